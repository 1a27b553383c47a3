"""Checks of the arguments that users give."""

import math
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.errors import InputError, did_you_mean
from budgetcbc.text import listed


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def is_whole(value: Any) -> bool:
    return is_number(value) and isinstance(value, Integral)


def is_share(value: Any) -> bool:
    return is_number(value) and bool(0 < value < 1)


def _is_finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # a whole number of hundreds of digits
        return False


def amount(argument: str, value: Any, *, signed: bool = False) -> float:
    """A finite number, which is zero or more unless `signed`."""
    if not is_number(value) or not _is_finite(value) or (value < 0 and not signed):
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


def name_list(argument: str, given: Any) -> list[str]:
    """From one name or from many."""
    if not isinstance(given, Iterable):
        raise InputError(f"{argument} must be a list of names, not {given!r}.")
    return [str(name) for name in several(given)]


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    if not is_whole(value) or value < least:
        raise InputError(f"{name} must be a whole number of {least:,} or more, not {value!r}.")
    if most is not None and value > most:
        raise InputError(f"{name} is {value:,}, and the limit is {most:,}. Ask for fewer.")
    return int(value)


def require_positive(what: str, value: Any) -> float:
    if not (is_number(value) and _is_finite(value) and value > 0):
        raise InputError(f"{what} must be a number above 0, not {value!r}.")
    return float(value)


def require_one_of(name: str, value: object, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise InputError(
            f"{name} cannot be {value!r}.{did_you_mean(str(value), options)} "
            f"Use {' or '.join(map(repr, options))}."
        )


def require_shares(name: str, values: Sequence[float]) -> None:
    if np.ndim(values) != 1 or not len(values) or not all(map(is_share, values)):
        raise InputError(f"{name} must lie between 0 and 1, as 0.5 does; got {values!r}.")


def checked_prices(prices: Sequence[float]) -> Array:
    values = np.asarray(prices if np.ndim(prices) else [prices])
    usable = values.ndim == 1 and values.size and values.dtype.kind in "iuf"
    if not (usable and (np.isfinite(values) & (values >= 0)).all()):
        raise InputError(f"prices must be amounts of zero or more, as in [600, 900]: {prices!r}.")
    return values.astype(float)


def worker_count(cores: int | None) -> int:
    if cores is not None:
        return whole_number("cores", cores, 1)
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def folder_path(folder: Any) -> Path:
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"folder must be a folder's path, not {folder!r}.")
    return Path(folder).expanduser()
