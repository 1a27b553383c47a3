"""Finding columns that follow from one another."""

import numpy as np

from budgetcbc.arrays import Array

# The share of a column's variation that the columns before it must leave unexplained.
_TOLERANCE = 1e-9


def dependent_columns(gram: Array) -> list[int]:
    """Given X'X, the first set of X's columns with a combination that is zero; or nothing."""
    scale = np.sqrt(np.diag(gram))
    if not scale.all():
        return [int(np.argmin(scale))]
    correlation = gram / np.outer(scale, scale)
    left = correlation.copy()
    for at in range(len(gram)):
        if left[at, at] < _TOLERANCE:
            weights = np.linalg.solve(correlation[:at, :at], correlation[:at, at])
            return [*np.flatnonzero(abs(weights) > 1e-4).tolist(), at]
        left[at:, at:] -= np.outer(left[at:, at], left[at, at:] / left[at, at])
    return []
