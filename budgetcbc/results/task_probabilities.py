"""What given people would choose in a survey's tasks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.model.careless import Lapses, click_chances
from budgetcbc.model.forced_picks import with_picks_as_tasks
from budgetcbc.model.responses import PriceResponse
from budgetcbc.numerics import softmax
from budgetcbc.results.draws import Draws
from budgetcbc.survey import Survey

_ROUNDING = 1e-4  # of a log budget


@dataclass(frozen=True, eq=False)
class Questionnaire:
    """Some tasks of one respondent, as a grid (task, option) whose last option is none."""

    survey: Survey
    respondent: int
    tasks: Index
    rows: Index  # the survey's rows in those tasks
    shown: Mask  # (task, option): where those rows stand in the grid

    @property
    def choices(self) -> tuple[Index, Index]:
        """Where the chosen options stand in the grid."""
        return np.arange(self.tasks.size), self.survey.choice[self.tasks]

    def log_probabilities(
        self,
        response: PriceResponse,
        coefficients: Array,
        partworths: Array,
        lapses: Lapses | None = None,
    ) -> Array:
        """(task, option, person). One who is forced to choose and can afford nothing has -inf."""
        survey = self.survey
        utility = np.full((*self.shown.shape, partworths.shape[1]), -np.inf)
        utility[self.shown] = survey.design[self.rows] @ partworths + response.utility(
            survey.price[self.rows, None], coefficients
        )
        utility[survey.offers_none[self.tasks], -1] = 0.0
        chances, log_sums = softmax(utility.swapaxes(0, 1), -np.inf)
        if lapses is None:
            return utility - np.where(np.isfinite(log_sums), log_sums, 0.0)[:, None]
        with np.errstate(divide="ignore"):
            return np.log((1 - lapses.rate) * chances.swapaxes(0, 1) + self.strays(lapses))

    def strays(self, lapses: Lapses) -> Array:
        """(task, option, person): the probability of a careless click on that option."""
        none = np.zeros(self.shown.shape)
        none[:, -1] = self.survey.offers_none[self.tasks]
        return lapses.rate * click_chances(
            self.shown[..., None], none[..., None], lapses.none_weight
        )

    def log_likelihood(self, response: PriceResponse, theta: Array) -> Array:
        """(task, person): the log probability of each answer, for θ (person, parameter)."""
        return self.log_probabilities(response, *split(response, theta))[self.choices]

    def own_log_probabilities(
        self, response: PriceResponse, draws: Draws, some: Index | slice = slice(None)
    ) -> Array:
        """(task, option, draw), in `some` of this respondent's own `draws`."""
        theta = draws.respondents[some, self.respondent].astype(float)
        lapses, highest = (
            draws.lapses(self.respondent, some),
            self.survey.dearest_choice[self.respondent],
        )
        if response.has_budget and highest and lapses is None:
            # Draws are kept in single precision, which can round a budget below a choice.
            wall = np.log(highest) + 1e-9
            theta[(wall - _ROUNDING < theta[:, 0]) & (theta[:, 0] < wall), 0] = wall
        return self.log_probabilities(response, *split(response, theta), lapses)


def mean_chances(log_probabilities: Array) -> Array:
    """(task, option): the people's mean probabilities, among those who can choose at all."""
    sums = np.exp(log_probabilities).sum(axis=2)
    able = sums.sum(axis=1, keepdims=True)
    return np.divide(sums, able, out=np.zeros_like(sums), where=able > 0)


def questionnaires(survey: Survey, wanted: Mask) -> Iterator[Questionnaire]:
    """The `wanted` tasks of each respondent who has any."""
    tasks = np.flatnonzero(wanted)
    people, starts = np.unique(survey.task_respondent[tasks], return_index=True)
    sizes = np.diff(survey.task_start)
    for person, own in zip(people, np.split(tasks, starts[1:]), strict=False):
        places = np.arange(sizes[own].max() + 1)
        shown = places < sizes[own, None]
        rows = (survey.task_start[own, None] + places)[shown]
        yield Questionnaire(survey, int(person), own, rows, shown)


def pointwise_log_likelihood(survey: Survey, response: PriceResponse, draws: Draws) -> Array:
    """(draw of the respondents, fitted task). Without budgets, a forced pick counts in its task."""
    asked = with_picks_as_tasks(
        replace(survey, forced_pick=None) if response.has_budget else survey
    )
    fitted = ~asked.survey.held_out
    logs = [
        own.own_log_probabilities(response.as_fitted, draws)[own.choices]
        for own in questionnaires(asked.survey, fitted)
    ]
    return np.add.reduceat(np.concatenate(logs), np.flatnonzero(~asked.is_pick[fitted])).T


def split(response: PriceResponse, theta: Array) -> tuple[Array, Array]:
    """θ (person, parameter) as the response's coefficients and the part-worths (term, person)."""
    theta, leading = theta.astype(float), len(response.parameters)
    return response.coefficients(theta[:, :leading]), theta[:, leading:].T
