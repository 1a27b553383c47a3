"""From the scores of single surveys to averages with their Monte Carlo errors, and verdicts."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from budgetcbc.planning.sizing.candidates import FACTORS

MEASURES = {"price_error": "price error", "profit_lost": "profit lost"}
COUNTS = ["failed", "unconverged", "no_equilibrium", "at_ceiling"]
CONFIDENCE = 0.95
# Where more fits than this give prices that an analyst would not use, the average is no evidence.
MOST_DOUBTFUL = 0.2

# These two stand in for each other, so each one's worth is shown at every value of the other.
_SUBSTITUTES = {"budget_question": "top_price", "top_price": "budget_question"}


def study_table(
    surveys: pd.DataFrame, measure: str, tolerance: float, has_ceiling: bool
) -> pd.DataFrame:
    """A row per study. Only a failed fit, which has no prices, is missing from an average."""
    # A price held at a survey's top price is close to the truth only by luck. A market's own
    # ceiling holds the true prices too.
    unusable = ["no_equilibrium"] if has_ceiling else ["no_equilibrium", "at_ceiling"]
    flagged = surveys.assign(
        within_tolerance=surveys[measure] <= tolerance,
        failed=surveys["status"] == "failed",
        unconverged=~surveys["converged"] & (surveys["status"] != "failed"),
        no_equilibrium=surveys["status"] == "no_equilibrium",
        at_ceiling=surveys["status"] == "at_ceiling",
        doubtful=~surveys["converged"] | surveys["status"].isin(unusable),
    )
    studies = flagged.groupby(FACTORS)
    table = pd.DataFrame()
    for name in [*MEASURES, "price_bias"]:
        table[name], table[f"{name}_se"] = studies[name].mean(), studies[name].sem()
    table["within_tolerance"] = studies["within_tolerance"].mean()
    table["surveys"] = studies.size()
    table[COUNTS] = studies[COUNTS].sum()
    margin = stdtrit(table["surveys"] - table["failed"] - 1, CONFIDENCE) * table[f"{measure}_se"]
    reliable = (table["failed"] == 0) & (studies["doubtful"].mean() <= MOST_DOUBTFUL)
    table["reliable"] = reliable
    table["verdict"] = np.select(
        [table[measure] - margin > tolerance, ~reliable, table[measure] + margin <= tolerance],
        ["misses", "unreliable", "meets"],
        "unsure",
    )
    return table


def worth_table(surveys: pd.DataFrame) -> pd.DataFrame:
    """How far each step of each factor lowers the errors, from differences within a survey."""
    rows = {}
    for factor in reversed(FACTORS):
        for before, after in pairwise(surveys.index.unique(factor).sort_values()):
            falls = (
                surveys.xs(before, level=factor)[list(MEASURES)]
                - surveys.xs(after, level=factor)[list(MEASURES)]
            )
            for among, part in _parts(pd.DataFrame(falls), _SUBSTITUTES.get(factor)):
                # One figure for each survey, since its studies share their random numbers.
                each = part.groupby("survey").agg(lambda fall: fall.mean(skipna=False)).dropna()
                errors = [figure for m in MEASURES for figure in (each[m].mean(), each[m].sem())]
                rows[_step(factor, before, after), among] = [*errors, len(each)]
    columns = [f"{name}_{part}" for name in MEASURES for part in ("saved", "saved_se")]
    index = pd.MultiIndex.from_tuples(list(rows), names=["change", "among"])
    return pd.DataFrame(list(rows.values()), index, [*columns, "surveys"])


def described(factor: str, value: Any) -> str:
    """The value of the top price or of the budget question, in words."""
    if factor == "budget_question":
        return "budget question" if value else "no budget question"
    return f"top price {value:,.10g}"


def _parts(falls: pd.DataFrame, factor: str | None) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "all studies", falls
    if factor and len(falls.index.unique(factor)) > 1:
        yield from ((described(factor, value), part) for value, part in falls.groupby(factor))


def _step(factor: str, before: Any, after: Any) -> str:
    if factor == "budget_question":
        return "asking for budgets"
    return f"{factor.replace('_', ' ')} {before:,.10g} to {after:,.10g}"
