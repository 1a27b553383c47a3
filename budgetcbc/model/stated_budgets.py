"""Stated budgets as noisy readings of the true ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.errors import InputError
from budgetcbc.survey import Survey


@dataclass(frozen=True)
class StatedBudgets:
    """answer ~ Normal(shift + scale·f(τ), sd²), known to lie between `low` and `high`.

    Money is in multiples of the price unit. f is the log if `in_logs`, and the bounds are then
    logs too. Shift and scale are 0 and 1 unless `biased`. An exact answer has low = high, an open
    band an infinite bound, and a missing answer NaN.
    """

    low: Array
    high: Array
    in_logs: bool = False
    biased: bool = False

    @classmethod
    def of(cls, survey: Survey, unit: float, in_logs: bool, biased: bool) -> "StatedBudgets | None":
        """The survey's answers, or None if it has none."""
        low = survey.stated_budget
        if low is None or np.isnan(low).all():
            return None
        high = low if survey.stated_budget_high is None else survey.stated_budget_high
        if not in_logs:
            return cls(low / unit, high / unit, in_logs, biased)
        if (impossible := np.flatnonzero(high <= 0)).size:
            raise InputError(
                f"{survey.source}, respondent {survey.respondent_ids[impossible[0]]}: a stated "
                f"budget of {high[impossible[0]]:g} has no logarithm ({impossible.size} such "
                "answers in all). Declare them missing with missing=, or use "
                "stated_error='normal'."
            )
        with np.errstate(divide="ignore"):
            return cls(np.log(np.maximum(low, 0) / unit), np.log(high / unit), in_logs, biased)

    @property
    def middles(self) -> Array:
        """An exact answer, a band's middle or an open band's end; NaN without an answer."""
        return np.ma.masked_invalid([self.low, self.high]).mean(axis=0).filled(np.nan)

    @property
    def junk(self) -> tuple[float, float]:
        """The centre and width of the Cauchy distribution of answers that say nothing."""
        centre = float(np.nanmedian(self.middles))
        return centre, 1.0 if self.in_logs else float(np.nanmedian(np.abs(self.middles))) or 1.0

    @property
    def names(self) -> tuple[str, ...]:
        names = ("stated_budget_sd", "stated_budget_shift", "stated_budget_scale")
        return names if self.biased else names[:1]

    def to_currency(self, values: Any, unit: float) -> dict[str, Any]:
        """The estimated ones by name, from arrays or tensors. In logs, sd has no unit."""
        sd, shift, scale = values
        if self.in_logs:
            shown = [sd, shift + (1 - scale) * np.log(unit), scale]
        else:
            shown = [sd * unit, shift * unit, scale]
        return dict(zip(self.names, shown, strict=False))
