"""Lists, counts and numbers, as messages and tables write them."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np


def listing(items: Iterable[Any], most: int = 12) -> str:
    """Items for a message: "a, b and c", cut short after `most`."""
    words = [str(item) for item in items]
    words = [word if len(word) <= 60 else f"{word[:57]}..." for word in words]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: Any, noun: str) -> str:
    """A count with its noun, as in "1 task" and "1,200 tasks"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[object]) -> str:
    return listing((repr(str(name)) for name in names), most=20)


def decimals(value: float, digits: int) -> int:
    """How many it takes to show `digits` significant digits of a `value` that is not zero."""
    return max(0, digits - 1 - math.floor(math.log10(abs(value))))


def number(value: float, digits: int = 4, *, trailing_zeros: bool = True) -> str:
    """`value` to at least `digits` significant digits. Only extremes get an exponent."""
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    text = f"{value:,.{decimals(value, digits)}f}"
    return text if trailing_zeros or "." not in text else text.rstrip("0").rstrip(".")


def span(values: np.ndarray) -> str:
    """The range of `values`, such as "600 to 4,000", or the one value."""
    low, high = (number(end, 6, trailing_zeros=False) for end in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"
