"""One market's demand as a continuous function of its prices."""

from dataclasses import dataclass

import numpy as np

from budgetcbc.aggregate.incomes import Incomes, Mixture
from budgetcbc.arrays import Array
from budgetcbc.market.demand import Demand
from budgetcbc.model.responses import LinearResponse
from budgetcbc.numerics import softmax


@dataclass(frozen=True)
class IncomeResponse(LinearResponse):
    """−(α / y)·p up to a limit. `coefficients` has the rows α / y and the limit, y or inf."""

    kind = "income"
    no_money_measure = "a transfer also moves the limit, which aggregate.welfare allows for"

    def utility(self, price: Array | float, coefficients: Array) -> Array:
        return np.where(price <= coefficients[1], -coefficients[0] * price, -np.inf)

    def slope(self, price: Array | float, coefficients: Array) -> Array:
        return np.where(price <= coefficients[1], -coefficients[0], 0.0)

    def budget(self, coefficients: Array) -> Array:
        return coefficients[1]


@dataclass(frozen=True, eq=False)
class DemandCurve:
    """Under the constraint, `incomes` must have a density."""

    delta: Array
    alpha: float
    incomes: Incomes
    budget: bool

    def consumers(self, breaks: Array, at_least: int = 0) -> Demand:
        """Nodes that integrate demand accurately at any prices among `breaks`."""
        if self.budget and isinstance(self.incomes, Mixture):
            return self._with_incomes(*self.incomes.nodes(breaks, at_least))
        return self._with_incomes(*self.incomes.nodes(np.empty(0)))

    def shares(self, prices: Array) -> Array:
        return self.consumers(prices).shares(prices)

    def priced_out(self, prices: Array) -> Array:
        """The part of ∂s_j / ∂p_k that is due to those with y = p_k, who lose product k.

            f(p_k) · [s_j(y = p_k, without k) − s_j(y = p_k)]

        where f is the density of income. Among equal prices this is the slope for a rise.
        """
        if not (self.budget and isinstance(self.incomes, Mixture)):
            return np.zeros((len(prices), len(prices)))
        incomes = np.maximum(prices, 1e-12 * self.incomes.typical)
        utility = self._with_incomes(incomes, np.ones(len(prices))).utility(prices)
        before = softmax(utility)[0]
        np.fill_diagonal(utility, -np.inf)
        return (softmax(utility)[0] - before) * self.incomes.density(incomes)

    def substitution(self, prices: Array) -> Array:
        """The part of ∂s_j / ∂p_k that is due to those who can still pay."""
        demand = self.consumers(prices)
        chances = demand.choices(prices)[0]
        pull = chances * demand.response.slope(prices[:, None], demand.coefficients)
        pull *= demand.weights
        return np.diag(pull.sum(axis=1)) - np.einsum("ji,ki->jk", chances, pull)

    def _with_incomes(self, incomes: Array, weights: Array) -> Demand:
        limits = incomes if self.budget else np.full(len(incomes), np.inf)
        appeal = np.repeat(self.delta[:, None], len(incomes), axis=1)
        return Demand(IncomeResponse(), np.array([self.alpha / incomes, limits]), appeal, weights)
