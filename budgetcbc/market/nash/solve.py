"""The search for Nash prices: several starts, each ending in a certificate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.market.demand import Demand
from budgetcbc.market.nash.certificate import CLEAR_PASS, Certificate, certify, climb, tempted
from budgetcbc.market.nash.game import Game
from budgetcbc.market.nash.line_search import TOLERANCE
from budgetcbc.market.nash.zeta import stationary_prices

# Stationary points of a finite sample lie within about 1% of their centre, so 2% of each other.
_SAME_PRICE = 0.02
_PLAIN_ROUNDS = 8
_DAMPED_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Solution:
    """The distinct equilibria in the order found; failing any, the prices closest to one."""

    certificates: list[Certificate]
    from_costs: bool  # whether the first was reached from prices equal to costs


def solve(game: Game, prices: Array) -> Solution:
    """Look for equilibria. Products that are not free keep their `prices`."""
    outcomes: list[Certificate] = []
    equilibria: list[Certificate] = []
    landings: list[Array] = []
    trail: list[Array] = []
    for start in _starts(game, prices):
        landing, settled = (
            stationary_prices(game.sample, start, 3e-4, steps=40)
            if game.is_large
            else stationary_prices(game, start)
        )
        if _among(landing, landings):
            continue
        landings.append(landing)
        known = [outcome.prices for outcome in outcomes]
        if game.is_large:
            known += trail
            landing = _polish(game, landing, known)
            if any(tempted(game, landing, other.prices) for other in equilibria):
                continue
        elif not settled:
            landing, settled = _best_responses(game, landing, trail)
            if outcomes and not settled:
                continue
        if _among(landing, known):
            continue
        outcome = _pursue(game, landing, trail, equilibria)
        outcomes.append(outcome)
        if outcome.holds and all(_distinct(game, outcome, other) for other in equilibria):
            equilibria.append(outcome)
    closest = min(outcomes, key=lambda outcome: outcome.gain)
    return Solution(equilibria or [closest], outcomes[0].holds)


def choke_price(demand: Demand) -> float:
    """A price from which nobody buys, give or take exp(−30); inf if somebody always would."""
    highest = float(demand.budgets.max())
    if np.isfinite(highest):
        return highest
    paying = demand.response.utility
    # Measured from a price of zero too, for a product that hardly anybody wants even then.
    to_lose = 30 + np.maximum(demand.appeal.max(axis=0), 0) + paying(0.0, demand.coefficients)

    def chokes(power: int) -> bool:
        with np.errstate(over="ignore"):
            return bool(np.all(paying(2.0**power, demand.coefficients) < -to_lose))

    low, high = -200, 200
    if not chokes(high):
        return np.inf
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if chokes(middle) else (middle, high)
    return 2.0**high


def _starts(game: Game, prices: Array) -> list[Array]:
    """The costs; three levels of price; and every other firm high while the rest are low."""
    if not game.players:
        return [prices]
    room = np.maximum(game.reach - game.costs, 0)
    levels: list[Array | float] = [0.0, 0.3, 0.6, 1.0]
    if len(game.players) > 1:
        high = np.isin(game.owners, game.players[::2])
        levels += [np.where(high, 0.7, 0.1), np.where(high, 0.1, 0.7)]
    return [
        np.where(game.free, np.clip(game.costs + level * room, 0, game.ceiling), prices)
        for level in levels
    ]


def _polish(game: Game, prices: Array, known: Sequence[Array] = ()) -> Array:
    """Finish on all consumers, to well below the noise of their simulation, or stop at `known`."""
    jagged = np.isfinite(game.demand.budgets).any()
    tolerance, steps = (1e-4, 20) if jagged else (1e-8, 40)
    return stationary_prices(game, prices, tolerance, steps, lambda at: _among(at, known))[0]


def _pursue(game: Game, prices: Array, trail: list[Array], found: list[Certificate]) -> Certificate:
    """Certify `prices`; while that fails, let firms deviate. Return the best certificate.

    The pursuit is shorter once equilibria have been `found`, and ends where it meets one.
    `trail` collects prices that led nowhere, so that other starts need not follow them.
    """
    best = latest = certify(game, prices)
    for attempt in range((2 if found else 6) if game.is_large else 3):
        if best.gain <= CLEAR_PASS or (best.holds and attempt >= 2):
            break
        # After two tries only one firm moves, because moving at once can itself cause a cycle.
        moving = latest.gains > CLEAR_PASS if attempt < 2 else latest.gains == latest.gain
        prices = np.where(moving, latest.deviations, latest.prices)
        settled = True
        if not game.is_large:
            prices, settled = _best_responses(game, prices, trail)
        elif attempt < 2 and not _among(prices, [latest.prices]):
            trail.append(latest.prices)
            prices = _polish(game, prices)
        if _among(prices, [equilibrium.prices for equilibrium in found]):
            break
        latest = certify(game, prices)
        best = min(best, latest, key=lambda certificate: certificate.gain)
        if not settled:
            break
    return best


def _best_responses(game: Game, start: Array, trail: list[Array]) -> tuple[Array, bool]:
    """Let firms answer each other in turn. Return the calmest prices, and whether they settled.

    Later rounds go half way, and leave alone a firm that has little to gain. `trail` collects
    the prices of runs that never settled, so that no later run goes round the same cycle.
    """
    prices = start.copy()
    visited: list[Array] = []
    calmest, least = start, np.inf
    for round_ in range(_PLAIN_ROUNDS + _DAMPED_ROUNDS):
        damped = round_ >= _PLAIN_ROUNDS
        worth_moving = TOLERANCE / 2 if damped else TOLERANCE / 100
        largest = 0.0
        for firm in game.players:
            own = game.owners == firm
            answer, gain = climb(game.facing(firm, prices), prices[own], sweeps=1)
            largest = max(largest, gain)
            if gain > worth_moving:
                halfway = damped and round_ % 2 == 0
                prices[own] = (prices[own] + answer) / 2 if halfway else answer
        if largest <= worth_moving:
            exact, settled = stationary_prices(game, prices, steps=100)
            return (exact if settled and _among(exact, [prices]) else prices), True
        if largest <= least:
            calmest, least = prices.copy(), largest
        if _among(prices, trail, within=0.002):
            break
        visited.append(prices.copy())
    trail += visited
    return calmest, False


def _among(prices: Array, known: Sequence[Array], within: float = _SAME_PRICE) -> bool:
    """Whether `prices` are close to any of `known`."""
    return any(np.all(np.abs(prices - other) <= within * other) for other in known)


def _distinct(game: Game, one: Certificate, other: Certificate) -> bool:
    """Whether two equilibria differ in a product that sells, with no equilibrium half way.

    Where profit is flat, a whole range of prices passes the certificate. That is one answer.
    """
    sells = np.maximum(game.demand.shares(one.prices), game.demand.shares(other.prices))
    sells = sells > 1e-6 * sells.sum()
    if _among(one.prices[sells], [other.prices[sells]]):
        return False
    return not certify(game, np.where(sells, (one.prices + other.prices) / 2, one.prices)).holds
