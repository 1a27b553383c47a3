"""Sawtooth's answers, a row per respondent, joined to the design of their version."""

import re
from dataclasses import replace

import numpy as np

from budgetcbc.errors import InputError
from budgetcbc.faults import UnsettledError
from budgetcbc.notes import note
from budgetcbc.survey.reading.columns import Columns, one_exercise
from budgetcbc.survey.reading.layouts.by_respondent import Questionnaire, Shown, stack_respondents
from budgetcbc.survey.reading.layouts.design_table import Design, read_design
from budgetcbc.survey.reading.layouts.stacked import Stacked
from budgetcbc.tables.cell_keys import level_key
from budgetcbc.tables.table import Table
from budgetcbc.text import listing

_VERSION = re.compile(r"sys_CBCVersion_(.+)", re.IGNORECASE)
_FIXED = "0"  # the version that holds the fixed tasks


def exercises(table: Table) -> list[str]:
    return [match[1] for match in map(_VERSION.fullmatch, table.columns) if match]


def is_design(table: Table) -> bool:
    headers = [header.casefold() for header in table.columns]
    return headers[1:3] == ["task", "concept"] and headers[0].startswith("version")


def stack_answers(
    table: Table, columns: Columns, none: str, design: Table | None, exercise: str | None
) -> Stacked:
    if design is None:
        several = exercise is None and len(exercises(table)) > 1
        name = "the exercise" if several else one_exercise(table, exercises(table), exercise)
        raise UnsettledError(
            f"{table.source} holds Sawtooth answers, but not the products that were shown. Export "
            f"the design of {name} as well, and pass it as design=."
            + f" Name one of {listing(exercises(table))} in exercise=."
            * several,
            ["design", *["exercise"] * several],
        )
    exercise = one_exercise(table, exercises(table), exercise)
    version = next((h for h in design.columns if h.casefold().startswith("version")), "Version")
    plan = read_design(design, version, replace(columns, task="Task"))
    questions = _questions(table, exercise, plan)
    headers = [table.header(name) for name in columns.choice_columns] or list(questions)
    for header in set(headers) - set(questions):
        raise InputError(
            f"{table.source}: choice= names {header!r}, which is no task of {exercise}. Those are "
            f"{listing(questions, 30)}."
        )
    fixed, tasks = map(np.array, zip(*(questions[header] for header in headers), strict=True))

    def shown(answers: Table) -> Shown:
        own = answers.map(f"sys_CBCVersion_{exercise}", level_key)
        versions = np.where(fixed, _FIXED, own[:, None])
        return plan.join(answers, versions, np.tile(tasks + 0.0, (len(answers), 1)))

    ids = np.array([header[len(exercise) + 1 :] for header in headers], dtype=object)
    layout = "Sawtooth answers with their design"
    asked = Questionnaire(layout, headers, list(ids), shown, coded=True)
    # The sys_ columns hold addresses and browsers, which must not end up in a saved fit.
    own = [header for header in table.columns if header.casefold().startswith("sys_")]
    return replace(stack_respondents(table, columns, none, asked), no_traits=own)


def _questions(table: Table, exercise: str, plan: Design) -> dict[str, tuple[bool, float]]:
    """For each column of answers, whether it is a fixed task, and its task in the design."""
    questions: dict[str, tuple[bool, float]] = {}
    for kind, fixed in (("Random", False), ("Fixed", True)):
        pattern = re.compile(rf"{re.escape(exercise)}_{kind}([0-9]{{1,9}})", re.IGNORECASE)
        found = sorted((int(m[1]), m[0]) for m in map(pattern.fullmatch, table.columns) if m)
        numbers, headers = [number for number, _ in found], [table.header(h) for _, h in found]
        tasks = np.unique(plan.keys["task"][(plan.keys["version"] == _FIXED) == fixed]).tolist()
        if fixed and found and not tasks:
            note(
                f"{plan.products.source} has no version 0, so the fixed tasks are left out: "
                f"{listing(headers)}."
            )
            continue
        # A design may number its tasks by their place among both kinds.
        if len(tasks) != len(found):
            tasks = numbers
        questions |= {header: (fixed, task) for header, task in zip(headers, tasks, strict=True)}
    if not questions:
        raise InputError(f"{table.source}: there is no column such as {exercise}_Random1.")
    return questions
