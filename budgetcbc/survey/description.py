"""A survey in plain words."""

from typing import TYPE_CHECKING

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.text import counted, listing, number, span

if TYPE_CHECKING:
    from budgetcbc.survey.survey import Survey

_FEWEST_PRICES = 3
_FEW = 0.1


def headline(survey: "Survey") -> str:
    none = (
        f"the None option chosen in {survey.none_share:.2%}"
        if survey.has_none
        else "no None option"
    )
    people, tasks = counted(survey.n_respondents, "respondent"), counted(survey.n_tasks, "task")
    if not survey.first_pick.all():
        tasks = f"{counted(survey.first_pick.sum(), 'ranking')} ({counted(survey.n_tasks, 'pick')})"
    return f"{people}, {tasks}, {none}"


def describe(survey: "Survey") -> str:
    codebook, asked = survey.codebook, survey.first_pick
    lines = [
        f"{survey.source}: {headline(survey)}",
        f"Tasks per respondent: {span(np.bincount(survey.task_respondent[asked]))}",
        f"Products per task: {span(np.diff(survey.task_start)[asked])}",
        f"Holdout tasks: {survey.held_out[asked].sum():,}",
        f"Prices: {span(survey.price)} ({counted(np.unique(survey.price).size, 'value')})",
    ]
    if survey.has_none:
        bought = np.bincount(survey.task_respondent, survey.choice >= 0)
        lines.append(f"Respondents who always chose the None option: {np.sum(bought == 0):,}")
    if survey.forced_pick is not None:
        lines.append(f"Forced picks that were declined: {np.sum(survey.forced_pick >= 0):,}")
    lines.append(f"Attributes ({counted(len(codebook.terms), 'term')}):")
    for name in codebook.attributes:
        if name in codebook.levels:
            lines.append(f"  {name}: {listing(codebook.levels[name], 20)}")
        else:
            lines.append(f"  {name}: numeric, {span(np.array(codebook.ranges[name]))}")
        if name in codebook.specific:
            scope = [f"{p} is {listing(levels)}" for p, levels in codebook.specific[name].items()]
            lines[-1] += f" (only where {listing(scope) or 'it is given'})"
    lines += [f"  {each.name}: {counted(len(each.terms), 'term')}" for each in codebook.crossings]
    lines += [*_stated_budgets(survey), f"Can the design identify budgets? {_reach(survey)}"]
    if len(survey.traits.columns):
        lines.append(f"Respondent traits: {listing(survey.traits.columns, 20)}")
    return "\n".join(lines + [f"Warning: {note}" for note in survey.notes])


def typical_answers(low: Array, high: Array | None) -> Array:
    """A figure for each stated budget given: a band's middle, or its one finite bound."""
    bounds = np.column_stack([low, low if high is None else high])
    bounds = np.where(np.isfinite(bounds), bounds, bounds[:, ::-1]).mean(axis=1)
    return bounds[np.isfinite(bounds)]


def _stated_budgets(survey: "Survey") -> list[str]:
    low, high = survey.stated_budget, survey.stated_budget_high
    if low is None or np.isnan(low).all():
        return ["Stated budgets: none"]
    answers = typical_answers(low, high)
    dearest = survey.dearest_choice
    above = np.sum((dearest > 0) & (dearest > (low if high is None else high)))
    bands = 0 if high is None else int(np.sum(low < high))
    in_bands = " in bands" if bands >= answers.size else f" ({bands:,} in bands)" * (bands > 0)
    return [
        f"Stated budgets: {counted(answers.size, 'answer')}{in_bands}, "
        f"{span(answers)}, median {number(float(np.median(answers)), 6, trailing_zeros=False)}",
        f"Chose above their stated budget in a fitted task: {above:,} ({above / answers.size:.0%})",
        f"Stated budgets below the lowest price: {np.mean(answers < survey.price.min()):.0%}; "
        f"at or above the highest: {np.mean(answers >= survey.price.max()):.0%}",
    ]


def _reach(survey: "Survey") -> str:
    """What the design allows. Only a fit can say what the answers then show."""
    prices = np.unique(survey.price[~survey.held_out[survey.row_task]])
    if not survey.has_none or survey.none_share == 0:
        return "No: if nobody chose the None option, every pick counts as affordable."
    if prices.size < _FEWEST_PRICES:
        return f"No: with {counted(prices.size, 'price')}, a budget looks like price sensitivity."
    low = survey.stated_budget
    answers = np.zeros(0) if low is None else typical_answers(low, survey.stated_budget_high)
    if answers.size and np.mean(answers < prices[-1]) < _FEW:
        return "Hardly: nearly all stated budgets lie above the highest price."
    unbounded = np.mean(survey.dearest_choice >= prices[-1])
    if not unbounded:
        return "Only within the prices shown. Nobody chose the highest one."
    share = f"{unbounded:.0%}" if unbounded >= 0.01 else "Under 1%"
    return (
        f"Only within the prices shown. {share} of respondents chose the highest one, so "
        "their choices set no upper bound."
    )
