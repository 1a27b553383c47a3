"""A price column for each brand, of which every product fills one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from budgetcbc.errors import InputError
from budgetcbc.faults import UnsettledError
from budgetcbc.notes import note
from budgetcbc.survey.reading.columns import suggesting
from budgetcbc.survey.reading.layouts import Stacked
from budgetcbc.survey.reading.none_option import is_dummy, unpriced_rows
from budgetcbc.survey.reading.prices import PriceLevels, look_like_codes, read_prices
from budgetcbc.text import listing

_PRICE = "price"


def separate_prices(stacked: Stacked) -> list[str]:
    """The columns that make one price between them, if there are such."""
    table, named = stacked.table, stacked.columns.price
    listed = {*stacked.features, table.find(named or _PRICE)}
    headers = suggesting("price", (header for header in table.columns if header in listed))
    if len(headers) < 2 or any(is_dummy(table, header) for header in headers):
        return []
    if named not in (None, _PRICE) and not (stacked.coded and table.find(named) in headers):
        return []
    filled = np.array([~unpriced_rows(table, header) for header in headers])
    return headers if filled.sum(axis=0).max() == 1 and filled.any(axis=1).all() else []


def with_one_price(
    stacked: Stacked, levels: PriceLevels | None, has_table: bool
) -> tuple[Stacked, Mapping[Any, Any] | None]:
    """With the separate columns as one, and the price levels that are still to be looked up."""
    table, columns = stacked.table, stacked.columns
    given = levels.items() if isinstance(levels, Mapping) else ()
    own = {table.header(name): codes for name, codes in given if isinstance(codes, Mapping)}
    if own and len(own) < len(levels or ()):
        raise InputError("price_levels= mixes codes and columns. Give each column its own codes.")
    found = separate_prices(stacked)
    headers = list(dict.fromkeys([*found, *own]))
    if not headers:
        return stacked, levels
    cells, count = np.full(len(table), None), np.zeros(len(table), dtype=int)
    for header in headers:
        rows = ~unpriced_rows(table, header)
        count += rows
        if header in own:
            cells[rows] = read_prices(table.take(rows), header, own[header], None)
        elif has_table:
            cells[rows] = table.texts(header)[rows]
        else:
            cells[rows] = amounts = table.take(rows).numbers(header)
            if levels is not None or look_like_codes(amounts):
                raise UnsettledError(
                    f"{table.source}: {listing(headers)} each hold the price codes of some "
                    "products, and make one price. Give each column its own amounts, under its "
                    "name in price_levels=.",
                    ["price_levels"],
                )
    fault = f"more than one of {listing(headers)} holds a price"
    table.refuse(count > 1, headers[0], fault, "Give their sum in one column.")
    if not own:
        note(f"{table.source}: {listing(headers)} are read as one price.")
    kept = columns.attributes and tuple(
        n for n in columns.attributes if table.find(n) not in headers
    )
    features = [*(name for name in stacked.features if name not in headers), _PRICE]
    table = replace(table, frame=table.frame.drop(columns=headers)).assign({_PRICE: cells})
    columns = replace(columns, price=_PRICE, attributes=kept)
    return replace(stacked, table=table, columns=columns, features=features), None
