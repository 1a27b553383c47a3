"""Whether the averages of some populations could give a respondent away."""

from collections.abc import Sequence

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.market.consumers.population import Population

FEWEST_RESPONDENTS = 20
_FEWEST_IN_A_DIFFERENCE = 5


def weights_by_respondent(population: Population) -> Array:
    """In the order of the fit's survey; zero outside a segment."""
    return population._source().weights


def exposes_a_respondent(populations: Sequence[Population]) -> bool:
    """Whether one of these from one fit, or any sum or difference of them, rests on few people.

    "Under 50" and "under 51" may both be large, and yet differ by one person. A respondent's
    leverage is the largest part that they can have in any such combination.
    """
    weights = np.column_stack([weights_by_respondent(each) for each in populations])
    weights = weights / np.linalg.norm(weights, axis=0)
    effective = weights.sum(axis=0) ** 2
    leverage = np.einsum("ip,pi->i", weights, np.linalg.pinv(weights, 1e-9))
    return bool(
        effective.min() < FEWEST_RESPONDENTS - 1e-6
        or leverage.max() > 1 / _FEWEST_IN_A_DIFFERENCE + 1e-6
    )
