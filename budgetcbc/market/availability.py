"""Demand where each consumer has only some of the products to choose from."""

import zlib
from dataclasses import replace

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Mask
from budgetcbc.market.consumers.draw_intervals import HALVES, Draw
from budgetcbc.market.demand import Demand

# Consumers times sets of products: the most that are listed in full, and how many are sampled.
_LISTED, _SAMPLED = 2**19, 2**18
_IN_DRAW = 2**12


def with_availability(demand: Demand, names: pd.Index, chances: Array, draw: Draw | None) -> Demand:
    """Each consumer several times in a row, once for each set of products that they may have.

    A product that is not in the set has an appeal of -inf. If there are few enough sets, all are
    listed, with their probabilities as weights. Otherwise each consumer gets a sample of them.
    """
    if (chances == 1).all():
        return demand
    unsure = np.flatnonzero((chances > 0) & (chances < 1))
    listed, sampled = (_LISTED, _SAMPLED) if draw is None else (_IN_DRAW, _IN_DRAW)
    if 2 ** len(unsure) <= max(1, listed // demand.size):
        sets, weights = _every_set(chances)
        present = np.tile(sets, demand.size)
    else:
        repeats = max(1, sampled // demand.size)
        weights = np.full(repeats, 1 / repeats)
        present = np.repeat((chances > 0)[:, None], demand.size * repeats, axis=1)
        for at in unsure:
            present[at] = _uniforms(str(names[at]), draw, demand.size, repeats) < chances[at]
    return replace(
        demand,
        coefficients=np.repeat(demand.coefficients, len(weights), axis=1),
        appeal=np.where(present, np.repeat(demand.appeal, len(weights), axis=1), -np.inf),
        weights=np.outer(demand.weights, weights).ravel(),
    )


def for_each_set(values: Array, demand: Demand) -> Array:
    """`values` (any, consumer), repeated to line up with the consumers of `demand`."""
    return np.repeat(values, demand.size // values.shape[1], axis=1)


def _every_set(chances: Array) -> tuple[Mask, Array]:
    """Which products each possible set holds, as (product, set), and its probability."""
    unsure = np.flatnonzero((chances > 0) & (chances < 1))
    sets = np.repeat((chances > 0)[:, None], 2 ** len(unsure), axis=1)
    sets[unsure] = np.arange(sets.shape[1]) >> np.arange(len(unsure))[:, None] & 1
    return sets, np.where(sets, chances[:, None], 1 - chances[:, None]).prod(axis=0)


def _uniforms(name: str, draw: Draw | None, consumers: int, repeats: int) -> Array:
    """Evenly spread over the consumers, and over each one's repeats.

    They are seeded by the product's name, so that it reaches the same people in every scenario.
    """
    stream = [HALVES, 0] if draw is None else [draw.half, draw.panel]
    rng = np.random.default_rng([zlib.crc32(name.encode(errors="replace")), *stream])
    within = (rng.permutation(consumers) + 0.5) / consumers
    strata = rng.permuted(np.tile(np.arange(repeats), (consumers, 1)), axis=1)
    return ((strata + within[:, None]) / repeats).ravel()
