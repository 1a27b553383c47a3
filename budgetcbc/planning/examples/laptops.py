"""A laptop study of the size and shape of Pachali, Kurz and Otter's, with an invented truth.

Their figures cannot all hold under the model. Log-normal budgets with their stated mean of
1,157 EUR and 4% above 4,000 would leave over 40% unable to buy anything at 600, and an
unbiased stated budget is exceeded by fewer than half. This truth is a compromise; the tests
hold it to the figures that it does reach.
"""

from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Index
from budgetcbc.model.responses import BudgetResponse
from budgetcbc.planning.simulation.answers import BudgetQuestion
from budgetcbc.planning.simulation.fielded_design import blank_design
from budgetcbc.planning.simulation.study import SimulatedStudy, simulate_study, truth_of
from budgetcbc.planning.simulation.truth import Truth
from budgetcbc.survey.codebook import term_name

_PRODUCTS_PER_TASK = 3
_PRICES = np.array([600, 700, 850, 1000, 1300, 1700, 2200, 3000, 4000])

# Mean part-worths. A brand's is its worth against not buying, with the first level of the rest.
_PREMIUM = {"Aurelo": 3.6, "Belvane": 3.2, "Corvix": 3.0, "Dunmere": 2.8}
_VALUE = {"Elvio": 2.4, "Fennix": 2.2, "Gorsan": 2.0}
_FEATURES: dict[str, dict[Any, float]] = {
    "memory": {8: 0.0, 16: 0.5, 32: 0.8, 64: 0.9},
    "storage": {256: 0.0, 512: 0.4, 1024: 0.6},
    "processor": {"basic": 0.0, "fast": 0.5, "top": 0.8},
    "battery": {6: 0.0, 10: 0.4, 14: 0.6},
    "screen": {13: 0.0, 15: 0.3, 17: 0.1},
    "touchscreen": {"no": 0.0, "yes": 0.2},
}
# The features whose levels run from worst to best for nearly everyone.
_RANKED = ("memory", "storage", "processor", "battery")

_MEDIAN_BUDGET = 1100.0
_MEAN_INCOME, _MEAN_FUNDS = 2400.0, 8000.0
_PAYMENT_SHARES = {"income": 0.35, "instalments": 0.2, "savings": 0.45}
_BUDGET_EFFECTS = {
    "income": 0.2 / 1000,
    "funds": 0.025 / 1000,
    "payment=instalments": 0.3,
    "payment=savings": 0.15,
}


def laptop_study(
    seed: int,
    respondents: int = 643,
    *,
    tasks: int = 15,
    stated_budget_sd: float | None = 450.0,
    fieldwork: str = "clean",
) -> SimulatedStudy:
    """Three laptops and none per task, at 600 to 4,000 EUR, with finances and stated budgets.

    `stated_budget_sd=None` leaves out the budget question; otherwise 3% skip it.
    `fieldwork="ordinary"` adds careless answers, as in `simulate_answers`, and durations.
    """
    rng = np.random.default_rng(seed)
    design = _design(respondents, tasks, rng)
    truth = truth_of(_truth(stated_budget_sd), fieldwork=fieldwork)
    return simulate_study(truth, design, _products(), rng)


def _truth(stated_budget_sd: float | None) -> Truth:
    effects = pd.Series(_BUDGET_EFFECTS)
    average = {"income": _MEAN_INCOME, "funds": _MEAN_FUNDS} | {
        f"payment={method}": share for method, share in _PAYMENT_SHARES.items()
    }
    intercept = {
        "log_budget": np.log(_MEDIAN_BUDGET) - (effects * pd.Series(average)).sum(),
        "log_price_sensitivity": 0.3,
    }
    intercept |= {term_name("brand", brand): worth for brand, worth in (_PREMIUM | _VALUE).items()}
    for feature, worths in _FEATURES.items():
        intercept |= {term_name(feature, level): worths[level] for level in list(worths)[1:]}
    return Truth(
        BudgetResponse(),
        pd.Series(intercept),
        _covariance(list(intercept)),
        effects.to_frame("log_budget"),
        _finances,
        None if stated_budget_sd is None else BudgetQuestion(stated_budget_sd, skipped_share=0.03),
    )


def _covariance(names: list[str]) -> Array:
    """Each parameter's own variance, plus tastes that several parameters share."""
    brands = [term_name("brand", brand) for brand in _PREMIUM | _VALUE]
    own = pd.Series(0.4, index=names)
    own[["log_budget", "log_price_sensitivity"]] = 0.45
    own[brands] = 0.8
    shared = [
        dict.fromkeys(brands, 1.0),
        {term_name("brand", brand): 0.7 for brand in _PREMIUM},
        {term_name("brand", brand): 0.5 for brand in _VALUE},
        *({term_name(one, x): 0.4 for x in list(worths)[1:]} for one, worths in _FEATURES.items()),
    ]
    loadings = pd.DataFrame(shared, columns=names).astype(float).fillna(0.0).to_numpy()
    return np.diag(own.to_numpy() ** 2) + loadings.T @ loadings


def _finances(rng: np.random.Generator, people: int) -> pd.DataFrame:
    """Monthly disposable income and liquid funds in EUR, and how the laptop would be paid for."""
    income = rng.gamma(5.0, _MEAN_INCOME / 5.0, people)
    funds = income / _MEAN_INCOME * rng.gamma(2.5, _MEAN_FUNDS / 2.5, people)
    payment = rng.choice(list(_PAYMENT_SHARES), people, p=list(_PAYMENT_SHARES.values()))
    return pd.DataFrame(
        {
            "income": income.round(-1).astype(int),
            "funds": funds.round(-2).astype(int),
            "payment": payment,
        }
    )


def _design(respondents: int, tasks: int, rng: np.random.Generator) -> pd.DataFrame:
    """Random laptops. No task repeats a brand or a price."""

    def distinct(levels: int) -> Index:
        order = rng.random((respondents * tasks, levels)).argsort(axis=1)
        return order[:, :_PRODUCTS_PER_TASK].ravel()

    design = blank_design(respondents, tasks, _PRODUCTS_PER_TASK)
    brands = np.array(list(_PREMIUM | _VALUE))
    design["brand"] = brands[distinct(len(brands))]
    price = _PRICES[distinct(len(_PRICES))]
    for feature, worths in _FEATURES.items():
        ranked = feature in _RANKED
        first = (ranked & (price == _PRICES[-1])).astype(int)
        stop = len(worths) - (ranked & (price == _PRICES[0]))
        design[feature] = np.array(list(worths))[rng.integers(first, stop)]
    return design.assign(price=price)


def _products() -> pd.DataFrame:
    rows = [
        ("Aurelo Pro", "Aurelo", 32, 1024, "top", 14, 15, "no", 2400, 1500),
        ("Belvane Air", "Belvane", 32, 512, "top", 14, 13, "yes", 2200, 1500),
        ("Corvix Studio", "Corvix", 64, 1024, "top", 10, 17, "no", 2200, 1500),
        ("Dunmere Flex", "Dunmere", 32, 1024, "fast", 14, 15, "yes", 2000, 1500),
        ("Elvio Plus", "Elvio", 16, 512, "fast", 10, 15, "no", 900, 500),
        ("Fennix Go", "Fennix", 8, 512, "basic", 10, 13, "yes", 750, 500),
        ("Gorsan One", "Gorsan", 8, 256, "basic", 6, 15, "no", 650, 500),
    ]
    return pd.DataFrame(rows, columns=["product", "brand", *_FEATURES, "price", "cost"])
