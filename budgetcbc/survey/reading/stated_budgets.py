"""Stated budgets: exact amounts, or bands such as "1000-1499", "under 500" and "2000+"."""

import re

import numpy as np

from budgetcbc.arrays import Array, Mask
from budgetcbc.errors import InputError
from budgetcbc.notes import note
from budgetcbc.survey.description import typical_answers
from budgetcbc.survey.reading.respondents import warn_of_refusal_code
from budgetcbc.tables.cell_keys import EMPTY_WORDS
from budgetcbc.tables.parse_numbers import are_numbers, plain
from budgetcbc.tables.table import Table
from budgetcbc.text import counted, listing, span

_BELOW = "under|below|less than|up to|at most|<=?|≤"
_ABOVE = "over|above|more than|at least|>=?|≥"
_BANDS = [
    re.compile(pattern)
    for pattern in (
        rf"(?:{_BELOW}) ?(?P<high>.+)",
        rf"(?:{_ABOVE}) ?(?P<low>.+)",
        r"(?P<high>.+?) (?:or|and) (?:less|under|below)",
        r"(?P<low>.+?) ?(?:\+|(?:or|and) (?:more|over|above|up))",
        rf"(?:from |between )?(?P<low>.+?) ?(?:-|to|and) ?(?:(?:{_BELOW}) ?)?(?P<high>.+)",
    )
]
# A bare "ca" must not take the start of "CA$" or "CAD".
_ABOUT = re.compile(
    r"(?:about|around|roughly|approximately|approx\.?|circa|ca\.|ca(?=[ \d])|[~≈]) ?(.+)"
)
_REMEDY = (
    'Write an amount, or a band such as "1000-1499", "under 500" or "2000+". '
    "If it means no answer, list it in missing=."
)
_MOST_KINDS = 30
_LARGEST = 1e100  # as for any column of numbers
# How many times the prices a typical answer must be, or they it, to suggest another unit.
_OTHER_UNIT = 10


def read_stated(table: Table, name: str) -> tuple[Array, Array | None]:
    """The answers in one column; or, if any is a band, the lower and upper bounds."""
    if table.column(name).dtype.kind in "biuf":
        return table.numbers(name, optional=True, remedy=_REMEDY), None
    codes, typed = table.distinct(name)
    texts = list(map(_without_about, typed))
    is_amount = are_numbers(texts)
    bands = [None if amount else _band(text) for text, amount in zip(texts, is_amount, strict=True)]
    sides = [side for band, text in zip(bands, texts, strict=True) for side in band or (text, text)]
    # Both bounds are parsed as one column, so that they share a decimal mark.
    twice = table.take(np.repeat(np.arange(len(table)), 2))
    side = np.column_stack([2 * codes, 2 * codes + 1]).ravel()
    filled = np.array([text.casefold() not in EMPTY_WORDS for text in sides])[side].reshape(-1, 2)
    try:
        bounds = twice.parse(name, side, sides).reshape(-1, 2)
    except InputError as error:
        faulty = (filled & ~are_numbers(sides)[side].reshape(-1, 2)).any(axis=1)
        if not faulty.any():
            raise
        raise InputError(f"{_unreadable(table, name, faulty)}\n{error}") from None
    if (faulty := (filled & ~(np.abs(bounds) < _LARGEST)).any(axis=1)).any():
        raise InputError(_unreadable(table, name, faulty))
    rough = np.flatnonzero((np.array(texts) != np.array(typed))[codes])
    if rough.size:
        first = codes[rough[0]]
        note(
            f"{table.source}: {name!r} is approximate for {counted(rough.size, 'respondent')}. "
            f"Answers such as {typed[first]!r} are read as {texts[first]}."
        )
    return open_bands(table, bounds[:, 0], bounds[:, 1]) if any(bands) else (bounds[:, 0], None)


def _without_about(text: str) -> str:
    match = _ABOUT.fullmatch(plain(text[:200]))
    return match[1] if match and re.search(r"\d", match[1]) else text


def _unreadable(table: Table, name: str, faulty: Mask) -> str:
    """One message for all these rows. Answers that differ only in their figures are one kind."""
    texts, kinds = table.texts(name), dict[str, list[int]]()
    for row in np.flatnonzero(faulty).tolist():
        kinds.setdefault(re.sub(r"\d[\d.,]*", "0", plain(texts[row])), []).append(row)
    examples = [
        repr(texts[first][:40]) + f" ({len(rest):,} more like it)" * bool(rest)
        for first, *rest in kinds.values()
    ]
    fault = f"{name!r} cannot be read where it is {listing(examples, _MOST_KINDS)}"
    return table.message([rows[0] for rows in kinds.values()], fault, _REMEDY)


def _band(text: str) -> tuple[str, str] | None:
    """The texts of a band's bounds; "" for an open one."""
    for pattern in _BANDS:
        match = pattern.fullmatch(plain(text[:200]))
        if match:
            return match.groupdict().get("low", ""), match.groupdict().get("high", "")
    return None


def read_bounds(table: Table, name: str, open_end: float) -> Array:
    """One of a pair of columns. An empty cell or an infinity leaves that end open."""
    closed = ~table.among(name, [open_end])
    bounds = np.full(len(table), np.nan)
    remedy = "Write an amount, leave it empty for an open band, or list it in missing=."
    bounds[closed] = table.take(closed).numbers(name, optional=True, remedy=remedy)
    return bounds


def open_bands(table: Table, low: Array, high: Array) -> tuple[Array, Array]:
    """Make a lone missing bound infinite. With both missing there is no answer."""
    reversed_rows = np.flatnonzero(low > high)
    if reversed_rows.size:
        row = reversed_rows[0]
        fault = f"the stated budget runs from {low[row]:g} down to {high[row]:g}"
        raise table.error(row, fault, "Put the lower bound first, and write both in full.")
    no_low, no_high = np.isnan(low), np.isnan(high)
    return np.where(no_low & ~no_high, -np.inf, low), np.where(no_high & ~no_low, np.inf, high)


def check_stated(low: Array, high: Array | None, price: Array, name: str, source: str) -> None:
    answers = typical_answers(low, high)
    if not answers.size:
        raise InputError(f"{source}: nobody answered {name!r}. Leave out stated_budget=.")
    if high is None:
        warn_of_refusal_code(low, name, source)
    nothing = np.sum((low if high is None else high) <= 0)
    if nothing:
        note(
            f"{source}: the stated budget is zero or less for {counted(nothing, 'respondent')}. "
            "These are kept as noisy answers; if they mean no answer, list them in missing=."
        )
    positive, paid = answers[answers > 0], price[price > 0]
    if positive.size and paid.size:
        typical = np.median(positive)
        lowest = max(paid.min() / 2, np.median(paid) / _OTHER_UNIT)
        if not lowest <= typical <= _OTHER_UNIT * paid.max():
            note(
                f"{source}: stated budgets run from {span(answers)}, but prices from "
                f"{span(price)}. They must be in the same unit, and not be codes for bands."
            )
