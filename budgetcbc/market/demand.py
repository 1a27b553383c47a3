"""Logit demand of a weighted sample of consumers, as plain arrays.

Sums over consumers use `einsum`, never BLAS, whose rounding can depend on its number of threads.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.model.responses import PriceResponse
from budgetcbc.numerics import SAFE_EXPONENT, blocks, softmax

_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True, eq=False)
class Demand:
    """Consumer i values product j at `appeal[j, i]` + u_i(p_j), and not buying at zero."""

    response: PriceResponse
    coefficients: Array  # (any, consumer)
    appeal: Array  # (product, consumer)
    weights: Array  # (consumer,), summing to one

    @classmethod
    def pooled(cls, parts: Sequence["Demand"]) -> "Demand":
        """All the consumers of `parts`, each of which counts equally."""
        return cls(
            parts[0].response,
            np.hstack([part.coefficients for part in parts]),
            np.hstack([part.appeal for part in parts]),
            np.hstack([part.weights for part in parts]) / len(parts),
        )

    @property
    def size(self) -> int:
        return len(self.weights)

    @property
    def budgets(self) -> Array:
        return self.response.budget(self.coefficients)

    def take(self, consumers: slice | Index) -> "Demand":
        """Some of the consumers, with the weights that they have here."""
        coefficients, appeal = (
            np.ascontiguousarray(rows[:, consumers])
            if isinstance(consumers, np.ndarray)
            else rows[:, consumers]
            for rows in (self.coefficients, self.appeal)
        )
        return Demand(self.response, coefficients, appeal, self.weights[consumers])

    def only(self, products: Mask) -> "Demand":
        return replace(self, appeal=self.appeal[products])

    def by_budget(self) -> "Demand":
        """The same demand, poorest first, so that whole blocks of consumers can be passed over."""
        return self.take(np.argsort(self.budgets, kind="stable"))

    def parts(self, prices: Array) -> Iterator[tuple[slice, Mask, "Demand"]]:
        """Blocks of consumers, the products that any of them can afford, and demand for those."""
        for block in blocks(self.size, len(self.appeal)):
            part = self.take(block)
            offered = prices < part.budgets.max()
            yield block, offered, part if offered.all() else part.only(offered)

    def thinned(self, size: int, prices: Array) -> "Demand":
        chosen, weights = self.strata(size, prices)
        return replace(self.take(chosen), weights=weights)

    def strata(self, size: int, prices: Array) -> tuple[Index, Array]:
        """About `size` consumers, evenly spread over their order, and weights to stand for all.

        The buyers of each product at `prices` get more than their part, with less weight each,
        so that a product with a small share is still represented.
        """
        buying = self.choices(prices)[0] * self.weights
        buying /= np.maximum(buying.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        chances = self.weights + 2 * buying.mean(axis=0)
        chances /= chances.sum()
        strata = np.arange(size)
        # A regular stride would resonate with the digits of a Sobol sequence.
        positions = (strata + (strata * _GOLDEN_RATIO + 0.5) % 1) / size
        ranks = np.searchsorted(np.cumsum(chances)[:-1], positions)
        chosen, counts = np.unique(ranks, return_counts=True)
        weights = counts * self.weights[chosen] / chances[chosen]
        return chosen, weights / weights.sum()

    def utility(self, prices: Array) -> Array:
        """Utilities (product, consumer); -inf where the price is out of reach."""
        return self.appeal + self.response.utility(prices[:, None], self.coefficients)

    def choices(self, prices: Array, none: float = 0.0) -> tuple[Array, Array]:
        """Probabilities s_ij as (product, consumer), and log-sums; `none` is as in `softmax`."""
        if not len(prices):
            return np.zeros(self.appeal.shape), np.full(self.size, none)
        chances, log_sums = np.zeros(self.appeal.shape), np.empty(self.size)
        for block, offered, part in self.parts(prices):
            chances[offered, block], log_sums[block] = softmax(part.utility(prices[offered]), none)
        return chances, log_sums

    def shares(self, prices: Array) -> Array:
        """s_j = Σ_i w_i s_ij."""
        return self.mean(self.choices(prices)[0])

    def shares_at(self, candidates: Array) -> Array:
        """`shares` for each row of prices. It is quick where rows repeat each product's prices."""
        count, shares = len(self.appeal), np.zeros(candidates.shape)
        pairs = np.column_stack([np.tile(np.arange(count), len(candidates)), candidates.ravel()])
        offers, rows = np.unique(pairs, axis=0, return_inverse=True)
        products, rows = offers[:, 0].astype(int), rows.reshape(candidates.shape)
        for block in blocks(self.size, len(offers)):
            paying = self.response.utility(offers[:, 1:], self.coefficients[:, block])
            utility = self.appeal[products, block] + paying
            if utility.max() > SAFE_EXPONENT:
                return np.array(list(map(self.shares, candidates)))
            odds = np.exp(utility)
            for own, row in zip(shares, rows, strict=True):
                offered = odds[row]
                own += np.einsum(
                    "ji,i->j", offered, self.weights[block] / (1 + offered.sum(axis=0))
                )
        return shares

    def priced_out(self, prices: Array) -> Array:
        """The share of consumers who cannot pay each price."""
        return self.mean(prices[:, None] >= self.budgets)

    def mean(self, *factors: Array | Mask) -> Array:
        """The weighted mean of the product of `factors` over their last axis, the consumers."""
        return np.einsum(f"{'...i,' * len(factors)}i->...", *factors, self.weights)
