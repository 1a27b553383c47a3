"""The consumers of a market."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from threading import get_ident
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from budgetcbc.arrays import Array
from budgetcbc.checks import whole_number
from budgetcbc.errors import InputError
from budgetcbc.market.consumers.draw_intervals import Draw, Draws
from budgetcbc.market.consumers.from_posterior import Consumers
from budgetcbc.market.consumers.segments import (
    is_latent,
    latent_numbers,
    require_found,
    respondent_weights,
    segment_members,
    shifted_covariates,
)
from budgetcbc.market.demand import Demand
from budgetcbc.model.responses import BudgetResponse, LinearResponse, PriceResponse
from budgetcbc.notes import Note
from budgetcbc.results.fit import Fit, segmentation_of
from budgetcbc.results.segments import DISPUTED
from budgetcbc.results.task_probabilities import split
from budgetcbc.survey import Codebook, Survey
from budgetcbc.survey.made_from_price import frozen_price_notes
from budgetcbc.tables.limits import require_within
from budgetcbc.text import listed

_FEWEST_CONSUMERS, _MOST_CONSUMERS = 64, 10_000_000
_FEWEST_RESPONDENTS = 50
_NOT_TERMS = ("price", *BudgetResponse().parameters, "budget", "price_sensitivity")


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """A weighted sample of consumers. Make one with `from_fit` or `from_draws`."""

    response: PriceResponse
    codebook: Codebook
    coefficients: Array  # (any, consumer), as the response reads them
    partworths: Array  # (term, consumer)
    weights: Array  # (consumer,), summing to one
    has_none: bool = True
    tested_prices: tuple[float, float] | None = None
    notes: tuple[str, ...] = ()
    _consumers: Consumers | None = None
    # By thread, the draw whose tastes were last asked for.
    _latest: dict[int, tuple[Draw, Any]] = field(default_factory=dict, init=False)

    @classmethod
    def from_fit(cls, fit: Fit, *, size: int = 100_000, seed: int = 0) -> "Population":
        """`size` new consumers, at least 64, rounded up to equally many from each posterior draw.

        `seed` scrambles the Sobol points. It has a default so that two markets on one fit have
        the same consumers, and their difference is not noise.
        """
        whole_number("size", size, _FEWEST_CONSUMERS)
        remedy = "They are a sample: give the number of real consumers as the market's size."
        require_within(_MOST_CONSUMERS, size, "simulated consumers", "The population", remedy)
        covariates = fit.draws.covariates
        return cls._of(
            Consumers(
                fit, size, whole_number("seed", seed, 0), np.ones(len(covariates)), covariates
            )
        )

    @classmethod
    def from_draws(
        cls,
        *,
        price_sensitivity: ArrayLike,
        partworths: pd.DataFrame,
        budget: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> "Population":
        """Consumers whose tastes are given. Not buying has utility zero.

        Args:
            price_sensitivity: α > 0, not its log.
            partworths: a row per consumer and a column per term, such as "brand=canon".
            budget: τ > 0 in the currency of the prices, for the utility α·log(1 − p/τ).
                Without it, price enters as −α·p.
            weights: how many people each consumer stands for; equal by default.

        Besides `partworths`, each is one number for all or one per row.
        """
        worths = _partworths(partworths)
        rows = [_per_consumer("price_sensitivity", price_sensitivity, partworths.index)]
        if budget is not None:
            rows.insert(0, _per_consumer("budget", budget, partworths.index))
        shares = _per_consumer("weights", 1 if weights is None else weights, partworths.index)
        codebook = Codebook.from_terms(list(partworths.columns))
        return cls(
            LinearResponse() if budget is None else BudgetResponse(),
            codebook,
            np.array(rows),
            worths,
            shares / shares.sum(),
        )

    def respondents(self) -> "Population":
        """The surveyed people themselves, each with their own tastes, in place of new consumers."""
        return self._of(replace(self._source(), own_tastes=True, stand_for_others=False))

    def weighted(self, weights: str | Mapping[Any, float]) -> "Population":
        """People like the respondents, in proportion to a trait or to weights by respondent id."""
        source = self._source()
        weighed = source.weights * respondent_weights(source.fit.survey, weights)
        return self._of(replace(source, weights=weighed, own_tastes=True))

    def segment(self, traits: Mapping[str, Any]) -> "Population":
        """People like the respondents who have all these traits.

        A trait takes a level, a list of levels, or a range such as {"at_least": 20, "below": 50}.
        New consumers differ only in the model's covariates, so a segment by any other trait is
        made of the respondents' own tastes. {"latent_segment": 2} keeps one of `Fit.segments`.
        """
        return self._of(_narrowed(self._source(), traits))

    def shifted(
        self, *, scale: Mapping[str, float] | None = None, shift: Mapping[str, float] | None = None
    ) -> "Population":
        """The same people with covariates multiplied by `scale`, and then raised by `shift`."""
        source = self._source()
        covariates = shifted_covariates(source.fit.covariates, source.covariates, scale, shift)
        return self._of(replace(source, covariates=covariates))

    def __len__(self) -> int:
        return len(self.weights)

    def __repr__(self) -> str:
        origin = f" from {self._consumers.draws:,} posterior draws" if self._consumers else ""
        return f"<Population of {len(self):,} consumers{origin}, {self.response.kind} model>"

    @classmethod
    def _of(cls, consumers: Consumers) -> "Population":
        if not consumers.chances.any():
            raise InputError("No respondent is left with any weight. Widen the segment.")
        fit, survey = consumers.fit, consumers.fit.survey
        return cls(
            fit.response,
            survey.codebook,
            *_tastes(fit.response, *consumers.pooled()),
            has_none=survey.has_none,
            tested_prices=(float(survey.price.min()), float(survey.price.max())),
            notes=(
                *convergence_notes(fit),
                *_respondent_notes(consumers),
                *frozen_price_notes(survey),
            ),
            _consumers=consumers,
        )

    def _source(self) -> Consumers:
        if self._consumers is None:
            raise InputError(
                "A population given as draws has no respondents or covariates. Give from_draws "
                "the rows and weights that you want, or use Population.from_fit."
            )
        return self._consumers


def posterior_draws(population: Population, most: int) -> Draws:
    """Up to `most` posterior draws, evenly spread; none for a population given as draws."""
    consumers = population._consumers
    if consumers is None:
        return []
    count, halves = min(most, consumers.draws), range(consumers.halves)
    fraction = len(halves) * consumers.per_half / len(population)
    panels = consumers.panels(count)
    return [
        [Draw((at + 0.5) / count, half, fraction / panels, at % panels, panels) for half in halves]
        for at in range(count)
    ]


def demand_of(population: Population, terms: Array, draw: Draw | None = None) -> Demand:
    """Demand for products coded as `terms` (product, term), in one draw or over all."""
    tastes = population.coefficients, population.partworths, population.weights
    if draw is not None and population._consumers is not None:
        latest = population._latest.get(get_ident())
        if latest is None or latest[0] != draw:
            latest = draw, _tastes(population.response, *population._consumers.within(draw))
            population._latest[get_ident()] = latest
        tastes = latest[1]
    coefficients, partworths, weights = tastes
    appeal = np.einsum("jt,ti->ji", terms, partworths)
    return Demand(population.response, coefficients, appeal, weights)


def fit_of(population: Population) -> Fit | None:
    """None for a population given as draws."""
    return None if population._consumers is None else population._consumers.fit


def respondent_weights_of(population: Population) -> tuple[Survey, Array]:
    """The survey, and its respondents' weights in the population, before any `chances_within`."""
    source = population._source()
    return source.fit.survey, source.weights


def chances_within(population: Population, conditions: Mapping[str, Any] | None = None) -> Array:
    """Each respondent's probability of being in the population, and in that segment of it."""
    return _narrowed(population._source(), conditions or {}).chances


def pooled_parameters(population: Population) -> Array:
    """The consumers of a fit's population, on the scale of the model's parameters."""
    return population._source().pooled()[0]


def new_consumers(population: Population) -> Population:
    """New consumers in place of the respondents, whose tastes and budgets are their own."""
    source = population._source()
    return Population._of(replace(source, own_tastes=False)) if source.own_tastes else population


def _narrowed(source: Consumers, traits: Mapping[str, Any]) -> Consumers:
    fit, latent = source.fit, source.latent
    members = segment_members(fit.survey, traits)
    if numbers := latent_numbers(fit.survey, traits):
        require_found(fit, numbers)
        if len(numbers) < segmentation_of(fit).count:
            latent = numbers if latent is None else numbers & latent
    named = {str(name).casefold() for name in traits or () if not is_latent(fit.survey, name)}
    own_tastes = source.own_tastes or not named <= set(map(str.casefold, fit.model.covariates))
    return replace(source, weights=source.weights * members, own_tastes=own_tastes, latent=latent)


def _tastes(response: PriceResponse, theta: Array, weights: Array) -> tuple[Array, Array, Array]:
    coefficients, partworths = split(response, theta)
    return coefficients, np.ascontiguousarray(partworths), weights / weights.sum()


def _respondent_notes(consumers: Consumers) -> list[str]:
    notes, weights, surveyed = list[str](), consumers.weights, consumers.fit.draws.covariates
    counts = weights * consumers.chances
    effective = counts.sum() ** 2 / (weights * counts).sum()
    if consumers.latent is not None and segmentation_of(consumers.fit).disputed:
        notes.append(DISPUTED)
    if effective < _FEWEST_RESPONDENTS and np.ptp(counts):
        notes.append(f"This population rests on the equivalent of {effective:.0f} respondents.")
    beyond = (consumers.covariates < surveyed.min(axis=0) - 1e-9 * np.ptp(surveyed, axis=0)) | (
        consumers.covariates > surveyed.max(axis=0) + 1e-9 * np.ptp(surveyed, axis=0)
    )
    outside = weights @ beyond / weights.sum() > 0.05
    if outside.any():
        names = np.array(consumers.fit.covariates.names)[outside]
        notes.append(f"For over 5% of consumers, {listed(names)} is outside the surveyed range.")
    return notes


def convergence_notes(fit: Fit) -> tuple[Note, ...]:
    text = (
        "The fit has not converged in every parameter, although its chains agree on demand "
        "in the survey's own tasks. They may differ on other markets."
        if fit.demand_converged
        else "The fit has not converged, nor has the demand that it predicts. "
        "Fit again with more draws before relying on these figures."
    )
    return () if fit.converged and fit.demand_converged else (Note(text, "convergence"),)


def _partworths(frame: pd.DataFrame) -> Array:
    """The frame as (term, consumer)."""
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise InputError(
            "partworths must be a DataFrame with a row per consumer and a column per term, "
            'such as "brand=canon".'
        )
    for name in frame.columns:
        if not isinstance(name, str) or not name.strip():
            raise InputError(
                f"partworths has a column named {name!r}. Name each after its term, "
                'such as "brand=canon" for a level or "battery" for a number.'
            )
        if name.casefold() in _NOT_TERMS:
            raise InputError(
                f"partworths: {name!r} is not a part-worth. Drop that column; the response to "
                "price goes in price_sensitivity= and budget=."
            )
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"partworths has two columns named {twice!r}. Keep one.")
    return np.array([_finite(f"partworths[{name!r}]", frame[name], frame.index) for name in frame])


def _per_consumer(name: str, given: ArrayLike, consumers: pd.Index) -> Array:
    """One positive number for each consumer."""
    if isinstance(given, pd.Series) and not given.index.equals(consumers):
        raise InputError(
            f"{name} and partworths have different indexes, so their rows may not be the same "
            "consumers. Give them one index, or pass an array to match rows by position."
        )
    values = _finite(name, given, consumers)
    if (values <= 0).any():
        row = int(np.argmax(values <= 0))
        remedy = "Leave that consumer out." if name == "weights" else "Give it, not its log."
        raise InputError(
            f"{name} is {values[row]:g} for consumer {consumers[row]}, and must be "
            f"positive. {remedy}"
        )
    return values


def _finite(name: str, given: ArrayLike, consumers: pd.Index) -> Array:
    try:
        if np.asarray(given).dtype.kind in "cmM":
            raise TypeError
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold a number for every consumer.") from None
    if values.shape not in ((), (len(consumers),)):
        raise InputError(
            f"{name} has the shape {values.shape}, but partworths has {len(consumers):,} rows. "
            "Give one number per row, or one for all."
        )
    values = np.broadcast_to(values, len(consumers))
    if not np.isfinite(values).all():
        row = int(np.argmin(np.isfinite(values)))
        raise InputError(
            f"{name} is {values[row]} for consumer {consumers[row]}. "
            "Give a finite number, or leave that consumer out."
        )
    return values
