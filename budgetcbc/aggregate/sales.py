"""The tables of products and incomes, read and checked."""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from numbers import Real
from typing import Any, cast

import numpy as np
import pandas as pd

from budgetcbc.aggregate.incomes import Draws, Incomes, Mixture
from budgetcbc.arrays import Array, Index
from budgetcbc.errors import InputError, did_you_mean
from budgetcbc.market.extrapolation import warn_of_odd_factor
from budgetcbc.notes import note
from budgetcbc.tables.cell_keys import level_key
from budgetcbc.tables.look_alikes import look_alikes
from budgetcbc.tables.opening import read_table
from budgetcbc.tables.table import Table, TableLike
from budgetcbc.text import counted, listed, listing

_PYBLP_NAMES = {
    "market": ("market_ids",),
    "product": ("product_ids", "car_ids"),
    "firm": ("firm_ids",),
    "share": ("shares",),
    "price": ("prices",),
    "weight": ("weights",),
}
# Columns that are not read under these names, although they probably should be.
_NEAR_NAMES = {
    "firm": ("firms", "firm_id", "owner", "company", "manufacturer", "maker", "seller"),
    "weight": ("wt", "wgt", "weighting", "households", "population", "count", "frequency"),
}
_INCOME_COLUMNS = {"income", "log_mean", "log_sd", "weight", "weights"}
_SHARE_REMEDY = "A share is a fraction of all potential buyers, those who buy nothing included."


@dataclass(frozen=True, eq=False)
class Sales:
    """Arrays by row of the product table."""

    table: Table
    index: pd.MultiIndex  # market and product
    market: Index  # numbered in order of appearance
    firms: np.ndarray  # the products' own names, if the table has none
    shares: Array
    prices: Array

    @property
    def source(self) -> str:
        return self.table.source

    @cached_property
    def markets(self) -> list[Index]:
        """The rows of each market."""
        return _rows_by_group(self.market)

    @cached_property
    def market_names(self) -> pd.Index:
        return self.index.get_level_values("market").unique()

    def products(self, market: int) -> pd.Index:
        return self.index[self.markets[market]].get_level_values("product")

    def find_market(self, name: Any) -> int:
        known = [level_key(market) for market in self.market_names]
        if level_key(name) not in known:
            raise InputError(
                f"{self.source}: there is no market {name!r}."
                f"{did_you_mean(str(name), map(str, self.market_names))} "
                f"The markets are {listing(self.market_names)}."
            )
        return known.index(level_key(name))

    def repriced(self, change: TableLike | float) -> Array:
        """The prices times a factor, or with those in a table of market, product and price."""
        if isinstance(change, Real):
            if not 0 < float(change) < np.inf:
                raise InputError(f"A factor on prices must be above zero, as 1.1 is, not {change}.")
            warn_of_odd_factor("prices", float(change))
            return self.prices * float(change)
        table = read_table(cast(TableLike, change), "the table of new prices")
        known = {tuple(map(level_key, pair)): row for row, pair in enumerate(self.index)}
        pairs = zip(labels(table, "market"), labels(table, "product"), strict=True)
        amounts, prices = _positive(table, "price", "Give the new price."), self.prices.copy()
        for at, (market, product) in enumerate(pairs):
            row = known.pop((level_key(market), level_key(product)), None)
            if row is None:
                fault = f"product {product} of market {market} is repeated, or not in {self.source}"
                raise table.error(at, fault, "List each product once, as it is named there.")
            prices[row] = amounts[at]
        return prices


def header(table: Table, name: str) -> str:
    """The column called `name`, or else pyblp's name for it."""
    return _find(table, name) or table.header(name)


def labels(table: Table, name: str) -> np.ndarray:
    """A column of identifiers, each in its first spelling; whole numbers stay numbers."""
    column = header(table, name)
    cells = table.column(column)
    if cells.dtype.kind in "iu" and not cells.hasnans:
        return cells.to_numpy(dtype=int, copy=True)
    table.require_filled(column)
    _, first, codes = np.unique(table.levels(column)[0], return_index=True, return_inverse=True)
    return table.texts(column)[first[codes]]


def read_sales(data: TableLike) -> Sales:
    """Read the columns market, share and price, and product and firm if they are there."""
    table = read_table(data, "the product table")
    market_names = labels(table, "market")
    market = pd.factorize(market_names)[0]
    table = table.keyed(market=header(table, "market"))
    if _find(table, "product"):
        products = labels(table, "product")
    else:
        products = pd.Series(market).groupby(market).cumcount().to_numpy() + 1
    index = pd.MultiIndex.from_arrays([market_names, products], names=["market", "product"])
    if index.has_duplicates:
        twice = index[index.duplicated()][0]
        raise table.error(
            np.flatnonzero(index.isin([twice])),
            f"the product {str(twice[1])!r} is listed more than once",
            "Give it one row in each market.",
        )
    shares = _positive(table, "share", "Leave out a product that sold nothing.")
    totals = np.bincount(market, shares)
    if (full := np.flatnonzero(totals >= 1 - 1e-9)).size:
        raise table.error(
            np.flatnonzero(market == full[0]),
            f"the shares sum to {totals[full[0]]:.6g}, and must sum to less than one",
            _SHARE_REMEDY,
        )
    prices = _positive(table, "price", "Give the price that buyers paid.")
    firms = labels(table, "firm") if _find(table, "firm") else products
    note_look_alikes(table, "market")
    if _find(table, "firm"):
        note_look_alikes(table, "firm")
    else:
        _note_near_name(table, "firm", "each product is its own firm")
    return Sales(table, index, market, firms, shares, prices)


def note_look_alikes(table: Table, name: str) -> None:
    """Two spellings would split a market, a firm or a fixed effect in two."""
    column = header(table, name)
    # Products of one maker are often a letter apart.
    loosely = column in (_find(table, "market"), _find(table, "firm"))
    pairs = list(islice(look_alikes(pd.unique(labels(table, name)), loosely=loosely), 5))
    if pairs:
        note(
            f"{table.source}: in {column!r}, {'; '.join(map(listed, pairs))} count as different. "
            "If they are the same, spell them alike, because the results depend on it."
        )


def _note_near_name(table: Table, name: str, consequence: str) -> None:
    if near := table.find(*_NEAR_NAMES[name]):
        note(
            f"{table.source}: there is no column {name!r}, so {consequence}. If {near!r} is "
            f"meant, call it {name!r}."
        )


def read_incomes(data: TableLike, sales: Sales) -> list[Incomes]:
    """The distribution in each market of `sales`. A table without markets serves them all."""
    table = read_table(data, "the income table")
    if column := _find(table, "market"):
        table = table.keyed(market=column)
        names = labels(table, "market")
        groups = _rows_by_group(pd.factorize(names)[0])
        rows_of = {level_key(names[rows[0]]): rows for rows in groups}
        sold_in = set(map(level_key, sales.market_names))
        spare = {str(names[rows[0]]): rows for key, rows in rows_of.items() if key not in sold_in}
        for name in sales.market_names:
            if level_key(name) not in rows_of:
                raise InputError(
                    f"{table.source}: there are no incomes for market {name} of {sales.source}. "
                    "Add them, or leave that market out."
                    + (f" Only the incomes have {listed(spare)}." if spare else "")
                )
        if spare:
            hints = (did_you_mean(name, map(str, sales.market_names)) for name in list(spare)[:5])
            note(
                f"{table.source}: {sales.source} has no market {listed(spare)}, which leaves out "
                f"{counted(sum(map(len, spare.values())), 'row')} of incomes. Correct the name, "
                f"or remove those rows.{next(filter(None, hints), '')}"
            )
        markets = [rows_of[level_key(name)] for name in sales.market_names]
    elif others := [name for name in table.columns if name.casefold() not in _INCOME_COLUMNS]:
        # A market column under another name would pool all markets' incomes, unseen.
        raise InputError(
            f"{table.source}: there is no column 'market', but there is {others[0]!r}. Name the "
            "market column 'market'; or, if all markets share these incomes, drop other columns."
        )
    else:
        markets = [np.arange(len(table))] * len(sales.markets)
    return _distributions(table, markets)


def _distributions(table: Table, markets: list[Index]) -> list[Incomes]:
    weights = _weights(table, markets)
    markets = [rows[weight > 0] for rows, weight in zip(markets, weights, strict=True)]
    pairs = [(rows, weight[weight > 0]) for rows, weight in zip(markets, weights, strict=True)]
    if not table.find("log_mean") and not table.find("log_sd"):
        incomes = _positive(table, "income", "Give incomes in the unit of the prices, not logs.")
        return [Draws(incomes[rows], weight) for rows, weight in pairs]
    if table.find("income"):
        raise InputError(
            f"{table.source}: there are both draws, in 'income', and a log-normal's 'log_mean' "
            "or 'log_sd'. Keep one kind."
        )
    means = table.numbers("log_mean")
    sds = _positive(table, "log_sd", "For a single income, use the column 'income'.")
    if (huge := np.flatnonzero((np.abs(means) > 50) | (sds > 5))).size:
        raise table.error(
            huge[0],
            f"'log_mean' is {means[huge[0]]:g} and 'log_sd' is {sds[huge[0]]:g}",
            "Give the mean and the sd of the natural logarithm of income.",
        )
    return [Mixture(means[rows], sds[rows], weight) for rows, weight in pairs]


def _weights(table: Table, markets: list[Index]) -> list[Array]:
    """Scaled to sum to one, except that pyblp's importance weights may fall short of it."""
    column = _find(table, "weight")
    if column is None:
        _note_near_name(table, "weight", "all incomes count equally")
    weights = table.amounts(column) if column else np.ones(len(table))
    totals = np.array([weights[rows].sum() for rows in markets])
    if not totals.all():
        fault = f"every {column!r} is zero"
        raise table.error(markets[totals.argmin()], fault, "Give some income a positive weight.")
    if not table.find("weight") and totals.min() < 0.999:
        note(
            f"{table.source}: {column!r} sums to as little as {totals.min():.3g} in a market. As "
            "in pyblp it is not rescaled, so the rest never buy. To rescale it, call it 'weight'."
        )
        totals = np.maximum(totals, 1)
    return [weights[rows] / total for rows, total in zip(markets, totals, strict=True)]


def _find(table: Table, name: str) -> str | None:
    return table.find(name, *_PYBLP_NAMES.get(name, ()))


def _positive(table: Table, name: str, remedy: str) -> Array:
    column = header(table, name)
    values = table.numbers(column)
    if (faulty := np.flatnonzero(values <= 0)).size:
        fault = f"{column!r} is {values[faulty[0]]:g}, and must be above zero"
        raise table.error(faulty[0], fault, remedy)
    return values


def _rows_by_group(groups: Index) -> list[Index]:
    return np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
