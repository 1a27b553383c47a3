"""The random numbers of a simulated study, by what they decide."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator


class Streams(NamedTuple):
    """Each is read once, respondent by respondent."""

    covariates: Generator
    tastes: Generator
    components: Generator
    product_shocks: Generator
    none_shocks: Generator
    stated_budgets: Generator
    skipping: Generator
    banding: Generator
    # New streams go last, so that a seed keeps its answers.
    attention: Generator
    clicks: Generator
    pace: Generator
    junk: Generator
    typos: Generator

    @classmethod
    def separate(cls, seed: int | None) -> "Streams":
        """With these, a larger sample starts with the very people and answers of a smaller one."""
        return cls(*np.random.default_rng(seed).spawn(len(cls._fields)))

    @classmethod
    def of(cls, source: "Streams | Generator") -> "Streams":
        """A lone generator serves every purpose in turn."""
        return source if isinstance(source, Streams) else cls(*[source] * len(cls._fields))
