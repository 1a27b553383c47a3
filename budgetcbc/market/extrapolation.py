"""Sentences that say where a result leaves the ground that the survey covered."""

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Mask
from budgetcbc.errors import warn
from budgetcbc.text import listed

# Outside these, a factor may well be a fraction or a percentage that was meant as a rise.
_USUAL_FACTORS = (0.5, 5)


def untested(
    quantity: str, names: pd.Index, values: Array, tested: tuple[float, float] | None
) -> tuple[Mask, list[str]]:
    """Which products have a value outside the `tested` range, and a note if any does."""
    low, high = tested or (-np.inf, np.inf)
    outside = (values < low - 1e-9 * abs(low)) | (values > high + 1e-9 * abs(high))
    if not outside.any():
        return outside, []
    return outside, [
        f"Demand for {listed(names[outside])} is extrapolated: {quantity} is outside the range "
        f"that the survey tested, {low:.6g} to {high:.6g}."
    ]


def warn_of_odd_factor(quantity: str, factor: float) -> None:
    if not _USUAL_FACTORS[0] <= factor < _USUAL_FACTORS[1]:
        warn(
            f"A factor of {factor:g} {'raises' if factor > 1 else 'cuts'} {quantity} by "
            f"{abs(factor - 1):.0%}. For a rise of 10%, give 1.1."
        )
