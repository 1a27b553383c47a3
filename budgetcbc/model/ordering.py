"""Ordered levels: part-worths that never fall from a worse level to a better one.

The population is normal in coordinates φ. An ordered level's φ gives a step from its neighbour,

    step = (φ + √(φ² + 4·STEP_AT_ZERO²)) / 2,

which is positive, and near φ itself from 1 on. So steps are on the scale of other part-worths, and
share their prior. A lognormal step would put walls in the way of the sampler.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import ndtri

from budgetcbc.arrays import Array, Mask
from budgetcbc.errors import InputError, did_you_mean
from budgetcbc.numerics import sobol_points
from budgetcbc.survey import Survey
from budgetcbc.survey.codebook import Codebook
from budgetcbc.tables.cell_keys import cell_text, level_key
from budgetcbc.text import listing

STEP_AT_ZERO = 0.25
_SMALLEST_STEP = 1e-4  # for undoing draws that were rounded to single precision
_POINTS = 1024

Orders = Mapping[str, Sequence[str | float | bool]]


def positive(normal: Any, is_step: Mask) -> Any:
    """φ with its steps made positive, for arrays and tensors alike."""
    return normal + ((normal**2 + 4 * STEP_AT_ZERO**2) ** 0.5 - normal) * (is_step / 2)


@dataclass(frozen=True, eq=False)
class Ordering:
    """θ = `matrix` times φ with its steps made positive, along the last axis."""

    is_step: Mask
    matrix: Array

    def to_partworths(self, normal: Any) -> Any:
        return positive(normal, self.is_step) @ self.matrix.T

    def to_normal(self, theta: Array) -> Array:
        normal = theta @ np.linalg.inv(self.matrix).T
        steps = np.maximum(normal[..., self.is_step], _SMALLEST_STEP)
        normal[..., self.is_step] = steps - STEP_AT_ZERO**2 / steps
        return normal

    def moments(
        self, weights: Any, means: Any, factors: Any, effects: Any, width: int
    ) -> tuple[Any, Any, Any]:
        """The components' means and factors of covariance, and the average effects, in θ.

        The `factors` have `width` columns.
        """
        points = _points(width)
        people = positive(means[..., None, :] + (factors @ points.T).swapaxes(-1, -2), self.is_step)
        slopes = 1 - STEP_AT_ZERO**2 / (people**2 + STEP_AT_ZERO**2) * (1.0 * self.is_step)
        slope = (weights[..., None] * slopes.mean(axis=-2)).sum(axis=-2)
        theta = people @ self.matrix.T
        centre = theta.mean(axis=-2)
        gaps = (theta - centre[..., None, :]).swapaxes(-1, -2) / len(points) ** 0.5
        return centre, gaps, (effects * slope[..., None, :]) @ self.matrix.T


@cache
def _points(size: int) -> Array:
    """Normal deviates with exactly the right mean and covariance, so that only steps have error."""
    count = max(_POINTS, 2 ** int(np.ceil(np.log2(4 * size))))
    points = ndtri(sobol_points(count, size, np.random.default_rng(0)))
    points -= points.mean(axis=0)
    return points @ np.linalg.inv(np.linalg.cholesky(points.T @ points / count)).T


def checked_orders(given: Any) -> dict[str, tuple[str, ...]] | None:
    """A model's own copy of `ordered`, with levels as text."""
    example = 'as in {"memory": [8, 16, 32]}'
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"ordered must give attributes' levels from worst to best, {example}.")
    orders = {}
    for name, levels in (given or {}).items():
        is_list = isinstance(levels, Iterable) and not isinstance(levels, str | set | Mapping)
        texts = tuple(map(cell_text, levels)) if is_list else ()
        if len(texts) < 2 or len(set(map(level_key, texts))) < len(texts):
            raise InputError(
                f"ordered has {levels!r} for {name!r}. List two or more levels, each once, from "
                f"worst to best, {example}."
            )
        orders[cell_text(name)] = texts
    return dict(sorted(orders.items())) or None


def level_places(survey: Survey, name: str, order: Sequence[Any]) -> list[int]:
    """Where the levels of an order stand among the attribute's."""
    levels = survey.codebook.levels[name]
    known = {level_key(level): at for at, level in enumerate(levels)}
    for level in order:
        if level_key(level) not in known:
            raise InputError(
                f"{survey.source}: ordered has {level!r}, which is not a level of {name!r}."
                f"{did_you_mean(level, levels)} Its levels are {listing(levels, 30)}."
            )
    return [known[level_key(level)] for level in order]


def direction(survey: Survey, name: str, order: Sequence[Any]) -> float:
    """1 if more of a numeric attribute is better, and -1 if less is."""
    try:
        signs = set(np.sign(np.diff([float(value) for value in order])))
    except ValueError:
        signs = set()
    if signs not in ({1.0}, {-1.0}):
        low, high = survey.codebook.ranges[name]
        raise InputError(
            f"{survey.source}: {name!r} is numeric, so its order is of numbers that rise or fall "
            f"throughout: [{low:g}, {high:g}] if more is better, or [{high:g}, {low:g}]."
        )
    return float(signs.pop())


def steps_of(survey: Survey, orders: Orders) -> tuple[Mask, Array]:
    """Which terms become steps, and the matrix that adds those up to part-worths."""
    codebook = survey.codebook
    is_step, sums = np.zeros(len(codebook.terms), bool), np.eye(len(codebook.terms))
    for name, order in orders.items():
        _check_attribute(survey.source, codebook, name)
        if name not in codebook.levels:
            term = codebook.terms.index(name)
            is_step[term], sums[term, term] = True, direction(survey, name, order)
            continue
        columns = [codebook.level_columns(name)[at] for at in level_places(survey, name, order)]
        # Steps lead away from the base level, which is worth 0, or else up from the worst.
        start = columns.index(None) if None in columns else 0
        for sign, path in ((1, columns[start:]), (-1, columns[start::-1])):
            for before, column in pairwise(path):
                sums[column] = sign * sums[column] + (0 if before is None else sums[before])
                is_step[column] = True
    return is_step, sums


def _check_attribute(source: str, codebook: Codebook, name: str) -> None:
    if name not in codebook.attributes:
        raise InputError(
            f"{source}: ordered names {name!r}, which is not an attribute."
            f"{did_you_mean(name, codebook.attributes)} They are "
            f"{listing(codebook.attributes, 30)}. Price is ordered by the model itself."
        )
    if any(name in pair for pair in codebook.interactions):
        raise InputError(
            f"{source}: {name!r} is both ordered and in an interaction, which could reverse the "
            "order for some products. Keep one of the two."
        )
