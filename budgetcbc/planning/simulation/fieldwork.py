"""How real respondents depart from the model: careless clicks, and budgets as they are typed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Mask
from budgetcbc.model.careless import DISTRACTED_RATE
from budgetcbc.planning.simulation.answers import BudgetQuestion
from budgetcbc.planning.simulation.random_streams import Streams

_CLICK_ROWS = ("random_share", "distracted_share", "slip_rate", "careless_none_weight")
_JUNK_ROW = "junk_budget_share"
_PATIENT_TASKS = 3  # nobody gives up during these
_A_TENTH_LOW = (round(float(np.log(0.9)), 6), 1.0)  # the shift and scale of log stated budgets
_JUNK_SPREAD = 1.5  # of the log of an amount that is made up
_OPENING_SECONDS, _TASK_SECONDS, _CLICK_SECONDS = 90, 15, 3
_PACE_SPREAD = 0.45  # of the log duration: some attentive people are quick, some clickers slow


@dataclass(frozen=True)
class Fieldwork:
    """The shares of careless people and answers. Where a fit has one, its name is the fit's."""

    random_share: float
    distracted_share: float
    slip_rate: float
    careless_none_weight: float
    junk_budget_share: float
    giving_up: float = 0.0  # the chance, at each later task, of clicking at random from then on

    @classmethod
    def fitted(cls, estimates: Mapping[str, float]) -> "Fieldwork | None":
        """From the means of a fit's summary. None if its model has no careless answers."""
        if _CLICK_ROWS[0] not in estimates:
            return None
        # A survey that did not ask for budgets says nothing about junk ones.
        known = {_JUNK_ROW: ORDINARY.junk_budget_share, **estimates}
        return cls(**{name: round(known[name], 6) for name in (*_CLICK_ROWS, _JUNK_ROW)})

    def parameters(self, with_budgets: bool) -> dict[str, float]:
        """By their names in a fit's summary."""
        rows = {name: getattr(self, name) for name in _CLICK_ROWS}
        if self.giving_up:  # a fit counts such people as distracted, which has no true share then
            del rows["distracted_share"]
        return rows | ({_JUNK_ROW: self.junk_budget_share} if with_budgets else {})

    def answered(
        self, attentive: pd.DataFrame, streams: Streams
    ) -> tuple[pd.DataFrame, Mask, Array]:
        """The choices with careless clicks; and by respondent, who is random and their seconds.

        `attentive` holds the choices that people mean, in order of `id` and then of `task`.
        """
        tasks = attentive.groupby(["id", "task"], sort=False)
        row_task, sizes = tasks.ngroup().to_numpy(), tasks.size()
        person, ids = pd.factorize(sizes.index.get_level_values("id"))
        position = sizes.groupby("id", sort=False).cumcount().to_numpy() + 1

        kind, patience = streams.attention.random((len(ids), 2)).T
        is_random = kind < self.random_share
        is_distracted = kind < self.random_share + self.distracted_share
        rate = np.select([is_random, is_distracted], [1.0, DISTRACTED_RATE], self.slip_rate)
        still_trying = (1 - self.giving_up) ** np.maximum(position - _PATIENT_TASKS, 0)
        lapse, aim = streams.clicks.random((len(sizes), 2)).T
        is_click = (lapse < rate[person]) | (patience[person] >= still_trying)
        # A click past the last product lands on the None option.
        place = np.floor(aim * (sizes.to_numpy() + self.careless_none_weight))
        is_hit = tasks.cumcount().to_numpy() == place[row_task]
        chosen = np.where(is_click[row_task], is_hit, attentive["chosen"])

        spent = np.bincount(person, np.where(is_click, _CLICK_SECONDS, _TASK_SECONDS))
        seconds = (_OPENING_SECONDS + spent) * streams.pace.lognormal(0, _PACE_SPREAD, len(ids))
        return attentive.assign(chosen=chosen), is_random, seconds

    def typed(
        self, meant: Array, is_random: Mask, typical: float, streams: Streams, rounds: bool
    ) -> Array:
        """The amounts that people enter: positive and round, but some mistyped or made up."""
        made_up = streams.junk.lognormal(np.log(typical), _JUNK_SPREAD, len(meant))
        amounts = np.where(is_random | (meant <= 0), made_up, meant)
        amounts = _rounded(amounts) if rounds else amounts
        nines = 10.0 ** max(np.floor(np.log10(typical)) + 2, 1) - 1
        luck = streams.typos.random(len(meant))
        faults = [luck < self.junk_budget_share * third / 3 for third in (1, 2, 3)]
        return np.select(faults, [amounts * 10, amounts / 10, nines], amounts)

    def described(self, question: BudgetQuestion | None) -> str:
        habits = [f"{_percent(self.random_share)} of respondents click at random"]
        if self.distracted_share:
            habits.append(
                f"{_percent(self.distracted_share)} do so in {_percent(DISTRACTED_RATE)} of tasks"
            )
        if self.giving_up:
            habits.append(
                f"{_percent(self.giving_up)} of the rest give up at each task after the first "
                f"{_PATIENT_TASKS}"
            )
        source = "ordinary" if self == ORDINARY else "as in the earlier fit"
        text = (
            f"Fieldwork is {source}: {', '.join(habits)}, and {_percent(self.slip_rate)} of "
            "other answers are slips."
        )
        if question is not None:
            low = "a tenth too low, " if question.bias == _A_TENTH_LOW else ""
            text += (
                f" Stated budgets are {low}rounded, and mistyped by "
                f"{_percent(self.junk_budget_share)}; random respondents make theirs up."
            )
        return text


ORDINARY = Fieldwork(
    random_share=0.12,
    distracted_share=0.0,
    slip_rate=0.02,
    careless_none_weight=0.3,
    junk_budget_share=0.01,
    giving_up=0.01,
)
NAMED = {"clean": None, "ordinary": ORDINARY}


def log_normal(question: BudgetQuestion, typical: float) -> BudgetQuestion:
    """The question with an error in proportion to the budget, as large at the `typical` one.

    Answers are a tenth too low, unless the question has a bias of its own.
    """
    if question.in_logs:
        return replace(question, bias=question.bias or _A_TENTH_LOW)
    bias = _A_TENTH_LOW
    if question.bias and (ratio := question.bias[0] / typical + question.bias[1]) > 0:
        bias = (round(float(np.log(ratio)), 6), 1.0)
    sd = float(np.sqrt(np.log1p((question.sd / typical) ** 2)))
    return replace(question, sd=round(sd, 6), in_logs=True, bias=bias)


def _rounded(amounts: Array) -> Array:
    """To the nearest 100 from 500 to 2,000, then 500 up to 5,000; and so at every power of ten."""
    power = 10.0 ** np.floor(np.log10(amounts))
    step = power * np.select([amounts < 2 * power, amounts < 5 * power], [0.1, 0.5], 1.0)
    return (amounts / step).round() * step


def _percent(share: float) -> str:
    return f"{round(100 * share, 1):g}%"
