"""Where a product's buyers come from: what they would choose if it were not there."""

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.market.consumers.draw_intervals import FEW_DRAWS, interval_columns, ratio
from budgetcbc.market.demand import Demand
from budgetcbc.market.products import NONE
from budgetcbc.market.setting import Setting
from budgetcbc.text import listed


def source_table(setting: Setting, product: int) -> pd.DataFrame:
    names, prices = setting.products.names, setting.products.prices
    others = np.arange(len(names)) != product

    def measure(demand: Demand) -> Array:
        buying = demand.choices(prices, setting.none)[0][product]
        otherwise = demand.only(others).choices(prices[others], setting.none)[0]
        otherwise = np.vstack([otherwise, np.maximum(1 - otherwise.sum(axis=0), 0)])
        taken = demand.mean(otherwise, buying)
        return np.array([ratio(taken, taken.sum()), demand.mean(otherwise), taken])

    values = setting.estimate(measure, FEW_DRAWS).clip(0, 1)
    _, before, taken = values[0]
    table = pd.DataFrame(
        interval_columns("fraction", values[:, 0])
        | {"share_before": before, "share_after": before - taken},
        pd.Index([*names[others], NONE], name="source"),
    )
    unsold = f"Nobody buys {listed([names[product]])}, so its fractions are zero."
    return setting.noted(table, [] if taken.any() else [unsold])
