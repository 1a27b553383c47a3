"""Log utility of the money that is left in a budget."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.model.responses.base import PriceResponse

# log(1 − x) is over twice as fast as log1p, and α multiplies its error of 1e-16.
_LARGEST_FOR_PLAIN_LOG = 1e5


@dataclass(frozen=True)
class BudgetResponse(PriceResponse):
    """α·log(1 − p/τ) below the budget τ. `coefficients` has the rows τ and α."""

    kind = "budget"
    has_budget = True
    no_money_measure = None

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("log_budget", "log_price_sensitivity")

    def columns(self, price: Array, unit: float, budget: Any = None, xp: Any = np) -> list[Any]:
        spent = price / unit / budget
        return [xp.log1p(-xp.where(spent < 1, spent, 0.0))]

    def to_currency(self, unit: float) -> tuple[Array, Array]:
        return np.ones(2), np.array([np.log(unit), 0.0])

    def utility(self, price: Array | float, coefficients: Array) -> Array:
        budget, sensitivity = coefficients
        spent = price / budget
        with np.errstate(divide="ignore"):
            if sensitivity.max(initial=0.0) >= _LARGEST_FOR_PLAIN_LOG:
                return sensitivity * np.log1p(-np.minimum(spent, 1.0))
            # The log of zero takes four times as long as any other.
            return np.where(spent >= 1, -np.inf, sensitivity * np.log(np.abs(1 - spent)))

    def transfer(self, price: Array | float, utility: Array, coefficients: Array) -> Array:
        """The m in α·log((τ + m − p)/τ) = `utility`."""
        budget, sensitivity = coefficients
        with np.errstate(over="ignore"):
            return price + budget * np.expm1(utility / sensitivity)

    def slope(self, price: Array | float, coefficients: Array) -> Array:
        budget, sensitivity = coefficients
        return -sensitivity / np.where(price < budget, budget - price, np.inf)

    def budget(self, coefficients: Array) -> Array:
        return coefficients[0]
