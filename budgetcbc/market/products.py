"""The table of products, checked and coded."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Mask
from budgetcbc.checks import pairs, place_of
from budgetcbc.errors import InputError, did_you_mean, warn
from budgetcbc.market.extrapolation import untested
from budgetcbc.notes import Note
from budgetcbc.survey import Codebook
from budgetcbc.tables.opening import read_table
from budgetcbc.tables.table import Table, TableLike
from budgetcbc.text import listed

NONE = "none"


@dataclass(frozen=True, eq=False)
class Products:
    """Arrays by product, in the table's order. Prices are what consumers pay, taxes included."""

    source: str
    names: pd.Index
    firms: np.ndarray
    attributes: pd.DataFrame
    terms: Array  # (product, term)
    prices: Array
    costs: Array  # NaN where not given
    cost_column: str
    extrapolated: Mask  # some numeric attribute is outside its tested range
    notes: tuple[str, ...]
    fixed: Array  # the price in any equilibrium; NaN where the firm chooses it
    taxes: Array  # per unit
    tax_rates: Array  # on the price before this tax

    @property
    def firm_names(self) -> pd.Index:
        return pd.Index(pd.unique(self.firms).tolist(), name="firm")

    @property
    def ownership(self) -> Mask:
        """(firm, product)"""
        return self.firm_names.to_numpy()[:, None] == self.firms

    @property
    def break_even(self) -> Array:
        """The price that just covers cost and taxes, taking an unknown cost as zero."""
        return (np.nan_to_num(self.costs) + self.taxes) * (1 + self.tax_rates)

    def place(self, argument: str, name: Any) -> int:
        return place_of(argument, name, self.names, f"products in {self.source}")

    def of_firm(self, argument: str, name: Any) -> Mask:
        return self.ownership[place_of(argument, name, self.firm_names, f"firms in {self.source}")]

    def each(self, argument: str, given: Any) -> Iterator[tuple[int, Any]]:
        """The places and values in a mapping by product."""
        example = f"{{{str(self.names[0])!r}: ...}}"
        return ((self.place(argument, name), v) for name, v in pairs(argument, given, example))

    def receipts(self, prices: Array) -> Array:
        """What the seller keeps of each price after taxes."""
        return prices / (1 + self.tax_rates) - self.taxes

    def margins(self, prices: Array) -> Array:
        return self.receipts(prices) - self.costs

    def require_costs(self, needed: Mask, purpose: str) -> None:
        missing = needed & np.isnan(self.costs)
        if missing.any():
            raise InputError(
                f"{self.source}: there is no cost for {listed(self.names[missing])}. {purpose} "
                f"need each unit cost in the column {self.cost_column!r}, even if it is 0. "
                "Only a firm whose prices are all fixed can do without."
            )

    def frame(self) -> pd.DataFrame:
        """A table that `read_products` reads as these products, without their pricing rules."""
        columns = {"product": self.names, "firm": self.firms, "price": self.prices}
        return self.attributes.assign(**columns, **{self.cost_column: self.costs})


def read_products(
    data: TableLike | Table, codebook: Codebook, source: str = "the product table"
) -> Products:
    """Read the columns product, price and the attributes, and cost and firm if they are there."""
    table = read_table(data, source)
    names = _names(table)
    table = table.keyed(product="product")
    # A survey may well ask about a running cost, which is not the seller's.
    taken = "cost" in map(str.casefold, codebook.attributes)
    cost_column = "unit_cost" if taken else "cost"
    terms = codebook.encode(table)
    attributes = {name: _attribute(table, name, codebook) for name in codebook.attributes}
    extrapolated, notes = _untested_attributes(names, attributes, codebook)
    products = Products(
        table.source,
        names,
        _firms(table) if table.find("firm") else names.to_numpy(),
        pd.DataFrame(attributes, index=range(len(names))),
        terms,
        _amounts(table, "price", optional=False),
        _amounts(table, cost_column, optional=True),
        cost_column,
        extrapolated,
        notes,
        fixed=np.full(len(names), np.nan),
        taxes=np.zeros(len(names)),
        tax_rates=np.zeros(len(names)),
    )
    _warn_of_unused(table, ["product", "price", cost_column, "firm", *codebook.attributes])
    return products


def _labels(table: Table, column: str) -> np.ndarray:
    """The cells as text, unless the user's frame has whole numbers there."""
    cells = table.column(column)
    return cells.to_numpy(dtype=int, copy=True) if cells.dtype.kind in "iu" else table.texts(column)


def _names(table: Table) -> pd.Index:
    table.require_filled("product", "Give every product a name.")
    reserved = np.flatnonzero(table.among("product", [NONE]))
    if reserved.size:
        raise table.error(
            reserved[0],
            f"a product is called {NONE!r}",
            "Not buying is always an option: leave that row out, or rename the product.",
        )
    names = pd.Index(_labels(table, "product").tolist(), name="product")
    if names.has_duplicates:
        name = names[names.duplicated()][0]
        raise table.error(
            np.flatnonzero(names == name),
            f"the product {listed([name])} is listed more than once",
            "Give each row a name of its own.",
        )
    return names


def _firms(table: Table) -> np.ndarray:
    """Each product's firm, in one spelling: "Acme" and "acme" must not compete."""
    table.require_filled("firm", "Name a firm for every product, or leave the column out.")
    codes, _ = table.levels("firm")
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return _labels(table, "firm")[first[inverse]]


def _amounts(table: Table, column: str, optional: bool) -> Array:
    if optional and not table.find(column):
        return np.full(len(table), np.nan)
    return table.amounts(column, optional=optional)


def _attribute(table: Table, name: str, codebook: Codebook) -> np.ndarray:
    """Levels as text or else numbers, with "" or NaN where the attribute does not apply."""
    applies = codebook.in_scope(table, name) & ~codebook.absent(table, name)
    if name in codebook.levels:
        return np.where(applies, table.texts(name), "")
    return np.where(applies, table.numbers(name, optional=True), np.nan)


def _untested_attributes(
    names: pd.Index, attributes: dict[str, np.ndarray], codebook: Codebook
) -> tuple[Mask, tuple[str, ...]]:
    extrapolated, notes = np.zeros(len(names), dtype=bool), []
    for attribute, tested in codebook.ranges.items():
        outside, note = untested(attribute, names, attributes[attribute], tested)
        extrapolated |= outside
        notes += [Note(text, "untested_attribute") for text in note]
    return extrapolated, tuple(notes)


def _warn_of_unused(table: Table, expected: list[str]) -> None:
    """A misspelt "firm" would otherwise split every firm into rivals, unseen."""
    used = {table.find(name) for name in expected}
    unused = [column for column in table.columns if column not in used]
    if unused:
        absent = [name for name in expected if not table.find(name)]
        hints = "".join(did_you_mean(column, absent) for column in unused)
        warn(
            f"{table.source}: the market ignores the columns {listed(unused)}. "
            f"It reads {listed(expected)}.{hints}"
        )
