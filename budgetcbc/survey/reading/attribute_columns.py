"""Settling which of a layout's columns are the price and the attributes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from budgetcbc.errors import InputError
from budgetcbc.survey.reading.columns import Columns
from budgetcbc.survey.reading.false_attributes import true_attributes
from budgetcbc.survey.reading.identification import MANY_LEVELS
from budgetcbc.survey.reading.layouts import Stacked
from budgetcbc.survey.reading.none_option import NONE_WORDS
from budgetcbc.survey.reading.prices import look_like_codes
from budgetcbc.tables.cell_keys import EMPTY_WORDS, cell_text
from budgetcbc.tables.parse_numbers import readings
from budgetcbc.tables.table import Table

_NO_VALUE = EMPTY_WORDS | NONE_WORDS


def renamed(stacked: Stacked, names: Mapping[str, str] | None) -> Stacked:
    """With new names for columns that describe products."""
    table = stacked.table
    new = {table.header(old): cell_text(name) for old, name in (names or {}).items()}
    for old in set(new) & {*map(table.find, _structure(stacked.columns))}:
        raise InputError(f"{table.source}: rename= is for attributes and the price, not {old!r}.")
    numeric = stacked.numeric and [new.get(name, name) for name in stacked.numeric]
    return replace(
        stacked,
        table=replace(table, frame=table.frame.rename(columns=new)) if new else table,
        features=[new.get(name, name) for name in stacked.features],
        numeric=numeric,
    )


def settled(stacked: Stacked) -> Columns:
    """The columns, with the price where its header shows it, and every attribute."""
    table, columns = stacked.table, stacked.columns
    columns = columns.knowing(available=_availability(table, columns))
    price = columns.suggested("price", stacked.features, table)
    is_plain = price is not None and price.casefold() == "price" and not stacked.features_guessed
    columns = columns.knowing(price=price) if is_plain else columns.guessing(price=price)
    if columns.attributes is not None:
        return columns
    spent = {table.find(name) for role, name in columns.roles.items() if role != "alternative"}
    attributes = tuple(name for name in stacked.features if name not in spent)
    if stacked.numeric is None and not stacked.coded:
        attributes = true_attributes(table, columns, attributes)
    settle = columns.guessing if stacked.features_guessed else columns.knowing
    columns = settle(attributes=attributes).knowing(attributes=())
    if stacked.numeric is not None:
        return columns.knowing(numeric=tuple(n for n in attributes if n in stacked.numeric))
    if stacked.coded:
        return columns
    return columns.guessing(numeric=tuple(n for n in attributes if _is_quantity(table, n)))


def _structure(columns: Columns) -> list[str]:
    return [name for role, name in columns.roles.items() if role not in ("price", "available")]


def _availability(table: Table, columns: Columns) -> str | None:
    """A product's "availability" may as well be "in stock" or "two weeks"."""
    name = columns.suggested("available", table.columns)
    is_flag = (
        name is not None and table.among(name, EMPTY_WORDS | {"0", "1", "true", "false"}).all()
    )
    return name if is_flag else None


def _is_quantity(table: Table, name: str) -> bool:
    levels = [text for text in table.levels(name)[1] if text.casefold() not in _NO_VALUE]
    values = np.fmax(*readings(levels))
    if len(values) <= MANY_LEVELS or np.isnan(values).any():
        return False
    return not look_like_codes(values)
