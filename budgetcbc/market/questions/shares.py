"""Who buys what at the product table's prices, who cannot, and what firms earn."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Mask
from budgetcbc.checks import require_shares, several
from budgetcbc.market.consumers.draw_intervals import MANY_DRAWS, Draw, estimate, interval_frame
from budgetcbc.market.demand import Demand
from budgetcbc.market.products import NONE
from budgetcbc.market.setting import Setting


def share_table(setting: Setting) -> pd.DataFrame:
    def shares(demand: Demand) -> Array:
        chances, log_sums = demand.choices(setting.products.prices, setting.none)
        without = np.isneginf(log_sums) if setting.forced else np.exp(-log_sums)
        return np.append(demand.mean(chances), demand.mean(without))

    index = pd.Index([*setting.products.names, NONE], name="product")
    return setting.noted(interval_frame("share", setting.estimate(shares).clip(0, 1), index))


def priced_out_table(setting: Setting) -> pd.DataFrame:
    products = setting.products
    shares = setting.estimate(lambda demand: demand.priced_out(products.prices)).clip(0, 1)
    table = interval_frame("priced_out", shares, products.names)
    notes = []
    if not setting.population.response.has_budget:
        notes.append("This model has no budgets, so it takes everyone to afford everything.")
    return setting.noted(table.assign(extrapolated=setting.untested(products.prices)[0]), notes)


def profit_table(setting: Setting, quantiles: Sequence[float]) -> pd.DataFrame:
    products, levels = setting.products, several(quantiles)
    setting.require_none_option()
    if levels:
        require_shares("quantiles", levels)
    known = ~(products.ownership & np.isnan(products.costs)).any(axis=1)
    products.require_costs(np.full(len(products.names), not known.any()), "Profits")
    ownership = products.ownership[known]
    profits = estimate(
        lambda draw: firm_profits(setting, setting.demand(draw), products.prices, ownership),
        setting.draws(MANY_DRAWS),
        quantiles=levels,
    )
    table = interval_frame("profit", profits[:3], products.firm_names[known])
    for level, values in zip(levels, profits[3:], strict=True):
        table[f"{100 * level:g}%"] = values
    table["extrapolated"] = (ownership & setting.untested(products.prices)[0]).any(axis=1)
    table["unprofitable"] = table["profit"] <= 0
    unknown = [] if known.all() else ["Firms with an unknown cost are left out."]
    return setting.noted(table, unknown)


def firm_profits(setting: Setting, demand: Demand, prices: Array, ownership: Mask) -> Array:
    """Profit summed over each row of `ownership`; NaN only where one of its costs is unknown."""
    profits = setting.size * setting.products.margins(prices) * demand.shares(prices)
    return np.where(ownership, profits, 0.0).sum(axis=-1)


def product_profits(
    setting: Setting, demand: Demand, candidates: Array, draw: Draw | None = None
) -> Array:
    """Each product's profit at each row of prices. Implied costs are those of `draw`."""
    return (
        setting.size * setting.products_in(draw).margins(candidates) * demand.shares_at(candidates)
    )
