"""The three ways of coding the None option: a row, a task with no choice, or not at all."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from budgetcbc.arrays import Index, Mask
from budgetcbc.errors import InputError
from budgetcbc.notes import note
from budgetcbc.tables.cell_keys import EMPTY_WORDS, level_key
from budgetcbc.tables.parse_numbers import readings
from budgetcbc.tables.table import Table
from budgetcbc.text import counted

NONE_CODINGS = ("auto", "row", "implicit", "absent")

NONE_WORDS = frozenset(
    {"none", "none of these", "none of the above", "none option", "neither", "outside"}
    | {"outside good", "outside option", "no choice", "nochoice", "no_choice", "no-choice"}
    | {"no purchase", "no buy", "nobuy", "opt out", "opt-out", "optout"}
)
# So few tasks without a choice may have been skipped rather than answered with none.
RARE = 0.02


def find_none_rows(
    table: Table,
    row_task: Index,
    attributes: Sequence[str],
    price: str,
    price_codes: Iterable[Any],
    coding: str,
) -> Mask:
    """The rows that stand for the None option. `price_codes` are cells known to mean money.

    Such a row has no price. Either its attributes are all empty, zero or "none", or one of them
    has a word like "none" that no priced product has.
    """
    codes, texts = table.distinct(price)
    blank = table.among(price, EMPTY_WORDS | NONE_WORDS)
    zero = (np.array(readings(texts)) == 0).any(axis=0)[codes]
    unpriced = (blank | zero) & ~table.among(price, price_codes)
    rows, says_none = _hollow_rows(table, attributes, unpriced)
    if coding in ("implicit", "absent"):
        if _once_per_task(rows, row_task):
            fault = f"every task has a row for the None option, but none={coding!r}"
            raise table.error(int(np.argmax(rows)), fault, 'Pass none="row".')
        return np.zeros(len(table), dtype=bool)
    if not rows.any():
        # Weaker signs count only if they pick out one row in every task.
        signs = [blank, unpriced, *says_none] if coding == "row" else [blank]
        rows = next((sign for sign in signs if _once_per_task(sign, row_task)), rows)
    if not rows.any():
        if coding == "row":
            raise InputError(
                f'{table.source}: none="row", but no row looks like the None option. Such a row '
                'has an empty or zero price, and attributes that are empty, zero or "none".'
            )
        for name, sign in zip(attributes, says_none, strict=True):
            if _once_per_task(sign, row_task) and np.ptp(codes[sign]) == 0:
                raise table.error(
                    int(np.argmax(sign)),
                    f"{name!r} says None once in every task, always at the same price",
                    'If that is the None option, pass none="row". If it is a product, pass '
                    'none="absent" or none="implicit".',
                )
    _check_none_rows(table, row_task, rows)
    return rows


def _hollow_rows(
    table: Table, attributes: Sequence[str], unpriced: Mask
) -> tuple[Mask, list[Mask]]:
    """The unpriced rows that describe no product, and where each attribute says "none"."""
    hollow, named, says_none = unpriced.copy(), np.zeros_like(unpriced), []
    for name in attributes:
        if level_key(name) in NONE_WORDS - {"outside"}:
            raise InputError(
                f"{table.source}: {name!r} marks the None option and is not an attribute of a "
                "product. Leave it out of attributes=."
            )
        says_none.append(table.among(name, NONE_WORDS))
        hollow &= says_none[-1] | table.among(name, EMPTY_WORDS | {"0", "false"})
        if unpriced[says_none[-1]].all():
            named |= says_none[-1]
    return hollow | named, says_none


def tasks_offering_none(
    table: Table, row_task: Index, none_row: Mask, chosen: Mask, coding: str
) -> Mask:
    """Which tasks offered none, given the rows that are marked as chosen."""
    answered = np.bincount(row_task, chosen) > 0
    offers = np.bincount(row_task, none_row) > 0
    if coding == "implicit" or (coding == "auto" and not offers.any() and not answered.all()):
        if coding == "auto" and np.mean(~answered) < RARE:
            note(
                f"{table.source}: nothing is chosen in only {counted(np.sum(~answered), 'task')}, "
                'which is read as choosing none. Pass none="implicit" if that is right. If there '
                "was no None option, remove the skipped tasks."
            )
        return np.ones_like(offers)
    if not answered.all():
        raise table.error(
            np.flatnonzero(row_task == np.argmin(answered)),
            "no alternative is marked as chosen",
            "Mark the choice, or empty the task's choice cells if it was skipped."
            + ("" if offers.any() else ' If this means the None option, pass none="implicit".'),
        )
    if offers.any() and not offers.all():
        if coding == "auto" and chosen[none_row].all():
            raise table.error(
                int(np.argmax(none_row)),
                "a None row appears only in the tasks where it was chosen",
                'If every task offered none, remove these rows and pass none="implicit". If only '
                'these did, pass none="row".',
            )
        note(
            f"{table.source}: only {offers.sum():,} of {offers.size:,} tasks have a None row; the "
            "others count as forced choices. If those rows are free products, pass "
            'none="absent".'
        )
    return offers


def _once_per_task(rows: Mask, row_task: Index) -> bool:
    return bool((np.bincount(row_task, rows) == 1).all())


def _check_none_rows(table: Table, row_task: Index, rows: Mask) -> None:
    count = np.bincount(row_task, rows)
    if (count > 1).any():
        raise table.error(
            np.flatnonzero(rows & (row_task == np.argmax(count > 1))),
            "several rows look like the None option",
            'A task has at most one. If they are free products, pass none="absent" or "implicit".',
        )
    alone = count == np.bincount(row_task)
    if alone.any():
        row = np.flatnonzero(row_task == np.argmax(alone))
        raise table.error(row, "the task has a None row but no product", "Remove the task.")
