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

from budgetcbc.arrays import Index, Mask
from budgetcbc.survey import Survey

PICK_PRICE = "forced_pick_price"


class Asked(NamedTuple):
    """A survey in which each forced pick is a task, and where its parts came from."""

    survey: Survey
    task: Index  # by task, the original one
    row: Index  # by row, the original one
    is_pick: Mask  # by task


def with_picks_as_tasks(survey: Survey) -> Asked:
    if survey.forced_pick is None:
        tasks, rows = np.arange(survey.n_tasks), np.arange(survey.price.size)
        return Asked(survey, tasks, rows, np.zeros(survey.n_tasks, bool))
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
    return Asked(longer, task, row, is_pick)
