"""Whether the averages of some populations could give a respondent away."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.market.consumers.population import Population, chances_within
from budgetcbc.results.fit import Fit, segmentation_of
from budgetcbc.results.segments import coded_traits

FEWEST_RESPONDENTS = 20
_FEWEST_IN_A_DIFFERENCE = 5


def weights_by_respondent(population: Population) -> Array:
    """In the order of the fit's survey; zero outside a segment."""
    return population._source().weights * chances_within(population)


def exposes_a_respondent(populations: Sequence[Population]) -> bool:
    """`rests_on_few`, for populations from one fit."""
    return rests_on_few([weights_by_respondent(each) for each in populations])


def rests_on_few(groups: Sequence[Array]) -> bool:
    """Whether one of these weights by respondent, or any sum or difference, rests on few people.

    "Under 50" and "under 51" may both be large, and yet differ by one person. A respondent's
    leverage is the largest part that they can have in any such combination.
    """
    weights = np.column_stack(groups).astype(float)
    if not weights.any(axis=0).all():
        return True
    weights = weights / np.linalg.norm(weights, axis=0)
    effective = weights.sum(axis=0) ** 2
    leverage = np.einsum("ip,pi->i", weights, np.linalg.pinv(weights, 1e-9))
    return bool(
        effective.min() < FEWEST_RESPONDENTS - 1e-6
        or leverage.max() > 1 / _FEWEST_IN_A_DIFFERENCE + 1e-6
    )


def without_exposing_profiles(fit: Fit, segments: pd.DataFrame) -> pd.DataFrame:
    """`Fit.segments` without the profiles of small segments, and traits that few people have."""
    found, table = segmentation_of(fit), segments.copy()
    table.iloc[found.members.sum(axis=0) < FEWEST_RESPONDENTS, 3:] = np.nan
    rare = []
    for name, values in coded_traits(fit.survey, fit.response)[0].items():
        known = ~np.isnan(values)
        table.loc[found.members[known].sum(axis=0) < FEWEST_RESPONDENTS, name] = np.nan
        commonest = np.unique(values[known], return_counts=True)[1].max(initial=0)
        if known.sum() - commonest < FEWEST_RESPONDENTS:
            rare.append(name)
    return table.drop(columns=rare)
