"""What given people would choose in a survey's tasks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.model.responses import PriceResponse
from budgetcbc.numerics import softmax
from budgetcbc.survey import Survey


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
        self, response: PriceResponse, coefficients: Array, partworths: Array
    ) -> Array:
        """(task, option, person). One who is forced to choose and can afford nothing has -inf."""
        survey = self.survey
        utility = np.full((*self.shown.shape, partworths.shape[1]), -np.inf)
        utility[self.shown] = survey.design[self.rows] @ partworths + response.utility(
            survey.price[self.rows, None], coefficients
        )
        utility[survey.offers_none[self.tasks], -1] = 0.0
        log_sums = softmax(utility.swapaxes(0, 1), -np.inf)[1][:, None]
        return utility - np.where(np.isfinite(log_sums), log_sums, 0.0)

    def log_likelihood(self, response: PriceResponse, theta: Array) -> Array:
        """(task, person): the log probability of each answer, for θ (person, parameter)."""
        return self.log_probabilities(response, *split(response, theta))[self.choices]

    def predict(self, response: PriceResponse, coefficients: Array, partworths: Array) -> Array:
        """(task, option): the people's mean probabilities, among those who can choose at all."""
        sums = np.exp(self.log_probabilities(response, coefficients, partworths)).sum(axis=2)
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


def pointwise_log_likelihood(survey: Survey, response: PriceResponse, respondents: Array) -> Array:
    """(draw, fitted task), from draws of the `respondents` (draw, respondent, parameter)."""
    parts = []
    for asked in questionnaires(survey, ~survey.held_out):
        theta = respondents[:, asked.respondent].astype(float)
        if response.has_budget and (dearest := survey.dearest_choice[asked.respondent]):
            # Draws are kept in single precision, which can round a budget below a choice.
            theta[:, 0] = np.maximum(theta[:, 0], np.log(dearest) + 1e-9)
        parts.append(asked.log_likelihood(response, theta))
    return np.concatenate(parts).T


def split(response: PriceResponse, theta: Array) -> tuple[Array, Array]:
    """θ (person, parameter) as the response's coefficients and the part-worths (term, person)."""
    theta, leading = theta.astype(float), len(response.parameters)
    return response.coefficients(theta[:, :leading]), theta[:, leading:].T
