"""The most that each firm can gain by changing its own prices."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.market.nash.game import Game
from budgetcbc.market.nash.line_search import TOLERANCE, Line, best_on_grid, best_on_lines
from budgetcbc.market.nash.zeta import stationary_prices

# Effort is counted in evaluations of one consumer at one price, so that it is the same everywhere.
_CERTIFYING_EFFORT = 500_000
_CLIMBING_EFFORT = 10_000
# A search understates a gain a little, so one nearer to the tolerance is searched again.
CLEAR_PASS = 0.4 * TOLERANCE
# Among a few thousand consumers, a move shorter than this gains or loses only by their noise.
_RIPPLE = 0.04


@dataclass(frozen=True, eq=False)
class Certificate:
    """Each firm's best deviation from `prices`, while the others stay. Arrays are by product."""

    prices: Array
    deviations: Array  # the price that the product's owner would rather set
    gains: Array  # what the owner would gain by all its deviations, as a fraction of its profit
    peaks: tuple[Array, ...] = ()  # prices in which one firm has moved to another peak of profit

    @property
    def gain(self) -> float:
        return float(self.gains.max())

    @property
    def holds(self) -> bool:
        return self.gain <= TOLERANCE


def certify(game: Game, prices: Array) -> Certificate:
    """Search each price over its whole range, and each firm's prices jointly.

    Every gain is measured on all consumers, and so is every search over a single price.
    """
    sellers = _sellers(game, prices)
    lines = [line for seller in sellers for line in seller.lines]
    current = [seller.profit for seller in sellers for _ in seller.lines]
    found = iter(best_on_lines(lines, current, _CERTIFYING_EFFORT) if lines else [])
    tried = []
    for firm, own, profit, own_lines in sellers:
        candidates = np.array([next(found) for _ in own_lines])
        if firm.free.sum() > 1:
            candidates = _search_jointly(firm, prices[own], candidates)
        profits = firm.total_profits(candidates)
        if CLEAR_PASS < relative_gain(float(profits.max()), profit) <= TOLERANCE:
            candidates = _search_closely(firm, np.vstack([candidates, prices[own]]))
            profits = firm.total_profits(candidates)
        tried.append((candidates, profits))
    return _verdict(prices, sellers, tried)


def scan(game: Game, prices: Array, peaks: tuple[Array, ...]) -> Certificate:
    """A quicker certificate, for the few consumers of one posterior draw.

    It tries each price on a grid over its whole range, and the `peaks` of a full certificate.
    """
    sellers = _sellers(game, prices)
    lines = [line for seller in sellers for line in seller.lines]
    found = iter(best_on_grid(lines) if lines else [])
    tried = []
    for firm, own, _, own_lines in sellers:
        candidates = np.vstack([*(next(found) for _ in own_lines), *(peak[own] for peak in peaks)])
        distinct = _spread_out(candidates, len(candidates), [prices[own]], _RIPPLE)
        candidates = np.array(distinct).reshape(-1, own.sum())
        tried.append((candidates, firm.total_profits(candidates)))
    return _verdict(prices, sellers, tried)


class _Seller(NamedTuple):
    """One firm, facing its rivals' prices."""

    firm: Game
    own: Mask
    profit: float
    lines: list[Line]


def _sellers(game: Game, prices: Array) -> list[_Seller]:
    sellers = []
    for owner, firm in zip(game.players, game.each_facing(prices), strict=True):
        own = game.owners == owner
        lines = [Line.through(firm, prices[own], group) for group in _groups(firm, prices[own])]
        sellers.append(_Seller(firm, own, _profit(firm, prices[own]), lines))
    return sellers


def _verdict(
    prices: Array, sellers: list[_Seller], tried: list[tuple[Array, Array]]
) -> Certificate:
    """The certificate, from each seller's candidate prices and their profits."""
    deviations, gains, peaks = prices.copy(), np.zeros(len(prices)), []
    for (_, own, profit, _), (candidates, profits) in zip(sellers, tried, strict=True):
        if profits.max(initial=profit) > profit:
            deviations[own] = candidates[profits.argmax()]
            gains[own] = relative_gain(float(profits.max()), profit)
        for peak in _spread_out(candidates[np.argsort(-profits)], 3, [prices[own]]):
            peaks.append(prices.copy())
            peaks[-1][own] = peak
    return Certificate(prices, deviations, gains, tuple(peaks))


def tempted(game: Game, prices: Array, others: Array) -> bool:
    """Whether some firm would rather set its prices in `others`: a cheap way to fail `prices`."""
    for firm in game.players:
        own = game.owners == firm
        if not np.allclose(others[own], prices[own], rtol=0.02, atol=0):
            before, after = game.facing(firm, prices).total_profits(
                np.array([prices, others])[:, own]
            )
            if relative_gain(after, before) > TOLERANCE:
                return True
    return False


def climb(
    firm: Game, start: Array, sweeps: int, effort: int = _CLIMBING_EFFORT
) -> tuple[Array, float]:
    """A lone firm's best prices from `start`, one line after another, and their relative gain."""
    prices = start
    first = profit = _profit(firm, start)

    def consider(candidate: Array) -> None:
        nonlocal prices, profit
        earned = _profit(firm, candidate)
        if earned > profit:
            prices, profit = candidate, earned

    for _ in range(sweeps):
        before = profit
        for group in _groups(firm, prices):
            line = Line.through(firm, prices, group)
            consider(best_on_lines([line], [profit], effort)[0])
        if firm.free.sum() == 1:
            break
        consider(stationary_prices(firm, prices, 1e-4, steps=10)[0])
        if relative_gain(profit, before) < TOLERANCE / 20:
            break
    return prices, relative_gain(profit, first)


def relative_gain(profit: float, before: float) -> float:
    """The rise in profit as a fraction of its size before; inf for a rise from nothing."""
    if profit <= before:
        return 0.0
    return float(profit - before) / abs(float(before)) if before else np.inf


def _profit(firm: Game, prices: Array) -> float:
    return float(firm.total_profits(prices[None])[0])


def _groups(firm: Game, prices: Array) -> list[Index]:
    """The sets of products to move to one price: each alone, neighbours in price, and all.

    Close substitutes that sit just under one budget gain only by moving together.
    """
    free = np.flatnonzero(firm.free)
    groups: list[Index] = list(free[:, None])
    if 2 < len(free) <= 6 and not firm.smoothing:
        ranked = free[np.argsort(prices[free])]
        groups += [ranked[place : place + 2] for place in range(len(free) - 1)]
    groups += [free] if len(free) > 1 else []
    return [group for group in groups if np.ptp(firm.kept[group]) == 0]


def _search_jointly(firm: Game, prices: Array, on_lines: Array) -> Array:
    """Candidates for a lone firm's best prices: local optima reached from starts far apart."""
    sample = firm.sample
    cells = sample.demand.appeal.size
    scattered = _scatter(sample, prices, int(np.clip(400_000 // cells, 16, 512)))
    on_lines = _ranked(firm, on_lines)
    count = int(np.clip(20_000 // cells, 2, 4))
    starts = _spread_out(on_lines, count, [])
    starts += _spread_out(_ranked(sample, scattered), count, [prices])
    # Peaks often differ in which product is kept high-priced, for the rich.
    dearer = np.minimum(prices + np.diag(np.abs(prices - firm.costs))[firm.free], firm.ceiling)
    starts += list(_ranked(sample, np.where(firm.free, dearer, prices))[:4])
    ends = np.array([stationary_prices(sample, start, 3e-4, steps=25)[0] for start in starts])
    # The iteration can fall off a budget, so it may end lower than it began.
    better = sample.total_profits(ends) > sample.total_profits(np.array(starts))
    summits = _ranked(sample, np.where(better[:, None], ends, starts))
    if not firm.is_large:
        chosen = _spread_out(summits, count * 2 if cells < 1000 else 2, [])
        return np.array([on_lines[0], *(climb(firm, start, sweeps=5)[0] for start in chosen)])

    chosen = [on_lines[0], *_spread_out(summits, 3, [on_lines[0]])]
    profits = firm.total_profits(np.array(chosen))
    promising = np.array(chosen)[profits >= profits.max() - 0.02 * abs(profits.max())]
    ends = np.array([stationary_prices(firm, at, 3e-4, steps=15)[0] for at in promising])
    return np.vstack([chosen[profits.argmax()], ends])


def _search_closely(firm: Game, candidates: Array) -> Array:
    """The best few candidates, each climbed to the top of its own jagged peak."""
    starts = _spread_out(_ranked(firm, candidates), 3 if firm.free.sum() > 1 else 1, [], 0.005)
    return np.array([climb(firm, start, 3, _CERTIFYING_EFFORT)[0] for start in starts])


def _ranked(firm: Game, candidates: Array) -> Array:
    """Rows of prices, the most profitable first."""
    return candidates[np.argsort(-firm.total_profits(candidates), kind="stable")]


def _scatter(firm: Game, prices: Array, count: int) -> Array:
    """Rows of prices: common margins, scaled margins, and `count` spread over the whole range."""
    room = np.maximum(firm.reach - firm.costs, 0)
    levels = np.linspace(0, 1, 13)[1:, None]
    # A fixed pattern: the same market must get the same verdict.
    spread = np.random.default_rng(0).random((count, len(prices)))
    margins = np.concatenate(
        [levels * np.full_like(room, room.max()), 3 * levels * (prices - firm.costs), spread * room]
    )
    return np.where(firm.free, np.clip(firm.costs + margins, 0, firm.ceiling), prices)


def _spread_out(ranked: Array, count: int, taken: list[Array], by: float = 0.04) -> list[Array]:
    """The first `count` rows with a price that differs `by` a fraction from all earlier ones."""
    chosen: list[Array] = []
    for row in ranked:
        if all(np.any(np.abs(row - other) > by * other) for other in taken + chosen):
            chosen.append(row)
            if len(chosen) == count:
                break
    return chosen
