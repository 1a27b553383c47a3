"""Samples of alternatives, with McFadden's correction.

A logit on a sampled set D stays consistent if each utility gains log P(D | that row was chosen).
The None option is always in the set.
"""

from dataclasses import replace
from numbers import Real

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.classical.pooled import fit_pooled
from budgetcbc.classical.tasks import Tasks
from budgetcbc.errors import InputError

# The part of the sampling weights that stays even, in case the pilot fit is poor.
_EVEN_PART = 0.25


def already_sampled(tasks: Tasks, inclusion: str | float) -> Tasks:
    """Correct by −log q for products that were each kept, unless chosen, with probability q."""
    if isinstance(inclusion, str) and inclusion in tasks.names[:-1]:
        at = tasks.names.index(inclusion)
        chances = tasks.values[:, at]
        names = tasks.names[:at] + tasks.names[at + 1 :]
        tasks = replace(tasks, names=names, values=np.delete(tasks.values, at, axis=1))
    elif isinstance(inclusion, Real):
        chances = np.full(len(tasks.task), float(inclusion))
    else:
        raise InputError(
            f"{tasks.source}: inclusion={inclusion!r} is neither a probability nor a numeric "
            "attribute. List its column in attributes= and in numeric= when reading the survey."
        )
    chances = np.where(tasks.is_none, 1.0, chances)
    faulty = chances[~((chances > 0) & (chances <= 1))]
    if faulty.size:
        raise InputError(
            f"{tasks.source}: inclusion={inclusion!r} gives a probability of {faulty[0]:g}. "
            "Each must be above 0 and at most 1."
        )
    return replace(tasks, offset=tasks.offset - np.log(chances))


def sample_alternatives(tasks: Tasks, size: int, rng: np.random.Generator) -> Tasks:
    """About `size` products a task besides its choice, favouring those likely to be chosen.

    A pilot fit on an even sample says which those are.
    """
    even = _as_shares(tasks, np.ones(len(tasks.task)))
    pilot = fit_pooled(_thinned(tasks, size * even, rng))
    likely = _as_shares(tasks, np.exp(tasks.log_chances(pilot.estimates)))
    chances = size * (_EVEN_PART * even + (1 - _EVEN_PART) * likely)
    # A task that is small enough already stays whole.
    return _thinned(tasks, np.where(size * even >= 1, 1.0, chances), rng)


def _as_shares(tasks: Tasks, weights: Array) -> Array:
    weights = np.where(tasks.is_none, 0.0, np.maximum(weights, np.finfo(float).tiny))
    return weights / tasks.sums(weights)[tasks.task]


def _thinned(tasks: Tasks, chances: Array, rng: np.random.Generator) -> Tasks:
    chances = np.where(tasks.is_none, 1.0, np.minimum(chances, 1.0))
    kept = tasks.chosen | (rng.random(len(chances)) < chances)
    return replace(tasks, offset=tasks.offset - np.log(chances)).take(kept)
