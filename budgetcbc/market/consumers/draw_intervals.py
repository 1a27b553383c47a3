"""Posterior intervals of anything computed from consumers, without the noise of simulating them.

A figure comes from the consumers of all draws together. Its spread comes from computing it again
within single draws, whose consumers share their random numbers.
"""

from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.results.intervals import TAILS
from budgetcbc.threads import side_by_side

# Each draw's consumers come in two halves, from independently scrambled sequences.
HALVES = 2
# How many draws stand behind the interval of a cheap figure, and of a costly one.
MANY_DRAWS = 400
FEW_DRAWS = 100
# The best price on a jagged profit curve settles only with the cube root of the number of
# consumers. Other figures settle faster, so for them this errs on the safe side.
_SETTLING = 1 / 3


class Draw(NamedTuple):
    """Half of the consumers of one posterior draw."""

    place: float  # from 0 to 1 along the draws, which pairs populations with unequal numbers
    half: int
    fraction: float = 0.0  # the consumers of both halves, over those of all draws together
    panel: int = 0  # which of the equal parts of the half's consumers it has
    panels: int = 1


Draws = Sequence[Sequence[Draw]]  # the halves of each draw
Statistic = Callable[[Draw | None], Array]  # None stands for all draws together


def estimate(
    statistic: Statistic,
    draws: Draws,
    anchor: Statistic | None = None,
    quantiles: Sequence[float] = (),
) -> Array:
    """The figure, the ends of its interval and any other `quantiles`, along a new first axis.

    Noise that draws share goes out by measuring them from their panel's mean, and from the mean of
    `anchor`, by default their own. The simulation error of the figure itself is added.
    """
    figure, tails = statistic(None), [*TAILS, *quantiles]
    if not draws:
        return np.stack([figure] * (1 + len(tails)))
    wanted = [statistic, anchor] if anchor else [statistic]

    def within(halves: Sequence[Draw]) -> list[list[Array]]:
        return [[each(half) for each in wanted] for half in halves]

    computed = np.array(side_by_side(within, draws))
    panels, overall = np.array([halves[0].panel for halves in draws]), computed.mean(axis=0)
    if draws[0][0].panels > 1:
        for panel in np.unique(panels):
            computed[panels == panel] += overall - computed[panels == panel].mean(axis=0)
    values, anchors = computed[:, :, 0], computed[:, :, -1]
    offsets = _posterior_offsets(values, tails)
    noise = (values[:, 0] - values[:, -1]).std(axis=0) / 2
    scores = [NormalDist().inv_cdf(tail) for tail in tails]
    errors = np.multiply.outer(scores, noise * draws[0][0].fraction ** _SETTLING)
    offsets += np.sign(errors) * (np.hypot(offsets, errors) - np.abs(offsets))
    offsets += (values - anchors).mean(axis=(0, 1))
    offsets[0], offsets[1] = np.minimum(offsets[0], errors[0]), np.maximum(offsets[1], errors[1])
    return np.concatenate([figure[None], figure + offsets])


def _posterior_offsets(values: Array, tails: Sequence[float]) -> Array:
    """Quantiles of `values` (draw, half, ...) about their mean, shrunk to the posterior variance.

    Noise is independent between the halves, so their covariance is that variance. Where noise
    outweighs it, the covariance is too unsure to shrink to, and may even be negative. The noise
    then stands in for it, up to the draws' whole variance, which is an upper bound.
    """
    centred = values - values.mean(axis=0)
    by_draw = centred.mean(axis=1)
    whole, covariance = by_draw.var(axis=0), (centred[:, 0] * centred[:, -1]).mean(axis=0)
    variance = np.minimum(np.maximum(covariance, whole - covariance), whole)
    # With Weibull's positions, an interval holds its share on average however few the draws.
    return np.quantile(by_draw, tails, axis=0, method="weibull") * np.sqrt(ratio(variance, whole))


def interval_columns(name: str, estimated: Array, prefix: str = "") -> dict[str, Array]:
    """An `estimate` as the columns `name`, low and high. The interval holds the figure."""
    figure, low, high = estimated.reshape(3, -1)
    ends = {f"{prefix}low": np.minimum(low, figure), f"{prefix}high": np.maximum(high, figure)}
    return {name: figure, **ends}


def interval_frame(name: str, estimated: Array, index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(interval_columns(name, estimated), index)


def ratio(above: Array, below: Array) -> Array:
    """The quotient, or zero where the divisor is not positive."""
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)
