"""Markets for the tests, and demand worked out without the package."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import ndtri
from scipy.stats import qmc

import budgetcbc as bc
from budgetcbc.model.responses import BudgetResponse
from budgetcbc.results.draws import Draws
from budgetcbc.survey import Codebook

TWO_BRANDS_MEAN = np.array([1, 0.5, 3, 1])
TWO_BRANDS_SD = np.sqrt([0.3, 0.3, 1, 1])


@dataclass
class Case:
    """Consumers, and products that are each a brand. Without budgets, price is linear."""

    budget: np.ndarray | None
    sensitivity: np.ndarray
    appeal: np.ndarray  # (consumer, product)
    costs: np.ndarray
    firms: np.ndarray

    def __post_init__(self):
        for name, value in vars(self).items():
            setattr(self, name, None if value is None else np.asarray(value))

    def market(self, prices=1.0):
        names = [f"p{at}" for at in range(len(self.costs))]
        population = bc.Population.from_draws(
            budget=self.budget,
            price_sensitivity=self.sensitivity,
            partworths=pd.DataFrame(self.appeal, columns=[f"brand={name}" for name in names]),
        )
        columns = {"brand": names, "price": prices, "cost": self.costs, "firm": self.firms}
        return bc.Market(population, pd.DataFrame({"product": names, **columns}))

    def odds(self, product, prices):
        """(price, consumer)"""
        prices = np.asarray(prices, dtype=float)[..., None]
        if self.budget is None:
            return np.exp(self.appeal[:, product] - self.sensitivity * prices)
        left = np.maximum(1 - prices / self.budget, 0)
        return np.exp(self.appeal[:, product]) * left**self.sensitivity

    def shares(self, prices):
        odds = np.array([self.odds(product, price) for product, price in enumerate(prices)])
        return (odds / (1 + odds.sum(axis=0))).mean(axis=1)

    def profits(self, firm, grids):
        """The firm's profit at every combination of each product's grid of prices."""
        total, earned = 1.0, 0.0
        for product, prices in enumerate(np.meshgrid(*grids, indexing="ij", sparse=True)):
            odds = self.odds(product, prices)
            total = total + odds
            if self.firms[product] == firm:
                earned = earned + odds * (prices[..., None] - self.costs[product])
        return (earned / total).mean(axis=-1)

    def brute_force_gain(self, prices, ceiling, cells=200_000):
        """The largest relative gain of any firm, from a full grid and finer ones about its best."""
        gains = []
        for firm in np.unique(self.firms):
            own = self.firms == firm
            count = max(6, int(min(cells / len(self.appeal), 20_000) ** (1 / own.sum())))
            edges = [] if self.budget is None else self.budget[self.budget < ceiling]
            edges = np.outer(edges[: count // 3], [1 - 1e-2, 1 - 1e-6])
            whole = np.union1d(np.linspace(0, ceiling, count), edges)
            grids = [whole if mine else [price] for mine, price in zip(own, prices, strict=True)]
            best, width = -np.inf, ceiling / count
            for _ in range(3):
                profits = self.profits(firm, grids)
                best = max(best, profits.max())
                place = np.unravel_index(profits.argmax(), profits.shape)
                grids = [
                    np.clip(grid[at] + np.linspace(-width, width, 9), 0, ceiling) if mine else grid
                    for grid, at, mine in zip(grids, place, own, strict=True)
                ]
                width /= 4
            now = self.profits(firm, [[price] for price in prices]).item()
            gains.append(0 if best <= now else (best - now) / max(abs(now), 1e-300))
        return max(gains)

    def nearby_gain(self, prices, rng):
        """The same by simplex searches from random margins, for too many consumers to grid."""
        gains = []
        for firm in np.unique(self.firms):
            own = self.firms == firm

            def loss(asked, firm=firm, own=own):
                moved = prices.copy()
                moved[own] = np.maximum(asked, 0)
                return -self.profits(firm, moved[:, None]).item()

            margins = (prices - self.costs)[own] * rng.lognormal(0, 0.5, (40, own.sum()))
            for start in sorted(self.costs[own] + margins, key=loss)[:2]:
                found = minimize(loss, start, method="Nelder-Mead", options={"maxfev": 70})
                gains.append(found.fun / loss(prices[own]) - 1)
        return max(gains)


def random_case(seed, consumers):
    """Up to three firms of up to three products; half of the sensitivities are below one."""
    rng = np.random.default_rng(seed)
    firms = np.repeat(np.arange(3), rng.choice(4, 3, p=[0.2, 0.45, 0.25, 0.1]))
    firms = firms if len(firms) else np.zeros(1, dtype=int)
    return Case(
        rng.lognormal(1, rng.uniform(0.2, 0.9), consumers) if seed % 5 else None,
        rng.lognormal(rng.uniform(-1, 1), rng.uniform(0, 0.8), consumers),
        rng.normal(rng.uniform(-1, 3), rng.uniform(0.3, 2.5), (consumers, len(firms))),
        rng.uniform(0, 2, len(firms)),
        firms,
    )


def normals(dimensions, power, seed=0):
    return ndtri(qmc.Sobol(dimensions, rng=seed).random_base2(power) + 2.0**-31)


def two_brands(cost=1.0, firms=("A", "B"), power=16):
    theta = TWO_BRANDS_MEAN + TWO_BRANDS_SD * normals(4, power)
    return Case(*np.exp(theta[:, :2]).T, theta[:, 2:], np.full(2, cost), firms)


def two_brand_draws(count=200, respondents=np.inf, seed=0):
    """A posterior about the two-brand truth, as wide as if so many people's θ had been seen."""
    rng = np.random.default_rng(seed)
    means = TWO_BRANDS_MEAN + TWO_BRANDS_SD * rng.normal(size=(count, 1, 4)) / respondents**0.5
    errors = np.tril(rng.normal(size=(count, 1, 4, 4))) / respondents**0.5
    cholesky = TWO_BRANDS_SD[:, None] * (np.eye(4) + errors)
    no_effects, no_covariates = np.zeros((count, 0, 4)), np.zeros((1, 0))
    return Draws(np.ones((count, 1)), means, cholesky, no_effects, no_covariates, means)


def fit_of(draws, *, codebook=None, has_none=True, **changes):
    """What a market reads from a fit, for a posterior that is known exactly."""
    codebook = codebook or Codebook.from_terms(["brand=A", "brand=B"])
    survey = SimpleNamespace(
        design=np.zeros((2, len(codebook.terms))),
        codebook=codebook,
        has_none=has_none,
        price=np.array([0.5, 4.5]),
    )
    parts = {"response": BudgetResponse(), "converged": True, "demand_converged": True}
    return SimpleNamespace(survey=survey, draws=draws, **(parts | changes))


def two_products(**changes):
    columns = {"product": ["A", "B"], "brand": ["A", "B"], "price": [2.0, 1.5], "cost": 1.0}
    return pd.DataFrame(columns | changes)
