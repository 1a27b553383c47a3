"""Predicted demand as a fixed function of the population, to judge convergence by."""

import numpy as np
from scipy.special import ndtri

from budgetcbc.arrays import Array
from budgetcbc.model.problem import Problem
from budgetcbc.numerics import sobol_points
from budgetcbc.sampling import packing
from budgetcbc.sampling.kernels.prediction import expected_columns
from budgetcbc.sampling.kernels.simd import LANES

# A mixture's components wander far more than its demand does. With few consumers, the error of
# simulating them wanders along, and chains that agree about demand would seem not to.
_CONSUMERS, _MIXTURE_CONSUMERS = 512, 4096
_TASKS_EACH = 4
_PRICE_BINS = 8


class DemandProbe:
    """A fixed set of new consumers, each facing a few of the survey's tasks.

    It gives the share of choices that goes to each range of prices, and each term's mean over
    what is chosen. The consumers are the same in every fit, so no seed is involved.
    """

    def __init__(self, problem: Problem, covariates: Array) -> None:
        """`covariates` (covariate, respondent) are those that the chains' effects multiply."""
        survey, size = problem.asked, len(problem.parameters)
        rng = np.random.default_rng(0)
        count = _CONSUMERS if problem.components == 1 else _MIXTURE_CONSUMERS
        self._choices = count * _TASKS_EACH
        tasks = problem.own_tasks[rng.integers(problem.survey.n_tasks, size=self._choices)]
        shares = np.arange(1, _PRICE_BINS + 1) / _PRICE_BINS
        tops = np.unique(np.quantile(problem.survey.price, shares, method="inverted_cdf"))
        bins = np.searchsorted(tops, survey.price)[:, None] == np.arange(tops.size)
        person = np.repeat(np.arange(count), _TASKS_EACH)
        # The likelihood's own columns serve for the terms, where they stand for just those.
        is_plain = np.array_equal(problem.design, survey.design)
        extra = bins if is_plain else np.hstack([survey.design, bins])
        self.tasks = packing.pack_tasks(problem, tasks, person, count, extra)
        self.tasks.chosen[:] = 0.0
        self.names = (*survey.codebook.terms, *(f"price up to {top:g}" for top in tops))

        points = sobol_points(count, size, rng)
        like = rng.integers(survey.n_respondents, size=count)
        inputs = np.vstack([covariates[:, like], np.ones(count), ndtri(points).T])
        by_block = inputs.reshape(len(inputs), -1, LANES).swapaxes(0, 1)
        self._inputs = packing.aligned(by_block.shape, by_block)

    def __call__(self, weights: Array, populations: Array) -> Array:
        """(draw, name), from draws of a chain's state."""
        sums = expected_columns(self.tasks, self._inputs, weights, populations)
        return sums[:, -len(self.names) :] / self._choices
