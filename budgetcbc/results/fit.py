"""A fitted model, and what is read off it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.checks import require_shares
from budgetcbc.display import Displayed, Part, formatted
from budgetcbc.errors import InputError, warn
from budgetcbc.model.prior import as_prior
from budgetcbc.model.problem import ordering_of
from budgetcbc.model.responses import PriceResponse
from budgetcbc.model.specification import Specification
from budgetcbc.notes import with_notes
from budgetcbc.results import coordinates, tables
from budgetcbc.results.budget_distribution import BudgetDistribution
from budgetcbc.results.draws import Draws, thinning
from budgetcbc.results.fit_key import fit_key
from budgetcbc.results.intervals import interval_table
from budgetcbc.results.order_check import contradictions
from budgetcbc.results.predictive_checks import predictive_checks
from budgetcbc.results.quality import quality_table
from budgetcbc.results.replicates import Replicates
from budgetcbc.results.segmentation import Segmentation
from budgetcbc.results.segments import membership_table, segment_findings, segment_table
from budgetcbc.results.task_probabilities import pointwise_log_likelihood
from budgetcbc.results.utilities import ZERO_CENTRED, importances, utilities
from budgetcbc.results.verdict import (
    budget_findings,
    careless_findings,
    convergence_findings,
    divergence_findings,
    dropped_finding,
    unmeasured_budgets,
)
from budgetcbc.sampling.posterior import Posterior
from budgetcbc.sampling.settings import Settings
from budgetcbc.survey import Covariates, Survey
from budgetcbc.survey.counts import levels_or_bins
from budgetcbc.survey.traits import with_traits


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Displayed):
    """The posterior of a model on a survey, in the user's own units. Intervals hold 90%.

    It comes from a model's `fit` or from `load_fit`. `dropped` holds the ids of respondents whom
    the model left out; `survey` is then without them.
    """

    model: Specification
    survey: Survey
    response: PriceResponse
    covariates: Covariates
    price_unit: float
    settings: Settings
    dropped: tuple[Any, ...] = ()
    _posterior: Posterior
    _key: str

    @property
    def converged(self) -> bool:
        """Whether every population parameter has R-hat ≤ 1.01 and bulk ESS ≥ 400."""
        return self._posterior.diagnostics.passes(demand=False)

    @property
    def demand_converged(self) -> bool:
        """The same of predicted demand, which can settle where the parameters do not."""
        return self._posterior.diagnostics.passes(demand=True)

    @property
    def iterations(self) -> int:
        """The length of each chain after warm-up."""
        return self._posterior.iterations

    @cached_property
    def verdict(self) -> str:
        """In plain words: whether the chains agreed, whether budgets bind, and who was careless."""
        sentences = convergence_findings(
            self._table(tuple(name for name in self._posterior.moments if name != "demand")),
            self._table(("demand",)),
            self.settings.chains,
            self.iterations,
        ) + divergence_findings(self._posterior.diverging)
        if self.response.has_budget:
            sentences += budget_findings(self._budget_distribution, self.survey)
        sentences += careless_findings(self._posterior.moments) + contradicted_orders(self)
        if self.dropped:
            sentences.append(dropped_finding(self.dropped, self.survey))
        return " ".join(sentences)

    def summary(self, *, correlations: bool = False) -> pd.DataFrame:
        """The population's parameters: mean, sd, low, high, ess_bulk and r_hat.

        A row `mean[…]` is at the survey's average covariates, `sd[…]` is the spread among people
        with the same covariates, and `effect[…]` is per unit of a covariate.
        """
        names = [name for name in self._posterior.moments if name not in ("demand", "correlation")]
        return self._table((*names, "correlation") if correlations else tuple(names))

    def respondents(self, *, quantile: float | None = None) -> pd.DataFrame:
        """Each respondent's price response and part-worths: posterior means, or a `quantile`.

        It warns if most budgets lie above the tested prices, where choices do not measure them.
        """
        if quantile is not None:
            require_shares("quantile", [quantile])
        if self.response.has_budget:
            self._warn_of_unmeasured_budgets()
        draws = self.response.readable(self.draws.respondents, self.survey.codebook.terms)
        columns = {
            name: values.mean(axis=0, dtype=float)
            if quantile is None
            else np.quantile(values.astype(float), quantile, axis=0)
            for name, values in draws.items()
        }
        return pd.DataFrame(columns, pd.Index(self.survey.respondent_ids, name="respondent"))

    def budgets(self, quantiles: Sequence[float] = (0.1, 0.25, 0.5, 0.75, 0.9)) -> pd.DataFrame:
        """Quantiles of the population's budgets: mean, low, high and above_tested.

        Choices say of a budget above the tested prices only that it is up there. Without stated
        budgets, the figures in such a row come from the prior and the normal curve's shape.
        """
        require_shares("quantiles", quantiles)
        draws = np.column_stack([self._budget_distribution.quantile(each) for each in quantiles])
        table = interval_table(draws, pd.Index(quantiles, name="quantile"))
        return table.assign(above_tested=np.median(draws, axis=0) > self.survey.price.max())

    def constrained(self, prices: Sequence[float] | None = None) -> pd.DataFrame:
        """The share of people who cannot pay each price: share, low, high and extrapolated.

        The `prices` are by default those tested, as in `demand_curves`.
        """
        tested = self.survey.price
        at = levels_or_bins(tested)[1] if prices is None else tables.checked_prices(prices)
        draws = np.column_stack([self._budget_distribution.share_below(price) for price in at])
        table = interval_table(draws, pd.Index(at, name="price"), "share")
        return table.assign(extrapolated=(at < tested.min()) | (at > tested.max()))

    def covariate_effects(self) -> pd.DataFrame:
        """How much each covariate changes the budget and price sensitivity: 0.1 is 10% more.

        The `change` is for one `step`: a standard deviation of a number, or a category against
        the first. The other columns are low, high and probability_positive.
        """
        effects = _pooled(self._posterior.moments["effect"])
        return tables.covariate_effects(effects, self.covariates, self.response)

    def utilities(self, scale: str = ZERO_CENTRED) -> pd.DataFrame:
        """By respondent, the utility of every level, of each tested price and of the None option.

        The `scale` is "zero_centred_diffs" or "raw", which is the logit's own and the one to
        simulate from. `attrs["notes"]` states the rule for prices above a budget.
        """
        return utilities(self.draws.respondents, self.response, self.survey, scale)

    def importance(self, prices: Sequence[float] | Literal["tested"] | None = None) -> pd.DataFrame:
        """Each attribute's part of a respondent's utility ranges, averaged: importance, low, high.

        Price takes part only if `prices` gives its two ends, or is "tested". Then all the ranges
        are those of `utilities`, whose rule keeps a price above a budget finite.
        """
        if isinstance(prices, str) and prices == "tested":
            return importances(self.draws.respondents, self.response, self.survey)
        codebook = self.survey.codebook
        respondents, tested = self.draws.respondents, self.survey.price
        return tables.importance(respondents, self.response, codebook, prices, tested)

    def stated_budgets(self) -> pd.DataFrame:
        """By respondent, the stated budget, the highest price chosen and the inferred budget.

        `exceeded` says whether that choice, in any task, was above the answer or its band.
        `inferred` is the posterior median, between low and high. It draws on the answer too.
        """
        self._warn_of_unmeasured_budgets()
        return tables.stated_budgets(self.survey, self.draws.respondents[:, :, 0])

    def quality(self) -> pd.DataFrame:
        """By respondent, how carefully they seem to have answered. Nobody is dropped for it.

        `rlh` is the root likelihood. With careless answers in the model there are p_attentive,
        p_distracted, p_random, the expected number of `slips`, and with stated budgets
        p_junk_budget. `straight_lined` is next, and `speeding` if durations are known.
        """
        return quality_table(self._replicates)

    def segments(self) -> pd.DataFrame:
        """A mixture's distinct segments, largest first: size, low, high, and then a profile.

        The profile has the columns of `respondents` for a typical member, and the members' traits.
        Components that the data cannot tell apart are merged, with a warning.
        """
        found = self._segmentation
        table, notes = segment_table(found, self.draws, self.response, self.survey)
        return with_notes(table, segment_findings(found, self.settings.chains) + notes)

    def memberships(self) -> pd.DataFrame:
        """By respondent, the probability of belonging to each of `segments`."""
        found = self._segmentation
        table = membership_table(found, self.survey)
        return with_notes(table, segment_findings(found, self.settings.chains))

    def checks(self) -> pd.DataFrame:
        """What was observed, beside the low and high of 99% of surveys simulated from the fit.

        It warns of each check that does not pass, with what that does to prices.
        """
        table, notes = self._checks
        return with_notes(table.copy(), notes)

    def idata_with_log_likelihood(self) -> Any:
        """For ArviZ: each fitted task's log likelihood, and the posterior at the same draws.

        It warns that PSIS-LOO is unsafe, if the model has budgets.
        """
        from budgetcbc.model.pymc_compat import inference_data
        from budgetcbc.results.arviz_groups import draw_groups, likelihood_groups

        if self.response.has_budget:
            warn(
                "PSIS-LOO (az.loo) is unsafe for a budget model: leaving out a respondent's "
                "highest-priced choice changes which budgets are possible. Use budgetcbc.compare."
            )
        survey = self.survey
        pointwise = pointwise_log_likelihood(survey, self.response, self.draws)
        groups = draw_groups(self._posterior, self._coordinates, survey)
        by_chain = pointwise.reshape(self.settings.chains, -1, pointwise.shape[1])
        return inference_data(likelihood_groups(groups, survey, by_chain))

    @cached_property
    def idata(self) -> Any:
        """For ArviZ: an InferenceData before ArviZ 1, and a DataTree from then on."""
        from budgetcbc.model.pymc_compat import inference_data
        from budgetcbc.results.arviz_groups import draw_groups, predictive_groups

        groups = draw_groups(self._posterior, self._coordinates, self.survey)
        groups |= predictive_groups(groups, self.survey, self._replicates)
        return inference_data({name: group.copy(deep=True) for name, group in groups.items()})

    @cached_property
    def draws(self) -> Draws:
        """The draws that predictions are made from."""
        posterior = self._posterior
        lengths = posterior.populations["weights"].shape[1], posterior.respondents.shape[1]
        every, count = thinning(*lengths)
        populations = {
            name: _pooled(values[:, : count * every])
            for name, values in posterior.populations.items()
        }
        respondents = _pooled(posterior.respondents[:, :count])
        apart = thinning(posterior.moments["mean"].shape[1], lengths[1])[0]
        scalars = {
            name: each[:, ::apart] for name, each in posterior.moments.items() if each.ndim == 2
        }
        answering = {
            name: _pooled(each[:, :count]) for name, each in (scalars | posterior.attention).items()
        }
        return Draws(
            **populations,
            covariates=self.covariates.values,
            respondents=respondents,
            answering=answering,
            ordering=ordering_of(
                self.survey, self.response, as_prior(self.model.prior), self.model.ordered
            ),
        )

    def matches(
        self,
        model: Specification,
        survey: Survey,
        *,
        seed: int | None = None,
        chains: int | None = None,
        draws: int | None = None,
        max_draws: int | None = None,
    ) -> bool:
        """Whether `model.fit(survey, ...)` would give this fit again. No `seed` matches any."""
        seed = self.settings.seed if seed is None else seed
        survey = with_traits(survey, self.survey.traits)  # with any personal details that it holds
        return self._key == fit_key(model, survey, Settings.checked(seed, chains, draws, max_draws))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NetCDF file that holds the draws, the survey and the settings."""
        from budgetcbc.results.storage import write_fit

        write_fit(path, vars(self), self._coordinates)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return (
            f"<Fit of {type(self.model).__name__} to {self.survey.n_respondents:,} respondents, "
            f"{state}>"
        )

    def _parts(self) -> list[Part]:
        names, terms = list(self.covariates.names), list(self.survey.codebook.terms)
        hidden = coordinates.element_names("effect", {"covariate": names, "parameter": terms})
        table = formatted(self.summary().drop(hidden), 4, {"ess_bulk": ",.0f", "r_hat": ".3f"})
        rest = ["summary() also has the covariates' effects on part-worths."] if hidden else []
        return [repr(self).strip("<>") + ".", self.verdict, table, *rest]

    def _warn_of_unmeasured_budgets(self) -> None:
        log_budgets = self.draws.respondents[:, :, 0]
        if caution := unmeasured_budgets(self._budget_distribution, log_budgets, self.survey):
            warn(caution)

    @cached_property
    def _budget_distribution(self) -> BudgetDistribution:
        if not self.response.has_budget:
            raise InputError(f"A {type(self.model).__name__} has no budgets. Fit a BudgetModel.")
        return BudgetDistribution(self.draws)

    @cached_property
    def _segmentation(self) -> Segmentation:
        if self.model.components == 1:
            raise InputError(
                "This model has one component, so it cannot show segments. Fit it with "
                "components=3, say."
            )
        return Segmentation.of(self.draws, self.settings.chains)

    @cached_property
    def _replicates(self) -> Replicates:
        return Replicates(self.survey, self.response, self.draws, self.settings)

    @cached_property
    def _checks(self) -> tuple[pd.DataFrame, list[str]]:
        return predictive_checks(self._replicates, self.model)

    @cached_property
    def _contradictions(self) -> list[str]:
        return contradictions(self._replicates, self.model.ordered) if self.model.ordered else []

    @cached_property
    def _coordinates(self) -> dict[str, list[str]]:
        parameters = self.response.parameters + self.survey.codebook.terms
        return coordinates.coordinates(
            parameters, self.covariates.names, self._posterior.demand_names
        )

    def _table(self, moments: tuple[str, ...]) -> pd.DataFrame:
        posterior, diagnostics = self._posterior, self._posterior.diagnostics
        names = [
            each for name in moments for each in coordinates.element_names(name, self._coordinates)
        ]
        pooled = [_pooled(posterior.moments[name]) for name in moments]
        draws = np.hstack([values.reshape(len(values), -1) for values in pooled], dtype=float)
        table = interval_table(draws, pd.Index(names))
        table.insert(1, "sd", draws.std(axis=0, ddof=1))
        return table.assign(
            ess_bulk=np.concatenate([np.ravel(diagnostics.ess[name]) for name in moments]),
            r_hat=np.concatenate([np.ravel(diagnostics.r_hat[name]) for name in moments]),
        )


def relabelled(fit: Fit, model: Specification, survey: Survey, **changes: Any) -> Fit:
    """`fit` as what `model` gives on `survey`, for a model that is built on another's fits."""
    return replace(fit, model=model, _key=fit_key(model, survey, fit.settings), **changes)


def contradicted_orders(fit: Fit) -> list[str]:
    """A sentence for each ordered attribute whose order the choices go against."""
    return fit._contradictions


def posterior_of(fit: Fit) -> Posterior:
    return fit._posterior


def segmentation_of(fit: Fit) -> Segmentation:
    return fit._segmentation


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Open a file that `Fit.save` wrote."""
    from budgetcbc.results.storage import read_fit

    return Fit(**read_fit(path))


def _pooled(draws: Array) -> Array:
    return draws.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:])
