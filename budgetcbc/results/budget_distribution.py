"""The population's distribution of budgets, in each posterior draw."""

import numpy as np
from scipy.special import ndtr, ndtri

from budgetcbc.arrays import Array
from budgetcbc.results.draws import Draws

_GROUPS = 64  # of respondents with like covariates, which stand in for all of them
_MOST_STEPS, _PRECISION = 40, 1e-7


class BudgetDistribution:
    """Log budgets are a mixture of normals, over components and the respondents' covariates."""

    def __init__(self, draws: Draws) -> None:
        shifts = np.sort(np.einsum("rq,iq->ri", draws.effects[:, :, 0], draws.covariates), axis=1)
        count = min(_GROUPS, shifts.shape[1]) if draws.covariates.size else 1
        groups = np.array_split(shifts, count, axis=1)
        sizes = np.array([group.shape[1] for group in groups])
        means = np.column_stack([group.mean(axis=1) for group in groups])
        variances = np.column_stack([group.var(axis=1) for group in groups])
        self._weights = draws.weights[:, :, None] * sizes / sizes.sum()
        self._means = draws.means[:, :, :1] + means[:, None]
        self._sds = np.sqrt(draws.cholesky[:, :, 0, :1] ** 2 + variances[:, None])

    def share_below(self, price: float | Array) -> Array:
        """By draw, the share of people who cannot pay `price`."""
        with np.errstate(divide="ignore"):
            return self._below(np.log(price) + np.zeros(len(self._means)))

    def quantile(self, share: float) -> Array:
        """By draw, the budget that this share of people are below."""
        own = self._means + ndtri(share) * self._sds
        low, high = own.min(axis=(1, 2)), own.max(axis=(1, 2))
        guess = (self._weights * own).sum(axis=(1, 2))
        for _ in range(_MOST_STEPS):
            excess = self._below(guess) - share
            low, high = np.where(excess > 0, low, guess), np.where(excess > 0, guess, high)
            scores = (guess[:, None, None] - self._means) / self._sds
            density = (self._weights / self._sds * np.exp(-(scores**2) / 2)).sum(axis=(1, 2))
            # Newton's step, or bisection where that would leave the bracket.
            aim = guess - excess * np.sqrt(2 * np.pi) / np.maximum(density, 1e-300)
            before, guess = guess, np.where((low <= aim) & (aim <= high), aim, (low + high) / 2)
            if np.abs(guess - before).max() < _PRECISION:
                break
        return np.exp(guess)

    def _below(self, log_price: Array) -> Array:
        scores = (log_price[:, None, None] - self._means) / self._sds
        return (self._weights * ndtr(scores)).sum(axis=(1, 2))
