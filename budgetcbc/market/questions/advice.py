"""What one firm should charge: today's prices beside its best, before and after rivals respond."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Mask
from budgetcbc.market.consumers.draw_intervals import FEW_DRAWS, Draw, estimate, interval_columns
from budgetcbc.market.equilibrium import Equilibrium
from budgetcbc.market.questions.curves import Path, path_profits
from budgetcbc.market.questions.implied_costs import missing_cost_notes
from budgetcbc.market.questions.nash_prices import Priced, held_by, nash_prices
from budgetcbc.market.questions.shares import firm_profits
from budgetcbc.market.setting import Setting
from budgetcbc.notes import without

NEAR_BEST = 0.02
_GRID_POINTS, _REFINEMENTS = 17, 3


@dataclass(frozen=True, eq=False)
class Advice:
    """A firm's prices in three cases: "today", "rivals_hold" and "rivals_respond".

    Attributes:
        measure: what the firm maximises and earns: revenue if it has no costs.
        prices: by product of the firm, a column for each case. With intervals, the last two also
            have `_low` and `_high`. From `near_best_low` to `near_best_high`, the firm earns
            within 2% of its best while all other prices are as in "rivals_hold";
            `near_best_cut` says that the ceiling ends that range. With budgets, `priced_out_today`
            and `priced_out_best` are the shares who cannot pay in the first two cases.
        earnings: by case: earns, low, high; gain over today, gain_low, gain_high; the same as a
            fraction of today's earnings in each draw (relative_gain and its ends, NaN unless those
            are positive); the firm's share; and status. The intervals hold the firm's prices at
            those in `prices`.
        rivals_hold, rivals_respond: the whole market in those cases.
    """

    firm: Any
    measure: Literal["profit", "revenue"]
    prices: pd.DataFrame
    earnings: pd.DataFrame
    rivals_hold: Equilibrium
    rivals_respond: Equilibrium
    notes: tuple[str, ...]


def lacks_costs(setting: Setting, own: Mask) -> bool:
    return bool(np.isnan(setting.products.costs[own]).all())


def best_response(setting: Setting, own: Mask, intervals: bool) -> Priced:
    """The best prices of the firm with the products `own`, while its rivals hold still."""
    products = setting.products
    if lacks_costs(setting, own):
        return for_revenue(held_by(setting, own), own, intervals)
    if np.isnan(products.fixed[own]).any():
        remedy = "Give all of this firm's costs, or none to maximise its revenue."
        products.require_costs(own, "Best responses", remedy)
    return nash_prices(held_by(setting, own), intervals)


def for_revenue(setting: Setting, own: Mask, intervals: bool) -> Priced:
    """Nash prices where one firm maximises its revenue, which the table does not call profit."""
    free_to_make = setting.with_products(costs=np.where(own, 0.0, setting.products.costs))
    priced = nash_prices(free_to_make, intervals)
    result = priced.equilibrium
    assert result is not None
    table = result.table.copy()
    for column in table.filter(regex="^profit").columns:
        revenue = table[column].where(own)
        table.insert(table.columns.get_loc("profit"), column.replace("profit", "revenue"), revenue)
    table.loc[own, table.filter(regex="^(cost|profit)").columns] = np.nan
    note = (
        f"No cost was given for the firm {str(setting.products.firms[own][0])!r}, so its prices "
        "maximise revenue, not profit. With costs, its best prices would usually be higher."
    )
    return replace(priced, equilibrium=replace(result, table=table, notes=(note, *result.notes)))


def advice(setting: Setting, own: Mask, holding: Priced, responding: Priced) -> Advice:
    assert holding.equilibrium is not None and responding.equilibrium is not None
    products = setting.products
    prices = pd.DataFrame({"today": products.prices[own]}, products.names[own])
    for case, result in (
        ("rivals_hold", holding.equilibrium),
        ("rivals_respond", responding.equilibrium),
    ):
        for column in result.table.filter(regex="^price").columns:
            prices[column.replace("price", case)] = result.table[column].to_numpy()[own]
    ranges = np.array([_near_best(holding, own, int(at)) for at in np.flatnonzero(own)])
    prices["near_best_low"], prices["near_best_high"] = ranges.T
    prices["near_best_cut"] = ranges[:, 1] >= holding.equilibrium.ceiling
    today = Priced(holding.setting)
    if setting.population.response.has_budget:
        for name, priced in (("today", today), ("best", holding)):
            prices[f"priced_out_{name}"] = setting.demand().priced_out(priced.prices()[own])
    on_rivals = [
        *missing_cost_notes(responding.setting.products, "The figures after rivals respond"),
        *without(responding.notes, "missing_costs"),
    ]
    return Advice(
        products.firms[own][0],
        "revenue" if lacks_costs(setting, own) else "profit",
        prices,
        _earnings({"today": today, "rivals_hold": holding, "rivals_respond": responding}, own),
        holding.equilibrium,
        responding.equilibrium,
        tuple(dict.fromkeys([*today.notes, *holding.notes, *on_rivals])),
    )


def _earnings(cases: dict[str, Priced], own: Mask) -> pd.DataFrame:
    setting = cases["today"].setting

    def earned(draw: Draw | None, rivals_in: Draw | None) -> Array:
        demand = setting.demand(draw)
        asked = [np.where(own, case.prices(), case.prices(rivals_in)) for case in cases.values()]
        amounts = np.array([firm_profits(setting, demand, prices, own) for prices in asked])
        gains = amounts - amounts[0]
        return np.array([amounts, gains, gains / (amounts[0] if amounts[0] > 0 else np.nan)])

    values = estimate(
        lambda draw: earned(draw, draw),
        setting.draws(FEW_DRAWS),
        anchor=lambda draw: earned(draw, None),
    )
    columns = interval_columns("earns", values[:, 0])
    columns |= interval_columns("gain", values[:, 1], "gain_")
    columns |= interval_columns("relative_gain", values[:, 2], "relative_gain_")
    return pd.DataFrame(columns, pd.Index(list(cases), name="case")).assign(
        share=[setting.demand().shares(case.prices())[own].sum() for case in cases.values()],
        status=[case.status for case in cases.values()],
    )


def _near_best(holding: Priced, own: Mask, product: int) -> tuple[float, float]:
    """The unbroken range about the product's best price in which its firm loses at most 2%."""
    assert holding.equilibrium is not None
    best = holding.prices()
    setting, price = holding.setting.with_products(prices=best), float(best[product])
    if not np.isnan(setting.products.fixed[product]):
        return price, price
    path = Path(setting.demand(), best, product)

    def earned(grid: Array) -> Array:
        return path_profits(setting, product, grid, path.shares(grid))[own].sum(axis=0)

    most = earned(np.array([price]))[0]

    def end(far: float) -> float:
        near = price
        for _ in range(_REFINEMENTS):
            # Denser near the start, since the ceiling can be far off.
            grid = near + (far - near) * np.linspace(0, 1, _GRID_POINTS) ** 2
            outside = np.flatnonzero(earned(grid[1:]) < most - NEAR_BEST * abs(most))
            if not outside.size:
                return far
            near, far = grid[outside[0]], grid[outside[0] + 1]
        return float(near)

    return end(0.0), end(holding.equilibrium.ceiling)
