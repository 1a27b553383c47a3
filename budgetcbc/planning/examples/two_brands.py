"""The two-brand simulation of Pachali, Kurz and Otter, with their public example's truth."""

import numpy as np
import pandas as pd

from budgetcbc.model.responses import BudgetResponse
from budgetcbc.planning.simulation.answers import BudgetQuestion
from budgetcbc.planning.simulation.fielded_design import blank_design
from budgetcbc.planning.simulation.study import SimulatedStudy, simulate_study
from budgetcbc.planning.simulation.truth import Truth

_BRANDS = ["A", "B"]
_PRICES = np.arange(1, 10) / 2


def two_brand_study(
    seed: int,
    respondents: int = 1000,
    *,
    tasks: int = 4,
    mean_log_budget: float = 1.0,
    stated_budget_sd: float | None = None,
    cost: float = 1.0,
) -> SimulatedStudy:
    """Two brands and none, at prices from 0.5 to 4.5.

    A higher `mean_log_budget` leaves fewer people constrained; by default 82% are, at the top
    price. Budgets are stated only if `stated_budget_sd` gives their error.
    """
    rng = np.random.default_rng(seed)
    means = {
        "log_budget": mean_log_budget,
        "log_price_sensitivity": 0.5,
        "brand=A": 3.0,
        "brand=B": 1.0,
    }
    truth = Truth(
        BudgetResponse(),
        pd.Series(means),
        np.diag([0.3, 0.3, 1.0, 1.0]),
        question=None if stated_budget_sd is None else BudgetQuestion(stated_budget_sd),
    )
    design = blank_design(respondents, tasks, len(_BRANDS))
    design["brand"] = _BRANDS * (respondents * tasks)
    design["price"] = rng.choice(_PRICES, len(design))
    products = pd.DataFrame(
        {"product": _BRANDS, "brand": _BRANDS, "price": [2.0, 1.5], "cost": cost}
    )
    return simulate_study(truth, design, products, rng)
