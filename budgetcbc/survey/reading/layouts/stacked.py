"""What each layout hands over: its file as a long table, a row per alternative."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Index
from budgetcbc.errors import InputError
from budgetcbc.survey.answers import first_rows, read_ids, tasks_of
from budgetcbc.survey.reading.columns import Columns
from budgetcbc.survey.reading.none_option import NONE_WORDS
from budgetcbc.tables.cell_keys import EMPTY_WORDS, level_key
from budgetcbc.tables.table import Table

_NUMBERED = re.compile(r"(?:[^\W\d]+[ .#]*)?([0-9]{1,9})")


@dataclass(frozen=True, eq=False)
class Stacked:
    """`table` is keyed by respondent and task. Its index is the lines that its rows came from."""

    layout: str  # in words
    table: Table
    columns: Columns  # the respondent, the task and the choice or rank are settled
    features: Sequence[str]  # the columns that describe products, the price among them
    none: str
    features_guessed: bool = False
    coded: bool = False  # levels are codes, and 0 is an attribute that was not shown
    people: Table | None = None  # a row per respondent, if the file has one
    numeric: Sequence[str] | None = None  # the features that are quantities, if the layout says
    no_traits: Sequence[str] = ()  # the columns of `people` that count only if they are named


def keyed(table: Table, columns: Columns) -> Table:
    columns.require(table, "respondent", "task")
    return table.keyed(respondent=str(columns.respondent), task=str(columns.task))


def number_in(text: str) -> float:
    """The 2 in "2", "alt2" or "Option 2"; otherwise NaN."""
    match = _NUMBERED.fullmatch(level_key(text))
    return float(match[1]) if match else np.nan


def mark_chosen(
    table: Table,
    choice: str,
    number: Array | Index,
    none: str,
    *,
    zero_is_unanswered: bool = False,
    label: str | None = None,
) -> Table:
    """Turn `choice` from the task's answer, on each of its rows, into 1 or 0; empty if unanswered.

    The answer is an alternative's `number`, or its cell in the column `label`. None is a word
    for it, or one more than the last number.
    """
    row_task, answer = tasks_of(table), table.map(choice, number_in, float)
    chosen = answer == number
    if label is not None:
        by_label = table.map(choice, level_key) == table.map(label, level_key)
        chosen = np.where((np.bincount(row_task, by_label) > 0)[row_task], by_label, chosen)
    last = np.zeros(row_task.max() + 1)
    np.maximum.at(last, row_task, number)
    unmatched = (np.bincount(row_task, chosen) == 0)[row_task]
    declined = table.among(choice, NONE_WORDS) | (answer == last[row_task] + 1)
    declined |= answer == last.max() + 1
    skipped, zero = table.among(choice, EMPTY_WORDS), unmatched & (answer == 0)
    if zero_is_unanswered or none == "absent":
        skipped |= zero
    elif none == "implicit":
        declined |= zero
    else:
        table.refuse(
            zero,
            choice,
            f"{choice!r} is 0, which may mean the None option or no answer",
            'Pass none="implicit" for the first and none="absent" for the second. If the '
            "alternatives are counted from 0, add 1.",
        )
    allowed = skipped if none == "absent" else skipped | declined
    table.refuse(
        unmatched & ~allowed,
        choice,
        f"{choice!r} is {{}}, which is not one of the task's alternatives",
        "Write the chosen one's number"
        + (
            ": there is no None option."
            if none == "absent"
            else ", or the next number for the None option."
        ),
    )
    return table.assign({choice: np.where(skipped, np.nan, chosen)})


def varying_columns(table: Table, skip: Iterable[str | None]) -> list[str]:
    """The columns that differ within some task, and are neither traits nor running numbers."""
    row_task, person = tasks_of(table), read_ids(table, table.keys[0][1])[0]
    task_top = first_rows(row_task)[row_task]
    skipped = {table.find(name) for name in skip if name is not None}
    found = []
    for name in table.columns:
        if name in skipped or level_key(name) in NONE_WORDS:
            continue
        codes, levels = table.levels(name)
        filled = codes >= 0
        answers = pd.unique(person[filled] * len(levels) + codes[filled])
        is_trait = len(answers) == len(pd.unique(person[filled]))
        is_id = len(levels) == len(table) and all(map(str.isdigit, levels)) and _steps(levels)
        if (codes != codes[task_top]).any() and not is_trait and not is_id:
            found.append(name)
    return found


def _steps(levels: Sequence[str]) -> bool:
    return int(levels[-1]) - int(levels[0]) == len(levels) - 1


def interleaved(table: Table, columns: Sequence[str | None]) -> pd.Series:
    """The cells of these columns, row by row. None stands for a column of empty cells."""
    size = len(table)
    given = [table.frame[name] for name in columns if name is not None]
    if len({column.dtype for column in given}) > 1 and any(c.dtype.kind == "O" for c in given):
        given = [column.astype(object) for column in given]
    starts = np.cumsum([name is not None for name in columns]) - 1
    rows = np.arange(size)[:, None] + size * starts
    rows[:, [name is None for name in columns]] = -1
    return pd.concat(given, ignore_index=True).reindex(rows.ravel())


def long_table(table: Table, rows: Index, columns: Iterable[tuple[str, object]]) -> Table:
    """A table of these columns, whose rows came from `rows` of `table`."""
    cells = {}
    for name, values in columns:
        if name in cells:
            raise InputError(f"{table.source}: two columns would be called {name!r}. Rename one.")
        cells[name] = values.array if isinstance(values, pd.Series) else values
    return replace(table, frame=pd.DataFrame(cells, index=table.frame.index[rows]), keys=())
