"""The posterior in non-centred form, given the component labels and the budgets' intervals.

A respondent has θ = mean + effects′z + L ε. The coordinates are the population's parameters and
everyone's ε, except that a budget has the w of `intervals` in place of the first ε.
Respondents are regrouped into slots so that each block of lanes has a single component.
"""

from typing import NamedTuple

import numpy as np

from budgetcbc.arrays import Array, Index
from budgetcbc.model.prior import Hyperparameters
from budgetcbc.sampling.kernels.budget_transform import (
    ANSWER,
    BEND,
    KNOWN,
    LATENT,
    PRESENT,
    ROWS,
    SLOPE,
    find_intervals,
    place_budgets,
    stated_error,
)
from budgetcbc.sampling.kernels.compiling import inline, routine
from budgetcbc.sampling.kernels.draw_population import deviations
from budgetcbc.sampling.kernels.likelihood import log_likelihood
from budgetcbc.sampling.kernels.matrices import mix, product, refactor, transposed, whitener
from budgetcbc.sampling.kernels.prior_density import log_prior
from budgetcbc.sampling.kernels.records import Metric, State, Stated, Tasks
from budgetcbc.sampling.kernels.simd import (
    LANES,
    Lanes,
    blocks_of,
    fill,
    load,
    scratch,
    store,
    total,
)

_CHUNK = 24  # blocks whose sums are taken together, few enough to stay in the cache


class Position(NamedTuple):
    """A point, with room for the gradient there."""

    slot: Index  # (respondents,)
    group_start: Index  # (components + 1,) the first block of slots of each component
    basis: Array  # as in Metric
    population: Array  # as in State, but along the basis
    inputs: Array  # (slot blocks, covariates + 1 + parameters, LANES): z, 1, ε
    budgets: Array  # (slot blocks, ROWS, LANES), as in `intervals`
    softness: float
    theta: Array  # (slot blocks, parameters, LANES)
    by_theta: Array  # the likelihood's gradient in `theta`, along the basis
    respondent_theta: Array  # the last two again, in the order of respondents
    respondent_by_theta: Array
    by_population: Array
    by_deviation: Array  # (slot blocks, parameters, LANES)


@routine
def standardise(tasks: Tasks, stated: Stated, state: State, metric: Metric) -> Position:
    """The state's non-centred coordinates."""
    n_covariates, size = state.effects.shape
    count, softness, population = state.weights.size, metric.softness[0], state.population.copy()
    components = population[n_covariates:].reshape(state.components.shape)
    mix(population, metric.basis[1])
    refactor(components)
    slot, group_start = np.empty(state.labels.size, np.int64), np.zeros(count + 1, np.int64)
    for s in range(count):
        free = group_start[s] * LANES
        for i in range(slot.size):
            if state.labels[i] == s:
                slot[i] = free
                free += 1
        group_start[s + 1] = (free + LANES - 1) // LANES
    blocks = group_start[count]
    inputs = blocks_of(blocks, n_covariates + 1 + size)
    for s in range(count):
        inverse = whitener(components[s])
        mix(inverse, transposed(metric.basis[1]))
        white = product(inverse, deviations(state, s))
        for i in range(slot.size):
            if state.labels[i] == s:
                block, lane = slot[i] // LANES, slot[i] % LANES
                for q in range(n_covariates):
                    inputs[block, q, lane] = state.covariates[q, i]
                inputs[block, n_covariates, lane] = 1.0
                for d in range(size):
                    inputs[block, n_covariates + 1 + d, lane] = white[d, i]
    budgets = blocks_of(blocks, ROWS)
    if tasks.first_weight:
        find_intervals(tasks, stated, state, slot, softness, budgets)
        for s in range(count):
            for block in range(group_start[s], group_start[s + 1]):
                stretch = load(budgets, (block, LATENT, 0)) / state.components[s, 1, 0]
                store(
                    budgets,
                    (block, LATENT, 0),
                    load(inputs, (block, n_covariates + 1, 0)) + stretch,
                )
    theta, by_theta = blocks_of(blocks, size), blocks_of(blocks, size)
    plain_blocks = state.theta.shape[1] // LANES
    return Position(
        slot,
        group_start,
        metric.basis,
        population,
        inputs,
        budgets,
        softness,
        theta,
        by_theta,
        theta if count == 1 else blocks_of(plain_blocks, size),
        by_theta if count == 1 else blocks_of(plain_blocks, size),
        np.zeros(state.population.shape),
        blocks_of(blocks, size),
    )


@routine
def _regroup(slot: Index, slotted: Array, plain: Array, to_plain: bool) -> None:
    size = slotted.shape[1]
    left, right = slotted.reshape(-1), plain.reshape(-1)
    for i in range(slot.size):
        a = np.uint64(slot[i] // LANES * size * LANES + slot[i] % LANES)
        b = np.uint64(i // LANES * size * LANES + i % LANES)
        for step in range(0, size * LANES, LANES):
            if to_plain:
                right[b + np.uint64(step)] = left[a + np.uint64(step)]
            else:
                left[a + np.uint64(step)] = right[b + np.uint64(step)]


@routine
def loadings_of(population: Array, width: int, component: int) -> Array:
    """What multiplies each of the `width` inputs in that component: (inputs, parameters)."""
    size = population.shape[1]
    loadings = np.empty((width, size), np.float32)
    for row in range(width):
        source = row if row < width - 1 - size else row + component * (1 + size)
        for d in range(size):
            loadings[row, d] = population[source, d]
    return loadings


@inline
def combine(inputs: Array, block: int, rows: int, loadings: Array, d: int) -> Lanes:
    """Coordinate `d` of θ, from the first `rows` inputs."""
    own = fill(0.0)
    for row in range(rows):
        own += load(inputs, (block, row, 0)) * loadings[row, d]
    return own


@routine
def _mix_lanes(blocks: Array, square: Array) -> None:
    """As `mix`, for each respondent's coordinates."""
    before = scratch(len(square))
    for block in range(blocks.shape[0]):
        for i in range(len(square)):
            store(before, (i, 0), load(blocks, (block, i, 0)))
        for j in range(len(square)):
            own = fill(0.0)
            for i in range(len(square)):
                own += load(before, (i, 0)) * square[i, j]
            store(blocks, (block, j, 0), own)


@inline
def _forward(at: Position, block: int, loadings: Array, has_budget: bool) -> float:
    """Fill in a block's θ. Returns the log Jacobian of its budgets."""
    inputs, theta, size = at.inputs, at.theta, at.theta.shape[1]
    noise, jacobian = inputs.shape[1] - size, 0.0
    if has_budget:
        mean, sd = combine(inputs, block, noise, loadings, 0), loadings[noise, 0]
        latent = mean + load(at.budgets, (block, LATENT, 0)) * sd
        log_budget, jacobian = place_budgets(at.budgets, block, latent, at.softness)
        store(theta, (block, 0, 0), log_budget)
        present = load(at.budgets, (block, PRESENT, 0))
        store(inputs, (block, noise, 0), (log_budget - mean) * present * (1.0 / sd))
    for d in range(int(has_budget), size, 2):
        other = min(d + 1, size - 1)
        one, two = fill(0.0), fill(0.0)
        for row in range(noise + other + 1):
            own = load(inputs, (block, row, 0))
            one += own * loadings[row, d]
            two += own * loadings[row, other]
        store(theta, (block, d, 0), one)
        store(theta, (block, other, 0), two)
    return jacobian


@inline
def _backward(at: Position, block: int, loadings: Array, has_budget: bool) -> float:
    """Fill in the slopes in a block's ε. Returns their log density."""
    inputs, by_theta, size = at.inputs, at.by_theta, at.theta.shape[1]
    noise, squares = inputs.shape[1] - size, fill(0.0)
    for j in range(0, size, 2):
        other = min(j + 1, size - 1)
        one = 0.0 - load(inputs, (block, noise + j, 0))
        two = 0.0 - load(inputs, (block, noise + other, 0))
        squares += one * one + two * two * (other - j)
        for d in range(max(j, int(has_budget)), size):
            own = load(by_theta, (block, d, 0))
            one += own * loadings[noise + j, d]
            two += own * loadings[noise + other, d]
        store(at.by_deviation, (block, j, 0), one)
        store(at.by_deviation, (block, other, 0), two)
    return -0.5 * total(squares)


@inline
def _backward_budgets(stated: Stated, at: Position, block: int, sd: float) -> tuple[float, float]:
    """Turn the slopes in a block's t and first ε into those in m and w.

    Returns the log density of the stated budgets, and the slope in σ that ε times m's lacks.
    """
    record, noise = at.budgets, at.inputs.shape[1] - at.theta.shape[1]
    known, answer = load(record, (block, KNOWN, 0)), load(record, (block, ANSWER, 0))
    error, rate = stated_error(stated, known, answer, load(at.theta, (block, 0, 0)))
    through_deviation = load(at.by_deviation, (block, 0, 0)) * (1.0 / sd)
    by_budget = load(at.by_theta, (block, 0, 0)) + error * rate + through_deviation
    by_latent = by_budget * load(record, (block, SLOPE, 0)) + load(record, (block, BEND, 0))
    store(at.by_theta, (block, 0, 0), by_latent - through_deviation)
    store(at.by_deviation, (block, 0, 0), by_latent * sd)
    stretch = load(record, (block, LATENT, 0)) - load(at.inputs, (block, noise, 0))
    return -0.5 * total(error * error), total(by_latent * stretch)


@routine
def log_density(
    tasks: Tasks, stated: Stated, prior: Hyperparameters, at: Position, with_value: bool
) -> float:
    """Fill in θ and the gradients. The value lacks its constants, and is wrong unless asked."""
    inputs, by_theta, by_population = at.inputs, at.by_theta, at.by_population
    size, count, has_budget = by_theta.shape[1], at.group_start.size - 1, tasks.first_weight > 0
    noise = inputs.shape[1] - size  # the first ε among the inputs
    value = log_prior(at.population, count, prior, at.basis, by_population)
    for s in range(count):
        loadings = loadings_of(at.population, inputs.shape[1], s)
        for block in range(at.group_start[s], at.group_start[s + 1]):
            value += _forward(at, block, loadings, has_budget)
    _mix_lanes(at.theta, at.basis[0])
    if count > 1:
        _regroup(at.slot, at.theta, at.respondent_theta, count > 1)
    values = np.empty(tasks.floor.size * with_value, np.float32)
    value += log_likelihood(tasks, at.respondent_theta, at.respondent_by_theta, values)
    if count > 1:
        _regroup(at.slot, by_theta, at.respondent_by_theta, count < 1)
    _mix_lanes(by_theta, transposed(at.basis[0]))

    for s in range(count):
        loadings, shift = loadings_of(at.population, inputs.shape[1], s), s * (1 + size)
        for start in range(at.group_start[s], at.group_start[s + 1], _CHUNK):
            stop = min(start + _CHUNK, at.group_start[s + 1])
            for block in range(start, stop):
                value += _backward(at, block, loadings, has_budget)
                if has_budget:
                    answers, by_sd = _backward_budgets(stated, at, block, loadings[noise, 0])
                    value += answers
                    by_population[shift + noise, 0] += by_sd
            for row in range(noise + size):
                target = row if row < noise - 1 else shift + row
                for d in range(max(0, row - noise), size, 2):
                    other = min(d + 1, size - 1)
                    one, two = fill(0.0), fill(0.0)
                    for block in range(start, stop):
                        own = load(inputs, (block, row, 0))
                        one += own * load(by_theta, (block, d, 0))
                        two += own * load(by_theta, (block, other, 0))
                    by_population[target, d] += total(one)
                    if other != d:
                        by_population[target, other] += total(two)
    return value
