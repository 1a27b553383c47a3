"""The three ways of coding the None option: a row, a task with no choice, or not at all."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from budgetcbc.arrays import Index, Mask
from budgetcbc.errors import InputError
from budgetcbc.notes import note
from budgetcbc.survey.answers import tasks_of
from budgetcbc.tables.cell_keys import EMPTY_WORDS, level_key
from budgetcbc.tables.parse_numbers import plain, readings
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
_NONE_PHRASE = re.compile(
    r"(none|neither|keine[nrs]?|aucune?|ningun[oa]?|nessun[oa]?|nenhuma?|geen|ingen)\b.*"
    r"|no,? (thanks|option|product|alternative)s?\b.*|status[ _-]?quo"
    r"|.*\b(would not|wouldn'?t|will not|won'?t) (buy|choose|purchase|pick|select|take)\b.*"
    r"|i(\w|'| )* (buy|choose|purchase|pick|select|prefer) (none|neither|nothing)\b.*"
)
_FLAG = re.compile(
    r"(is|asc)?(none|neither|no(choice|buy|purchase)|optout|outside)(option|good|alt|flag|row|asc)?"
)
_VACANT = EMPTY_WORDS | {"0", "false"}


def means_none(answer: str) -> bool:
    return level_key(answer) in NONE_WORDS or bool(_NONE_PHRASE.fullmatch(plain(answer[:200])))


def is_none_flag(header: str) -> bool:
    """Whether a 0/1 column of this name marks the None option. "outside" may be a feature."""
    bare = re.sub(r"[\W_]", "", header.casefold())
    return bare != "outside" and bool(_FLAG.fullmatch(bare))


def is_dummy(table: Table, name: str) -> bool:
    texts = table.distinct(name)[1]
    return len(texts) <= 8 and set(map(level_key, texts)) - _VACANT in ({"1"}, {"true"})


def unpriced_rows(table: Table, price: str) -> Mask:
    codes, texts = table.distinct(price)
    zero = (np.array(readings(texts)) == 0).any(axis=0)[codes]
    return zero | table.map(
        price, lambda text: level_key(text) in EMPTY_WORDS or means_none(text), bool
    )


def product_rows(table: Table, price: str | None, features: Sequence[str]) -> Mask:
    """All but the rows that will prove to be None, for use before the attributes are settled."""
    every = np.ones(len(table), dtype=bool)
    if price is None or table.find(price) is None:
        return every
    free = unpriced_rows(table, price)
    if free.all() or not free.any() or np.bincount(tasks_of(table), free).max() > 1:
        return every
    if any(is_none_flag(name) and table.among(name, [1])[free].all() for name in table.columns):
        return ~free
    for name in features:
        codes, described = table.levels(name)[0], free & ~table.among(name, _VACANT | NONE_WORDS)
        if np.isin(codes[described], codes[~free]).any():
            return every
    return ~free


def find_none_rows(
    table: Table,
    row_task: Index,
    attributes: Sequence[str],
    price: str,
    price_codes: Iterable[Any],
    coding: str,
    chosen: Mask,
) -> Mask:
    """The rows that stand for the None option. `price_codes` are cells known to mean money.

    A column such as no_choice may flag it. Otherwise it has no price, and either
    its attributes are all empty, zero or "none", or one of them has words that no
    priced product has.
    """
    codes, blank = table.distinct(price)[0], table.among(price, EMPTY_WORDS | NONE_WORDS)
    unpriced = unpriced_rows(table, price) & ~table.among(price, price_codes)
    rows, says_none = _hollow_rows(table, attributes, unpriced)
    flagged = _flagged_rows(table, row_task, attributes, chosen & ~rows)
    rows = flagged if flagged.any() else rows
    if coding in ("implicit", "absent"):
        if _once_per_task(rows, row_task):
            fault = f"every task has a row for the None option, but none={coding!r}"
            raise table.error(int(np.argmax(rows)), fault, 'Pass none="row".')
        return np.zeros(len(table), dtype=bool)
    if not rows.any():
        # Weaker signs count only if they pick out one row in every task.
        signs = [blank, unpriced, *says_none] if coding == "row" else [blank]
        rows = next((sign for sign in signs if _once_per_task(sign, row_task)), rows)
    # A task with nothing chosen shows that None has no row.
    if not rows.any() and (np.bincount(row_task, chosen) > 0).all():
        rows = _in_own_words(table, row_task, attributes, unpriced)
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


def _flagged_rows(table: Table, row_task: Index, attributes: Sequence[str], chosen: Mask) -> Mask:
    taken = {table.find(name) for name in attributes}
    for name in table.columns:
        if name in taken or not (is_none_flag(name) or level_key(name) == "outside"):
            continue
        rows = table.among(name, [1, "true", "yes"])
        count = np.bincount(row_task, rows)
        if count.max() == 1 and (is_none_flag(name) or count.all()):
            return rows
        if (rows & chosen).any() and is_none_flag(name):
            fault = f"{name!r} says None, but a product is chosen"
            remedy = "It is not used. For a dual response, turn it round and pass it as buy=."
            note(table.message(int(np.argmax(rows & chosen)), fault, remedy))
    return np.zeros(len(table), dtype=bool)


def _in_own_words(table: Table, row_task: Index, attributes: Sequence[str], unpriced: Mask) -> Mask:
    """Every task's one free row, if all that it holds is words that no product has."""
    nothing = np.zeros_like(unpriced)
    if not attributes or unpriced.all() or not _once_per_task(unpriced, row_task):
        return nothing
    first, words, is_hollow = int(np.argmax(unpriced)), set(), True
    for name in attributes:
        codes = table.levels(name)[0]
        if table.among(name, _VACANT)[unpriced].all():
            continue
        if np.ptp(codes[unpriced]):
            return nothing
        words.add(table.texts(name)[first])
        is_hollow &= codes[first] not in codes[~unpriced]
    if is_hollow and len(words) == 1 and (len(attributes) > 1 or means_none(*words)):
        note(
            f"{table.source}: the free row {words.pop()!r} in every task is read as the None "
            'option. If it is a product, pass none="absent".'
        )
        return unpriced
    fault = "every task has the same free alternative, which is read as a product"
    note(table.message(first, fault, 'If it is the None option or status quo, pass none="row".'))
    return nothing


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
        hollow &= says_none[-1] | table.among(name, _VACANT)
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
