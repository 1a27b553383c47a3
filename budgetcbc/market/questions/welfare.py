"""What a change in the market is worth to consumers: their compensating variation."""

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Index
from budgetcbc.market.consumers.draw_intervals import HALVES, Draw
from budgetcbc.market.demand import Demand
from budgetcbc.market.setting import Setting
from budgetcbc.numerics import sobol_points

# The fewest sets of taste shocks for all draws together, and for half of one draw.
_SHOCKS, _SHOCKS_IN_DRAW = 2**17, 2**11


def obstacle(before: Setting, after: Setting) -> str | None:
    """Why welfare cannot be compared between two markets, if it cannot."""
    if before.population is not after.population or before.size != after.size:
        return "Consumer welfare is undefined between markets with different consumers."
    if before.calibration is not after.calibration and (
        before.calibration.is_needed or after.calibration.is_needed
    ):
        return (
            "Consumer welfare is undefined between markets that were calibrated separately. "
            "Make one from the other with changed()."
        )
    reason = before.population.response.no_money_measure
    return f"Consumer welfare is undefined for this model: {reason}." if reason else None


class Welfare:
    """The money that consumers could give up after a change, and be as well off as before it.

    Each keeps the same taste shocks in both markets. Under a budget, the money that makes up for a
    lost product has no finite mean if α ≤ 1. So a loss counts up to the consumer's budget or the
    largest price rise, whichever is more: a limit that a change of prices alone cannot reach.
    """

    def __init__(self, before: Setting, after: Setting) -> None:
        old, new = before.products.names, after.products.names
        self._places = old.get_indexer(new)
        names = pd.Index([*old, *new[self._places < 0]])
        self._rows = np.arange(len(old)), names.get_indexer(new)
        self._options = len(names) + 1
        self._chances = before.products.chances, after.products.chances
        self._is_partial = any((chances < 1).any() for chances in self._chances)
        self._everywhere = before.everywhere(), after.everywhere()
        self._shocks: dict[tuple[int, int], Array] = {}
        self.notes: tuple[str, ...] = ()

    def gain(
        self, draw: Draw | None, before: tuple[Demand, Array], after: tuple[Demand, Array]
    ) -> float:
        """The mean gain per consumer. Each market is its demand and its prices."""
        (old, old_prices), (new, new_prices) = before, after
        response, coefficients = old.response, old.coefficients
        if not response.has_budget:  # money is linear in utility, and the shocks integrate out
            if self._is_partial:  # the two markets may list different sets of products
                was, now = (
                    demand.mean(response.transfer(0.0, demand.choices(at)[1], demand.coefficients))
                    for demand, at in (before, after)
                )
                return float(now - was)
            change = new.choices(new_prices)[1] - old.choices(old_prices)[1]
            return float(old.mean(response.transfer(0.0, change, coefficients)))

        if self._is_partial:
            old, new = (market.demand(draw) for market in self._everywhere)
            coefficients = old.coefficients
        shocks, lots = np.split(self._gumbel(draw, old.size), [self._options])
        old_shocks, new_shocks = (
            self._where_present(shocks, lots, rows, chances)
            for rows, chances in zip(self._rows, self._chances, strict=True)
        )
        enjoyed = (old.utility(old_prices)[:, None] + old_shocks).max(axis=0)
        enjoyed = np.maximum(enjoyed, shocks[-1])
        needed = response.transfer(0.0, enjoyed - shocks[-1], coefficients)
        for price, appeal, shock in zip(new_prices, new.appeal, new_shocks, strict=True):
            lacking = enjoyed - shock - appeal
            needed = np.minimum(needed, response.transfer(price, lacking, coefficients))
        rise = (new_prices - old_prices[self._places])[self._places >= 0].max(initial=0.0)
        limit = np.maximum(old.budgets, rise * (1 + 1e-9))
        capped = float(old.mean((needed > limit).mean(axis=0))) if draw is None else 0.0
        if capped:
            self.notes = (
                f"{100 * capped:.2g}% of consumers would need more than their whole budget to make "
                "up for the change. Each counts as one budget, so the loss is understated.",
            )
        return -float(old.mean(np.minimum(needed, limit).mean(axis=0)))

    def _where_present(self, shocks: Array, lots: Array, rows: Index, chances: Array) -> Array:
        """The products' shocks, or -inf for a consumer who does not have one to choose from."""
        if not self._is_partial:
            return shocks[rows]
        is_present = np.exp(-np.exp(-lots[rows])) < chances[:, None, None]
        return np.where(is_present, shocks[rows], -np.inf)

    def _gumbel(self, draw: Draw | None, consumers: int) -> Array:
        """(option, repeat, consumer), with not buying last; then any lots for availability."""
        key = (HALVES if draw is None else draw.half, consumers)
        if key not in self._shocks:
            repeats = -(-(_SHOCKS if draw is None else _SHOCKS_IN_DRAW) // consumers)
            rng = np.random.default_rng(key)
            # Shuffled, lest they line up with the points behind the consumers.
            rows = self._options + self._is_partial * (self._options - 1)
            uniform = rng.permutation(sobol_points(repeats * consumers, rows, rng))
            self._shocks[key] = -np.log(-np.log(uniform.T)).reshape(-1, repeats, consumers)
        return self._shocks[key]
