"""Checks of the names and numbers that a market's methods are given."""

from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.errors import InputError, did_you_mean
from budgetcbc.market.extrapolation import listed


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def amount(argument: str, value: Any, *, signed: bool = False) -> float:
    """A finite number, which is zero or more unless `signed`."""
    if not is_number(value) or not np.isfinite(value) or (value < 0 and not signed):
        raise InputError(
            f"{argument} is {value!r}. Give a number{'' if signed else ', zero or more'}."
        )
    return float(value)


def place_of(argument: str, name: Any, known: Iterable[Any], kind: str) -> int:
    """The position of `name` among the `known` ones, which a message calls `kind`."""
    names = [str(each) for each in known]
    if str(name) in names:
        return names.index(str(name))
    choice = f"the {kind} are {listed(names)}" if names else f"there are no {kind}"
    raise InputError(f"{argument} names {name!r}, but {choice}.{did_you_mean(str(name), names)}")


def pairs(argument: str, given: Any, example: str) -> Iterator[tuple[Any, Any]]:
    """The items of a mapping or a Series; none for None."""
    if given is not None and not isinstance(given, Mapping | pd.Series):
        raise InputError(f"{argument} must pair names with values, as in {example}.")
    return iter(() if given is None else given.items())


def several(given: Any) -> list[Any]:
    """A list, from one value or from many."""
    if given is None:
        return []
    return list(given) if pd.api.types.is_list_like(given) else [given]
