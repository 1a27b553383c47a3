"""The fitted tasks answered again, in some of a fit's draws."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from budgetcbc.arrays import Array, Index
from budgetcbc.model.responses import PriceResponse
from budgetcbc.results.draws import Draws
from budgetcbc.results.task_probabilities import questionnaires, split
from budgetcbc.sampling.settings import Settings
from budgetcbc.survey import Survey

NO_ANSWER = -2  # to a forced choice among products that are all out of reach
_DRAWS = 200


class OwnAnswers(NamedTuple):
    picks: Index  # (fitted task, draw), coded as `Survey.choice`
    # (respondent, draw), and NaN or 0 for someone with no fitted task:
    rlh: Array
    rlh_again: Array  # of `picks`
    slips: Array  # the expected number of the real answers that were careless clicks


class Replicates:
    """They follow from the fit's seed. `some` are the draws of the respondents that are used."""

    def __init__(
        self, survey: Survey, response: PriceResponse, draws: Draws, settings: Settings
    ) -> None:
        self.survey, self.draws, self._seed = survey, draws, settings.seed
        self.response = response.as_fitted
        self.tasks = np.flatnonzero(~survey.held_out)
        by_chain = np.arange(len(draws.respondents)).reshape(settings.chains, -1)
        self.some = by_chain[:, :: max(1, by_chain.size // _DRAWS)].ravel()

    def rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, stream])

    @cached_property
    def own(self) -> OwnAnswers:
        """By the respondents themselves."""
        survey, rng, picks = self.survey, self.rng(1), []
        rlh, again = np.full((2, survey.n_respondents, self.some.size), np.nan)
        slips = np.zeros(rlh.shape)
        for asked in questionnaires(survey, ~survey.held_out):
            logs, who = (
                asked.own_log_probabilities(self.response, self.draws, self.some),
                asked.respondent,
            )
            picks.append(_pick(logs, rng))
            rlh[who] = np.exp(logs[asked.choices].mean(axis=0))
            again[who] = np.exp(np.take_along_axis(logs, picks[-1][:, None], 1).mean(axis=(0, 1)))
            if lapses := self.draws.lapses(who, self.some):
                slips[who] = (
                    asked.strays(lapses)[asked.choices] / np.exp(logs[asked.choices])
                ).sum(axis=0)
        return OwnAnswers(np.concatenate(picks), rlh, again, slips)

    @cached_property
    def new_picks(self) -> Index:
        """(fitted task, draw), by new people with each respondent's covariates and class."""
        draws, rng, picks = self.draws, self.rng(2), []
        at = self.some * (len(draws.means) // len(draws.respondents))
        below, effects = draws.weights[at].cumsum(axis=1)[:, :-1], draws.effects[at]
        for asked in questionnaires(self.survey, ~self.survey.held_out):
            component = at, (rng.random((at.size, 1)) > below).sum(axis=1)
            noise = draws.cholesky[component] @ rng.normal(size=(at.size, draws.means.shape[2], 1))
            theta = draws.to_partworths(
                draws.means[component]
                + draws.covariates[asked.respondent] @ effects
                + noise[..., 0]
            )
            lapses = draws.lapses(asked.respondent, self.some)
            picks.append(
                _pick(
                    asked.log_probabilities(self.response, *split(self.response, theta), lapses),
                    rng,
                )
            )
        return np.concatenate(picks)


def _pick(log_probabilities: Array, rng: np.random.Generator) -> Index:
    """(task, person), from (task, option, person). What the options leave over is no answer."""
    below, count = np.exp(log_probabilities), log_probabilities.shape[1]
    for option in range(1, count):  # cumsum is slow along so short an axis
        below[:, option] += below[:, option - 1]
    place = (rng.random((len(below), 1, below.shape[2])) * (1 - 1e-9) >= below).sum(axis=1)
    return np.select([place == count, place == count - 1], [NO_ANSWER, -1], place).astype(np.int16)
