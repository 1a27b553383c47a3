"""One simulated survey, fitted and priced as its analyst would."""

import hashlib
import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.errors import BudgetCBCWarning, InputError
from budgetcbc.estimators import BudgetModel, fit_quietly
from budgetcbc.jobs.run import Job, Result
from budgetcbc.market import Market, Population
from budgetcbc.market.products import read_products
from budgetcbc.model.registry import model_to_dict
from budgetcbc.planning.simulation.study import SimulatedStudy, simulate_answers
from budgetcbc.planning.simulation.truth import Truth
from budgetcbc.planning.sizing.candidates import Candidate, stretched
from budgetcbc.results.fit import Fit, posterior_of
from budgetcbc.sampling.settings import Settings

# A plan needs only posterior means. At this ESS their Monte Carlo error is a tenth of the
# posterior's spread, which adds half a percent to the typical error.
MIN_ESS, MAX_R_HAT = 100, 1.05
_CHAINS = 2
_LONGER = 4
_CONSUMERS = 2**15


@dataclass(frozen=True, eq=False)
class Trials:
    """All that the surveys of a plan have in common. It travels to the workers."""

    design: pd.DataFrame  # without holdout tasks
    truth: Truth
    products: pd.DataFrame
    fixed: Mapping[Any, float]
    ceiling: float | None
    model: BudgetModel
    draws: int
    seed: int

    def job(self, study: Candidate, survey: int) -> Job:
        """Its key is free of the other studies and surveys, so a plan can grow."""
        return Job(_fit_and_price, (self, study, survey), f"{self._key} {tuple(study)} {survey}")

    def simulated(self, study: Candidate, survey: int) -> SimulatedStudy:
        """Survey number `survey` has the same people and the same luck in every study."""
        whole = simulate_answers(
            stretched(self.design, study.top_price),
            self.truth,
            respondents=study.respondents,
            seed=self.seeds(survey)[0],
            budget_question=study.budget_question,
        )
        place = whole.choices.groupby("id")["task"].rank(method="dense")
        return replace(whole, choices=whole.choices[place <= study.tasks])

    def model_for(self, study: Candidate) -> BudgetModel:
        if study.budget_question:
            return self.model
        return replace(self.model, stated_error=BudgetModel.stated_error, stated_bias=False)

    def check(self, study: Candidate) -> None:
        """Raise what fitting and pricing the study's first survey would raise, without sampling."""
        try:
            answers = self.simulated(study, 1)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", BudgetCBCWarning)  # they are about one survey
                survey = answers.survey()
                self.model_for(study).check(survey)
            read_products(self.products, survey.codebook)
        except InputError as error:
            raise InputError(f"The study with {study} cannot be analysed. {error}") from error

    def seeds(self, survey: int) -> list[int]:
        """For the answers, the chains and the market's consumers."""
        return np.random.SeedSequence([self.seed, survey]).generate_state(3).tolist()

    @cached_property
    def _key(self) -> str:
        described = [
            [table.to_csv(index=False) for table in (self.design, self.products)],
            sorted((str(name), float(price)) for name, price in self.fixed.items()),
            [self.truth.key, self.ceiling, model_to_dict(self.model), self.draws, self.seed],
            [MIN_ESS, MAX_R_HAT, _CHAINS, _LONGER, _CONSUMERS],
        ]
        return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()


def _fit_and_price(trials: Trials, study: Candidate, survey: int) -> Result:
    answers, (_, chains_seed, market_seed) = trials.simulated(study, survey), trials.seeds(survey)
    for draws in (trials.draws, _LONGER * trials.draws):
        settings = Settings.checked(chains_seed, _CHAINS, draws)
        fit = fit_quietly(trials.model_for(study), answers.survey(), settings)
        if _is_settled(fit):
            break
    # Unless the user sets a ceiling, it is this study's top price, as it would be after fieldwork.
    market = Market(Population.from_fit(fit, size=_CONSUMERS, seed=market_seed), trials.products)
    found = market.equilibrium(fixed=trials.fixed, ceiling=trials.ceiling)
    return {"converged": _is_settled(fit), "status": found.status, "prices": found.prices.tolist()}


def _is_settled(fit: Fit) -> bool:
    r_hat, ess = posterior_of(fit).diagnostics.pooled(demand=True)
    return bool(np.all(r_hat <= MAX_R_HAT) and np.all(ess >= MIN_ESS))
