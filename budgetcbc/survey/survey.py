"""The Survey: what every file layout becomes."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.display import Displayed, Part
from budgetcbc.errors import InputError
from budgetcbc.survey.answers import first_picks
from budgetcbc.survey.codebook import Codebook
from budgetcbc.survey.dataset import fields_from_dataset, to_dataset
from budgetcbc.survey.description import describe, headline

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Survey(Displayed):
    """The answers to a conjoint survey, coded and checked. `read_survey` makes one.

    A row is a product that was shown; the None option has no row. Rows are grouped by task and
    tasks by respondent. A ranking is several tasks, one for each pick, that share a task id. The
    arrays are read-only.
    """

    codebook: Codebook
    # By row.
    design: Array
    price: Array
    row_task: Index
    # By task.
    task_respondent: Index
    choice: Index  # the chosen product's position within the task, or -1 for none
    offers_none: Mask
    held_out: Mask
    task_ids: np.ndarray
    # By respondent.
    respondent_ids: np.ndarray
    traits: pd.DataFrame
    stated_budget: Array | None = None  # NaN if not answered; a band's lower bound
    stated_budget_high: Array | None = None  # a band's upper bound

    source: str = "the survey"
    notes: tuple[str, ...] = ()  # the warnings given while reading
    duration: Array | None = None  # seconds by respondent; NaN if unknown
    # By task of a dual response, the position of a pick that would not be bought, or else -1.
    forced_pick: Index | None = None
    # The traits with the personal details among them, if there are any. This is never saved.
    _with_personal: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray) and value.flags.writeable:
                object.__setattr__(self, field.name, _read_only(value.copy()))

    def __repr__(self) -> str:
        return f"<Survey: {headline(self)}>"

    def _parts(self) -> list[Part]:
        return [self.describe()]

    @property
    def n_respondents(self) -> int:
        return len(self.respondent_ids)

    @property
    def n_tasks(self) -> int:
        """The number of tasks, held-out ones included. Each pick of a ranking is one."""
        return len(self.choice)

    @property
    def none_share(self) -> float:
        """The share of all tasks, held-out ones included, in which none was chosen.

        A ranking counts once, by its first pick.
        """
        return float(np.mean(self.choice[self.first_pick] < 0))

    @cached_property
    def first_pick(self) -> Mask:
        """By task: False for the second and later picks of a ranking."""
        return _read_only(first_picks(self.task_respondent, self.task_ids))

    @property
    def has_none(self) -> bool:
        return bool(self.offers_none.any())

    @cached_property
    def task_start(self) -> Index:
        """Each task's first row, and lastly the number of rows."""
        return _read_only(np.searchsorted(self.row_task, np.arange(self.n_tasks + 1)))

    @cached_property
    def row_chosen(self) -> Mask:
        chosen = np.zeros(len(self.price), dtype=bool)
        chosen[(self.task_start[:-1] + self.choice)[self.choice >= 0]] = True
        return _read_only(chosen)

    @cached_property
    def dearest_choice(self) -> Array:
        """The highest price that each respondent chose in the fitted tasks, or 0."""
        bought = self.row_chosen & ~self.held_out[self.row_task]
        dearest = np.zeros(self.n_respondents)
        np.maximum.at(dearest, self.task_respondent[self.row_task[bought]], self.price[bought])
        return _read_only(dearest)

    def with_holdout(self, mask: ArrayLike) -> "Survey":
        """The same survey with these tasks held out: a True or False per task.

        One pick of a ranking takes the others with it, since they would give it away.
        """
        question = np.cumsum(self.first_pick) - 1
        held_out = (np.bincount(question, _mask(mask, self.n_tasks, "task")) > 0)[question]
        if held_out.all():
            raise InputError(f"{self.source}: every task is held out. Leave some to fit.")
        return replace(self, held_out=held_out)

    def select(self, respondent_mask: ArrayLike) -> "Survey":
        """The survey of some respondents, coded as before: a True or False per respondent."""
        people = _mask(respondent_mask, self.n_respondents, "respondent")
        if not people.any():
            raise InputError(f"{self.source}: no respondent is left. Keep at least one.")
        tasks = people[self.task_respondent]
        rows = tasks[self.row_task]
        low, high = self.stated_budget, self.stated_budget_high
        return replace(
            self,
            design=self.design[rows],
            price=self.price[rows],
            row_task=(np.cumsum(tasks) - 1)[self.row_task[rows]],
            task_respondent=(np.cumsum(people) - 1)[self.task_respondent[tasks]],
            choice=self.choice[tasks],
            offers_none=self.offers_none[tasks],
            held_out=self.held_out[tasks],
            task_ids=self.task_ids[tasks],
            respondent_ids=self.respondent_ids[people],
            traits=self.traits.loc[people],
            stated_budget=None if low is None else low[people],
            stated_budget_high=None if high is None else high[people],
            duration=None if self.duration is None else self.duration[people],
            forced_pick=None if self.forced_pick is None else self.forced_pick[tasks],
            _with_personal=None if self._with_personal is None else self._with_personal.loc[people],
        )

    def describe(self) -> str:
        """Counts, levels, prices, stated budgets and warnings, as plain text."""
        return describe(self)

    def to_dataset(self) -> "xr.Dataset":
        """The whole survey in a form that NetCDF can hold."""
        return to_dataset(self)

    @classmethod
    def from_dataset(cls, dataset: "xr.Dataset") -> "Survey":
        """The inverse of `to_dataset`. Raises `InputError` if the dataset is damaged."""
        return cls(**fields_from_dataset(dataset))


def _read_only(array: np.ndarray) -> Any:
    array.setflags(write=False)
    return array


def _mask(values: ArrayLike, size: int, unit: str) -> Mask:
    mask = np.asarray(values)
    if mask.dtype != bool or mask.shape != (size,):
        raise InputError(f"Give one True or False per {unit}: {size:,} in all.")
    return mask
