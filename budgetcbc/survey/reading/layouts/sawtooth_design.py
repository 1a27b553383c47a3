"""Sawtooth's answers, a row per respondent, joined to the design of their version."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from budgetcbc.arrays import Index
from budgetcbc.errors import InputError
from budgetcbc.faults import UnsettledError
from budgetcbc.notes import note
from budgetcbc.survey.answers import counting
from budgetcbc.survey.reading.columns import Columns
from budgetcbc.survey.reading.layouts.sawtooth import (
    ID_HEADERS,
    with_plain_headers,
    yes_or_no,
)
from budgetcbc.survey.reading.layouts.stacked import (
    Stacked,
    interleaved,
    keyed,
    long_table,
    mark_chosen,
)
from budgetcbc.tables.cell_keys import EMPTY_WORDS
from budgetcbc.tables.formats.cells import ALTERNATIVE, ANSWER, TASK
from budgetcbc.tables.table import Table
from budgetcbc.text import listing

_VERSION = re.compile(r"sys_CBCVersion_(.+)", re.IGNORECASE)
_BUY = "would buy"


def exercises(table: Table) -> list[str]:
    return [match[1] for match in map(_VERSION.fullmatch, table.columns) if match]


def is_design(table: Table) -> bool:
    headers = [header.casefold() for header in table.columns]
    return headers[1:3] == ["task", "concept"] and headers[0].startswith("version")


def stack_answers(
    table: Table, columns: Columns, none: str, design: Table | None, exercise: str | None
) -> Stacked:
    exercise = _exercise(table, exercise)
    if design is None:
        raise UnsettledError(
            f"{table.source} holds Sawtooth answers, but not the products that were shown. Export "
            f"the design of {exercise} as well, and pass it as design=.",
            ["design"],
        )
    columns = columns.knowing(respondent=table.find(*ID_HEADERS)).guess(table, "respondent")
    columns.require(table, "respondent")
    respondent = table.header(str(columns.respondent))
    table = table.keyed(respondent=respondent)
    design, keys = _read_design(design)
    questions = _questions(table, exercise, design.source, keys)
    headers = list(questions)
    seconds = [table.find(f"{header}_none") for header in headers]

    answered = ~np.all([table.among(header, EMPTY_WORDS) for header in headers], axis=0)
    if not answered.any():
        raise InputError(f"{table.source}: nobody answered the tasks of {exercise}.")
    answers = table.take(answered)
    asked, shown = _join(answers, f"sys_CBCVersion_{exercise}", questions, design.source, keys)
    rows = asked // len(headers)
    task_ids = np.array([header[len(exercise) + 1 :] for header in headers], dtype=object)
    cells: list[tuple[str, object]] = [
        (respondent, answers.column(respondent).iloc[rows]),
        (TASK, task_ids[asked % len(headers)]),
        (ALTERNATIVE, keys["concept"].to_numpy()[shown]),
        (ANSWER, interleaved(answers, headers).iloc[asked]),
        *((name, column.iloc[shown]) for name, column in design.frame.items()),
    ]
    if any(seconds):
        cells.append((_BUY, interleaved(answers, seconds).iloc[asked]))
        columns = columns.knowing(buy=_BUY)
    columns = columns.knowing(task=TASK, alternative=ALTERNATIVE, choice=ANSWER)
    long = keyed(long_table(answers, rows, cells), columns)
    long = mark_chosen(long, ANSWER, long.numbers(ALTERNATIVE), none, zero_is_unanswered=True)
    long = yes_or_no(long, _BUY) if any(seconds) else long
    # The sys_ columns hold addresses and browsers, which must not end up in a saved fit.
    own = [h for h in table.columns if h.casefold().startswith("sys_") and h != respondent]
    spent = {*headers, *seconds}
    people = replace(table, frame=table.frame.drop(columns=list(spent - {None, respondent})))
    layout = "Sawtooth answers with their design"
    return Stacked(
        layout, long, columns, design.columns, none, coded=True, people=people, no_traits=own
    )


def _exercise(table: Table, named: str | None) -> str:
    known = exercises(table)
    found = [name for name in known if named is None or name.casefold() == named.casefold()]
    if len(found) != 1:
        raise UnsettledError(
            f"{table.source}: name one exercise in exercise=. It holds {listing(known)}.",
            ["exercise"],
        )
    return found[0]


def _read_design(design: Table) -> tuple[Table, pd.DataFrame]:
    """The attributes' columns, and each row's version, task and concept."""
    design = with_plain_headers(design)
    version = next((h for h in design.columns if h.casefold().startswith("version")), "Version")
    names = {"version": version, "task": "Task", "concept": "Concept"}
    keys = pd.DataFrame({key: design.numbers(name) for key, name in names.items()})
    fault = "concept {} appears twice in its version and task"
    design.refuse(keys.duplicated().to_numpy(), "Concept", fault, "Export the design again.")
    keys = keys.sort_values(list(names))
    # A concept that is missing would turn its choices into choices of none.
    place = keys.groupby(["version", "task"]).cumcount() + 1
    fault = "concept {} does not follow on from the task's others"
    design.refuse((keys["concept"] != place).sort_index().to_numpy(), "Concept", fault, "Add them.")
    frame = design.frame.drop(columns=list(map(design.header, names.values()))).iloc[keys.index]
    return replace(design, frame=frame), keys.reset_index(drop=True)


def _questions(
    table: Table, exercise: str, design: str, keys: pd.DataFrame
) -> dict[str, tuple[bool, float]]:
    """For each column of answers, whether it is a fixed task, and its task in the design."""
    questions: dict[str, tuple[bool, float]] = {}
    for kind, fixed in (("Random", False), ("Fixed", True)):
        pattern = re.compile(rf"{re.escape(exercise)}_{kind}([0-9]{{1,9}})", re.IGNORECASE)
        found = sorted((int(m[1]), m[0]) for m in map(pattern.fullmatch, table.columns) if m)
        numbers, headers = [number for number, _ in found], [table.header(h) for _, h in found]
        tasks = np.unique(keys["task"][(keys["version"] == 0) == fixed]).tolist()
        if fixed and found and not tasks:
            note(f"{design} has no version 0, so the fixed tasks are left out: {listing(headers)}.")
            continue
        # A design may number its tasks by their place among both kinds.
        if len(tasks) != len(found):
            tasks = numbers
        questions |= {header: (fixed, task) for header, task in zip(headers, tasks, strict=True)}
    if not questions:
        raise InputError(f"{table.source}: there is no column such as {exercise}_Random1.")
    return questions


def _join(
    answers: Table,
    version: str,
    questions: dict[str, tuple[bool, float]],
    design: str,
    keys: pd.DataFrame,
) -> tuple[Index, Index]:
    """For each concept shown, its answer's place among all (row by row) and its design's row."""
    fixed, tasks = map(np.array, zip(*questions.values(), strict=True))
    versions = np.where(fixed, 0, answers.numbers(version)[:, None])
    sizes = keys.groupby(["version", "task"]).size()
    wanted = pd.MultiIndex.from_arrays([versions.ravel(), np.tile(tasks, len(answers)) + 0.0])
    found = sizes.index.get_indexer(wanted)
    if (found < 0).any():
        row, question = divmod(int(np.argmax(found < 0)), len(questions))
        raise answers.error(
            row,
            f"{design} has no task {tasks[question]:g} in version {versions[row, question]:g}",
            "Pass the design that was fielded, with all its versions.",
        )
    count, start = sizes.to_numpy(), (sizes.cumsum() - sizes).to_numpy()
    asked = np.repeat(np.arange(len(found)), count[found])
    return asked, start[found][asked] + counting(count[found])
