"""A firm's best value for one price, searched from zero to the ceiling over all consumers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from budgetcbc.arrays import Array, Index
from budgetcbc.market.nash.game import Game
from budgetcbc.numerics import SAFE_EXPONENT, blocks, logistic, softmax

# The largest gain, as a fraction of its profit, that a firm may forgo in an equilibrium.
TOLERANCE = 1e-3

_MAX_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class Line:
    """The profit of a firm that sells `products` at the one price p and holds its other prices.

        π(p) = M + (p − c)·S(p) − D(p)       S = Σ_i w_i s_i(p)       D = Σ_i w_i s_i(p)·d_i

    Consumer i buys one of them with probability s_i = logistic(u_i(p) − t_i). M is the profit
    without them and c the lowest of their costs. A sale forgoes d_i: its cost above c, and what
    the firm would have earned from that consumer otherwise. The `products` are taxed at one rate,
    and profit is measured before that tax.
    """

    firm: Game
    prices: Array
    products: Index
    cost: float  # c
    other_profit: float  # M
    threshold: Array  # t
    odds_against: Array | None  # exp(t), unless that could overflow
    forgone: Array  # w·d

    @classmethod
    def through(cls, firm: Game, prices: Array, products: Index) -> "Line":
        demand = firm.demand
        others = np.ones(len(prices), dtype=bool)
        others[products] = False
        chances, elsewhere = demand.only(others).choices(prices[others])
        margins = (prices - firm.costs) * firm.kept / firm.kept[products[0]]
        otherwise = np.einsum("j,ji->i", margins[others], chances)
        mix, appeal = softmax(demand.appeal[products], none=-np.inf)
        cost = firm.costs[products].min()
        dearer = np.einsum("j,ji->i", firm.costs[products] - cost, mix)
        threshold = elsewhere - appeal
        return cls(
            firm,
            prices,
            products,
            float(cost),
            float(np.einsum("i,i", otherwise, demand.weights)),
            threshold,
            np.exp(threshold) if np.abs(threshold).max() < SAFE_EXPONENT else None,
            demand.weights * (otherwise + dearer),
        )

    @property
    def kept(self) -> float:
        return float(self.firm.kept[self.products[0]])

    def at(self, price: float) -> Array:
        prices = self.prices.copy()
        prices[self.products] = price
        return prices


def best_on_lines(lines: Sequence[Line], current: Sequence[float], effort: int) -> list[Array]:
    """The best prices on each line, for firms that now earn `current` from the same consumers.

    All lines are scanned on one grid, and every peak is then refined. Where demand falls with
    price, no price between a and b earns more than M + (b − c)·S(a) − D(b). Up to `effort`
    further evaluations of a consumer go to intervals in which that bound allows a gain. With few
    consumers, whose profit is jagged, this rules out every interval.
    """
    grid = _grid(lines)
    return [
        line.at(_refine(line, grid, scanned, profit / line.kept, effort // line.firm.demand.size))
        for line, scanned, profit in zip(lines, _measure(lines, grid), current, strict=True)
    ]


def best_on_grid(lines: Sequence[Line]) -> list[Array]:
    """The best prices on each line from the scan alone."""
    grid = _grid(lines)
    return [
        line.at(grid[((grid - line.cost) * sold - forgone).argmax()])
        for line, (sold, forgone) in zip(lines, _measure(lines, grid), strict=True)
    ]


def _grid(lines: Sequence[Line]) -> Array:
    ceiling = lines[0].firm.ceiling
    held = np.concatenate([line.prices[line.products] for line in lines])
    low = held[held > 0].min(initial=ceiling) / 2
    rungs = int(np.clip(np.log(ceiling / low) / np.log(1.15), 2, 100))
    return np.union1d(np.linspace(0, ceiling, 25), np.geomspace(low, ceiling, rungs))


def _measure(lines: Sequence[Line], grid: Array) -> Array:
    """S and D of each line at each price of an ascending grid: (line, 2, price)."""
    demand = lines[0].firm.demand
    measured = np.zeros((len(lines), 2, len(grid)))
    budgets = demand.budgets
    for block in blocks(demand.size, len(grid)):
        offered = int(np.searchsorted(grid, budgets[block].max()))
        if not offered:
            continue
        paying = demand.response.utility(grid[:offered, None], demand.coefficients[:, block])
        # The costly part, shared by all lines.
        odds = np.exp(np.minimum(paying, 2 * SAFE_EXPONENT))
        for line, (sold, forgone) in zip(lines, measured[..., :offered], strict=True):
            if line.odds_against is None:
                chances = logistic(paying - line.threshold[block])
            else:
                chances = odds / (odds + line.odds_against[block])
            sold += np.einsum("pi,i->p", chances, demand.weights[block])
            forgone += np.einsum("pi,i->p", chances, line.forgone[block])
    return measured


def _refine(line: Line, grid: Array, measured: Array, current: float, allowance: int) -> float:
    """The best price on the line, from a scan of it and `allowance` prices besides the peaks'."""
    held = float(line.prices[line.products].mean())
    fresh = np.clip(held + abs(held - line.cost) * np.array([-0.02, 0, 0.02]), 0, line.firm.ceiling)
    cuts = np.array([0.5] if line.firm.demand.size > 256 else [0.2, 0.4, 0.6, 0.8])
    for _ in range(_MAX_ROUNDS):
        grid, order = np.unique(np.concatenate([grid, fresh]), return_index=True)
        measured = np.concatenate([measured, _measure([line], fresh)[0]], axis=1)[:, order]
        sold, forgone = measured
        margin, width = grid - line.cost, np.diff(grid)
        profit = line.other_profit + margin * sold - forgone
        bound = (
            line.other_profit
            + np.maximum(margin[1:] * sold[:-1], margin[1:] * sold[1:])
            - np.minimum(forgone[:-1], forgone[1:])
        )
        best = max(profit.max(), current)
        slack = TOLERANCE * (abs(current) or abs(best))
        divisible = width > 1e-13 * grid[1:]

        padded = np.concatenate([[-np.inf], profit, [-np.inf]])
        peak = (profit >= padded[:-2]) & (profit >= padded[2:])
        coarse = (width > 0.03 * np.abs(margin[1:])) | (np.abs(np.diff(profit)) > slack / 2)
        split = divisible & (peak[:-1] | peak[1:]) & coarse & (bound > best + slack / 20)

        to_beat = current + slack if best <= current + slack else best + slack
        doubtful = np.flatnonzero(divisible & ~split & (bound > to_beat))
        doubtful = doubtful[np.argsort(-bound[doubtful])][: (allowance // len(cuts) + 1) // 2]
        allowance -= len(doubtful) * len(cuts)
        split[doubtful] = True
        if not split.any():
            break
        fresh = (grid[:-1][split, None] + width[split, None] * cuts).ravel()
    top = int(profit.argmax())
    return float(grid[top])
