"""The data quality screens of Pachali, Kurz and Otter. None is applied unless it is named."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Mask
from budgetcbc.checks import is_number, several
from budgetcbc.errors import InputError, did_you_mean, warn
from budgetcbc.survey.counts import require_survey
from budgetcbc.survey.survey import Survey
from budgetcbc.survey.traits import with_traits
from budgetcbc.tables.table import Table
from budgetcbc.text import counted, listing

SCREENS = ("over_budget", "no_income", "always_none")


class Screened(NamedTuple):
    """`dropped` has a row per respondent who left, and a column per screen: True if it caught."""

    survey: Survey
    dropped: pd.DataFrame


def screen(
    survey: Survey, names: Sequence[str], *, income: str = "income", margin: float = 0.5
) -> Screened:
    """The survey without those whom the named screens catch, and who they are.

    over_budget: chose a price above their stated budget by `margin` of it or more.
    no_income: gave no answer for the trait `income`.
    always_none: chose none whenever it was on offer.

    Every task counts, held out or not. Those dropped are warned of, and named in the new
    survey's `notes`.
    """
    require_survey(survey)
    tests = {
        "over_budget": lambda: _over_budget(survey, margin),
        "no_income": lambda: _no_income(survey, income),
        "always_none": lambda: _always_none(survey),
    }
    index = pd.Index(survey.respondent_ids, name="respondent")
    caught = pd.DataFrame({name: tests[name]() for name in _checked(names)}, index, dtype=bool)
    leaving = caught.any(axis=1).to_numpy()
    if not leaving.any():
        return Screened(survey, caught[leaving])
    findings = "; ".join(
        f"{name} caught {counted(hit.sum(), 'respondent')} ({listing(index[hit], 10)})"
        for name, hit in caught.loc[:, caught.any()].items()
    )
    if leaving.all():
        raise InputError(f"{survey.source}: the screens leave nobody: {findings}. Use fewer.")
    note = f"{survey.source}: screens dropped {leaving.sum():,} of {leaving.size:,}: {findings}."
    warn(note)
    return Screened(replace(survey.select(~leaving), notes=(*survey.notes, note)), caught[leaving])


def dearest_ever(survey: Survey) -> Array:
    """The highest price that each respondent chose, held-out tasks included, or 0."""
    return survey.with_holdout(np.zeros(survey.n_tasks, dtype=bool)).dearest_choice


def _checked(names: Sequence[str]) -> list[str]:
    listed = [names] if names is None else several(names)
    for name in listed:
        if name not in SCREENS:
            raise InputError(
                f"There is no screen {name!r}.{did_you_mean(str(name), SCREENS)} "
                f"The screens are {listing(SCREENS)}."
            )
    return [str(name) for name in listed]


def _over_budget(survey: Survey, margin: float) -> Mask:
    if not (is_number(margin) and 0 <= margin < math.inf):
        raise InputError(f"margin must be 0 or more, such as 0.5 for 50%, not {margin!r}.")
    if survey.stated_budget is None:
        raise InputError(
            f"{survey.source} has no stated budgets for the screen over_budget. Name their column "
            "with stated_budget=, or leave that screen out."
        )
    most = survey.stated_budget if survey.stated_budget_high is None else survey.stated_budget_high
    dearest = dearest_ever(survey)
    # The slack keeps a choice at exactly the margin on one side in any currency unit.
    return (dearest > np.maximum(most, 0)) & (dearest >= most * (1 + margin) * (1 - 1e-12))


def _no_income(survey: Survey, income: str) -> Mask:
    traits = Table(with_traits(survey, [income]).traits, survey.source)
    if traits.find(income) is None:
        raise InputError(
            f"{survey.source} has no trait {income!r} for the screen no_income."
            f"{did_you_mean(str(income), traits.columns)} Name its column with income=, or leave "
            "that screen out."
        )
    return traits.column(income).isna().to_numpy()


def _always_none(survey: Survey) -> Mask:
    if not survey.has_none:
        raise InputError(
            f"{survey.source} has no None option for the screen always_none. Leave that screen out."
        )
    offered = survey.offers_none & survey.first_pick
    asked, bought = (
        np.bincount(survey.task_respondent, tasks)
        for tasks in (offered, offered & (survey.choice >= 0))
    )
    return (asked > 0) & (bought == 0)
