"""A joint shift of all budgets, for when most lie above the tested prices.

Only α/τ is then identified, and the posterior is a long, flat ridge. This Metropolis move shifts
the mean log budget, and with it the means of log α and of the buying terms, so that a typical
person's utility and its slope stay as they were at an anchor price. Everyone keeps their
non-centred deviations. The map is triangular with a unit diagonal, so its Jacobian is 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from budgetcbc.arrays import Array
from budgetcbc.sampling.kernels.compiling import routine
from budgetcbc.sampling.kernels.hmc_density import Position
from budgetcbc.sampling.kernels.matrices import add_scaled, mix

TRIES = 4


class Ridge(NamedTuple):
    anchor: float  # a price
    lowest: float  # the move is made only between mean log budgets above this
    buying: Array  # (parameters,) 1 for the buying terms


@routine
def _mean(at: Position, component: int) -> Array:
    rows, size = at.population.shape
    return at.population[rows - (at.group_start.size - 1 - component) * (1 + size)]


@routine
def on_ridge(at: Position, ridge: Ridge, step: float) -> bool:
    """Whether the move may end `step` from here."""
    lowest = np.inf
    for s in range(at.group_start.size - 1):
        lowest = min(lowest, _mean(at, s)[0])
    return lowest + step > ridge.lowest


@routine
def draw_step(rng: Generator) -> float:
    """Of any size from 0.05 to 2, since the ridge narrows where budgets start to bind."""
    return rng.standard_normal() * 0.05 * 40.0 ** rng.random()


@routine
def shift(at: Position, ridge: Ridge, sensitivity: int, step: float) -> None:
    for s in range(at.group_start.size - 1):
        mean = _mean(at, s)
        mix(mean.reshape(1, -1), at.basis[0])
        before = np.log1p(-ridge.anchor * np.exp(-mean[0]))
        after = np.log1p(-ridge.anchor * np.exp(-mean[0] - step))
        change = step + after - before  # in log(τ − anchor)
        level = np.exp(mean[sensitivity]) * (before - np.exp(change) * after)
        add_scaled(mean, level, ridge.buying)
        mean[0] += step
        mean[sensitivity] += change
        mix(mean.reshape(1, -1), at.basis[1])
