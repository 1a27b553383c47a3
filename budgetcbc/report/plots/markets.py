"""Plots of demand, profit and competitive prices."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from budgetcbc.checks import amount, place_of, several
from budgetcbc.errors import InputError
from budgetcbc.market import Equilibrium, Market
from budgetcbc.market.market import at_equilibrium, setting_of
from budgetcbc.market.questions.nash_prices import Priced
from budgetcbc.market.questions.shares import firm_profits
from budgetcbc.report.formatting import in_currency
from budgetcbc.report.plots import style
from budgetcbc.threads import side_by_side

_DOUBTFUL = "at the ceiling, untested or no equilibrium"


def price_curves(
    curves: pd.DataFrame | Mapping[Any, pd.DataFrame], product: Any, *, currency: str = ""
) -> Figure:
    """A product's share and profit against its price, from each model's `market.curves()`.

    The first model has its 90% interval. Without costs, revenue stands in for profit.
    """
    tables = style.by_name(curves, pd.DataFrame)
    for name, table in tables.items():
        if table.index.names != ["product", "price"] or "share" not in table:
            raise InputError("This plot needs the tables that market.curves() returns.")
        names = table.index.unique("product")
        own = table.loc[names[place_of("product", product, names, "products")]]
        tables[name] = own.dropna(axis=1).sort_index()
    common = [m for m in ("profit", "revenue") if all(m in table for table in tables.values())]
    measures = ["share", *common[:1]]
    figure, column = style.panels(*[2.2] * len(measures))
    last = max(_last_selling_price(table["share"]) for table in tables.values())
    entries = []
    for place, (name, table) in enumerate(tables.items()):
        table, look = table.loc[:last], style.look(place, marker="")
        for axes, measure in zip(column, measures, strict=True):
            (line,) = axes.plot(table[measure], **look)
            if place == 0:
                ends = table[f"{measure}_low"], table[f"{measure}_high"]
                axes.fill_between(table.index, *ends, color=look["color"], alpha=0.18, lw=0)
        entries.append((line, name or product))
    column[0].set_ylim(bottom=0)
    style.percents(column[0].yaxis, "Share")
    for axes, measure in zip(column[1:], measures[1:], strict=True):
        style.amounts(axes.yaxis, in_currency(measure.capitalize(), currency))
        best = max(
            table.filter([measure, f"{measure}_high"]).max().max() for table in tables.values()
        )
        if best > 0:  # deep losses below cost would flatten the peak
            axes.set_ylim(max(axes.get_ylim()[0], -0.15 * best), 1.08 * best)
    style.amounts(column[-1].xaxis, in_currency(f"Price of {product}", currency))
    style.legend(figure, entries)
    return figure


def nash_prices(
    equilibria: Equilibrium | Mapping[Any, Equilibrium], *, currency: str = ""
) -> Figure:
    """Each model's Nash prices, with their 90% intervals if they have any, and the costs."""
    results = style.by_name(equilibria, Equilibrium)
    first = next(iter(results.values())).table
    figure, (axes,) = style.panels(0.5 + len(first) * (0.22 + 0.1 * len(results)))
    places, entries = np.arange(len(first)), []
    doubtful: list[tuple[float, float]] = []
    for place, (name, result) in enumerate(results.items()):
        if set(result.table.index) != set(first.index):
            raise InputError(f"{name!r} has other products than the first. Plot one market.")
        table = result.table.loc[first.index]
        at = places + 0.17 * (place - (len(results) - 1) / 2) * min(1, 4 / len(results))
        low, high = (table.get(f"price_{end}", table["price"]) for end in ("low", "high"))
        entries.append(
            (style.intervals(axes, at, table["price"], low, high, place), name or "price")
        )
        flagged = _doubtful(result).loc[first.index].to_numpy()
        doubtful += zip(table["price"][flagged], at[flagged], strict=True)
    entries.append((axes.plot(first["cost"], places, "|", color=style.INK, ms=14)[0], "cost"))
    for between in places[1:] - 0.5:
        axes.axhline(between, color=style.FAINT, linewidth=0.8)
    style.rows(axes, first.index)
    style.amounts(axes.xaxis, in_currency("Nash price", currency))
    style.legend(figure, entries + _ringed(axes, doubtful))
    return figure


def costs(
    markets: Mapping[Any, Market],
    product: Any,
    *,
    factors: Sequence[float] = (0.5, 0.75, 1.0, 1.25),
    currency: str = "",
) -> Figure:
    """A product's Nash price under each model, as all costs are multiplied by `factors`.

    The first model is taken to be right. The lower panel is the part of its profit that the
    product's firm loses by alone charging another model's prices. Each point is an equilibrium
    to be solved.
    """
    named = style.by_name(markets, Market)
    scales = sorted(amount("One of factors", factor) for factor in several(factors))
    if not scales:
        raise InputError("factors is empty. Give multiples of the costs, as in [0.8, 1, 1.2].")
    products, *others = (setting_of(market).products for market in named.values())
    if not all(other.names.equals(products.names) for other in others):
        raise InputError("The markets have different products. Give each the same table.")
    at = products.place("product", product)
    solved = {name: side_by_side(partial(_priced, each), scales) for name, each in named.items()}
    right = next(iter(solved.values()))

    figure, column = style.panels(*[2.1] * min(2, len(solved)))
    changes, entries = np.array(scales) - 1, []
    doubtful: list[tuple[float, float]] = []
    for place, (name, path) in enumerate(solved.items()):
        prices = np.array([priced.prices()[at] for priced in path])
        entries.append((column[0].plot(changes, prices, **style.look(place))[0], name or "price"))
        flagged = np.array([_doubtful(each.equilibrium).iloc[at] for each in path])
        doubtful += zip(changes[flagged], prices[flagged], strict=True)
        if place:
            losses = [_loss(*pair, at) for pair in zip(right, path, strict=True)]
            column[1].plot(changes, losses, **style.look(place))
    style.amounts(column[0].yaxis, in_currency("Nash price", currency))
    for axes in column[1:]:
        axes.axhline(0, color=style.MUTED, linewidth=1)
        style.percents(axes.yaxis, "Profit lost")
    style.percents(column[-1].xaxis, "Change in all costs")
    column[-1].set_xticks(changes)
    style.legend(figure, entries + _ringed(column[0], doubtful))
    return figure


def _last_selling_price(shares: pd.Series) -> float:
    """Where the plot may end: one price beyond the last with a share that the eye can see."""
    seen = np.flatnonzero(shares >= 0.005 * shares.max())
    return shares.index[min(seen[-1] + 1, len(shares) - 1)]


def _priced(market: Market, factor: float) -> Priced:
    return at_equilibrium(market if factor == 1 else market.changed(cost_factor=factor))


def _loss(right: Priced, advice: Priced, product: int) -> float:
    setting, best = right.setting, right.prices()
    own = setting.products.firms == setting.products.firms[product]
    optimum, advised = (
        float(firm_profits(setting, setting.demand(), prices, own))
        for prices in (best, np.where(own, advice.prices(), best))
    )
    return 1 - advised / optimum if optimum > 0 else np.nan


def _doubtful(result: Equilibrium | None) -> pd.Series:
    assert result is not None
    failed = result.status == "no_equilibrium"
    return result.table["at_ceiling"] | result.table["extrapolated"] | failed


def _ringed(axes: Axes, points: list[tuple[float, float]]) -> list[tuple[Any, str]]:
    """Ring the doubtful `points`, and return a legend's entry if there are any."""
    if not points:
        return []
    rings = axes.plot(*np.transpose(points), "o", mfc="none", color=style.INK, markersize=11)
    return [(rings[0], _DOUBTFUL)]
