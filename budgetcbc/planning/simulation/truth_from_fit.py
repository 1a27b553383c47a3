"""The population that an earlier fit predicts, as the truth of a simulation."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.errors import InputError, warn
from budgetcbc.estimators import BudgetModel
from budgetcbc.market import Population
from budgetcbc.market.consumers.population import convergence_notes
from budgetcbc.market.extrapolation import untested
from budgetcbc.model.ordering import Ordering
from budgetcbc.planning.simulation.answers import BudgetQuestion, decimals_for
from budgetcbc.planning.simulation.fielded_design import DesignLike
from budgetcbc.planning.simulation.fieldwork import Fieldwork
from budgetcbc.planning.simulation.truth import Truth
from budgetcbc.results.fit import Fit, posterior_of
from budgetcbc.survey import Codebook
from budgetcbc.tables.table import Table
from budgetcbc.text import listing

# Enough to carry the posterior's spread, and few enough to send with every job.
_KEPT_DRAWS = 128
# A band that ends this near the start of another touches it, as 1499 does 1500.
_TOUCHING = 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedTruth(Truth):
    """A mixture of the normal components of evenly spaced posterior draws.

    Averaging the draws would fail where components swap labels, and would narrow the population.
    `intercept`, `covariance` and `effects` only describe it: they are its moments.
    """

    weights: Array  # (draw, component), summing to one
    means: Array  # (draw, component, parameter)
    cholesky: Array  # (draw, component, parameter, parameter)
    draw_effects: Array  # (draw, covariate, parameter)
    traits: pd.DataFrame  # the covariates of the fit's respondents, as they reported them
    z: Array  # the same, coded and centred
    tested_prices: tuple[float, float]
    ordering: Ordering | None

    def checked_codebook(self, products: Table) -> Codebook:
        """A design may show fewer levels than the fit saw, but no others."""
        codebook = self.codebook
        codebook.encode(products)
        for name, tested in {"price": self.tested_prices, **codebook.ranges}.items():
            shown = np.unique(products.numbers(name, optional=True))
            outside = shown[untested(name, pd.Index(shown), shown, tested)[0]]
            if outside.size:
                warn(
                    f"{products.source}: the answers at {name} "
                    f"{listing((f'{value:.6g}' for value in outside), 6)} are extrapolated. The "
                    f"fit's survey tested {tested[0]:.6g} to {tested[1]:.6g}."
                )
        return codebook

    def population(self, design: DesignLike, size: int = 2**16, seed: int = 0) -> Population:
        return replace(super().population(design, size, seed), tested_prices=self.tested_prices)

    def _covariates(self, rng: np.random.Generator, people: int) -> tuple[pd.DataFrame, Array]:
        rows = rng.integers(len(self.z), size=people)
        return self.traits.iloc[rows], self.z[rows]

    def _theta(self, z: Array, normals: Array, rng: np.random.Generator) -> pd.DataFrame:
        cell = rng.choice(self.weights.size, len(z), p=self.weights.ravel())
        theta = np.empty(normals.shape)
        for index, members in pd.Series(cell).groupby(cell).indices.items():
            draw, component = divmod(index, self.weights.shape[1])
            theta[members] = (
                self.means[draw, component]
                + z[members] @ self.draw_effects[draw]
                + normals[members] @ self.cholesky[draw, component].T
            )
        theta = self.ordering.to_partworths(theta) if self.ordering else theta
        return pd.DataFrame(theta, columns=self.intercept.index)

    def _identity(self) -> list[Any]:
        mixture = [self.weights, self.means, self.cholesky, self.draw_effects]
        mixture += [self.ordering.matrix] if self.ordering else []
        traits = self.traits.to_csv(index=False, lineterminator="\n")
        return [*super()._identity(), *mixture, traits, self.tested_prices]


def fitted_truth(fit: Fit) -> FittedTruth:
    survey, draws = fit.survey, fit.draws
    if not survey.has_none:
        raise InputError(
            f"{survey.source} had no None option, so its fit cannot say who would not buy. State "
            "Assumptions instead."
        )
    for note in convergence_notes(fit):
        warn(note)
    count = min(_KEPT_DRAWS, len(draws.means))
    kept = ((np.arange(count) + 0.5) / count * len(draws.means)).astype(int)
    weights = draws.weights.astype(float) / draws.weights.astype(float).sum()
    mean, effects = np.einsum("rs,rsp->p", weights, draws.means), draws.effects.mean(axis=0)
    # The kept draws are moved to the centre of all, which removes most of thinning's error.
    weights = weights[kept] / weights[kept].sum()
    gaps = draws.means[kept] - np.einsum("rs,rsp->p", weights, draws.means[kept])
    cholesky = draws.cholesky[kept]
    covariance = np.einsum("rs,rspk,rsqk->pq", weights, cholesky, cholesky)
    covariance += np.einsum("rs,rsp,rsq->pq", weights, gaps, gaps)
    names = [*fit.response.parameters, *survey.codebook.terms]
    traits = Table(survey.traits, survey.source)
    estimates = fit.summary()["mean"]
    shown = (mean, covariance, effects)
    if fit.model.ordered:  # the components are then of steps, not of part-worths
        moments = {name: each.mean(axis=(0, 1)) for name, each in posterior_of(fit).moments.items()}
        correlation = np.eye(len(names)) / 2
        correlation[np.tril_indices(len(names), -1)] = moments["correlation"]
        spreads = np.outer(moments["sd"], moments["sd"])
        shown = moments["mean"], (correlation + correlation.T) * spreads, moments["effect"]
    return FittedTruth(
        fit.response,
        pd.Series(shown[0], names),
        shown[1],
        pd.DataFrame(shown[2], list(fit.covariates.names), names),
        question=_question(fit, estimates),
        coding=survey.codebook,
        fieldwork=Fieldwork.fitted({str(name): mean for name, mean in estimates.items()}),
        weights=weights,
        means=mean + gaps,
        cholesky=cholesky,
        draw_effects=effects + draws.effects[kept] - draws.effects[kept].mean(axis=0),
        traits=pd.DataFrame(
            {name: traits.column(name) for name in fit.model.covariates}, survey.traits.index
        ),
        z=draws.covariates,
        ordering=draws.ordering,
        tested_prices=(float(survey.price.min()), float(survey.price.max())),
    )


def _question(fit: Fit, estimates: pd.Series) -> BudgetQuestion | None:
    """Answered as in the fit's survey: with the same error, bias, bands and gaps."""
    model, low, high = fit.model, fit.survey.stated_budget, fit.survey.stated_budget_high
    if not isinstance(model, BudgetModel) or low is None or np.isnan(low).all():
        return None
    high = low if high is None else high
    is_banded = low < high
    bias = estimates.reindex(["stated_budget_shift", "stated_budget_scale"]).tolist()
    return BudgetQuestion(
        float(estimates["stated_budget_sd"]),
        in_logs=model.stated_error == "lognormal",
        bias=tuple(bias) if model.stated_bias else None,
        skipped_share=float(np.isnan(low).mean()),
        banded_share=float(is_banded.sum() / np.sum(~np.isnan(low))),
        band_edges=_band_edges(np.unique(low[is_banded]), np.unique(high[is_banded])),
        decimals=max(2, decimals_for(fit.price_unit)),
    )


def _band_edges(lows: Array, highs: Array) -> tuple[float, ...]:
    highs = highs[np.isfinite(highs)]
    gaps = lows - highs[:, None]
    touches = ((gaps >= 0) & (gaps <= _TOUCHING * highs[:, None])).any(axis=1)
    edges = np.union1d(lows, highs[~touches])
    return tuple(edges[edges > 0].tolist())
