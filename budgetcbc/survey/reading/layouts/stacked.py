"""What each layout hands over: its file as a long table, a row per alternative."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from budgetcbc.arrays import Index
from budgetcbc.errors import InputError
from budgetcbc.survey.answers import first_rows, read_ids, tasks_of
from budgetcbc.survey.reading.columns import Columns, suggesting
from budgetcbc.survey.reading.none_option import NONE_WORDS
from budgetcbc.tables.cell_keys import EMPTY_WORDS, level_key
from budgetcbc.tables.formats.cells import ALTERNATIVE
from budgetcbc.tables.table import Table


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


def varying_columns(table: Table, skip: Iterable[str | None]) -> list[str]:
    """The columns that differ within some task, and are neither traits nor running numbers."""
    row_task, person = tasks_of(table), read_ids(table, table.keys[0][1])[0]
    task_top = first_rows(row_task)[row_task]
    skipped = {table.find(name) for name in skip if name is not None}
    found: list[str] = []
    for name in table.columns:
        if name in skipped or level_key(name) in NONE_WORDS or name in found:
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
    given = [table.column(name) for name in columns if name is not None]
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


def without_gaps(long: Table, features: Sequence[str], choice: str | None) -> Table:
    """An alternative that is wholly empty was not shown, unless it always is: then it is none."""
    described = [name for name in features if not suggesting("available", [name])]
    empty = np.all([long.among(name, EMPTY_WORDS) for name in described], axis=0)
    place = long.distinct(ALTERNATIVE)[0]
    gaps = empty & (np.bincount(place, ~empty) > 0)[place]
    if choice is not None and gaps.any():
        fault = "the chosen alternative, {}, has only empty cells"
        long.refuse(gaps & long.among(choice, [1]), ALTERNATIVE, fault, "Fill them in.")
        # A task that is empty throughout stays, to be counted as unanswered.
        row_task = tasks_of(long)
        gaps &= (np.bincount(row_task, ~empty) > 0)[row_task] | ~long.among(choice, [""])
    return long.take(~gaps)
