"""Metropolis jumps of each respondent's price sensitivity, in the linear model.

Someone who hardly ever buys may mind price greatly, or may care for no product at any price. Where
sensitivity goes with the level of buying, those readings lie at the two ends of the population, and
no trajectory crosses the middle. So the first standardised deviation is proposed afresh, and the
other coordinates follow along the first column of L.

A jump can turn choices into slips, so whether someone is distracted is summed out. The draw of the
classes must come next.
"""

import numpy as np
from numpy.random import Generator

from budgetcbc.arrays import Array
from budgetcbc.model.careless import RANDOM
from budgetcbc.sampling.kernels.compiling import kernel, routine
from budgetcbc.sampling.kernels.draw_population import first_mean
from budgetcbc.sampling.kernels.likelihood import log_likelihood
from budgetcbc.sampling.kernels.move_careless import score_unless_random
from budgetcbc.sampling.kernels.records import Careless, State, Tasks
from budgetcbc.sampling.kernels.simd import LANES, blocks_of, load, scratch, store

_WIDTH = 2.0  # of the proposals, in the population's sds, since the modes lie in its tails


@routine
def _score(tasks: Tasks, care: Careless, theta: Array, values: Array) -> None:
    log_likelihood(tasks, theta, blocks_of(0, 0), values)
    if tasks.heed.size > 0:
        score_unless_random(tasks, care, values)


@kernel
def move_sensitivities(
    rng: Generator, tasks: Tasks, state: State, care: Careless, count: int
) -> None:
    """Try `count` jumps for each respondent."""
    (size, padded), people = state.theta.shape, state.labels.size
    theta = blocks_of(padded // LANES, size)
    current, proposed = scratch(padded // LANES).reshape(-1), scratch(padded // LANES).reshape(-1)
    for block in range(theta.shape[0]):
        for d in range(size):
            store(theta, (block, d, 0), load(state.theta, (d, block * LANES)))
    _score(tasks, care, theta, current)
    prior_gain = np.empty(people)
    for _ in range(count):
        for i in range(people):
            column = state.components[state.labels[i], 1]
            old = (state.theta[0, i] - first_mean(state, i)) / column[0]
            new = _WIDTH * rng.standard_normal()
            prior_gain[i] = 0.5 * (old**2 - new**2) * (1 - _WIDTH**-2)
            for d in range(size):
                theta[i // LANES, d, i % LANES] = state.theta[d, i] + (new - old) * column[d]
        _score(tasks, care, theta, proposed)
        for i in range(people):
            gain = proposed[i] - current[i] + prior_gain[i]
            if state.classes[i] != RANDOM and gain + rng.standard_exponential() > 0:
                current[i] = proposed[i]
                for d in range(size):
                    state.theta[d, i] = theta[i // LANES, d, i % LANES]
