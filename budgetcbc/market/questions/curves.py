"""Demand as one price moves and the others stay: curves, elasticities and diversion."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.checks import amount, several
from budgetcbc.errors import InputError
from budgetcbc.market.consumers.draw_intervals import (
    FEW_DRAWS,
    interval_columns,
    interval_frame,
    ratio,
)
from budgetcbc.market.consumers.population import fit_of
from budgetcbc.market.demand import Demand
from budgetcbc.market.extrapolation import untested
from budgetcbc.market.products import NONE
from budgetcbc.market.setting import Setting
from budgetcbc.numerics import SAFE_EXPONENT, blocks, logistic
from budgetcbc.text import listed

_CURVE_POINTS = 21
_PATHS_AT_ONCE = 4  # each takes as much memory as the market
# Half-widths of the differences that stand for slopes, as fractions of the price. The wide one
# serves consumers with budgets who are a sample of many: it counts those who are priced out.
_NARROW, _WIDE = 1e-6, 0.01
_FEWEST_FOR_WIDE = 8192


class Path:
    """Demand as the price of one product moves."""

    def __init__(self, demand: Demand, prices: Array, product: int, none: float = 0.0) -> None:
        self._demand, self._product = demand, product
        others = np.arange(len(prices)) != product
        self._otherwise, elsewhere = demand.only(others).choices(prices[others], none)
        self._lead = demand.appeal[product] - np.maximum(elsewhere, -1e300)
        self._staying = demand.mean(self._otherwise)

    def shares(self, grid: Array) -> Array:
        """Every product's share at each price of the `grid`: (product, price)."""
        return self.shares_along([self], grid)[0]

    @staticmethod
    def shares_along(paths: Sequence["Path"], grid: Array) -> list[Array]:
        """`shares` of several paths among the same consumers, which share the costly part."""
        demand = paths[0]._demand
        sums = np.zeros((len(paths), len(demand.appeal), len(grid)))
        for block in blocks(demand.size, len(grid)):
            paying = demand.response.utility(grid[:, None], demand.coefficients[:, block])
            odds = np.exp(paying) if len(paths) > 1 and paying.max() < SAFE_EXPONENT else None
            for path, own in zip(paths, sums, strict=True):
                lead = path._lead[block]
                if odds is not None and np.abs(lead).max() < SAFE_EXPONENT:
                    buying = odds / (odds + np.exp(-lead))
                else:
                    buying = logistic(lead + paying)
                buying *= demand.weights[block]
                own[0] += buying.sum(axis=1)
                own[1:] += np.einsum("ji,pi->jp", path._otherwise[:, block], buying)
        return [
            np.insert(np.maximum(path._staying[:, None] - own[1:], 0), path._product, own[0], 0)
            for path, own in zip(paths, sums, strict=True)
        ]


def path_profits(setting: Setting, product: int, grid: Array, shares: Array) -> Array:
    """Each product's profit, from `Path.shares`: (product, price)."""
    prices = np.tile(setting.products.prices, (len(grid), 1))
    prices[:, product] = grid
    return setting.size * setting.products.margins(prices).T * shares


def curve_table(
    setting: Setting, names: Sequence[Any] | None, prices: Sequence[float] | None
) -> pd.DataFrame:
    products, tested = setting.products, setting.population.tested_prices
    places = [products.place("products", name) for name in several(names)]
    places = list(dict.fromkeys(places)) or list(range(len(products.names)))
    if prices is None:
        lowest, highest = tested or (0.0, 2 * products.prices.max())
        grid: Array = np.linspace(lowest, highest, _CURVE_POINTS)
    else:
        grid = np.array([amount("One of prices", price) for price in several(prices)])
    if not len(grid):
        raise InputError("prices is empty. Give the prices at which to measure demand.")
    measures = ["share", "revenue", "profit", "firm_profit"]
    if setting.forced or np.isnan(products.costs[places]).all():
        measures = measures[: 1 if setting.forced else 2]

    def curve(place: int, shares: Array) -> list[Array]:
        profits = path_profits(setting, place, grid, shares)
        revenue = setting.size * products.receipts(grid[:, None])[:, place] * shares[place]
        of_firm = profits[products.firms == products.firms[place]].sum(axis=0)
        return [shares[place], revenue, profits[place], of_firm][: len(measures)]

    def curves(demand: Demand) -> Array:
        found: list[Array] = []
        for start in range(0, len(places), _PATHS_AT_ONCE):
            some = places[start : start + _PATHS_AT_ONCE]
            paths = [Path(demand, products.prices, at, setting.none) for at in some]
            found += Path.shares_along(paths, grid)
        return np.array(list(map(curve, places, found)))

    values = setting.estimate(curves, FEW_DRAWS)
    values[:, :, 0] = values[:, :, 0].clip(0, 1)
    index = pd.MultiIndex.from_product([products.names[places], grid], names=["product", "price"])
    table = pd.DataFrame(index=index)
    for at, measure in enumerate(measures):
        table = table.assign(**interval_columns(measure, values[:, :, at], f"{measure}_"))
    table["priced_out"] = np.tile(setting.demand().priced_out(grid), len(places))
    outside, notes = untested("price", pd.Index([f"{price:g}" for price in grid]), grid, tested)
    table["extrapolated"] = (products.extrapolated[places, None] | outside).ravel()
    return setting.noted(table, notes)


def substitution_tables(setting: Setting) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Elasticities and diversion ratios, which come from the same slopes."""
    names = setting.products.names
    values, unsold = _substitution(setting)
    index = pd.MultiIndex.from_product([names, names], names=["product", "price_of"])
    elasticities = interval_frame("elasticity", values[:, 0, :-1], index)
    index = pd.MultiIndex.from_product([names, [*names, NONE]], names=["product", "to"])
    diversions = interval_frame("diversion", values[:, 1].swapaxes(1, 2), index)
    elsewhere = ~np.eye(len(names), len(names) + 1, dtype=bool).ravel()
    return _flagged(setting, elasticities, unsold), _flagged(setting, diversions[elsewhere], unsold)


def _substitution(setting: Setting) -> tuple[Array, pd.Index]:
    """Elasticities and diversions as (estimate, 2, outcome, price), and the unsold products."""
    prices, population = setting.products.prices, setting.population
    sampled = fit_of(population) is not None or len(population) > _FEWEST_FOR_WIDE
    width = _WIDE if population.response.has_budget and sampled else _NARROW
    steps = width * np.where(prices > 0, prices, prices.max() or 1.0)

    def measure(demand: Demand) -> Array:
        slopes = np.empty((len(prices) + 1, len(prices)))
        for at, (price, step) in enumerate(zip(prices, steps, strict=True)):
            ends = Path(demand, prices, at, setting.none).shares(price + np.array([-step, step]))
            slopes[:-1, at] = (ends[:, 1] - ends[:, 0]) / (2 * step)
        slopes[-1] = -slopes[:-1].sum(axis=0)
        shares = demand.mean(demand.choices(prices, setting.none)[0])
        own = np.diag(slopes)
        return np.array(
            [
                ratio(slopes * prices, np.append(shares, 0)[:, None]),
                ratio(-np.sign(own) * slopes, np.abs(own)),
            ]
        )

    values = setting.estimate(measure, FEW_DRAWS)
    return values + 0.0, setting.products.names[setting.demand().shares(prices) == 0]


def _flagged(setting: Setting, table: pd.DataFrame, unsold: pd.Index) -> pd.DataFrame:
    outside, _ = setting.untested(setting.products.prices)
    pairs = table.index.to_frame(index=False)
    return table.assign(
        extrapolated=pairs.isin(list(setting.products.names[outside])).any(axis=1).to_numpy(),
        unsold=pairs["product"].isin(unsold).to_numpy(),
    )


def with_cautions(setting: Setting, table: pd.DataFrame) -> pd.DataFrame:
    """A copy of one of the `substitution_tables`, with its notes."""
    unsold = table.index[table["unsold"]].unique("product")
    notes = [f"Nobody buys {listed(unsold)}, so those rows hold zeros."] if len(unsold) else []
    return setting.noted(table.copy(), notes)
