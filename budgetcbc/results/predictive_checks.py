"""Posterior predictive checks of the things that bend prices.

Counts of choices are compared with those of new people from the fitted population, since that is
what markets use. RLH and stated budgets are compared with the respondents' own answers again.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.model.careless import RANDOM
from budgetcbc.model.specification import Specification
from budgetcbc.results.replicates import NO_ANSWER, Replicates
from budgetcbc.survey.counts import levels_or_bins
from budgetcbc.text import listing

_TAIL, _TAIL_SDS = 0.005, 2.576
_LOW_RLH = 0.05  # the quantile of respondents' RLH that is checked
_FEWEST_STATED = 20
_LARGEST_ERROR = 3.0  # sds of a stated budget; a larger error counts as this
_WELL_ABOVE = 1.5  # times the stated budget, as in the paper's screen; rounding blurs smaller gaps

_SHAPE = "Try components=2 or more, or covariates that tell these people apart."
_CURVE = "Compare the models' demand curves; the dummy price model follows any shape."
# By kind of check: its subject, what it does to prices if observed is above or below, what to try.
_FINDINGS = {
    "none_share": (
        "the share of tasks in which the None option was chosen",
        "Demand is overstated, and prices may be too high.",
        "Demand is understated, and prices may be too low.",
        _SHAPE,
    ),
    "always_none": (
        "the share of people who always chose the None option",
        "The market seems larger than it is, and its buyers keener on low prices.",
        "The market seems smaller than it is, and prices may be too high.",
        _SHAPE,
    ),
    "chosen_at": (
        "how often a product was chosen at",
        "Demand is misjudged there, which moves any best price near it.",
        "Demand is misjudged there, which moves any best price near it.",
        _CURVE,
    ),
    "top_price_choices": (
        "how often a product was chosen in the top quarter of prices",
        "Demand at high prices is understated, so prices may be too low.",
        "Demand at high prices is overstated, so prices may be too high.",
        _CURVE,
    ),
    "top_price_choosers": (
        "the share of people who ever chose in the top quarter of prices",
        "Stray clicks may be passing for wealth, which makes prices too high.",
        "Too many people seem able to pay high prices, so prices may be too high.",
        _SHAPE,
    ),
    "above_stated_budget": (
        "the share of people who chose a price over 1.5 times their stated budget",
        "If those choices are stray clicks, prices are too high; if people understate, too low.",
        "Stated budgets are taken as noisier than they are, so prices may be too high.",
        "",
    ),
    "stated_budget_error": (
        "the error of the richer half's stated budgets over that of the poorer half's",
        "The largest stated budgets count for too much, which bends the highest prices.",
        "The smallest stated budgets count for too much, which bends the lowest prices.",
        "",
    ),
    "low_rlh": (
        "the RLH below which the least consistent 5% of people fall",
        "People are more consistent than the model allows, so shares may respond too little.",
        "People who answer at random seem not to mind price, which makes prices too high.",
        "Look at the respondents with the lowest rlh in the table of quality.",
    ),
    "position": (
        "the share of choices that went to position",
        "Habit is taken for indifference to price, so prices may be too high.",
        "Habit is taken for indifference to price, so prices may be too high.",
        "See that products were shown in random order, and leave out straight-liners.",
    ),
}
_SIGNS_OF_CARELESSNESS = ("top_price_choosers", "above_stated_budget", "low_rlh")


class _Check(NamedTuple):
    kind: str
    where: str  # a price or a position, if the kind has several
    observed: Array | float  # by draw, if it depends on the draw
    again: Array


def predictive_checks(
    replicates: Replicates, model: Specification
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and a note for each kind of check that fails."""
    with np.errstate(divide="ignore", invalid="ignore"):
        checks = [
            *_of_choices(replicates),
            *_of_stated_budgets(replicates, model),
            _of_rlh(replicates),
        ]
    rows, failed = {}, dict[str, list[tuple[str, float, float, float]]]()
    for kind, where, observed, again in checks:
        gaps = (again - observed)[np.isfinite(again - observed)]
        if gaps.size < 2:
            continue
        # The quantiles of few draws are too narrow, and a normal curve is wrong for small counts.
        ends = [
            *np.quantile(gaps, [_TAIL, 1 - _TAIL]),
            *(gaps.mean() + gaps.std() * np.array([-1, 1]) * _TAIL_SDS),
        ]
        seen = float(np.nanmean(observed))
        low, high = max(seen + min(ends), 0.0), seen + max(ends)
        rows[f"{kind}[{where}]" if where else kind] = seen, low, high, low <= seen <= high
        if not low <= seen <= high:
            failed.setdefault(kind, []).append((where, seen, low, high))
    table = pd.DataFrame.from_dict(rows, "index", columns=["observed", "low", "high", "passes"])
    return table.rename_axis("check"), [_note(*each, model) for each in failed.items()]


def _of_choices(replicates: Replicates) -> Iterator[_Check]:
    """A ranking counts by its first pick."""
    survey, first = replicates.survey, replicates.survey.first_pick[replicates.tasks]
    tasks = replicates.tasks[first]
    picks = np.column_stack([survey.choice[tasks], replicates.new_picks[first]])
    starts = np.unique(survey.task_respondent[tasks], return_index=True)[1]

    def check(kind: str, shares: Array, where: str = "") -> _Check:
        return _Check(kind, where, shares[0], shares[1:])

    def ever(happens: Mask) -> Mask:
        return np.logical_or.reduceat(happens, starts)

    bought, offered = picks >= 0, survey.offers_none[tasks]
    if offered.any():
        yield check("none_share", (picks[offered] == -1).mean(axis=0))
        yield check("always_none", 1 - ever(bought).mean(axis=0))
    group, prices = levels_or_bins(survey.price)
    shown = np.bincount(group[np.isin(survey.row_task, tasks)], minlength=prices.size)
    paid = np.where(bought, group[survey.task_start[tasks, None] + picks.clip(0)], -1)
    answered = (picks != NO_ANSWER).mean(axis=0)
    for at in np.flatnonzero(shown):
        yield check(
            "chosen_at", (paid == at).sum(axis=0) / (shown[at] * answered), f"{prices[at]:.6g}"
        )
    top = prices.size - max(1, prices.size // 4)
    yield check("top_price_choices", (paid >= top).sum(axis=0) / (shown[top:].sum() * answered))
    yield check("top_price_choosers", ever(paid >= top).mean(axis=0))
    if (most := np.diff(survey.task_start)[tasks].max()) > 1:
        for place in range(most):
            yield check(
                "position", (picks == place).sum(axis=0) / bought.sum(axis=0), str(place + 1)
            )


def _of_stated_budgets(replicates: Replicates, model: Specification) -> Iterator[_Check]:
    """Exact answers are given again, and bands stay as they are."""
    survey, some, learnt = replicates.survey, replicates.some, replicates.draws.answering
    if "stated_budget_sd" not in learnt or (low := survey.stated_budget) is None:
        return
    high = low if survey.stated_budget_high is None else survey.stated_budget_high
    junk = learnt["junk"][some] if "junk" in learnt else np.zeros((some.size, 1))
    counts = ~np.isnan(low) & (junk == 0)
    sd, shift, scale = (
        learnt[f"stated_budget_{name}"][some, None] if f"stated_budget_{name}" in learnt else plain
        for name, plain in (("sd", 1.0), ("shift", 0.0), ("scale", 1.0))
    )
    log_budget, in_logs = replicates.draws.respondents[some, :, 0].astype(float), _in_logs(model)
    centre = shift + scale * (log_budget if in_logs else np.exp(log_budget))
    errors = replicates.rng(3).normal(size=centre.shape) * sd
    said = np.where(low == high, np.exp(centre + errors) if in_logs else centre + errors, high)

    def above(picks: Index, most: Array) -> Array:
        tasks, highest = replicates.tasks, np.zeros((survey.n_respondents, picks.shape[1]))
        paid = survey.price[survey.task_start[tasks, None] + picks.clip(0)] * (picks >= 0)
        np.maximum.at(highest, survey.task_respondent[tasks], paid)
        return ((_WELL_ABOVE * np.maximum(most, 0) < highest.T) & counts).sum(axis=1) / counts.sum(
            axis=1
        )

    seen = above(survey.choice[replicates.tasks, None], high)
    yield _Check("above_stated_budget", "", seen, above(replicates.own.picks, said))

    if (low == high).sum() >= _FEWEST_STATED:
        richer = log_budget > np.median(log_budget[:, low == high], axis=1, keepdims=True)
        # Junk counts here, since honest answers with the wrong form of error are taken for it.
        heeded = learnt["class"][some] != RANDOM if "class" in learnt else True
        halves = [heeded & (low == high) & half for half in (richer, ~richer)]
        if "junk" in learnt:
            is_junk = (
                replicates.rng(4).random(errors.shape) < learnt["junk_budget_share"][some, None]
            )
            errors = np.where(is_junk, np.inf, errors)

        def ratio(errors: Array) -> Array:
            sizes = np.minimum(np.abs(errors), _LARGEST_ERROR * sd)
            upper, lower = (sizes.sum(axis=1, where=half) / half.sum(axis=1) for half in halves)
            return upper / lower

        real = (np.log(low) if in_logs else low) - centre
        yield _Check("stated_budget_error", "", ratio(real), ratio(errors))


def _of_rlh(replicates: Replicates) -> _Check:
    own = replicates.own
    return _Check("low_rlh", "", *np.nanquantile([own.rlh, own.rlh_again], _LOW_RLH, axis=1))


def _in_logs(model: Specification) -> bool:
    return getattr(model, "stated_error", "") == "lognormal"


def _note(kind: str, failures: list[tuple[str, float, float, float]], model: Specification) -> str:
    subject, if_above, if_below, remedy = _FINDINGS[kind]
    where, seen, low, high = failures[0]
    if kind in _SIGNS_OF_CARELESSNESS and not model.careless:
        remedy = "Fit a budget, linear or dummy price model with careless=True."
    elif not remedy and not _in_logs(model):
        remedy = "Try stated_error='lognormal' with stated_bias=True."
    elif not remedy:
        plain = kind == "above_stated_budget" and not getattr(model, "stated_bias", True)
        remedy = "Try stated_bias=True." if plain else "Compare a fit with stated_error='normal'."
    effect = if_above if seen > high else if_below
    more = f" It fails at {listing(each[0] for each in failures[1:])} too." if failures[1:] else ""
    return (
        f"The check {kind} fails: {f'{subject} {where}'.strip()} is {seen:.3g}, where the model "
        f"expects {low:.3g} to {high:.3g}.{more} {effect} {remedy}"
    )
