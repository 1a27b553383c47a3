"""Prices that meet the first-order conditions, by Morrow and Skerlos's ζ iteration."""

from collections.abc import Callable

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.market.nash.game import Game


def stationary_prices(
    game: Game,
    start: Array,
    tolerance: float = 1e-10,
    steps: int = 300,
    far_enough: Callable[[Array], bool] = lambda prices: False,
) -> tuple[Array, bool]:
    """Iterate from `start`. Return the prices, and whether they settled within `tolerance`.

        p ← c + Λ⁻¹[(H ⊙ Γ′)(p − c) − s] = p + g / |Λ|

    with g and |Λ| as in `Game.first_order`. The two forms agree when everyone dislikes paying,
    and the second still climbs when some do not. A price that swings to and fro takes shorter
    steps, and one that loses all its buyers steps back. On a smoothed curve, a price that
    creeps takes longer steps.
    """
    prices = previous = start
    stride = np.ones(len(start))
    last_step = np.zeros(len(start))
    for _ in range(steps):
        if far_enough(prices):
            break
        shares, gradient, steepness = game.first_order(prices)
        with np.errstate(over="ignore"):
            step = gradient / np.maximum(steepness, np.finfo(float).tiny)
        step = np.where(game.free & (shares > 0), np.clip(step, -prices, game.ceiling - prices), 0)
        overshot = (shares == 0) & (prices > previous)
        if not overshot.any() and np.all(np.abs(step) <= tolerance * prices):
            return np.where(step == game.ceiling - prices, game.ceiling, prices + step), True

        swinging = (step * last_step < 0) & (np.abs(step) > 0.6 * np.abs(last_step))
        creeping = (step * last_step > 0.5 * last_step**2) & (np.abs(step) < 0.02 * prices)
        longer = np.minimum(3.0, stride * 1.5) if game.smoothing else np.minimum(1, stride * 1.1)
        stride = np.select(
            [swinging | overshot, creeping],
            [stride / 2, longer],
            np.minimum(1.0, stride * 1.1),
        )
        if stride.min() < 1e-3:
            break
        previous = np.where(overshot, previous, prices)
        onward = np.clip(prices + stride * step, 0, game.ceiling)
        prices = np.where(overshot, (previous + prices) / 2, np.where(game.free, onward, prices))
        last_step = step
    return prices, False
