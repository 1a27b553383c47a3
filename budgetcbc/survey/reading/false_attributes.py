"""Columns that vary within a task and yet describe no product: answers, ids and recodings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from budgetcbc.arrays import Index, Mask
from budgetcbc.errors import InputError
from budgetcbc.notes import note
from budgetcbc.survey.answers import tasks_of
from budgetcbc.survey.reading.answer_words import YES, mark_of, with_labelled_marks
from budgetcbc.survey.reading.columns import Columns, suggesting
from budgetcbc.survey.reading.none_option import is_dummy, is_none_flag, product_rows
from budgetcbc.tables.table import Table
from budgetcbc.text import listing

# With fewer rows for each value, a real attribute may follow the answers by chance.
_ROWS_PER_VALUE = 8
_ALWAYS_CHOSEN = 20


def true_attributes(table: Table, columns: Columns, guessed: Sequence[str]) -> tuple[str, ...]:
    """Those of the `guessed` attributes that describe products. The others are named."""
    price = table.find(columns.price) if columns.price else None
    priced = product_rows(table, price, [name for name in guessed if not _is_id(table, name)])
    names = [name for name in guessed if not (is_none_flag(name) and is_dummy(table, name))]
    codes = {name: table.levels(name)[0] + 1 for name in (*names, *filter(None, [price]))}
    reasons = dict.fromkeys(_copies(table, columns, names, partly=True), "repeats the answer")
    for name in (name for name in names if name not in reasons):
        if np.ptp(codes[name][priced]) == 0 and _marks_one_per_task(table, codes[name], priced):
            reasons[name] = "only tells products from the None option"
        elif name != columns.alternative and _is_id(table, name):
            reasons[name] = "numbers the alternatives"
    dummies = [name for name in names if name not in reasons and is_dummy(table, name)]
    for parent in codes if dummies else ():
        count = np.count_nonzero(np.bincount(codes[parent][priced]))
        if parent in dummies or parent in reasons or count * _ROWS_PER_VALUE > priced.sum():
            continue
        own = [name for name in dummies if _follows(codes[name][priced], codes[parent][priced])]
        # A parent that is a number leaves room for further terms, unless they spell it out.
        is_number = table.map(parent, _is_figure, bool).any()
        if parent == price:
            own = [name for name in own if suggesting("price", [name])]
        if parent == price or not is_number or len(own) >= count - 1:
            reasons |= {name: f"recodes {parent!r}" for name in own if name not in reasons}
    if reasons:
        why = listing((f"{name!r} {reason}" for name, reason in reasons.items()), 20)
        note(f"{table.source}: these columns are not taken as attributes: {why}.")
    return tuple(name for name in names if name not in reasons)


def refuse_copies(table: Table, columns: Columns) -> None:
    for name in _copies(table, columns, columns.attributes or ()):
        raise InputError(
            f"{table.source}: {name!r} repeats the answer: its value alone tells whether an "
            "alternative was chosen. Leave it out of attributes=."
        )


def _copies(
    table: Table, columns: Columns, names: Sequence[str], *, partly: bool = False
) -> list[str]:
    """If `partly`, also columns with a value on chosen rows alone, as a second answer has."""
    answer = str(columns.rank or columns.choice)
    if columns.rank:
        chosen = table.among(answer, [1])
    else:
        chosen = with_labelled_marks(table, answer).map(answer, mark_of, np.int8) == YES
    row_task = tasks_of(table)
    answered = (np.bincount(row_task, chosen) > 0)[row_task]
    found = []
    for name in names:
        codes = table.levels(name)[0][answered] + 1
        shown, won = np.bincount(codes), np.bincount(codes, chosen[answered])
        values, always = np.count_nonzero(shown), (won == shown) & (shown > 0)
        is_copy = always.any() and (always | (won == 0)).all() and not chosen[answered].all()
        is_part = partly and values <= 3 and shown[always].sum() >= _ALWAYS_CHOSEN
        if (is_copy or is_part) and 1 < values <= len(codes) / _ROWS_PER_VALUE:
            found.append(name)
    return found


def _marks_one_per_task(table: Table, codes: Index, priced: Mask) -> bool:
    return bool(np.bincount(tasks_of(table), codes != codes[priced][0]).max() <= 1)


def _is_id(table: Table, name: str) -> bool:
    is_numbered = all(level.isdigit() for level in table.levels(name)[1])
    return is_numbered and bool(suggesting("alternative", [name]))


def _is_figure(text: str) -> bool:
    return text.replace(".", "", 1).isdigit() and text != "0"


def _follows(codes: Index, parent: Index) -> bool:
    return len(pd.unique(parent * (codes.max() + 1) + codes)) == len(pd.unique(parent))
