"""Conjugate draws of the population, given every respondent's θ."""

import numpy as np
from numpy.random import Generator

from budgetcbc.arrays import Array, Index
from budgetcbc.model.careless import RANDOM
from budgetcbc.model.prior import Hyperparameters
from budgetcbc.sampling.kernels.compiling import kernel, routine
from budgetcbc.sampling.kernels.matrices import (
    add_scaled,
    cholesky,
    corner,
    dot,
    invert_lower,
    precision_of,
    product,
    transposed,
    whitener,
)
from budgetcbc.sampling.kernels.prior_density import mean_precision, scale_posterior
from budgetcbc.sampling.kernels.records import State


@routine
def deviations(state: State, component: int) -> Array:
    """θ less its mean in that component, for every respondent: (parameters, padded)."""
    result: Array = np.empty(state.theta.shape)
    for d in range(result.shape[0]):
        mean = state.components[component, 0, d]
        for i in range(result.shape[1]):
            result[d, i] = state.theta[d, i] - mean
        for q in range(state.effects.shape[0]):
            add_scaled(result[d], -state.effects[q, d], state.covariates[q])
    return result


@routine
def _draw_weights(rng: Generator, state: State, sums: list[Array], concentration: float) -> None:
    scale = 0.0
    for s in range(len(sums)):
        state.weights[s] = rng.standard_gamma(concentration + sums[s][0, 0])
        scale += state.weights[s]
    for s in range(len(sums)):
        state.weights[s] /= scale


@routine
def _draw_centre(rng: Generator, state: State, prior: Hyperparameters) -> None:
    """Write into `prior` the centre of the components' means, then their variance about it."""
    count, size = state.weights.size, prior.group.size
    precision, linear = mean_precision(prior), np.zeros(size)
    for j in range(size):
        for s in range(count):
            linear[j] += dot(precision[j], state.components[s, 0])
        for k in range(size):
            precision[j, k] *= count
        precision[j, j] += 1.0 / prior.centre_variance[j]
    draw_normal(rng, precision, linear, prior.mean_centre)
    shape, rate = np.zeros(size), np.zeros(size)
    for s in range(count):
        # The variance is conjugate given the component's shift, which is drawn for this alone.
        mean, firmness, pull = state.components[s, 0], 1.0, 0.0
        for j in range(size):
            firmness += prior.mean_shift[j] ** 2 / prior.mean_variance[j]
            pull += prior.mean_shift[j] * (mean[j] - prior.mean_centre[j]) / prior.mean_variance[j]
        shift = pull / firmness + rng.standard_normal() / np.sqrt(firmness)
        for j in range(size):
            gap = mean[j] - prior.mean_centre[j] - shift * prior.mean_shift[j]
            shape[prior.group[j]] += 0.5
            rate[prior.group[j]] += 0.5 * gap * gap
    for group in range(size):
        gamma = rng.standard_gamma(prior.between_shape + shape[group])
        for j in range(size):
            if prior.group[j] == group:
                prior.mean_variance[j] = (prior.between_rate + rate[group]) / gamma


@routine
def _cross_products(state: State, component: int) -> Array:
    """Σ w w′ over the component's members, where w = (1, covariates, θ)."""
    n_covariates, size = state.effects.shape
    members = np.empty(state.labels.size, np.int64)
    count = 0
    for i in range(state.labels.size):
        if state.labels[i] == component and state.classes[i] != RANDOM:
            members[count] = i
            count += 1
    rows = np.empty((1 + n_covariates + size, count))
    for n in range(count):
        rows[0, n] = 1.0
    for a in range(n_covariates + size):
        source = state.covariates[a] if a < n_covariates else state.theta[a - n_covariates]
        for n in range(count):
            rows[1 + a, n] = source[members[n]]
    sums = np.empty((rows.shape[0], rows.shape[0]))
    for a in range(rows.shape[0]):
        for b in range(a + 1):
            sums[a, b] = sums[b, a] = dot(rows[a], rows[b])
    return sums


@routine
def draw_normal(rng: Generator, precision: Array, linear: Array, out: Array) -> None:
    """Fill the start of `out` from Normal(precision⁻¹ linear, precision⁻¹)."""
    inverse = invert_lower(cholesky(precision))
    for d in range(linear.size):
        out[d] = 0.0
    for d in range(linear.size):
        white = dot(inverse[d], linear) + rng.standard_normal()
        add_scaled(out[: linear.size], white, inverse[d])


@routine
def _draw_inverse_wishart(rng: Generator, degrees: float, scale_factor: Array) -> Array:
    """The lower Cholesky factor of a draw, from that of the scale, by Bartlett's method."""
    size = scale_factor.shape[0]
    bartlett = np.zeros((size, size))
    for i in range(size):
        bartlett[i, i] = np.sqrt(2.0 * rng.standard_gamma(0.5 * (degrees - (size - 1 - i))))
        for j in range(i):
            bartlett[i, j] = rng.standard_normal()
    return product(scale_factor, invert_lower(bartlett))


@routine
def _draw_effects(rng: Generator, state: State, sums: list[Array], variance: Array) -> None:
    """One covariate at a time: they are orthogonal, so a joint draw would gain little."""
    n_covariates, size = state.effects.shape
    precisions = [precision_of(state.components[s]) for s in range(len(sums))]
    for q in range(n_covariates):
        precision, linear = np.zeros((size, size)), np.zeros(size)
        for s in range(len(sums)):
            row = sums[s][1 + q]
            residual = np.zeros(size)
            add_scaled(residual, 1.0, row[1 + n_covariates :])
            add_scaled(residual, -row[0], state.components[s, 0])
            for other in range(n_covariates):
                if other != q:
                    add_scaled(residual, -row[1 + other], state.effects[other])
            for d in range(size):
                linear[d] += dot(precisions[s][d], residual)
                add_scaled(precision[d], row[1 + q], precisions[s][d])
        for d in range(size):
            precision[d, d] += 1.0 / variance[d]
        draw_normal(rng, precision, linear, state.effects[q])


@routine
def _draw_variances(rng: Generator, values: Array, group: Index, rate: float, out: Array) -> None:
    """Each group's learnt variance, given `values` (any, coordinate) that are normal about 0."""
    for own in range(group.size):
        count = squares = 0.0
        for d in range(group.size):
            for row in range(values.shape[0] if group[d] == own else 0):
                count, squares = count + 1.0, squares + values[row, d] * values[row, d]
        if count:
            variance = (rate + squares / 2) / rng.standard_gamma(1.0 + count / 2)
            for d in range(group.size):
                if group[d] == own:
                    out[d] = variance


@routine
def _draw_scale(rng: Generator, state: State, prior: Hyperparameters) -> Array:
    """The diagonal of the inverse-Wishart's scale, given the covariances."""
    scale = prior.scale.copy()
    if prior.scale_shape > 0:
        whiteners = [whitener(state.components[s]) for s in range(state.weights.size)]
        shape, rate = scale_posterior(whiteners, prior)
        for group in range(scale.size):
            learnt = rng.standard_gamma(shape[group]) / rate[group]
            for j in range(scale.size):
                if prior.group[j] == group:
                    scale[j] *= learnt
    return scale


@routine
def _draw_leading(
    rng: Generator, component: Array, sums: Array, diagonal: Array, prior: Hyperparameters
) -> None:
    """The covariance of the leading block given its mean, then the mean. `sums` is of (1, u)."""
    lead, count, mean = prior.lead, sums[0, 0], component[0]
    scale = corner(sums, 1, 1, lead, lead)
    for i in range(lead):
        for j in range(lead):
            scale[i, j] += (count * mean[i] - sums[0, 1 + i]) * mean[j] - mean[i] * sums[0, 1 + j]
        scale[i, i] += diagonal[i]
    factor = _draw_inverse_wishart(rng, prior.lead_degrees + count, cholesky(scale))
    inverse = invert_lower(factor)
    precision, linear = product(transposed(inverse), inverse), np.empty(lead)
    before = mean_precision(prior)
    for i in range(lead):
        linear[i] = dot(precision[i], sums[0, 1 : 1 + lead])
        linear[i] += dot(before[i], prior.mean_centre[:lead])
        for j in range(lead):
            component[1 + j, i] = factor[i, j]
            precision[i, j] = count * precision[i, j] + before[i, j]
    draw_normal(rng, precision, linear, mean)


@routine
def _draw_trailing(rng: Generator, component: Array, sums: Array, prior: Hyperparameters) -> None:
    """The regression of the other coordinates on (1, the leading block). Overwrites `sums`."""
    lead, count = prior.lead, sums[0, 0]
    regressors, rest = 1 + lead, component.shape[1] - lead
    for a in range(sums.shape[0]):
        sums[a, a] += 1.0 / prior.regression_variance if a < regressors else prior.scale[a - 1]
    # One factorisation holds the posterior mean of the slopes and the residuals' scale.
    joint = cholesky(sums)
    factor = _draw_inverse_wishart(
        rng, prior.rest_degrees + count, corner(joint, regressors, regressors, rest, rest)
    )
    white = corner(joint, regressors, 0, rest, regressors)
    for a in range(regressors):
        for j in range(rest):
            noise = rng.standard_normal()
            for i in range(j, rest):
                white[i, a] += factor[i, j] * noise
    slopes = product(white, invert_lower(corner(joint, 0, 0, regressors, regressors)))
    for i in range(rest):
        for row in range(regressors):
            component[row, lead + i] = dot(slopes[i, 1:], component[row, :lead])
        component[0, lead + i] += slopes[i, 0]
        for j in range(rest):
            component[regressors + j, lead + i] = factor[i, j]


@routine
def first_mean(state: State, i: int) -> float:
    """The population's mean of θ's first coordinate, for people like respondent `i`."""
    mean = state.components[state.labels[i], 0, 0]
    for q in range(state.effects.shape[0]):
        mean += state.covariates[q, i] * state.effects[q, 0]
    return mean


@routine
def draw_random_respondents(rng: Generator, state: State, firsts: Array) -> None:
    """Their θ, from the population. Where `firsts` has a number, it is their first coordinate."""
    n_covariates, size = state.effects.shape
    theta = np.empty(size)
    for i in range(state.labels.size):
        if state.classes[i] != RANDOM:
            continue
        label, draw = 0, rng.random() - state.weights[0]
        while draw > 0 and label < state.weights.size - 1:
            label += 1
            draw -= state.weights[label]
        state.labels[i], component = label, state.components[label]
        theta.fill(0.0)
        add_scaled(theta, 1.0, component[0])
        for q in range(n_covariates):
            add_scaled(theta, state.covariates[q, i], state.effects[q])
        for d in range(size):
            given = d == 0 and firsts.size > 0 and not np.isnan(firsts[i])
            white = (firsts[i] - theta[0]) / component[1, 0] if given else rng.standard_normal()
            add_scaled(theta, white, component[1 + d])
        for d in range(size):
            state.theta[d, i] = theta[d]


@kernel
def draw_population(rng: Generator, state: State, prior: Hyperparameters) -> None:
    """Draw the weights, covariate effects, and each component's mean and covariance.

    Random respondents say nothing about these, so they are left out and then drawn afresh.
    """
    n_covariates, size = state.effects.shape
    sums = [_cross_products(state, s) for s in range(state.weights.size)]
    if state.weights.size > 1:
        _draw_weights(rng, state, sums, prior.concentration)
    if prior.between_shape > 0:
        _draw_centre(rng, state, prior)
    _draw_effects(rng, state, sums, prior.effect_variance)
    # This takes (1, covariates, θ) to (1, u), where u is θ less the covariates' part.
    remove = np.zeros((1 + size, 1 + n_covariates + size))
    remove[0, 0] = 1.0
    for d in range(size):
        remove[1 + d, 1 + n_covariates + d] = 1.0
        for q in range(n_covariates):
            remove[1 + d, 1 + q] = -state.effects[q, d]
    scale = _draw_scale(rng, state, prior)
    for s in range(state.weights.size):
        own = product(remove, transposed(product(remove, sums[s])))
        _draw_leading(rng, state.components[s], own, scale, prior)
        _draw_trailing(rng, state.components[s], own, prior)
    _draw_variances(
        rng, state.effects, prior.effect_group, prior.effect_rate, prior.effect_variance
    )
    means = state.components[0, :1]
    _draw_variances(rng, means, prior.mean_group, prior.mean_rate, prior.mean_variance)
    draw_random_respondents(rng, state, np.empty(0))
