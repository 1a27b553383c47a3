"""The market as first listed: constants that meet its known shares, and its implied costs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from budgetcbc.arrays import Array, Index
from budgetcbc.checks import is_share
from budgetcbc.errors import InputError
from budgetcbc.market.availability import with_availability
from budgetcbc.market.consumers.draw_intervals import Draw
from budgetcbc.market.consumers.population import Population, demand_of, fit_of
from budgetcbc.market.demand import Demand
from budgetcbc.market.products import NONE, Products
from budgetcbc.market.supply import costs_from_prices
from budgetcbc.numerics import softmax
from budgetcbc.text import listed, listing

_PRECISION = 1e-10
_STEPS = 60
_LONGEST_STEP = 3.0


@dataclass(frozen=True, eq=False)
class Calibration:
    """The market in which shares are known. Its constants carry over to every changed market."""

    population: Population
    products: Products
    targets: Array  # of each product and then of none; NaN where unknown
    _solved: dict[Draw | None, tuple[Array, bool]] = field(default_factory=dict)
    _costs: dict[tuple[Draw, ...], Array] = field(default_factory=dict, init=False)

    @classmethod
    def checked(
        cls,
        population: Population,
        products: Products,
        none_share: float | None,
        known_shares: Mapping[Any, float] | None,
    ) -> "Calibration":
        calibration = cls(population, products, _targets(products, none_share, known_shares))
        if calibration.forced and calibration.is_needed:
            raise InputError(
                "The survey had no None option, so known_shares must cover every product, "
                "or come with none_share."
            )
        if calibration.is_needed:
            calibration._require_reachable()
        return calibration

    @cached_property
    def is_needed(self) -> bool:
        return not np.isnan(self.targets).all()

    @cached_property
    def forced(self) -> bool:
        """Whether nothing tells how many would rather not buy."""
        unknown = np.isnan(self.targets)
        return bool(not self.population.has_none and unknown[-1] and unknown[:-1].any())

    @cached_property
    def origin(self) -> Array:
        """The terms from which a product's are measured.

        A survey without a None option measures only differences between products. Measuring not
        buying from the average product keeps the choice of reference levels out of the result.
        """
        terms = self.products.terms
        return np.zeros(terms.shape[1]) if self.population.has_none else terms.mean(axis=0)

    def demand(self, population: Population, products: Products, draw: Draw | None) -> Demand:
        demand = self._uncalibrated(population, products, draw)
        if not self.is_needed:
            return demand
        constants = self._constants_at(products.listed, draw)
        return replace(demand, appeal=demand.appeal + constants[:, None])

    def implied_costs(self, *draws: Draw) -> Array:
        """By listed product: among the consumers of some `draws` together, or else of all."""
        if draws not in self._costs:
            parts = [self.demand(self.population, self.products, at) for at in draws or [None]]
            costs = costs_from_prices(Demand.pooled(parts), self.products, is_sample=bool(draws))
            if draws:  # so few consumers may include no buyer
                costs = np.where(np.isnan(costs), self.implied_costs(), costs)
            self._costs[draws] = costs
        return self._costs[draws]

    def constants(self, names: Sequence[Any]) -> Array:
        """What is added to the utility of each product. A name that is not listed enters."""
        return self._constants_at(self.products.names.get_indexer(names), None)

    def _constants_at(self, places: Index, draw: Draw | None) -> Array:
        if not self.is_needed:
            return np.zeros(len(places))
        constants = self._solve(draw)[0]
        # An entrant is like the products without a known share or, if all have one, the average.
        entrant = 0.0 if np.isnan(self.targets[:-1]).any() else constants[:-1].mean()
        return np.where(places < 0, entrant, constants[places]) - constants[-1]

    def require_applies_to(self, population: Population) -> None:
        """Raise unless `population` can take the place of the one that was calibrated."""
        pair = population, self.population
        one, other = map(fit_of, pair)
        coded_alike = len({(each.codebook.terms, each.has_none) for each in pair}) == 1
        if not coded_alike or (self.is_needed and one is not other):
            raise InputError(
                "population comes from another fit, to which this market's coding or known shares "
                "do not carry over. Make a new Market for it."
            )

    def notes(self, products: Products) -> tuple[str, ...]:
        notes = []
        entrants = products.names[products.listed < 0]
        if len(entrants) and not np.isnan(self.targets[:-1]).all():
            notes.append(f"No share is known for {listed(entrants)}: it rests on the survey.")
        if not all(met for _, met in self._solved.values()):
            notes.append(
                "In some posterior draws too few can afford the products to give the known "
                "shares. The intervals use the nearest shares there."
            )
        return tuple(notes)

    def _uncalibrated(
        self, population: Population, products: Products, draw: Draw | None
    ) -> Demand:
        demand = demand_of(population, products.terms - self.origin, draw)
        return with_availability(demand, products.names, products.chances, draw)

    def _solve(self, draw: Draw | None) -> tuple[Array, bool]:
        if draw not in self._solved:
            start = np.zeros(len(self.targets)) if draw is None else self._solve(None)[0]
            demand = self._uncalibrated(self.population, self.products, draw)
            self._solved[draw] = _constants(demand, self.products.prices, self.targets, start)
        return self._solved[draw]

    def _require_reachable(self) -> None:
        demand = self._uncalibrated(self.population, self.products, None)
        prices, none_share = self.products.prices, self.targets[-1]
        priced_out = demand.priced_out(prices)
        if none_share <= priced_out.min() + 1e-12 or priced_out.min() > 1 - 1e-12:
            raise InputError(
                f"{priced_out.min():.2%} of consumers can afford no product at the table's prices, "
                "which is too many for none_share or known_shares. Give the prices at which the "
                "shares hold."
            )
        if (self.targets[:-1] >= self.products.chances).any() or not self._solve(None)[1]:
            chances = self.products.chances
            able = zip(self.products.names, chances * (1 - priced_out), strict=True)
            have = "" if (chances == 1).all() else " and have them to choose from"
            limits = listing(f"{name} {share:.1%}" for name, share in able)
            raise InputError(
                "known_shares cannot be met at the table's prices. The shares of consumers who can "
                f"afford the products{have} are {limits}. Give shares of everyone, buyer or not."
            )


def _targets(
    products: Products, none_share: float | None, known_shares: Mapping[Any, float] | None
) -> Array:
    targets = np.full(len(products.names) + 1, np.nan)
    given = [
        (at, "known_shares", share) for at, share in products.each("known_shares", known_shares)
    ]
    if none_share is not None:
        given.append((-1, "none_share", none_share))
    for place, argument, share in given:
        if not is_share(share):
            raise InputError(
                f"{argument} must be a fraction between 0 and 1, such as 0.3, not {share!r}."
            )
        targets[place] = share
    total = np.nansum(targets)
    if abs(total - 1) < 1e-6 and not np.isnan(targets).any():
        targets[-1] = np.nan  # it follows from the others
    elif total > 1 - 1e-6 or not np.isnan(targets).any():
        raise InputError(
            f"The known shares sum to {total:.6g}. Give shares of everyone, so that with the other "
            f"products and {NONE!r} they sum to 1."
        )
    return targets


def _constants(demand: Demand, prices: Array, targets: Array, start: Array) -> tuple[Array, bool]:
    """Constants for the outcomes with `targets`, and whether they meet them.

    They minimise the convex Σ_i w_i·logsum_i − targets·constants, by Newton's method.
    """
    known = ~np.isnan(targets)
    utility = np.vstack([demand.utility(prices), np.zeros(demand.size)])

    def evaluate(constants: Array) -> tuple[float, Array]:
        chances, log_sums = softmax(utility + constants[:, None], -np.inf)
        return float(demand.mean(log_sums) - targets[known] @ constants[known]), chances[known]

    constants = start
    loss, chances = evaluate(constants)
    for _ in range(_STEPS):
        shares = demand.mean(chances)
        if np.abs(shares - targets[known]).max() < _PRECISION:
            return constants, True
        curvature = np.diag(shares + 1e-12) - demand.mean(chances[:, None], chances)
        step = np.zeros(len(targets))
        step[known] = np.linalg.solve(curvature, targets[known] - shares)
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
        while (trial := evaluate(constants + step))[0] > loss + 1e-12 * (1 + abs(loss)):
            step /= 2
        constants, (loss, chances) = constants + step, trial
    return constants, False
