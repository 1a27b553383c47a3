"""The public models: a specification joined to the sampler and to its result."""

import math
import os
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass, field, fields
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Mask
from budgetcbc.checks import require_one_of, whole_number, worker_count
from budgetcbc.errors import InputError, warn
from budgetcbc.fingerprint import source_digest
from budgetcbc.model.forced_picks import with_picks_as_tasks
from budgetcbc.model.prior import as_prior
from budgetcbc.model.registry import register
from budgetcbc.model.responses import (
    BudgetResponse,
    DummyResponse,
    FreeLinearResponse,
    LinearResponse,
    PriceResponse,
    SmoothResponse,
)
from budgetcbc.model.specification import Specification
from budgetcbc.model.stated_budgets import StatedBudgets
from budgetcbc.results.fit import Fit, contradicted_orders, posterior_of, relabelled
from budgetcbc.results.fit_key import fit_key
from budgetcbc.results.marginal_likelihood import log_evidence
from budgetcbc.results.verdict import dropped_finding, mostly_random
from budgetcbc.sampling.checkpoint import Checkpoint
from budgetcbc.sampling.settings import DEFAULT_CHAINS, Settings
from budgetcbc.survey import Survey
from budgetcbc.survey.traits import with_traits

if TYPE_CHECKING:
    import pymc as pm

# The sampler and the graph are imported where they are used: Numba and PyMC take seconds to load.


@dataclass(frozen=True, kw_only=True)
class Model(Specification):
    """What the four models share."""

    def fit(
        self,
        survey: Survey,
        *,
        seed: int | None = None,
        chains: int = DEFAULT_CHAINS,
        cores: int | None = None,
        progress: bool = True,
        draws: int | None = None,
        max_draws: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> Fit:
        """Sample the posterior until the chains agree, or until each has `max_draws` (20,000).

        `draws` fixes each chain's length instead. A `seed` gives the same result on any number
        of `cores`. With a `checkpoint` file, a fit that was killed carries on where it was.
        """
        settings = Settings.checked(seed, chains, draws, max_draws)
        path = None if checkpoint is None else Path(checkpoint)
        return _announced(self._fit(survey, settings, worker_count(cores), progress, path))

    def to_pymc(self, survey: Survey) -> "pm.Model":
        """The model as a PyMC graph. Sample it with `pymc_step`: NUTS cannot move budgets."""
        from budgetcbc.model.graph import build_graph

        return build_graph(self._problem(survey))

    def pymc_step(self, graph: "pm.Model") -> Any:
        """The sampler as a step method for a graph from `to_pymc`: `pm.sample(step=...)`."""
        from budgetcbc.sampling.pymc_step import InterweavingStep

        return InterweavingStep(model=graph)

    def sample_prior(
        self, survey: Survey, *, draws: int = 1000, seed: int | None = None
    ) -> pd.DataFrame:
        """People drawn from the prior, each from a population of their own, in money terms.

        The columns are those of `Fit.respondents()`.
        """
        from budgetcbc.model.graph import draw_people

        problem = self._problem(survey)
        count, seed = whole_number("draws", draws, 1), Settings.checked(seed).seed
        theta = draw_people(problem, count, seed)
        return pd.DataFrame(problem.response.readable(theta, survey.codebook.terms))

    def _fit(
        self, survey: Survey, settings: Settings, cores: int, progress: bool, path: Path | None
    ) -> Fit:
        fit, checkpoints = self._sample(survey, settings, cores, progress, path)
        for checkpoint in checkpoints:
            checkpoint.remove()
        return fit

    def _sample(
        self, survey: Survey, settings: Settings, cores: int, progress: bool, path: Path | None
    ) -> tuple[Fit, list[Checkpoint]]:
        """The fit, and the checkpoints that it leaves behind."""
        problem = self._problem(survey)
        from budgetcbc.sampling.run import sample

        key = fit_key(self, survey, settings)
        checkpoint = Checkpoint(path, key + source_digest()) if path else None
        posterior = sample(problem, settings, cores, progress, checkpoint)
        fit = Fit(
            model=self,
            survey=with_traits(survey, self.covariates),
            response=problem.response,
            covariates=problem.covariates,
            price_unit=problem.unit,
            settings=settings,
            _posterior=posterior,
            _key=key,
        )
        return fit, [checkpoint] if checkpoint else []

    def _meanwhile(
        self, survey: Survey, settings: Settings, cores: int, path: Path
    ) -> AbstractContextManager[None]:
        from budgetcbc.sampling.run import sampling_meanwhile

        checkpoint = Checkpoint(path, fit_key(self, survey, settings) + source_digest())
        return sampling_meanwhile(self._problem(survey), settings, cores, checkpoint)


@register
@dataclass(frozen=True, kw_only=True)
class BudgetModel(Model):
    """Utility x′β + α·log(1 − p/τ) below a person's budget τ, and no purchase above it.

    A stated budget b, where the survey has one, is a noisy reading of τ.

    stated_error: "normal" for b ~ Normal(τ, σ²), or "lognormal" for log b ~ Normal(log τ, σ²).
    stated_bias: also estimate a shift γ and a scale ψ, as in b ~ Normal(γ + ψ·τ, σ²).

    It also takes `covariates`, `prior`, `price_unit`, `components`, `careless` and `ordered`.
    """

    stated_error: str = "normal"
    stated_bias: bool = False

    kind = "budget"
    _responses = (BudgetResponse,)
    _idea = "utility falls as the price nears a person's budget, and nobody buys above it."

    def __post_init__(self) -> None:
        super().__post_init__()
        require_one_of("stated_error", self.stated_error, ("normal", "lognormal"))
        if not isinstance(self.stated_bias, bool):
            raise InputError(f"stated_bias must be True or False, not {self.stated_bias!r}.")

    def _stated(self, survey: Survey, unit: float) -> StatedBudgets | None:
        stated = StatedBudgets.of(survey, unit, self.stated_error == "lognormal", self.stated_bias)
        if stated is None and (self.stated_bias or self.stated_error != "normal"):
            raise InputError(
                f"{survey.source} has no stated budgets for stated_error or stated_bias to act "
                "on. Name their column with stated_budget=, or leave these options out."
            )
        return stated


@register
@dataclass(frozen=True, kw_only=True)
class LinearModel(Model):
    """The standard model: utility is linear in price, so anyone may buy at any price.

    price_effect: "negative" for −exp(a)·p, or "free" for a normal coefficient of either sign,
        as in bayesm and Sawtooth.
    """

    price_effect: str = "negative"

    kind = "linear"
    _responses = (LinearResponse, FreeLinearResponse)
    _idea = "utility is linear in price, so anyone may buy at any price."

    def __post_init__(self) -> None:
        super().__post_init__()
        require_one_of("price_effect", self.price_effect, ("negative", "free"))

    def _response(self, survey: Survey) -> PriceResponse:
        return FreeLinearResponse() if self.price_effect == "free" else LinearResponse()


@register
@dataclass(frozen=True, kw_only=True)
class CensoredModel(LinearModel):
    """The linear model, fitted again without respondents whose choices look random.

    threshold: a respondent is dropped if the marginal likelihood of their fitted choices is under
        this multiple of their probability at random. 0 drops nobody.

    The fit's `dropped` holds their ids.
    """

    threshold: float = 1.0

    kind = "censored"
    _idea = "utility is linear in price, and those who seem to choose at random are dropped."

    def __post_init__(self) -> None:
        if self.careless is None:
            object.__setattr__(self, "careless", False)
        super().__post_init__()
        if self.careless:
            raise InputError(
                "The censored model drops random respondents instead of modelling them, so it "
                "cannot take careless=True. Use the linear model for that."
            )
        value = self.threshold
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= value < math.inf:
            raise InputError(
                f"threshold must be a number of 0 or more, not {value!r}. At 1, those are dropped "
                "whose choices are likelier at random than under the model."
            )
        object.__setattr__(self, "threshold", float(value))

    def _sample(
        self, survey: Survey, settings: Settings, cores: int, progress: bool, path: Path | None
    ) -> tuple[Fit, list[Checkpoint]]:
        first, checkpoints = super()._sample(survey, settings, cores, progress, path)
        fit, more = self._refit(first, cores, progress, path)
        return fit, checkpoints + more

    def _refit(
        self, first: Fit, cores: int, progress: bool, path: Path | None
    ) -> tuple[Fit, list[Checkpoint]]:
        survey, settings, poor = first.survey, first.settings, self._information_poor(first)
        if not poor.any():
            return first, []
        if poor.all():
            raise InputError(
                f"{survey.source}: at threshold={self.threshold:g}, every respondent's choices "
                "look random. Lower the threshold, or check that the choices were read correctly."
            )
        if not first.demand_converged:
            warn("The fit that decided whom to drop has not converged. Try longer chains.")
        # The first checkpoint stays, so that a resumed fit gets back here in seconds.
        second_path = path and path.with_name(f"{path.name}.refit")
        second, more = super()._sample(survey.select(~poor), settings, cores, progress, second_path)
        fit = relabelled(second, self, survey, dropped=tuple(survey.respondent_ids[poor].tolist()))
        warn(dropped_finding(fit.dropped, fit.survey))
        return fit, more

    def _information_poor(self, fit: Fit) -> Mask:
        survey = fit.survey
        if not self.threshold:
            return np.zeros(survey.n_respondents, dtype=bool)
        asked = with_picks_as_tasks(survey).survey
        evidence = log_evidence(fit.draws, fit.response, asked, self.threshold, fit.settings.seed)
        return evidence < np.log(self.threshold)


@register
@dataclass(frozen=True, kw_only=True)
class DummyPriceModel(Model):
    """One effect per price level, zero at the lowest and each lower than the one before.

    smooth: whether predictions smooth each person's effects with a decreasing spline. Otherwise
        they pass through the effects, and Nash prices tend to stick at the levels. By default they
        do smooth them, except under the paper's prior. The draws are the same either way.

    With over 12 distinct prices, the effects stand at 9 quantiles of the prices.
    """

    smooth: bool | None = field(default=None, metadata={"earlier": False})

    kind = "dummy"
    _responses = (DummyResponse, SmoothResponse)
    _idea = "each price level has its own utility, lower than the one before."

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.smooth is None:
            object.__setattr__(self, "smooth", as_prior(self.prior).name != "paper")
        if not isinstance(self.smooth, bool):
            raise InputError(f"smooth must be True or False, not {self.smooth!r}.")

    def _response(self, survey: Survey) -> PriceResponse:
        response = SmoothResponse if self.smooth else DummyResponse
        return response.for_prices(survey.price[~survey.held_out[survey.row_task]])


def fit_quietly(model: Model, survey: Survey, settings: Settings) -> Fit:
    """On one core, with no progress shown and no warning about convergence: for one of many."""
    return model._fit(survey, settings, 1, False, None)


def head_start(
    model: Model, survey: Survey, settings: Settings, cores: int, path: Path
) -> AbstractContextManager[None]:
    """Sample on all `cores` but one while the body runs. A fit with the checkpoint `path` goes on
    from there. A censored model waits, since an earlier fit may be its first stage."""
    if cores == 1 or isinstance(model, CensoredModel):
        return nullcontext()
    return model._meanwhile(survey, settings, cores - 1, path)


def censored_from(
    model: Model, earlier: Iterable[Fit], survey: Survey, settings: Settings, cores: int, path: Path
) -> Fit | None:
    """What a censored `model` would give, if its first stage is among the `earlier` fits."""
    if not isinstance(model, CensoredModel):
        return None
    linear = LinearModel(**{each.name: getattr(model, each.name) for each in fields(LinearModel)})
    for fit in earlier:
        if fit.matches(linear, survey, **asdict(settings)):
            first = relabelled(fit, model, fit.survey)
            result, checkpoints = model._refit(first, cores, True, path)
            for checkpoint in checkpoints:
                checkpoint.remove()
            return _announced(result)
    return None


def _announced(fit: Fit) -> Fit:
    if not (fit.converged and fit.demand_converged) or mostly_random(posterior_of(fit).moments):
        warn(fit.verdict)  # which names any contradicted orders too
    else:
        for sentence in contradicted_orders(fit):
            warn(sentence)
    return fit
