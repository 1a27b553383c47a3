"""The products that were shown and the choices among them, not yet coded."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from budgetcbc.arrays import Index, Mask
from budgetcbc.tables.cell_keys import EMPTY_WORDS
from budgetcbc.tables.table import Table

_INTEGER = re.compile(r"(0|-?[1-9][0-9]{0,17})(?:[.,]00?)?")


@dataclass(frozen=True, eq=False)
class Answers:
    """The fields mean what they do in a `Survey`, and come in its order."""

    products: Table  # a row per product shown, with a column per attribute
    row_task: Index
    task_respondent: Index
    choice: Index
    offers_none: Mask
    task_ids: np.ndarray
    respondent_ids: np.ndarray
    traits: Table  # a row per respondent: what the choice file itself says about them
    listed_order: Index | None = None  # where each task stood in the file, if that is meaningful
    forced_pick: Index | None = None


def read_ids(table: Table, name: str) -> tuple[Index, np.ndarray]:
    """Each row's position among the distinct ids, and those ids in order of appearance.

    Ids are integers if all of them can be. Others stay text, in which letter case counts.
    """
    codes, texts = table.distinct(name)
    integers = [_INTEGER.fullmatch(unicodedata.normalize("NFKC", text)) for text in texts]
    # Among numbers NA is a gap, but among words it may be someone's initials.
    numbered = all(m or t.casefold() in EMPTY_WORDS for m, t in zip(integers, texts, strict=True))
    empty = np.array(
        [m is None if numbered else not t for m, t in zip(integers, texts, strict=True)]
    )
    if empty.any():
        row = int(np.argmax(empty[codes]))
        raise table.error(row, f"{name!r} is empty", "Fill in the id on every row.")
    if numbered:
        values = np.array([int(match[1]) for match in integers if match], dtype=np.int64)
    else:
        _refuse_strays(table, name, codes, np.array([match is not None for match in integers]))
        values = np.array(texts, dtype=object)
    merged, ids = pd.factorize(values)
    return merged[codes], ids


def _refuse_strays(table: Table, name: str, codes: Index, is_number: Mask) -> None:
    """A slip among numbered ids would split a task in two, and one half would look like none."""
    rows = np.bincount(codes)
    if is_number.any() and rows[~is_number].max() == 1 and rows[is_number].min() > 1:
        fault = f"{name!r} is {{}} on one row alone, while the other ids are numbers"
        table.refuse(~is_number[codes], name, fault, "Correct it, or remove the row.")


def tasks_of(table: Table) -> Index:
    """Each row's task, numbered as they appear in a table keyed by respondent and task."""
    (person, _), (label, labels) = (read_ids(table, name) for _, name in table.keys)
    return pd.factorize(person * len(labels) + label)[0]


def first_rows(group: Index) -> Index:
    """The first row of each of the groups 0, 1, ..., all of which must occur."""
    first = np.full(group.max() + 1, len(group))
    np.minimum.at(first, group, np.arange(len(group)))
    return first


def counting(sizes: Index) -> Index:
    """0, 1, ... within each of the consecutive groups of these sizes."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def first_picks(task_respondent: Index, task_ids: np.ndarray) -> Mask:
    """Which tasks start a question. The picks of one ranking follow each other with one id."""
    goes_on = (np.diff(task_respondent) == 0) & (task_ids[1:] == task_ids[:-1])
    return np.concatenate([[True], ~goes_on])
