"""The studies that a plan tries, all cut from one design."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from budgetcbc.checks import is_number, several, whole_number
from budgetcbc.errors import InputError

_FEWEST_RESPONDENTS = 10


class Candidate(NamedTuple):
    respondents: int
    tasks: int
    top_price: float
    budget_question: bool

    def __str__(self) -> str:
        return (
            f"{self.respondents:,} respondents, {self.tasks} tasks, prices up to "
            f"{self.top_price:,.10g} and {'the' if self.budget_question else 'no'} budget question"
        )


FACTORS = list(Candidate._fields)


def candidates(
    design: pd.DataFrame, respondents: Any, tasks: Any, top_prices: Any, budget_question: Any
) -> list[Candidate]:
    """Every combination, in rising order. `design` is the table without its holdout tasks."""
    available = int(design.groupby("version")["task"].nunique().min())
    lowest, highest = float(design["price"].min()), float(design["price"].max())
    if lowest == highest:
        raise InputError("The design has only one price, so it cannot find prices. Add levels.")

    def task_count(value: Any) -> int:
        if whole_number("Each of tasks", value, 1) > available:
            raise InputError(
                f"tasks holds {value}, but the design has {available} besides its holdouts. Give "
                "the design as many tasks as the longest study that you want to try."
            )
        return int(value)

    def top_price(value: Any) -> float:
        if not (is_number(value) and lowest < value < np.inf):
            raise InputError(
                f"top_prices holds {value!r}. Each must be a price above the design's lowest, "
                f"{lowest:g}."
            )
        return float(value)

    def is_asked(value: Any) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"budget_question holds {value!r}. Give true, false or both.")
        return bool(value)

    def size(value: Any) -> int:
        return whole_number("Each of respondents", value, _FEWEST_RESPONDENTS)

    combinations = product(
        _values("respondents", respondents, size),
        _values("tasks", available if tasks is None else tasks, task_count),
        _values("top_prices", highest if top_prices is None else top_prices, top_price),
        _values("budget_question", budget_question, is_asked),
    )
    return [Candidate(*values) for values in combinations]


def stretched(design: pd.DataFrame, top_price: float) -> pd.DataFrame:
    """The lowest price stays, the highest becomes `top_price`, and all gaps scale alike."""
    prices = design["price"].to_numpy(dtype=float)
    moved = np.interp(prices, [prices.min(), prices.max()], [prices.min(), top_price])
    return design.assign(price=prices if top_price == prices.max() else moved)


def _values(argument: str, given: Any, checked: Callable[[Any], Any]) -> list[Any]:
    values = [checked(value) for value in several(given)]
    if not values:
        raise InputError(f"{argument} is empty. Give at least one value to try.")
    if len(set(values)) < len(values):
        raise InputError(f"{argument} holds a value twice. Give each once.")
    return sorted(values)
