"""The forced pick of a dual response: the product named as best, and then declined.

It is a further task among the same products, with no None option. With S the sum of exp(v), a
declined pick then has the probability exp(v)/S × 1/(S + 1) of Diener, Orme and Yardley (2006).

People may pick what they can afford or what they wish they could, so under budgets the pick is not
held to the budget. Its price has a coefficient of its own for each person, the last of θ, which
fits leave out of their results.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from budgetcbc.arrays import Array, Mask
from budgetcbc.survey import Survey

PICK_PRICE = "forced_pick_price"
_STEEPER, _LOWEST_PRICE = 4.0, 0.05  # the second is in units, and gives a price of 0 a logarithm


class Asked(NamedTuple):
    """A survey in which each forced pick is a task."""

    survey: Survey
    is_pick: Mask  # by task


def with_picks_as_tasks(survey: Survey) -> Asked:
    if survey.forced_pick is None:
        return Asked(survey, np.zeros(survey.n_tasks, bool))
    task = np.repeat(np.arange(survey.n_tasks), 1 + (survey.forced_pick >= 0))
    is_pick, sizes = np.diff(task, prepend=-1) == 0, np.diff(survey.task_start)[task]
    row = np.arange(sizes.sum()) + np.repeat(survey.task_start[task + 1] - sizes.cumsum(), sizes)
    longer = replace(
        survey,
        design=survey.design[row],
        price=survey.price[row],
        row_task=np.repeat(np.arange(task.size), sizes),
        task_respondent=survey.task_respondent[task],
        choice=np.where(is_pick, survey.forced_pick[task], survey.choice[task]),
        offers_none=survey.offers_none[task] & ~is_pick,
        held_out=survey.held_out[task],
        task_ids=survey.task_ids[task],
        forced_pick=None,
    )
    return Asked(longer, is_pick)


def pick_prices(asked: Asked, survey: Survey, unit: float) -> Array:
    """By row, what that coefficient multiplies: the log price, and 0 outside forced picks.

    It is steeper above the most that the person agreed to pay. That stands in for the budget of
    those who keep to it, whose picks would otherwise pass for noise in their tastes.
    """
    rows = asked.survey.row_task
    agreed = np.maximum(survey.dearest_choice, survey.price.min())[asked.survey.task_respondent]
    price, most = np.log(
        np.maximum([asked.survey.price / unit, agreed[rows] / unit], _LOWEST_PRICE)
    )
    return asked.is_pick[rows] * (price + _STEEPER * np.maximum(price - most, 0))
