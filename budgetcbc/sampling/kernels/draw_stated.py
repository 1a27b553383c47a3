"""Conjugate draws for the stated budgets' error, given the budgets."""

import numpy as np
from numpy.random import Generator

from budgetcbc.model.prior import Hyperparameters
from budgetcbc.sampling.kernels.compiling import kernel, routine
from budgetcbc.sampling.kernels.records import State, Stated

_OVERSHOOT = 0.8


@routine
def _overrelaxed(rng: Generator, gap: float, sd: float) -> float:
    """A normal deviate on the other side from `gap` (Adler, 1981). Budgets follow the shift and
    the scale so closely that independent draws of these would crawl."""
    return -_OVERSHOOT * gap + np.sqrt(1 - _OVERSHOOT**2) * sd * rng.standard_normal()


@kernel
def draw_stated(rng: Generator, stated: Stated, state: State, prior: Hyperparameters) -> None:
    """Draw the exact answers behind banded ones, then the shift and scale, then the error's sd."""
    sd, shift, scale = stated.parameters[0], stated.parameters[1], stated.parameters[2]
    n = sum_x = sum_y = xx = xy = yy = 0.0
    for i in range(state.labels.size):
        if stated.known[i] == 0.0:
            continue
        x = state.theta[0, i] if stated.in_logs else np.exp(state.theta[0, i])
        if stated.low[i] < stated.high[i]:
            # A slice step, which unlike rejection is safe far out in a tail.
            centre = shift + scale * x
            spare = 2.0 * sd * sd * rng.standard_exponential()
            reach = np.sqrt((stated.answer[i] - centre) ** 2 + spare)
            low, high = max(stated.low[i], centre - reach), min(stated.high[i], centre + reach)
            stated.answer[i] = low + (high - low) * rng.random()
        y = stated.answer[i]
        n, sum_x, sum_y = n + 1.0, sum_x + x, sum_y + y
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
    if stated.biased:
        # The scale with the shift integrated out, then the shift; priors centre on 1 and 0.
        ridge = sd * sd / prior.stated_bias_variance
        weight = xx + ridge - sum_x * sum_x / (n + ridge)
        centre = (xy + ridge - sum_x * sum_y / (n + ridge)) / weight
        gap = shift - (sum_y - scale * sum_x) / (n + ridge)
        scale = centre + _overrelaxed(rng, scale - centre, sd / np.sqrt(weight))
        shift = (sum_y - scale * sum_x) / (n + ridge)
        shift += _overrelaxed(rng, gap, sd / np.sqrt(n + ridge))
    squares = yy + scale * (scale * xx - 2.0 * xy) + shift * (n * shift - 2.0 * sum_y)
    squares += 2.0 * shift * scale * sum_x + prior.stated_degrees * prior.stated_variance
    stated.parameters[0] = np.sqrt(
        0.5 * squares / rng.standard_gamma(0.5 * (prior.stated_degrees + n))
    )
    stated.parameters[1], stated.parameters[2] = shift, scale
