"""The fitted tasks of a survey, with the none option as a row like any other."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.survey import Survey

PRICE = "price"


@dataclass(frozen=True, eq=False)
class Tasks:
    """An alternative's utility is `values` @ β + `offset`. Rows are grouped by task."""

    source: str
    names: tuple[str, ...]  # of the columns of `values`; the price comes last
    values: Array
    offset: Array
    chosen: Mask
    is_none: Mask
    task: Index
    respondent: Index  # by task, ascending from zero without gaps
    weights: Array  # by respondent, with a mean of one
    weight_unit: float  # the mean of the weights as they were given

    @classmethod
    def of(cls, survey: Survey, weights: Array | None = None) -> "Tasks":
        """Respondents with a weight of zero are left out."""
        weights = np.ones(survey.n_respondents) if weights is None else weights
        fitted = ~survey.held_out & (weights[survey.task_respondent] > 0)
        people, respondent = np.unique(survey.task_respondent[fitted], return_inverse=True)
        weight_unit = float(weights[people].mean()) if people.size else 1.0
        shown = np.flatnonzero(fitted[survey.row_task])
        nones = np.flatnonzero(fitted & survey.offers_none)
        task = np.concatenate([survey.row_task[shown], nones])
        order = np.argsort(task, kind="stable")
        values = np.column_stack([survey.design[shown], survey.price[shown]])
        return cls(
            survey.source,
            (*survey.codebook.terms, PRICE),
            np.pad(values, ((0, len(nones)), (0, 0)))[order],
            np.zeros(len(task)),
            np.concatenate([survey.row_chosen[shown], survey.choice[nones] < 0])[order],
            order >= len(shown),
            (np.cumsum(fitted) - 1)[task[order]],
            respondent,
            weights[people] / weight_unit,
            weight_unit,
        )

    @property
    def n_respondents(self) -> int:
        return len(self.weights)

    @cached_property
    def start(self) -> Index:
        """Each task's first row."""
        return np.searchsorted(self.task, np.arange(len(self.respondent)))

    @cached_property
    def contrasts(self) -> Array:
        """Each row's values less those of its task's choice."""
        return self.values - self.values[self.chosen][self.task]

    def take(self, rows: Mask) -> "Tasks":
        """Fewer alternatives, among which are all the chosen ones."""
        return replace(
            self,
            values=self.values[rows],
            offset=self.offset[rows],
            chosen=self.chosen[rows],
            is_none=self.is_none[rows],
            task=self.task[rows],
        )

    def sums(self, by_row: Array) -> Array:
        return np.add.reduceat(by_row, self.start, axis=0)

    def log_chances(self, coefficients: Array) -> Array:
        """The log of each row's choice probability."""
        utility = self.contrasts @ coefficients + self.offset
        utility -= np.maximum.reduceat(utility, self.start)[self.task]
        return utility - np.log(self.sums(np.exp(utility)))[self.task]
