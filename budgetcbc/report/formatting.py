"""Numbers as a client reads them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from budgetcbc.text import decimals

MISSING = "–"


def number(value: float, digits: int = 3) -> str:
    """`value` to at least `digits` significant digits, with a proper minus sign."""
    return fixed(value, decimals(value, digits) if 1e-9 < abs(value) < math.inf else 0)


def fixed(value: float, places: int, *, signed: bool = False) -> str:
    if not math.isfinite(value):
        return MISSING
    sign = "+" if signed and round(value, places) else ""
    return f"{value:{sign}z,.{places}f}".replace("-", "−")


def percent(fraction: float, places: int = 1, *, signed: bool = False) -> str:
    return (
        f"{fixed(100 * fraction, places, signed=signed)}%" if math.isfinite(fraction) else MISSING
    )


def of_people(share: float) -> str:
    """An estimate is never quite all or nobody."""
    return "over 99%" if share >= 0.995 else "under 1%" if share < 0.005 else percent(share, 0)


def ranges(
    low: Iterable[float], high: Iterable[float], written: Callable[[float], str]
) -> list[str]:
    return [f"{written(one)} to {written(other)}" for one, other in zip(low, high, strict=True)]


def in_currency(quantity: str, currency: str) -> str:
    """The title of an axis or a column."""
    return f"{quantity} ({currency})" if currency else quantity


@dataclass(frozen=True)
class Money:
    """Writes all prices of a study with the same decimals: enough for the `typical` one."""

    currency: str
    typical: float

    @property
    def places(self) -> int:
        return max(2, decimals(self.typical, 3)) if 0 < self.typical < 100 else 0

    def bare(self, amount: float) -> str:
        return fixed(amount, self.places)

    def __call__(self, amount: float) -> str:
        return f"{self.bare(amount)}\u00a0{self.currency}".strip()
