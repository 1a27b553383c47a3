"""A row per alternative: the plain form, ChoiceModelR's and Conjointly's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.notes import note
from budgetcbc.survey.answers import first_rows, tasks_of
from budgetcbc.survey.reading.answer_words import (
    OTHER,
    mark_of,
    number_in,
    place_in,
    with_labelled_marks,
)
from budgetcbc.survey.reading.columns import Columns, suggesting
from budgetcbc.survey.reading.layouts.picks import (
    mark_chosen,
    numbers_in_words,
    with_answers_decoded,
)
from budgetcbc.survey.reading.layouts.stacked import (
    Stacked,
    keyed,
    varying_columns,
)
from budgetcbc.survey.reading.none_option import means_none
from budgetcbc.tables.cell_keys import level_key
from budgetcbc.tables.formats.cells import TASK
from budgetcbc.tables.table import Table
from budgetcbc.text import listing

_CONJOINTLY = {"respondent": "RESPONDENT_ID", "task": "CHOICE_SET", "choice": "CHOICE_INDICATOR"}
_MOST_NAMES = 30  # more are ids of profiles


def stack_long(table: Table, columns: Columns, none: str) -> Stacked:
    is_conjointly = all(map(table.find, _CONJOINTLY.values()))
    layout = "Conjointly export" if is_conjointly else "long table"
    if is_conjointly:
        known = {role: table.find(name) for role, name in _CONJOINTLY.items()}
        known["choice"] = None if columns.rank else known["choice"]
        columns = columns.knowing(**known, alternative=table.find("LABEL"))
    columns = guess_answers(columns.guess(table, "respondent", "task"), table)
    if None in (columns.respondent, columns.task, columns.choice or columns.rank):
        is_open = not (columns.price or columns.suggested("price", table.columns, table))
        columns.require(table, "respondent", "task", "choice", *["price"] * is_open)
    columns.require(table, "respondent", "task", "choice")
    if table.header(str(columns.task)) == table.header(str(columns.respondent)):
        # With one task each, a single id numbers both.
        table, columns = table.assign({TASK: np.ones(len(table), int)}), replace(columns, task=TASK)
    table = keyed(table, columns)
    columns = columns.knowing(alternative=_alternative(table))
    if columns.choice is not None:
        table = with_labelled_marks(table, columns.choice)
        numbered = by_number(table, columns, none) or _by_label(table, columns, none)
        if numbered is not None:
            (table, columns), layout = numbered, "long table with the chosen alternative's number"
    features = table.columns
    if columns.attributes is None:
        features = varying_columns(table, columns.roles.values())
        if not is_conjointly:
            _warn_of_unused_names(table, columns.alternative, features)
    return Stacked(layout, table, columns, features, none, features_guessed=not is_conjointly)


def _warn_of_unused_names(table: Table, label: str | None, features: list[str]) -> None:
    """Alternatives called "bus" and "car" differ by their names, unless an attribute has those."""
    if label is None:
        return
    levels = table.levels(label)[1]
    names = [text for text in levels if np.isnan(place_in(text)) and not means_none(text)]
    if not 1 < len(names) <= _MOST_NAMES:
        return
    if not any(table.among(name, names[:1]).any() for name in features):
        note(
            f"{table.source}: {label!r} names the alternatives ({listing(names)}), and is not "
            "taken as an attribute. To give each its own part-worth, list it in attributes=."
        )


def _alternative(table: Table) -> str | None:
    found = suggesting("alternative", table.columns)
    return found[0] if len(found) == 1 else None


def guess_answers(columns: Columns, table: Table) -> Columns:
    """Someone who lists the attributes has looked at the columns, and named any second answer."""
    if columns.choice is None and columns.rank is None:
        columns = columns.guess(table, "choice")
        columns = columns if columns.choice else columns.guess(table, "rank")
    return columns.guess(table, "buy") if columns.choice and columns.attributes is None else columns


def _by_label(table: Table, columns: Columns, none: str) -> tuple[Table, Columns] | None:
    """The table with marks, if all of a task's rows name the chosen one, as "B" or "Option 2"."""
    choice, label = str(columns.choice), columns.alternative
    if label is None or not (table.map(choice, mark_of, np.int8) == OTHER).any():
        return None
    row_task, codes = tasks_of(table), table.levels(choice)[0]
    if (codes != codes[first_rows(row_task)][row_task]).any():
        return None
    number = table.map(label, place_in, float)
    if np.isnan(number).any():
        number = np.full(len(table), -1.0)  # named alternatives have no number to be chosen by
    names = list(dict.fromkeys(map(level_key, table.levels(label)[1])))
    table, columns = with_answers_decoded(table, [choice], columns, names)
    return mark_chosen(table, choice, number, none, label=label), columns


def by_number(table: Table, columns: Columns, none: str) -> tuple[Table, Columns] | None:
    """The table with marks, if the choice is a number on each task's first row, or on all."""
    choice, alternative = str(columns.choice), columns.alternative
    given = np.nan_to_num(table.map(choice, _digits, float))
    if not (given > 1).any():
        return None
    row_task = tasks_of(table)
    number = _numbers(table, alternative)
    listed = number is None
    if number is None:
        number = pd.Series(row_task).groupby(row_task).cumcount().to_numpy() + 1.0
    top = np.lexsort((number, row_task))[first_rows(np.sort(row_task))][row_task]
    on_first_row = not given[top != np.arange(len(top))].any()
    # Only the first form proves that rows without numbers are still in the order shown.
    if not on_first_row and (listed or (given != given[top]).any()):
        return None
    answers = table.assign({choice: table.column(choice).iloc[top].array})
    answers = replace(answers, value_labels=table.value_labels)
    answers, columns = with_answers_decoded(answers, [choice], columns, numbers_in_words(number))
    marked = mark_chosen(answers, choice, number, none, zero_is_unanswered=none != "implicit")
    return marked, columns


def _digits(text: str) -> float:
    return number_in(text) if text[:1].isdigit() else np.nan


def _numbers(table: Table, alternative: str | None) -> Array | None:
    if alternative is None:
        return None
    number = table.map(alternative, number_in, float)
    return None if np.isnan(number).any() else number
