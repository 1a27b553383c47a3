"""What a population would choose, as a check on whether chains agree about demand."""

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.sampling.kernels.compiling import kernel
from budgetcbc.sampling.kernels.hmc_density import combine, loadings_of
from budgetcbc.sampling.kernels.likelihood import log_likelihood
from budgetcbc.sampling.kernels.records import Tasks
from budgetcbc.sampling.kernels.simd import blocks_of, load, store, total


@kernel
def expected_columns(tasks: Tasks, inputs: Array, weights: Array, populations: Array) -> Array:
    """For each draw, every column summed over the rows, weighted by their choice probabilities.

    `inputs` holds z, 1 and ε of some consumers, who are put in each component in turn. `tasks`
    has no choices, so the likelihood's gradient is minus that sum. It may have columns beyond θ.
    """
    size, width = populations.shape[2], tasks.first_weight + tasks.coordinate.size
    blocks, noise = inputs.shape[0], inputs.shape[1] - size
    theta, gradient = blocks_of(blocks, width), blocks_of(blocks, width)
    sums = np.zeros((weights.shape[0], width))
    for draw in range(weights.shape[0]):
        for s in range(weights.shape[1]):
            loadings = loadings_of(populations[draw], inputs.shape[1], s)
            for block in range(blocks):
                for d in range(size):
                    store(theta, (block, d, 0), combine(inputs, block, noise + d + 1, loadings, d))
            log_likelihood(tasks, theta, gradient, np.empty(0, np.float32))
            for block in range(blocks):
                for d in range(width):
                    sums[draw, d] -= weights[draw, s] * total(load(gradient, (block, d, 0)))
    return sums
