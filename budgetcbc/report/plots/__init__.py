"""Plots of fits, markets and plans, as `budgetcbc.plots`. Each returns a new Matplotlib `Figure`.

None uses pyplot or changes rcParams. Several models are given by name, and take their colours
from their order. `currency` only labels the axes.
"""

from budgetcbc.report.plots.fits import (
    budgets,
    convergence,
    covariate_effects,
    demand_curves,
    partworths,
)
from budgetcbc.report.plots.markets import costs, nash_prices, price_curves
from budgetcbc.report.plots.plans import plan_errors

__all__ = [
    "budgets",
    "convergence",
    "costs",
    "covariate_effects",
    "demand_curves",
    "nash_prices",
    "partworths",
    "plan_errors",
    "price_curves",
]
