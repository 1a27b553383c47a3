"""Tables that answer a researcher's usual questions about a fit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.checks import checked_prices
from budgetcbc.errors import InputError, warn
from budgetcbc.model.responses import PriceResponse
from budgetcbc.results.intervals import TAILS, interval_table
from budgetcbc.results.task_probabilities import split
from budgetcbc.survey import Codebook, Covariates, Survey
from budgetcbc.survey.screens import dearest_ever
from budgetcbc.text import span


def covariate_effects(
    effects: Array, covariates: Covariates, response: PriceResponse
) -> pd.DataFrame:
    """From draws of `effects` (draw, covariate, parameter)."""
    if not covariates.names:
        raise InputError("The model has no covariates. Fit it with covariates=['income'], say.")
    if not response.signed:
        raise InputError(
            "A free price coefficient has no relative change. Its effects are the rows "
            "effect[…, price] of summary()."
        )
    given = covariates.values + covariates.centres
    is_indicator = (np.isclose(given, 0) | np.isclose(given, 1)).all(axis=0)
    steps = np.where(is_indicator, 1.0, covariates.scales)
    names = [name.removeprefix("log_") for name in response.parameters]
    logs = (effects[:, :, : len(names)] * steps[:, None]).swapaxes(1, 2).reshape(len(effects), -1)
    index = pd.MultiIndex.from_product([names, covariates.names], names=["on", "covariate"])
    table = interval_table(np.expm1(logs), index, "change")
    table.insert(0, "step", np.tile(steps, len(names)))
    return table.assign(probability_positive=(logs > 0).mean(axis=0))


def importance(
    respondents: Array,
    response: PriceResponse,
    codebook: Codebook,
    prices: Sequence[float] | None,
    tested: Array,
) -> pd.DataFrame:
    """From draws of the `respondents` (draw, respondent, parameter), and the `tested` prices."""
    ends = None if prices is None else checked_prices(prices)
    if ends is not None and not (ends.size == 2 and ends[0] < ends[1]):
        raise InputError(
            f"prices must be a lower and a higher price, as in (600, 900): {prices!r}."
        )
    if ends is not None:
        _warn_if_untested(ends, tested)
    crossed = [crossing.name for crossing in codebook.crossings]
    names = [*codebook.attributes, *crossed, *([] if ends is None else ["price"])]
    if not names:
        raise InputError("The survey has no attributes besides price, so there is nothing to rank.")
    shares, priced_out = np.empty((len(respondents), len(names))), 0.0
    for draw, theta in enumerate(respondents):
        coefficients, partworths = split(response, theta)
        ranges = _ranges(codebook, partworths)
        if ends is not None:
            low, high = response.utility(ends[:, None], coefficients)
            able = np.isfinite(high)
            # As a budget falls to the higher price, price's part of the whole tends to 1.
            ranges = [each * able for each in ranges]
            ranges.append(np.abs(np.subtract(low, high, out=np.ones_like(low), where=able)))
            priced_out += (1 - able.mean()) / len(respondents)
        shares[draw] = (ranges / np.sum(ranges, axis=0)).mean(axis=1)
    if ends is not None and priced_out >= 0.005:
        warn(
            f"{priced_out:.0%} of respondents cannot pay {ends[1]:,.6g}. For them, price has all "
            "the importance."
        )
    return interval_table(shares, pd.Index(names, name="attribute"), "importance")


def _warn_if_untested(ends: Array, tested: Array) -> None:
    if ends[0] < tested.min() or ends[1] > tested.max():
        warn(
            f"The importance of price is extrapolated: {span(ends)} is not within the range that "
            f"the survey tested, {span(tested)}."
        )


def _ranges(codebook: Codebook, partworths: Array) -> list[Array]:
    """For each attribute, each person's utility of its best level less that of its worst.

    A level that brings another attribute with it, as an engine does a range, is valued with the
    mean of that one's tested values, not with a range of zero. Then come the interactions, each
    with its best combination less its worst.
    """
    worths = dict(zip(codebook.terms, partworths, strict=True))
    base = np.zeros(partworths.shape[1])
    by_level = {
        name: np.array([worths.get(term, base) for term in codebook.level_terms(name)])
        if name in codebook.levels
        else np.outer(codebook.ranges[name], worths[name])
        for name in codebook.attributes
    }
    for name, scope in codebook.specific.items():
        for parent, levels in scope.items():
            by_level[parent][np.isin(codebook.levels[parent], levels)] += by_level[name].mean(0)
    for crossing in codebook.crossings:
        terms = crossing.encode(*crossing.combinations(codebook.ranges))
        by_level[crossing.name] = terms @ partworths[codebook.crossing_columns(crossing)]
    return [np.ptp(each, axis=0) for each in by_level.values()]


def stated_budgets(survey: Survey, log_budgets: Array) -> pd.DataFrame:
    """From draws of `log_budgets` (draw, respondent)."""
    if survey.stated_budget is None:
        raise InputError(
            f"{survey.source} has no stated budgets. Name their column with stated_budget=, or "
            "see respondents() for the inferred ones alone."
        )
    stated = {"stated": survey.stated_budget}
    if survey.stated_budget_high is not None:
        stated["stated_high"] = survey.stated_budget_high
    most, dearest = [*stated.values()][-1], dearest_ever(survey)
    exceeded = pd.arrays.BooleanArray(dearest > np.maximum(most, 0), np.isnan(most))
    median, low, high = np.exp(np.quantile(log_budgets.astype(float), (0.5, *TAILS), axis=0))
    return pd.DataFrame(
        stated
        | {"dearest_choice": dearest, "exceeded": exceeded}
        | {"inferred": median, "low": low, "high": high},
        pd.Index(survey.respondent_ids, name="respondent"),
    )
