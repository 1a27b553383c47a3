"""The likelihood of the choices, written to be read. Every faster copy is tested against it.

A person with budget τ, price sensitivity α and part-worths β values product j at

    v_j = x_j′β + α·log(1 − p_j/τ)    if p_j < τ, and at −∞ otherwise,

and the None option at 0. They choose j with probability exp(v_j) / (1 + Σ exp(v_k)), as in
Pachali, Kurz and Otter (2023). The other models have another function of price for the logarithm.
With careless answers, that probability is mixed with a careless click's, as `careless.py` says.
"""

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.model.careless import Lapses
from budgetcbc.model.responses import PriceResponse
from budgetcbc.numerics import softmax
from budgetcbc.survey import Survey


def log_likelihood(
    survey: Survey, response: PriceResponse, task: int, theta: Array, lapses: Lapses | None = None
) -> tuple[float, Array]:
    """The log probability of a task's answer and its gradient, for θ in the user's units."""
    rows = survey.row_task == task
    price, design, chosen = survey.price[rows], survey.design[rows], survey.row_chosen[rows]
    first, last = int(response.has_budget), len(response.parameters)
    budget = np.exp(theta[0]) if response.has_budget else np.inf
    weights = np.exp(theta[first:last]) if response.signed else theta[first:last]
    columns = np.column_stack(response.columns(price, 1.0, budget))

    utility = np.where(price < budget, design @ theta[last:] + columns @ weights, -np.inf)
    chances, log_sum = softmax(utility[:, None], 0.0 if survey.offers_none[task] else -np.inf)

    # Each product's slope of utility in θ, which the chosen one adds and the expected one removes.
    slopes = [columns * weights if response.signed else columns, design]
    if response.has_budget:
        slopes.insert(0, weights * price / np.where(price < budget, budget - price, np.inf))
    gradient = (chosen - chances[:, 0]) @ np.column_stack(slopes)
    picked = utility[chosen].sum()
    value = float(picked - log_sum[0] if picked > -np.inf else picked)
    if lapses is None:
        return value, gradient
    none = lapses.none_weight * survey.offers_none[task]
    click = (1.0 if chosen.any() else none) / (price.size + none)
    heeded = (1 - lapses.rate) * np.exp(value)
    whole = heeded + lapses.rate * click
    return float(np.log(whole)), gradient * heeded / whole
