"""How well each respondent's own posterior predicts the tasks that a fit did not see."""

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.results import Fit
from budgetcbc.results.task_probabilities import mean_chances, questionnaires

FLOOR = 1e-4


def held_out_predictions(fit: Fit) -> Array:
    """For each task, the chosen option's probability and whether it was the likeliest.

    The shape is (2, task), with NaN for the fitted tasks. Options that tie share a hit.
    """
    survey, response = fit.survey, fit.response
    found = np.full((2, survey.n_tasks), np.nan)
    for asked in questionnaires(survey, survey.held_out):
        chances = mean_chances(asked.own_log_probabilities(response, fit.draws))
        best = (chances > 0) & (chances >= chances.max(axis=1, keepdims=True) * (1 - 1e-12))
        hits = best[asked.choices] / np.maximum(best.sum(axis=1), 1)
        found[:, asked.tasks] = chances[asked.choices], hits
    return found
