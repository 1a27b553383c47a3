"""One Hamiltonian trajectory over the non-centred posterior."""

import numpy as np
from numpy.random import Generator

from budgetcbc.arrays import Array
from budgetcbc.model.prior import Hyperparameters
from budgetcbc.sampling.kernels.compiling import kernel, routine
from budgetcbc.sampling.kernels.hmc_density import Position, log_density, standardise
from budgetcbc.sampling.kernels.hmc_momenta import draw_momenta, kick_and_drift
from budgetcbc.sampling.kernels.matrices import add_scaled, mix
from budgetcbc.sampling.kernels.move_ridge import TRIES, Ridge, draw_step, on_ridge, shift
from budgetcbc.sampling.kernels.records import Metric, State, Stated, Tasks
from budgetcbc.sampling.kernels.simd import LANES, load, store


@routine
def _move_to(state: State, at: Position) -> None:
    state.population.fill(0.0)
    add_scaled(state.population.reshape(-1), 1.0, at.population.reshape(-1))
    mix(state.population, at.basis[0])
    for d in range(state.theta.shape[0]):
        for block in range(at.respondent_theta.shape[0]):
            store(state.theta, (d, block * LANES), load(at.respondent_theta, (block, d, 0)))


@kernel
def move_noncentred(
    rng: Generator,
    tasks: Tasks,
    stated: Stated,
    prior: Hyperparameters,
    state: State,
    metric: Metric,
    ridge: Ridge,
    kicks: Array,
    drifts: Array,
) -> tuple[float, float, Position]:
    """Try shifts along the ridge, then follow a trajectory and accept or reject its end.

    `kicks` and `drifts` are the integrator's step lengths, the last drift being 0. Returns the
    log of the acceptance ratio, and the log density and the position at the end. With a basis,
    it leaves the state with a factor L that is not triangular.
    """
    at = standardise(tasks, stated, state, metric)
    if on_ridge(at, ridge, 0.0):
        value = log_density(tasks, stated, prior, at, kicks.size > 0)
        for _ in range(TRIES):
            length = draw_step(rng)
            if on_ridge(at, ridge, length):
                shift(at, ridge, tasks.sensitivity, length)
                proposed = log_density(tasks, stated, prior, at, kicks.size > 0)
                if proposed - value + rng.standard_exponential() > 0:
                    value = proposed
                    _move_to(state, at)
                else:
                    shift(at, ridge, tasks.sensitivity, -length)
    momenta = draw_momenta(rng, state, metric, at)
    gain, value = kick_and_drift(at, metric, momenta, 0.0, 0.0)[0], 0.0
    for step in range(kicks.size):
        last = step == kicks.size - 1
        value = log_density(tasks, stated, prior, at, step == 0 or last)
        kinetic, volume = kick_and_drift(at, metric, momenta, kicks[step], drifts[step])
        gain += volume
        if not np.isfinite(value + kinetic):
            return -np.inf, value, at
        if step == 0:
            gain -= value
        if last:
            gain += value - kinetic
    if gain + rng.standard_exponential() > 0:
        _move_to(state, at)
    return gain, value, at
