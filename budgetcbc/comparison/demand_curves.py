"""Demand curves: at each price, times chosen over times shown, observed and predicted."""

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.market import Population
from budgetcbc.results import Fit
from budgetcbc.results.task_probabilities import mean_chances, questionnaires
from budgetcbc.survey import Survey
from budgetcbc.survey.counts import levels_or_bins

_CONSUMERS = 2**16
_FEWEST_PER_TASK = 256
_RESAMPLES = 1000


class PriceTally:
    """Sums over a survey's rows by respondent and price. A ranking counts by its first pick."""

    def __init__(self, survey: Survey) -> None:
        self._rows = survey.first_pick[survey.row_task]
        group, self.prices = levels_or_bins(survey.price[self._rows])
        self._shape = survey.n_respondents, self.prices.size
        self._cell = survey.task_respondent[survey.row_task[self._rows]] * self.prices.size + group
        self.shown = self._sums(np.ones(survey.price.size))
        self.chosen = self._sums(survey.row_chosen.astype(float))

    def curve(self, row_values: Array) -> Array:
        """The mean at each price."""
        return self._sums(row_values).sum(axis=0) / self.shown.sum(axis=0)

    def error(self, predicted: Array) -> tuple[float, float]:
        """The root mean square gap to the choices in percentage points, and its standard error.

        That is from resampling respondents. The predictions stay as they are.
        """
        gaps, people = self._sums(predicted) - self.chosen, self._shape[0]

        def rmse(times: np.ndarray) -> float:
            shown = times @ self.shown
            return 100 * float(np.mean(((times @ gaps)[shown > 0] / shown[shown > 0]) ** 2)) ** 0.5

        rng = np.random.default_rng(0)
        resampled = [
            rmse(np.bincount(rng.integers(people, size=people), minlength=people))
            for _ in range(_RESAMPLES)
        ]
        return rmse(np.ones(people)), float(np.std(resampled, ddof=1))

    def _sums(self, row_values: Array) -> Array:
        sums = np.bincount(self._cell, row_values[self._rows], self._shape[0] * self._shape[1])
        return sums.reshape(self._shape).astype(float)


def predicted_demand(source: Fit | Population, survey: Survey) -> Array:
    """By row of `survey`, the probability that a new consumer chooses that product in that task."""
    population, lapses = source, None
    if not isinstance(population, Population):
        # These are answers, not purchases, and `survey` may be without the most careless people.
        among = np.isin(population.survey.respondent_ids, survey.respondent_ids)
        lapses = population.draws.average_lapses(among)
        population = Population.from_fit(population, size=_CONSUMERS)
    # Each respondent's tasks go to the next few consumers, so that all are used about equally.
    order = np.random.default_rng(0).permutation(len(population))
    each = max(_FEWEST_PER_TASK, len(population) // survey.n_respondents)
    predicted = np.full(survey.price.size, np.nan)
    for asked in questionnaires(survey, survey.first_pick):
        people = order.take(asked.respondent * each + np.arange(each), mode="wrap")
        tastes = population.coefficients[:, people], population.partworths[:, people]
        chances = mean_chances(asked.log_probabilities(population.response, *tastes, lapses))
        predicted[asked.rows] = chances[asked.shown]
    return predicted
