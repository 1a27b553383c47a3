"""Posterior draws of the population and of the respondents, as plain arrays."""

from dataclasses import dataclass
from math import ceil, log2

from budgetcbc.arrays import Array


@dataclass(frozen=True)
class Draws:
    """Evenly thinned draws of all chains, chain after chain, in the user's units.

    θ holds the price response's parameters and then the codebook's terms. In draw r, a person
    with centred covariates z belongs to component s with probability `weights[r, s]`, and has

        θ = means[r, s] + z @ effects[r] + cholesky[r, s] @ ε,    ε ~ Normal(0, I).

    `respondents` is thinned further in a large survey: it matches every k-th draw of the rest.
    """

    weights: Array  # (draw, component)
    means: Array  # (draw, component, parameter)
    cholesky: Array  # (draw, component, parameter, parameter), lower triangular
    effects: Array  # (draw, covariate, parameter)
    covariates: Array  # (respondent, covariate): z of each surveyed respondent
    respondents: Array  # (draw, respondent, parameter), float32


def thinning(fine: int, coarse: int) -> tuple[int, int]:
    """How a chain's two stores of draws line up, from their lengths.

    Returns how many fine draws go to a coarse one, and how many coarse ones have all of theirs.
    """
    every = 2 ** ceil(log2(fine / coarse))
    return every, min(coarse, fine // every)
