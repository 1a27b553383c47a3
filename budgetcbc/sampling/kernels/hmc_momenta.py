"""The kinetic side of a trajectory: masses, and kicks and drifts along the momenta.

Momenta are whitened, so a mass enters as R with R′R = mass⁻¹. Each row of the population has a
dense mass, and the rows are laid across lanes. The respondents' deviations have a diagonal one.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from budgetcbc.arrays import Array
from budgetcbc.sampling.kernels.budget_transform import LATENT
from budgetcbc.sampling.kernels.compiling import routine
from budgetcbc.sampling.kernels.hmc_density import Position
from budgetcbc.sampling.kernels.matrices import dot
from budgetcbc.sampling.kernels.records import Metric, State
from budgetcbc.sampling.kernels.simd import (
    LANES,
    blocks_of,
    fill,
    if_less,
    load,
    maximum,
    scratch,
    sqrt,
    store,
    total,
)


class Momenta(NamedTuple):
    population: Array  # (blocks of rows, parameters, LANES)
    population_roots: Array  # (blocks of rows, parameters², LANES)
    deviations: Array  # (slot blocks, parameters, LANES)
    deviation_roots: Array  # (slot blocks, parameters, LANES)
    groups: Array  # (groups,)
    work: Array  # (parameters, LANES)


@routine
def _invert_roots(mass: Array, size: int, work: Array) -> None:
    """Replace lower triangles by the inverses of their Cholesky factors, and keep zero rows."""
    for i in range(size):
        for j in range(i + 1):
            whole = rest = load(mass, (i * size + j, 0))
            for k in range(j):
                rest -= load(mass, (i * size + k, 0)) * load(mass, (j * size + k, 0))
            if j < i:
                store(mass, (i * size + j, 0), rest * load(mass, (j * size + j, 0)))
            else:  # the floor keeps rounding from making a mass negative
                root = if_less(0.0, whole, 1.0 / sqrt(maximum(rest, whole * 1e-5)), 0.0)
                store(mass, (i * size + i, 0), root)
    for i in range(size):
        for j in range(i):
            rest = fill(0.0)
            for k in range(j, i):
                rest -= load(mass, (i * size + k, 0)) * load(mass, (k * size + j, 0))
            store(work, (j, 0), rest * load(mass, (i * size + i, 0)))
        for j in range(i):
            store(mass, (i * size + j, 0), load(work, (j, 0)))


@routine
def draw_momenta(rng: Generator, state: State, metric: Metric, at: Position) -> Momenta:
    """A row of the population moves all its members' θ, so its mass sums their information."""
    (n_covariates, size), rows = state.effects.shape, state.population.shape[0]
    members = np.zeros(state.weights.size)
    for label in state.labels:
        members[label] += 1.0
    row_blocks, slot_blocks = (rows + LANES - 1) // LANES, at.inputs.shape[0]
    own = Momenta(
        blocks_of(row_blocks, size),
        blocks_of(row_blocks, size * size),
        blocks_of(slot_blocks, size),
        blocks_of(slot_blocks, size),
        np.empty(metric.group_mass.size),
        scratch(size),
    )
    for group in range(own.groups.size):
        own.groups[group] = rng.standard_normal()
    for row in range(rows):
        if row < n_covariates:
            kind, weight = 0, dot(state.covariates[row], state.covariates[row])
        else:
            kind = 1 + (row - n_covariates) % (1 + size)
            weight = members[(row - n_covariates) // (1 + size)]
        block, lane, first = row // LANES, row % LANES, max(0, kind - 2)
        for i in range(first, size):
            own.population[block, i, lane] = rng.standard_normal()
            for j in range(first, i + 1):
                mass = weight * metric.information[i, j] + metric.prior_curvature[kind, i, j]
                own.population_roots[block, i * size + j, lane] = mass
    for block in range(row_blocks):
        _invert_roots(own.population_roots[block], size, own.work)
    for i in range(at.slot.size):
        block, lane = at.slot[i] // LANES, at.slot[i] % LANES
        for d in range(size):
            own.deviation_roots[block, d, lane] = metric.deviation_roots[i, d]
            own.deviations[block, d, lane] = rng.standard_normal()
    return own


@routine
def _scale_groups(
    at: Position, metric: Metric, momenta: Array, kick: float, drift: float
) -> tuple[Array, float]:
    """Kick the groups' momenta. Returns their factors for half a drift, and then a 1 for the
    entries of no group; and the log Jacobian of the whole drift."""
    forces, counts = np.zeros(momenta.size + 1), np.zeros(momenta.size + 1)
    for row in range(at.population.shape[0]):
        for d in range(at.population.shape[1]):
            forces[metric.group[row, d]] += at.population[row, d] * at.by_population[row, d]
            counts[metric.group[row, d]] += 1.0
    volume = 0.0
    for group in range(momenta.size):
        root = metric.group_mass[group] ** -0.5
        momenta[group] += kick * root * (forces[group] + counts[group])
        volume += counts[group] * drift * root * momenta[group]
        forces[group] = np.exp(0.5 * drift * root * momenta[group])
    forces[-1] = 1.0
    return forces, volume


@routine
def kick_and_drift(
    at: Position, metric: Metric, momenta: Momenta, kick: float, drift: float
) -> tuple[float, float]:
    """Push the momenta along the gradient, then move along them.

    Returns the kinetic energy, and the log Jacobian of the move.
    """
    (rows, size), work = at.population.shape, momenta.work
    factors, volume = _scale_groups(at, metric, momenta.groups, kick, drift)
    energy = dot(momenta.groups, momenta.groups)
    for block in range(momenta.population.shape[0]):
        roots, own = momenta.population_roots[block], momenta.population[block]
        lanes = min(LANES, rows - block * LANES)
        for lane in range(lanes):
            for d in range(size):
                work[d, lane] = at.by_population[block * LANES + lane, d]
        for i in range(size):
            force = fill(0.0)
            for j in range(i + 1):
                force += load(roots, (i * size + j, 0)) * load(work, (j, 0))
            momentum = load(own, (i, 0)) + force * kick
            store(own, (i, 0), momentum)
            energy += total(momentum * momentum)
        for j in range(size):
            speed = fill(0.0)
            for i in range(j, size):
                speed += load(roots, (i * size + j, 0)) * load(own, (i, 0))
            store(work, (j, 0), speed)
        for lane in range(lanes):
            row = block * LANES + lane
            for d in range(size):
                factor = factors[metric.group[row, d]]
                moved = at.population[row, d] * factor + drift * work[d, lane]
                at.population[row, d] = moved * factor

    inputs, slopes = at.inputs, at.by_deviation
    roots, own, noise = momenta.deviation_roots, momenta.deviations, inputs.shape[1] - size
    for block in range(inputs.shape[0]):
        squares = fill(0.0)
        for j in range(size):
            root = load(roots, (block, j, 0))
            momentum = load(own, (block, j, 0)) + root * load(slopes, (block, j, 0)) * kick
            store(own, (block, j, 0), momentum)
            squares += momentum * momentum
            step = root * momentum * drift
            store(inputs, (block, noise + j, 0), load(inputs, (block, noise + j, 0)) + step)
            if j == 0:  # a budget's first ε is worked out from this afresh
                store(at.budgets, (block, LATENT, 0), load(at.budgets, (block, LATENT, 0)) + step)
        energy += total(squares)
    return 0.5 * energy, volume
