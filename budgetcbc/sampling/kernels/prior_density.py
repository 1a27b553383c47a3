"""The population's log prior, in the coordinates that trajectories move: effects, means and L."""

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.model.prior import Hyperparameters
from budgetcbc.sampling.kernels.compiling import routine
from budgetcbc.sampling.kernels.matrices import add_scaled, dot, mix, product, transposed, whitener


@routine
def scale_posterior(whiteners: list[Array], prior: Hyperparameters) -> tuple[Array, Array]:
    """The shape and rate of each group's learnt scale, given every component's W = L⁻¹."""
    size = prior.group.size
    shape, rate = np.zeros(size), np.zeros(size)
    for j in range(size):
        shape[j] = rate[j] = prior.scale_shape
    for inverse in whiteners:
        for j in range(size):
            shape[prior.group[j]] += 0.5 * prior.lead_degrees
            for i in range(size):
                rate[prior.group[j]] += 0.5 * prior.scale[j] * inverse[i, j] ** 2
    return shape, rate


@routine
def mean_precision(prior: Hyperparameters) -> Array:
    """Of a component's leading means about their centre, by Sherman and Morrison's formula."""
    lead, shift, variance = prior.lead, prior.mean_shift, prior.mean_variance
    precision, divisor = np.empty((lead, lead)), 1.0
    for i in range(lead):
        divisor += shift[i] ** 2 / variance[i]
    for i in range(lead):
        own = shift[i] / variance[i] / divisor
        for j in range(lead):
            precision[i, j] = -own * shift[j] / variance[j] if own else 0.0
        precision[i, i] += 1.0 / variance[i]
    return precision


@routine
def log_prior(
    population: Array, count: int, prior: Hyperparameters, basis: Array, gradient: Array
) -> float:
    """The log density up to a constant, for `count` components. It fills in `gradient`.

    `population` is measured along `basis`, as in `Metric`. Learnt scales are integrated out. The
    gradient is then that at their conditional mean.
    """
    size = population.shape[1]
    n_covariates = population.shape[0] - count * (1 + size)
    value, plain = 0.0, population.copy()
    mix(plain, basis[0])
    gradient.fill(0.0)
    for q in range(n_covariates):
        for d in range(size):
            gradient[q, d] = -1.0 / prior.effect_variance[d] * plain[q, d]
            value += 0.5 * gradient[q, d] * plain[q, d]
    starts = range(n_covariates, population.shape[0], 1 + size)
    precision, gap = mean_precision(prior), np.empty(prior.lead)
    for start in starts:
        for j in range(prior.lead):
            gap[j] = plain[start, j] - prior.mean_centre[j]
        for j in range(prior.lead):
            gradient[start, j] = -dot(precision[j], gap)
            value += 0.5 * gap[j] * gradient[start, j]
    mix(gradient, transposed(basis[0]))

    triangles = [whitener(population[start : start + 1 + size]) for start in starts]
    whiteners = [triangle.copy() for triangle in triangles]
    for inverse in whiteners:
        mix(inverse, transposed(basis[1]))
    scale = prior.scale.copy()
    if prior.scale_shape > 0:
        shape, rate = scale_posterior(whiteners, prior)
        for j in range(size):
            scale[j] *= shape[prior.group[j]] / rate[prior.group[j]]
            value -= shape[j] * np.log(rate[j] / prior.scale_shape)
    for s in range(count):
        start = n_covariates + s * (1 + size)
        own, slopes = population[start : start + 1 + size], gradient[start : start + 1 + size]
        value += _component(own, triangles[s], whiteners[s], scale, prior, slopes)
    return value


@routine
def _component(
    component: Array,
    triangle: Array,
    inverse: Array,
    scale: Array,
    prior: Hyperparameters,
    gradient: Array,
) -> float:
    """One component's other terms, which are simple in W = L⁻¹.

    The two diagonal blocks of W give the inverse-Wishart traces, the block below gives the
    whitened slopes of the regression, and the trailing part of W·mean gives its whitened
    intercept. The powers of L's diagonal gather the determinants and the Jacobian from
    (covariances, slopes) to L. W is `inverse`, and `triangle` is the same along the basis, which
    only a prior without a regression has.
    """
    size, lead, mean = component.shape[1], prior.lead, component[0]
    by_inverse = np.zeros((size, size))
    value = 0.0
    for j in range(size):
        diagonal = component[1 + j, j]
        if j < lead:
            power = -(prior.lead_degrees + 1 + j + size - lead)
        else:
            power = -(prior.rest_degrees + 2 + j)
            intercept = dot(inverse[j], mean)
            value -= 0.5 * intercept * intercept / prior.regression_variance
            add_scaled(gradient[0], -intercept / prior.regression_variance, inverse[j])
            add_scaled(by_inverse[j], -intercept / prior.regression_variance, mean)
        value += power * np.log(diagonal)
        gradient[1 + j, j] += power / diagonal

        end = lead if j < lead else size
        for i in range(end):
            by_inverse[i, j] -= scale[j] * inverse[i, j]
            if prior.scale_shape == 0:
                value -= 0.5 * scale[j] * inverse[i, j] ** 2
        for i in range(end, size):
            value -= 0.5 * inverse[i, j] ** 2 / prior.regression_variance
            by_inverse[i, j] -= inverse[i, j] / prior.regression_variance

    # dW = −W dL W, and `gradient` holds L transposed.
    by_factor = product(inverse, product(transposed(by_inverse), triangle))
    for j in range(size):
        for i in range(j, size):
            gradient[1 + j, i] -= by_factor[j, i]
    return value
