"""Consumers from a posterior: over all its draws, or within one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from budgetcbc.arrays import Array, Index
from budgetcbc.market.consumers.draw_intervals import HALVES, MANY_DRAWS, Draw
from budgetcbc.market.consumers.segments import latent_chances
from budgetcbc.numerics import sobol_points
from budgetcbc.results.fit import Fit, segmentation_of

_PANELS, _FEWEST_PER_HALF = 4, 512
# Within a draw, consumers are few and high-priced products sell only to the richest. So budgets are
# drawn from a normal with this mean and sd, in units of their own, and weighted back.
_RICHER, _WIDER = 0.5, 1.3
_LEAST_CHANCE = 1e-9  # of being in a latent segment, so that no draw is left without weight


@dataclass(frozen=True, eq=False)
class Consumers:
    """A recipe for consumers' θ (consumer, parameter) and weights, which need not sum to one."""

    fit: Fit
    size: int
    seed: int
    weights: Array  # (respondent,); zero outside a segment
    covariates: Array  # (respondent, covariate): centred as in the fit, and perhaps shifted
    own_tastes: bool = False  # the respondents' own θ, rather than new consumers'
    stand_for_others: bool = True  # so that who happened to be surveyed is uncertain too
    latent: frozenset[int] | None = None  # the numbers of the mixture's segments to keep

    @property
    def draws(self) -> int:
        return len(self._places)

    @property
    def chances(self) -> Array:
        """Each respondent's probability of being one of these people, whatever their weight."""
        return (self.weights > 0) * latent_chances(self.fit, self.latent)

    @property
    def halves(self) -> int:
        return 1 if self.own_tastes else HALVES

    @property
    def per_half(self) -> int:
        """How many new consumers half of one draw has, if draws are few."""
        return int(2 ** max(np.log2(_FEWEST_PER_HALF), round(np.log2(self.size / 50))))

    def panels(self, draws: int) -> int:
        """Where `draws` are many, each takes a panel of those consumers, and the panels rotate."""
        return min(_PANELS, self.per_half // _FEWEST_PER_HALF) if draws >= MANY_DRAWS else 1

    def pooled(self) -> tuple[Array, Array]:
        """About `size` consumers, spread evenly over the draws."""
        if self.own_tastes:
            count = min(self.draws, -(-self.size // len(self._members)))
            chosen = self._places[((np.arange(count) + 0.5) / count * self.draws).astype(int)]
            theta = np.concatenate([self._respondents(draw) for draw in chosen])
            return theta, np.concatenate([self._weights_in(draw)[self._members] for draw in chosen])
        each = -(-self.size // self.draws)
        rng = np.random.default_rng(self.seed)
        # Shuffled, so that patterns in the sequence cannot line up with the chains.
        blocks = rng.permutation(self._points(self.draws * each, rng).reshape(self.draws, each, -1))
        theta = np.concatenate(list(map(self._new, self._places, blocks)))
        return theta, np.ones(len(theta))

    def within(self, draw: Draw) -> tuple[Array, Array]:
        """The consumers of one draw. The draws of a panel have the same random numbers."""
        index = int(self._places[int(draw.place * self.draws)])
        if not self.own_tastes:
            points, weights = self._common_points[draw.half]
            size = len(points) // draw.panels
            panel = slice(draw.panel * size, (draw.panel + 1) * size)
            return self._new(index, points[panel]), weights[panel]
        weights = self._weights_in(index)
        if self.stand_for_others:  # the Bayesian bootstrap
            rng = np.random.default_rng([self.seed, index])
            weights = weights * rng.exponential(size=len(weights))
        return self._respondents(index), weights[self._members]

    @cached_property
    def _places(self) -> Index:
        """Of the draws in use, among those of the respondents or else of the population."""
        draws = self.fit.draws
        if self.latent is None:
            return np.arange(len(draws.respondents if self.own_tastes else draws.means))
        # Segments are known only at the respondents' draws, and a draw may lack one.
        found = np.isin(segmentation_of(self.fit).labels, self._latent).any(axis=1)
        return np.flatnonzero(found) * (1 if self.own_tastes else self._every)

    @property
    def _every(self) -> int:
        return len(self.fit.draws.means) // len(self.fit.draws.respondents)

    @property
    def _latent(self) -> list[int]:
        return [number - 1 for number in sorted(self.latent or ())]

    def _weights_in(self, draw: int) -> Array:
        """A respondent counts for a latent segment in the draws in which their θ belongs to it."""
        if self.latent is None:
            return self.weights
        chances = segmentation_of(self.fit).chances[draw][:, self._latent].sum(axis=1, dtype=float)
        return self.weights * np.maximum(chances, _LEAST_CHANCE)

    @cached_property
    def _members(self) -> Index:
        """Ranked by their effect on the first parameter, so that even points spread evenly."""
        members = np.flatnonzero(self.weights)
        effects = self.covariates[members] @ self.fit.draws.effects.mean(axis=0)[:, 0]
        return members[np.argsort(effects, kind="stable")]

    @cached_property
    def _common_points(self) -> list[tuple[Array, Array]]:
        """The `_points` of each half, and their weights."""
        halves: list[tuple[Array, Array]] = []
        for rng in np.random.default_rng(self.seed).spawn(HALVES):
            points, weights = self._points(self.per_half, rng), np.ones(self.per_half)
            if self.fit.response.has_budget:
                richer = _RICHER + _WIDER * points[:, 0]
                weights = np.exp((points[:, 0] ** 2 - richer**2) / 2)
                points[:, 0] = richer
            halves.append((points, weights))
        return halves

    def _points(self, count: int, rng: np.random.Generator) -> Array:
        """A row per consumer: normal deviates, covariates, and a uniform for the component."""
        from scipy.special import ndtri

        uniform = sobol_points(count, self.fit.draws.means.shape[2] + 2, rng)
        shares = np.cumsum(self.weights[self._members])
        respondent = self._members[np.searchsorted(shares[:-1] / shares[-1], uniform[:, -2])]
        return np.hstack([ndtri(uniform[:, :-2]), self.covariates[respondent], uniform[:, -1:]])

    def _new(self, draw: int, points: Array) -> Array:
        draws = self.fit.draws
        theta = np.empty((len(points), draws.means.shape[2]))
        shares = np.cumsum(draws.weights[draw])
        if self.latent is not None:
            labels = segmentation_of(self.fit).labels[draw // self._every]
            shares = np.cumsum(draws.weights[draw] * np.isin(labels, self._latent))
            shares /= shares[-1]
        component = np.searchsorted(shares[:-1], points[:, -1])
        for index, cholesky in enumerate(draws.cholesky[draw]):
            members = component == index if draws.weights.shape[1] > 1 else slice(None)
            loadings = np.vstack([cholesky.T, draws.effects[draw]])
            theta[members] = draws.means[draw, index] + points[members, :-1] @ loadings
        return draws.to_partworths(theta)

    def _respondents(self, draw: int) -> Array:
        draws, members = self.fit.draws, self._members
        effects = draws.effects[draw * self._every]
        shifts = self.covariates[members] - draws.covariates[members]
        own = draws.to_normal(draws.respondents[draw, members])
        return draws.to_partworths(own + shifts @ effects)
