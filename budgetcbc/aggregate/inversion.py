"""From market shares to mean utilities.

    s_j = Σ_i w_i · a_ij exp(δ_j − α p_j / y_i) / (1 + Σ_k a_ik exp(δ_k − α p_k / y_i))

where a_ij is 1 if p_j ≤ y_i or the model has no constraint, and 0 otherwise.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from budgetcbc.aggregate.incomes import Incomes
from budgetcbc.arrays import Array, Index
from budgetcbc.numerics import blocks, softmax

_ROUNDING = 1e-14
# A Newton step this short leaves an error of about its square, so it needs no check.
_LAST_STEP = 1e-6
_MOST_STEPS = 300
_LONGEST_STEP = 10.0
_LEAST_DAMPING = 1e-13
_TINY = 1e-300


class InversionError(ArithmeticError):
    """No mean utilities were found for the market that holds the product at `row`."""

    def __init__(self, row: int) -> None:
        super().__init__(f"the share inversion did not converge at row {row}")
        self.row = row


@dataclass(frozen=True, eq=False)
class _Batch:
    """Markets of one shape, solved together to spare the interpreter."""

    rows: Index  # (product, market)
    burden: Array  # p / y: (product, market, node)
    barred: Array  # -inf where the price is out of reach, else 0
    weights: Array  # (market, node)

    def shares(self, utility: Array) -> tuple[Array, Array, Array]:
        """The choice probabilities at each node, the shares, and each market's mean log-sum."""
        chances, log_sums = softmax(utility)
        shares = np.maximum(np.einsum("jti,ti->jt", chances, self.weights), _TINY)
        return chances, shares, np.einsum("ti,ti->t", log_sums, self.weights)

    def start(self, paying: Array, target: Array) -> Array:
        """The exact answer if everyone had the same income."""
        top = paying.max(axis=2)
        mean = np.einsum("jti,ti->jt", np.exp(paying - top[..., None]), self.weights)
        outside = self.weights.sum(axis=1) - target.sum(axis=0)
        return np.log(target / outside) - top - np.log(np.maximum(mean, _TINY))

    def solve(self, chances: Array, shares: Array, damping: Array, *right: Array) -> Array:
        """For each of `right`, x with (I − (1 − damping)·M) x = it. I − M is ∂ log s / ∂δ."""
        rooted = (chances * np.sqrt(self.weights)).transpose(1, 0, 2)
        matrix = rooted @ rooted.transpose(0, 2, 1)
        matrix *= ((damping - 1) / shares).T[..., None]
        np.einsum("tjj->tj", matrix)[:] += 1
        return np.linalg.solve(matrix, np.array(right).T).T

    def invert(self, alpha: float, target: Array, guess: Array | None) -> tuple[Array, Array]:
        """δ and dδ/dα, by steps between Newton's (no damping) and the BLP contraction (full).

        The answer minimises the convex mean log-sum − target·δ, which the contraction always
        lowers. A step that raises it is taken back, and the next is damped further.
        """
        paying = self.barred - alpha * self.burden
        delta = self.start(paying, target) if guess is None else guess
        chances, shares, surplus = self.shares(delta[..., None] + paying)
        damping = least = np.full(len(self.weights), _LEAST_DAMPING)
        for _ in range(_MOST_STEPS):
            gap = np.log(target / shares)
            error = np.abs(gap).max(axis=0)
            # Large utilities and long sums leave fewer digits for the shares.
            rounding = _ROUNDING * (100 + np.abs(delta).max(axis=0) + chances.shape[2] / 20)
            unsettled = ~(error < rounding)
            if error.max() < _LAST_STEP:
                pull = np.einsum("jti,jti->ti", chances, self.burden)
                right = np.einsum("jti,jti,ti->jt", chances, self.burden - pull, self.weights)
                step, slope = self.solve(chances, shares, least, gap * unsettled, right / shares)
                if np.abs(step).max() < _LAST_STEP:
                    return delta + step, slope
            step = self.solve(chances, shares, damping, gap * unsettled)[0]
            longest = np.maximum(error, _LONGEST_STEP)
            step *= longest / np.maximum(np.abs(step).max(axis=0), longest)
            trial, new_shares, new_surplus = self.shares((delta + step)[..., None] + paying)
            worse = new_surplus - surplus - (target * step).sum(axis=0) > rounding / 10
            trial[:, worse] = chances[:, worse]
            delta, chances = delta + step * ~worse, trial
            shares = np.where(worse, shares, new_shares)
            surplus = np.where(worse, surplus, new_surplus)
            # A step is at most error / damping long, which says how much damping would tell.
            length = np.abs(step).max(axis=0, initial=_ROUNDING)
            damping = np.where(worse, 3 * np.maximum(damping, error / length), damping / 10)
            damping = np.clip(damping, _LEAST_DAMPING, 1)
        raise InversionError(int(self.rows[0, unsettled.argmax()]))


class ShareSystem:
    """The shares of all markets as a function of δ and α. Vectors run over all their products."""

    def __init__(
        self, markets: Sequence[Index], prices: Array, incomes: Sequence[Incomes], budget: bool
    ) -> None:
        alike = defaultdict(list)
        for rows, distribution in zip(markets, incomes, strict=True):
            nodes, weights = distribution.nodes(prices[rows] if budget else np.empty(0))
            alike[len(rows), len(nodes)].append((rows, nodes, weights))
        self._batches = []
        for (products, size), members in alike.items():
            for block in blocks(len(members), products * size):
                rows, nodes, weights = map(np.array, zip(*members[block], strict=True))
                asked = prices[rows.T][..., None]
                barred = np.where(budget & (asked > nodes), -np.inf, 0.0)
                self._batches.append(_Batch(rows.T, asked / nodes, barred, weights))

    def shares(self, delta: Array, alpha: float) -> Array:
        shares = np.empty(len(delta))
        for batch in self._batches:
            utility = delta[batch.rows][..., None] + batch.barred - alpha * batch.burden
            shares[batch.rows] = batch.shares(utility)[1]
        return shares

    def invert(
        self, shares: Array, alpha: float, guess: Array | None = None
    ) -> tuple[Array, Array]:
        """The δ that gives `shares`, and dδ/dα by the implicit function theorem."""
        delta, slope = np.empty((2, len(shares)))
        for batch in self._batches:
            start = None if guess is None else guess[batch.rows]
            delta[batch.rows], slope[batch.rows] = batch.invert(alpha, shares[batch.rows], start)
        return delta, slope
