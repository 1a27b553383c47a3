"""Draws of each respondent's component in a mixture.

Given a long θ, most of which the choices say little about, a respondent's component is all but
certain. So after the usual draw come others that hold only θ's first few coordinates, a budget
always among them. The rest keep their standardised deviations, and so change with the component.
Each is a Gibbs draw in those coordinates.
"""

import numpy as np
from numpy.random import Generator

from budgetcbc.arrays import Array
from budgetcbc.sampling.kernels.compiling import kernel, routine
from budgetcbc.sampling.kernels.draw_population import deviations
from budgetcbc.sampling.kernels.hmc_density import combine, loadings_of
from budgetcbc.sampling.kernels.likelihood import log_likelihood
from budgetcbc.sampling.kernels.matrices import product, whitener
from budgetcbc.sampling.kernels.records import State, Tasks
from budgetcbc.sampling.kernels.simd import LANES, blocks_of, load, scratch, store

_ROUNDS = 4  # on average, if that many numbers of coordinates can be held


@routine
def _carry(state: State, component: int, held: int, white: Array, own: Array, theta: Array) -> None:
    """Fill in everyone's θ in that component, where their deviations would be `white`."""
    n_covariates, size = state.effects.shape
    noise = n_covariates + 1
    inputs = scratch(noise + size).reshape((1, noise + size, LANES))
    loadings = loadings_of(state.population, noise + size, component)
    inputs.fill(1.0)
    for block in range(theta.shape[0]):
        people = block * LANES
        for q in range(n_covariates):
            store(inputs, (0, q, 0), load(state.covariates, (q, people)))
        for d in range(size):
            store(inputs, (0, noise + d, 0), load(white if d < held else own, (d, people)))
            if d < held:
                store(theta, (block, d, 0), load(state.theta, (d, people)))
            else:
                store(theta, (block, d, 0), combine(inputs, 0, noise + d + 1, loadings, d))


@kernel
def move_labels(rng: Generator, tasks: Tasks, state: State) -> None:
    (size, padded), people, count = state.theta.shape, state.labels.size, state.weights.size
    whites = [product(whitener(state.components[s]), deviations(state, s)) for s in range(count)]
    thetas = [blocks_of(padded // LANES, size) for _ in range(count)]
    own, likelihood, no_gradient = (
        np.zeros((size, padded)),
        scratch(padded // LANES),
        blocks_of(0, 0),
    )
    values, score, best = likelihood.reshape(-1), np.empty(people), np.empty(people)
    fewest = int(tasks.first_weight > 0)
    # Ever fewer are held, so `whites` stays true of those that are.
    for held in range(size, fewest - 1, -1):
        carries = held < size
        if carries and (held > tasks.logged or rng.random() * (tasks.logged + 1) > _ROUNDS):
            continue
        before = state.labels.copy()
        best.fill(-np.inf)
        for s in range(count):
            white, constant = whites[s], np.log(state.weights[s])
            if carries:
                _carry(state, s, held, white, own, thetas[s])
                log_likelihood(tasks, thetas[s], no_gradient, values)
            for i in range(people):
                score[i] = values[i] - np.log(rng.standard_exponential())  # Gumbel noise
            for d in range(held):
                constant -= np.log(state.components[s, 1 + d, d])
                for i in range(people):
                    score[i] -= 0.5 * white[d, i] ** 2
            for i in range(people):
                if score[i] + constant > best[i]:
                    best[i], state.labels[i] = score[i] + constant, s
        for i in range(people):
            label = state.labels[i]
            if label != before[i] or not carries:
                white, theta = whites[label], thetas[label]
                for d in range(held):
                    own[d, i] = white[d, i]
                for d in range(held, size):
                    state.theta[d, i] = theta[i // LANES, d, i % LANES]
