"""A product's share with every level of every attribute, and at every tested price."""

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.market.consumers.draw_intervals import FEW_DRAWS, Draw, estimate, interval_columns
from budgetcbc.market.extrapolation import untested
from budgetcbc.market.questions.levels import (
    Contest,
    Versions,
    level_index,
    levels_to_try,
    prices_to_try,
)
from budgetcbc.market.setting import Setting


def sensitivity_table(setting: Setting, product: int) -> pd.DataFrame:
    versions = Versions.of(setting, product, levels_to_try(setting))
    price, grid = setting.products.prices[product], prices_to_try(setting, product)
    every = np.ones(len(versions.rows), dtype=bool)
    is_current = np.append(versions.is_current, grid == price)

    def measure(draw: Draw | None) -> Array:
        contest = Contest(versions, draw)
        shares = np.append(contest.shares(np.full(len(every), price), every), contest.shares(grid))
        shares[is_current] = contest.share
        return np.array([shares, shares - contest.share])

    values = estimate(measure, setting.draws(FEW_DRAWS))
    shares = interval_columns("share", values[:, 0].clip(0, 1), "share_")
    table = pd.DataFrame(
        {"share": shares["share"]} | interval_columns("change", values[:, 1]) | shares,
        level_index([*versions.rows, *(("price", each) for each in grid)]),
    )
    outside, _ = untested("price", pd.Index(grid), grid, setting.population.tested_prices)
    extrapolated = np.append(
        versions.extrapolated | outside[grid == price],
        outside | setting.products.extrapolated[product],
    )
    return setting.noted(
        table.assign(current=is_current, extrapolated=extrapolated), versions.notes
    )
