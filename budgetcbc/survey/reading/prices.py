"""The price column, as money."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.errors import InputError
from budgetcbc.notes import note
from budgetcbc.survey.reading.level_labels import by_code, warn_of_unused_codes
from budgetcbc.tables.cell_keys import level_key
from budgetcbc.tables.parse_numbers import readings
from budgetcbc.tables.table import Table
from budgetcbc.text import counted, listing

# The money behind each code; or, where each brand has its own price column, that by column.
PriceLevels: TypeAlias = Mapping[Any, float | Mapping[Any, float]]


def read_prices(
    products: Table,
    name: str,
    price_levels: Mapping[Any, float] | None,
    price_table: Table | None,
) -> Array:
    """Each product's price, looked up if the column holds codes."""
    if price_table is not None:
        price = _conditional(products, name, price_table)
    elif price_levels is not None:
        price = _look_up(products, name, price_levels)
    else:
        remedy = "Every product needs a price. If the column holds codes, pass price_levels=."
        price = products.numbers(name, remedy=remedy)
        _warn_of_codes(price, name, products.source)
        _warn_of_thousands(products, name, price)
    negative = np.flatnonzero(price < 0)
    if negative.size:
        raise products.error(
            negative[0],
            f"the price {price[negative[0]]:g} is negative",
            "Budgets need the prices that were shown, not centred, negated or standardised ones.",
        )
    return price


def money_codes(price_levels: Mapping[Any, float] | None) -> list[str]:
    """The codes that stand for a price above zero, as the code 0 may."""
    prices = {} if price_levels is None else _prices_by_code(price_levels)
    return [code for code, price in prices.items() if price > 0]


def _prices_by_code(price_levels: Mapping[Any, float]) -> dict[str, float]:
    if not isinstance(price_levels, Mapping) or not price_levels:
        raise InputError("price_levels must map each code to its price, as in {1: 600, 2: 800}.")
    given = pd.DataFrame({"price": list(price_levels.values())}, index=list(price_levels))
    amounts = Table(given, "price_levels").numbers("price")
    return by_code(zip(price_levels, amounts, strict=True), "price_levels")


def _look_up(products: Table, name: str, price_levels: Mapping[Any, float]) -> Array:
    prices = _prices_by_code(price_levels)
    price = products.map(name, lambda text: prices.get(level_key(text), np.nan), float)
    unknown = np.flatnonzero(np.isnan(price))
    if unknown.size:
        code = products.texts(name)[unknown[0]]
        remedy = f"Add it; the codes there are {listing(price_levels)}."
        if level_key(code) in ("0", ""):
            remedy = (
                "If such products have their price in another column, give price_levels= the "
                "codes of each price column under its name. Add the code only if it is a price."
            )
        raise products.error(unknown[0], f"the price code {code!r} is not in price_levels", remedy)
    warn_of_unused_codes(products, name, prices, "price_levels")
    return price


def _conditional(products: Table, name: str, lookup: Table) -> Array:
    """Prices by code and attributes. The lookup's one column of its own holds the money."""
    keys = [header for header in lookup.columns if products.find(header)]
    amounts = [header for header in lookup.columns if header not in keys]
    if len(amounts) != 1 or not lookup.find(name):
        raise InputError(
            f"{lookup.source}: a price table needs the column {name!r} with the codes, the "
            "attributes that the price depends on, and one more column with the money. Its columns "
            f"are {listing(lookup.columns)}, and {products.source} has {listing(keys) or 'none'} "
            "of them."
        )
    known, wanted = (
        pd.MultiIndex.from_arrays([table.map(key, level_key) for key in keys])
        for table in (lookup, products)
    )
    fault = f"an earlier row has the same {listing(keys)}"
    lookup.refuse(known.duplicated(), name, fault, "Keep one price for each combination.")
    rows = known.get_indexer(wanted)
    if (rows < 0).any():
        row = int(np.argmax(rows < 0))
        cells = listing(f"{key}={products.texts(key)[row]}" for key in keys)
        raise products.error(row, f"{lookup.source} has no price for {cells}", "Add a row there.")
    unused = np.setdiff1d(np.arange(len(lookup)), rows)
    if unused.size:
        fault = f"{counted(unused.size, 'price')} went to no product that was shown"
        note(lookup.message(unused, fault, "Check the codes, unless the design left them out."))
    money = lookup.numbers(amounts[0])
    _warn_of_thousands(lookup, amounts[0], money)
    return money[rows]


def look_like_codes(values: Array) -> bool:
    distinct = np.unique(values)
    return bool(distinct.size > 1 and distinct[0] in (0, 1) and (np.diff(distinct) == 1).all())


def _warn_of_thousands(table: Table, name: str, price: Array) -> None:
    """Few prices have three decimals, and in much of Europe 1.600 is sixteen hundred."""
    if table.decimal or table.column(name).dtype.kind in "biuf":
        return
    codes, texts = table.distinct(name)
    largest = np.maximum(*readings(texts))  # NaN for a text that can be read in only one way
    small = np.flatnonzero(price < largest[codes])
    if small.size and not np.isnan(largest).any():
        text = texts[codes[small[0]]]
        mark, other = ".," if "." in text else ",."
        note(
            f"{table.source}: in {name!r}, {text!r} is read as {price[small[0]]:g}. If it means "
            f'{largest[codes[small[0]]]:g}, pass decimal="{other}". If not, pass decimal="{mark}" '
            "to be rid of this warning."
        )


def _warn_of_codes(price: Array, name: str, source: str) -> None:
    if look_like_codes(price):
        note(
            f"{source}: the prices in {name!r} are {listing(np.unique(price).astype(int))}, which "
            "look like level codes. If they are, give the money behind them in price_levels=."
        )
