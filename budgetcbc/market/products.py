"""The table of products, checked and coded."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.checks import pairs, place_of
from budgetcbc.errors import InputError, did_you_mean, warn
from budgetcbc.market.extrapolation import untested
from budgetcbc.notes import Note
from budgetcbc.survey import Codebook
from budgetcbc.tables.cell_keys import level_key
from budgetcbc.tables.limits import require_within
from budgetcbc.tables.look_alikes import look_alikes
from budgetcbc.tables.opening import read_table
from budgetcbc.tables.table import Table, TableLike
from budgetcbc.text import listed

NONE = "none"
MOST_PRODUCTS = 500
_REACH = ("availability", "awareness")
_MOST_SPELLINGS = 5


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
    extrapolated: Mask  # a number is outside its tested range, or a combination was never shown
    notes: tuple[str, ...]
    fixed: Array  # the price in any equilibrium; NaN where the firm chooses it
    taxes: Array  # per unit
    tax_rates: Array  # on the price before this tax
    reach: dict[str, Array]  # availability and awareness, unless an attribute has that name
    listed: Index  # the place in the market's first table; -1 for an entrant
    cost_factors: Array  # what has multiplied costs since then, for those that are implied
    implied: Mask  # the cost was read from the listed price
    successors: dict[str, str] = field(default_factory=dict)  # by `level_key` of a merged firm

    @property
    def chances(self) -> Array:
        """The chance that a consumer has each product to choose from, whatever the others."""
        return np.prod([np.ones(len(self.names)), *self.reach.values()], axis=0)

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
        if level_key(name) in self.successors:
            raise InputError(
                f"{argument} names {name!r}, which has merged into "
                f"{self.successors[level_key(name)]!r}. Use that name."
            )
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

    def require_costs(self, needed: Mask, purpose: str, remedy: str = "") -> None:
        missing = needed & np.isnan(self.costs)
        if missing.any():
            raise InputError(
                f"{self.source}: there is no cost for {listed(self.names[missing])}. {purpose} "
                f"need each unit cost in the column {self.cost_column!r}, even if it is 0. "
                f"{remedy}".rstrip()
            )

    def frame(self) -> pd.DataFrame:
        """A table that `read_products` reads as these products, without their pricing rules."""
        columns = {"product": self.names, "firm": self.firms, "price": self.prices}
        return self.attributes.assign(**columns, **{self.cost_column: self.costs}, **self.reach)


def read_products(
    data: TableLike | Table,
    codebook: Codebook,
    source: str = "the product table",
    said: tuple[str, ...] = (),
) -> Products:
    """Read the columns product, price and the attributes, and any of the optional ones.

    Notes that were `said` already are not warned of again.
    """
    table = read_table(data, source)
    remedy = "List only the products that compete, and combine near copies."
    require_within(MOST_PRODUCTS, len(table), "products", table.source, remedy)
    names = _names(table)
    table = table.keyed(product="product")
    # A survey may well ask about a running cost, which is not the seller's.
    taken = set(map(str.casefold, codebook.attributes))
    cost_column = "unit_cost" if "cost" in taken else "cost"
    _require_dummies(table, codebook)
    terms = codebook.encode(table)
    attributes = {name: _attribute(table, name, codebook) for name in codebook.attributes}
    extrapolated, notes = _untested_attributes(names, attributes, codebook)
    for combination, having in codebook.never_shown(table).items():
        extrapolated |= having
        text = f"Demand for {listed(names[having])} is extrapolated: the survey never showed"
        notes += (Note(f"{text} {combination}.", "untested_attribute"),)
    firms = _firms(table) if table.find("firm") else names.to_numpy()
    # A product that is its own firm is covered by the note on products.
    named_firms = pd.unique(firms) if (firms != names.to_numpy()).any() else []
    spellings = product_spellings(names) + _firm_spellings(named_firms)
    for note in spellings:
        if note not in said:
            warn(f"{table.source}: {note}")
    products = Products(
        table.source,
        names,
        firms,
        pd.DataFrame(attributes, index=range(len(names))),
        terms,
        _amounts(table, "price", optional=False),
        _amounts(table, cost_column, optional=True),
        cost_column,
        extrapolated,
        (*notes, *spellings),
        fixed=np.full(len(names), np.nan),
        taxes=np.zeros(len(names)),
        tax_rates=np.zeros(len(names)),
        reach={name: _fractions(table, name) for name in _REACH if name not in taken},
        listed=np.arange(len(names)),
        cost_factors=np.ones(len(names)),
        implied=np.zeros(len(names), dtype=bool),
    )
    optional = [cost_column, "firm", *products.reach]
    _warn_of_unused(table, ["product", "price", *optional, *codebook.attributes])
    return products


def _require_dummies(table: Table, codebook: Codebook) -> None:
    """A survey from cbcTools has brandNova and brandZeta, where a product table has brand."""
    absent = [
        name
        for name, levels in codebook.levels.items()
        if levels == ("0", "1") and not table.find(name)
    ]
    for column in table.columns:
        own = [name for name in absent if name.casefold().startswith(column.casefold())]
        if own and column.casefold() not in map(str.casefold, codebook.attributes):
            raise InputError(
                f"{table.source}: there is no column {own[0]!r}. In place of {column!r}, the "
                f"survey has {listed(own)}. Give this table the same, with 1 for the products "
                "that have that level and 0 for the others."
            )


def _labels(table: Table, column: str) -> np.ndarray:
    """The cells as text, unless the user's frame has whole numbers there."""
    cells = table.column(column)
    return cells.to_numpy(dtype=int, copy=True) if cells.dtype.kind in "iu" else table.texts(column)


def product_spellings(names: Iterable[Any]) -> list[str]:
    return [
        f"The products {one!r} and {other!r} count as two. If they are one, spell them alike."
        for one, other in islice(look_alikes(names, loosely=False), _MOST_SPELLINGS)
    ]


def _firm_spellings(names: Iterable[Any]) -> list[str]:
    return [
        f"The firms {one!r} and {other!r} compete with each other. If they are one firm, spell "
        "them alike, because prices depend on it."
        for one, other in islice(look_alikes(names, loosely=True), _MOST_SPELLINGS)
    ]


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


def _fractions(table: Table, column: str) -> Array:
    if not table.find(column):
        return np.ones(len(table))
    values = table.numbers(column, optional=True)
    remedy = "Give a fraction from 0 to 1, such as 0.8 for 80%."
    table.refuse((values < 0) | (values > 1), column, f"{column!r} is {{}}", remedy)
    empty = np.flatnonzero(np.isnan(values))
    if empty.size:
        warn(table.message(empty, f"{column!r} is empty", "It is taken as 1."))
    return np.nan_to_num(values, nan=1.0)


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
