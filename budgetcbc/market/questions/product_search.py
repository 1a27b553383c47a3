"""The configuration and price of one product that earn its firm the most."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.checks import whole_number
from budgetcbc.market.availability import for_each_set
from budgetcbc.market.changes import edited
from budgetcbc.market.consumers.draw_intervals import FEW_DRAWS, Draw, estimate, interval_columns
from budgetcbc.market.nash.zeta import stationary_prices
from budgetcbc.market.questions.configurations import configuration_table
from budgetcbc.market.questions.curves import Path, path_profits
from budgetcbc.market.questions.nash_prices import Priced, held_by, nash_prices, pricing_game
from budgetcbc.market.questions.shares import firm_profits
from budgetcbc.market.setting import Setting
from budgetcbc.notes import with_notes

_SAMPLE = 4096
# The ranking on a sample is a little noisy, so some runners-up are solved in full too.
_RUNNERS_UP = 3


def search_table(
    setting: Setting,
    product: int,
    options: Mapping[str, Mapping[Any, float]],
    respond: bool,
    top: int,
) -> pd.DataFrame:
    """Rank every configuration on a sample of consumers, then solve and certify the best."""
    whole_number("top", top, 1)
    products, codebook = setting.products, setting.population.codebook
    own = products.firms == products.firms[product]
    products.require_costs(own, "Product searches")
    configurations = configuration_table(products, codebook, product, options)
    setting = setting if respond else held_by(setting, own)
    current = nash_prices(setting, intervals=False)
    rough = _rough_profits(current, product, configurations)

    rows, notes = [], list(current.notes)
    for place in np.argsort(-rough, kind="stable")[: top + _RUNNERS_UP]:
        cells = configurations.iloc[place].to_dict()
        changed = edited(setting.products, codebook, change={products.names[product]: cells})
        priced = nash_prices(replace(setting, products=changed), intervals=False)
        rows.append((cells | _outcome(current, priced, product), priced))
    # A profit at prices that are no equilibrium is no promise, so it ranks last.
    rows.sort(key=lambda row: (row[1].status == "no_equilibrium", -row[0]["profit"]))
    for rank, (_, priced) in enumerate(rows[:top], start=1):
        notes += [f"Rank {rank}: {note}" for note in priced.notes if note not in current.notes]
    table = pd.DataFrame([row for row, _ in rows[:top]])
    return with_notes(table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank")), notes)


def _rough_profits(current: Priced, product: int, configurations: pd.DataFrame) -> Array:
    """The firm's profit from each configuration, at prices that are not certified."""
    setting, prices = current.setting, current.prices()
    products, population = setting.products, setting.population
    rows = products.attributes.iloc[[product] * len(configurations)].reset_index(drop=True)
    rows = rows.assign(**configurations.drop(columns=products.cost_column).infer_objects())
    shifts = population.codebook.encode(rows, "options") - products.terms[product]

    demand = setting.demand()
    partworths = for_each_set(population.partworths, demand)
    if demand.size > 2 * _SAMPLE:
        order = np.argsort(demand.budgets, kind="stable")
        chosen, weights = demand.take(order).strata(_SAMPLE, prices)
        demand = replace(demand.take(order[chosen]), weights=weights)
        partworths = partworths[:, order[chosen]]
    own = products.firms == products.firms[product]
    game = pricing_game(setting, setting.demand())[0]
    grid = np.linspace(0, game.reach, 17)[1:]
    profits = []
    for shift, cost in zip(shifts, configurations[products.cost_column], strict=True):
        appeal, costs, start = demand.appeal.copy(), products.costs.copy(), prices.copy()
        appeal[product] += np.einsum("t,ti->i", shift, partworths)
        costs[product] = cost
        trial, offered = (
            setting.with_products(costs=costs, prices=prices),
            replace(demand, appeal=appeal),
        )
        if game.free[product]:
            shares = Path(offered, prices, product).shares(grid)
            start[product] = grid[path_profits(trial, product, grid, shares)[own].sum(0).argmax()]
        rivalry = replace(game.on_sample(offered), costs=trial.products.break_even)
        settled = stationary_prices(rivalry, start, 1e-3, steps=25)[0]
        profits.append(firm_profits(trial, offered, settled, own))
    return np.array(profits)


def _outcome(current: Priced, priced: Priced, product: int) -> dict[str, Any]:
    assert priced.equilibrium is not None
    firms = priced.setting.products.firms
    own = firms == firms[product]

    def profits(draw: Draw | None) -> Array:
        old, new = (
            firm_profits(side.setting, side.setting.demand(draw), side.prices(), own)
            for side in (current, priced)
        )
        return np.array([new, new - old])

    values = estimate(profits, priced.setting.draws(FEW_DRAWS))
    columns = interval_columns("profit", values[:, 0], "profit_")
    columns |= interval_columns("gain", values[:, 1], "gain_")
    row = priced.equilibrium.table.iloc[product]
    return (
        row[["price", "share"]].to_dict()
        | {name: float(column[0]) for name, column in columns.items()}
        | {"status": priced.status}
        | row[["at_ceiling", "extrapolated", "unprofitable"]].to_dict()
    )
