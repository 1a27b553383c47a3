"""Nash pricing on a demand curve: the costs behind prices, and the prices that follow costs."""

from dataclasses import dataclass, replace

import numpy as np

from budgetcbc.aggregate.curve import DemandCurve
from budgetcbc.arrays import Array, Index
from budgetcbc.market.nash.certificate import Certificate, certify, relative_gain
from budgetcbc.market.nash.game import Game
from budgetcbc.market.nash.solve import choke_price
from budgetcbc.market.nash.zeta import stationary_prices

# Deviations are sought among this many incomes: fewer for many products, to bound the work.
_SEARCH_CELLS = 100_000
_SEARCH_NODES = (1_000, 6_000)
_ROUNDS = 4


def implied_costs(curve: DemandCurve, prices: Array, owners: Index) -> Array:
    """c = p + (H ⊙ (∂s/∂p)′)⁻¹ s, at which every firm's first-order conditions hold."""
    slopes = curve.substitution(prices) + curve.priced_out(prices)
    return prices + np.linalg.solve(_same_owner(owners) * slopes.T, curve.shares(prices))


@dataclass(frozen=True, eq=False, kw_only=True)
class _CurveGame(Game):
    """A game whose first-order conditions are integrated, and so count those priced out."""

    curve: DemandCurve

    def among(self, prices: Array, at_least: int = 0) -> Game:
        """The game among nodes that are exact at `prices`."""
        consumers = self.curve.consumers(prices, at_least).by_budget()
        return Game(consumers, self.costs, self.owners, self.free, self.ceiling)

    def first_order(self, prices: Array) -> tuple[Array, Array, Array]:
        shares, gradient, steepness = self.among(prices).first_order(prices)
        lost = self.curve.priced_out(prices)
        gradient += np.einsum("jk,j->k", _same_owner(self.owners) * lost, prices - self.costs)
        return shares, gradient, steepness - np.diag(lost)

    def profit(self, firm: int, prices: Array) -> float:
        return float(((prices - self.costs) * self.curve.shares(prices))[self.owners == firm].sum())


def nash_prices(
    curve: DemandCurve, costs: Array, owners: Index, start: Array
) -> tuple[Certificate, float, bool]:
    """The best certificate found, the ceiling, and whether it is the solution next to `start`."""
    game = _game(curve, costs, owners, start)
    certificates: list[Certificate] = []
    for _ in range(_ROUNDS):
        latest = _certify(game, stationary_prices(game, start)[0])
        if any(np.allclose(latest.prices, known.prices, rtol=1e-4) for known in certificates):
            break
        certificates.append(latest)
        if latest.holds:
            break
        start = np.where(latest.gains == latest.gain, latest.deviations, latest.prices)
    best = min(certificates, key=lambda certificate: certificate.gain)
    return best, game.ceiling, best is certificates[0]


def certify_prices(curve: DemandCurve, costs: Array, owners: Index, prices: Array) -> Certificate:
    """Whether `prices` are each firm's best, which the first-order conditions do not show."""
    return _certify(_game(curve, costs, owners, prices), prices)


def _game(curve: DemandCurve, costs: Array, owners: Index, prices: Array) -> _CurveGame:
    consumers = curve.consumers(prices)
    ceiling = max(choke_price(consumers), float(prices.max()))
    return _CurveGame(consumers, costs, owners, np.ones(len(costs), bool), ceiling, curve=curve)


def _certify(game: _CurveGame, prices: Array) -> Certificate:
    """Seek deviations among a fine grid of incomes, then measure them on the curve.

    On any grid a firm gains a little by pricing just under a node. The curve has no such steps.
    """
    nodes = int(np.clip(_SEARCH_CELLS // len(prices), *_SEARCH_NODES))
    found = certify(game.among(prices, nodes), prices)
    deviations, gains = prices.copy(), np.zeros(len(prices))
    for firm in np.unique(game.owners[found.gains > 0]):
        own = game.owners == firm
        rough = np.where(own, found.deviations, prices)
        polished = stationary_prices(replace(game, free=own), rough, 1e-5, steps=30)[0]
        better = max(rough, polished, key=lambda candidate: game.profit(firm, candidate))
        if gain := relative_gain(game.profit(firm, better), game.profit(firm, prices)):
            deviations[own], gains[own] = better[own], gain
    return Certificate(prices, deviations, gains)


def _same_owner(owners: Index) -> Array:
    return (owners[:, None] == owners).astype(float)
