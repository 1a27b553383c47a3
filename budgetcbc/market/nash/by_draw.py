"""The equilibrium again within each posterior draw, which gives prices their intervals."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.market.consumers.draw_intervals import Draw, Draws
from budgetcbc.market.demand import Demand
from budgetcbc.market.nash.certificate import Certificate, scan
from budgetcbc.market.nash.game import Game
from budgetcbc.market.nash.zeta import stationary_prices
from budgetcbc.threads import side_by_side

_PRECISION = 3e-4
_STEPS = 20
_ATTEMPTS = 3
# A price that lands further than this from the headline is on another peak, and shows no error.
_LARGEST_ERROR = 0.1


@dataclass(frozen=True, eq=False)
class Redrawn:
    prices: Array  # (draw, half, product)
    certified: float  # the share of draws in which no firm was found to gain


def solve_by_draw(
    game: Game,
    headline: Certificate,
    demand_in: Callable[[Draw], Demand],
    draws: Draws,
    costs_in: Callable[..., Array] | None = None,
) -> Redrawn:
    """Follow the `headline` equilibrium of `game` into each draw, and leave it if a firm gains.

    The draws' consumers are few, and err alike. Their error is measured by solving for all of them
    together, as the headline does, and is taken out of every draw's prices. `costs_in` gives the
    break-even prices among the consumers of some draws, since implied costs depend on those.
    """
    demands = side_by_side(lambda halves: list(map(demand_in, halves)), draws)

    def among(consumers: Demand, *of: Draw) -> Game:
        return replace(game.on_sample(consumers), costs=costs_in(*of) if costs_in else game.costs)

    def in_all(half: int) -> Array:
        consumers = Demand.pooled([each[half] for each in demands]).by_budget()
        return _settle(among(consumers, *(each[half] for each in draws)), headline.prices)

    def in_one(at: int) -> tuple[Array, bool]:
        halves = list(map(among, demands[at], draws[at]))
        return _solve(game, halves, pooled, (headline.prices, *headline.peaks))

    pooled = np.array(side_by_side(in_all, range(len(draws[0]))))
    is_near = np.abs(pooled - headline.prices) <= _LARGEST_ERROR * headline.prices
    pooled = np.where(is_near, pooled, headline.prices)
    error = np.where(pooled < game.ceiling, pooled - headline.prices, 0)
    found, certified = zip(*side_by_side(in_one, range(len(draws))), strict=True)
    prices = np.array(found)
    prices = np.where(prices < game.ceiling, (prices - error).clip(0, game.ceiling), prices)
    return Redrawn(np.where(game.free, prices, headline.prices), float(np.mean(certified)))


def _settle(game: Game, start: Array) -> Array:
    return stationary_prices(game, start, _PRECISION, _STEPS)[0]


def _solve(
    game: Game, halves: list[Game], starts: Array, peaks: tuple[Array, ...]
) -> tuple[Array, bool]:
    """Prices for each half of one draw, and whether their mean passes a scan on both halves."""
    demand = Demand.pooled([half.demand for half in halves]).by_budget()
    whole = replace(game, demand=demand, costs=np.mean([half.costs for half in halves], axis=0))
    closest, least = starts, np.inf
    for _ in range(_ATTEMPTS):
        found = np.array(list(map(_settle, halves, starts)))
        verdict = scan(whole, found.mean(axis=0), peaks)
        if verdict.holds:
            return found, True
        if verdict.gain <= least:
            closest, least = found, verdict.gain
        starts = np.where(verdict.gains == verdict.gain, verdict.deviations, found)
    return closest, False
