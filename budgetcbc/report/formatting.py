"""Numbers as a client reads them."""

import math
from dataclasses import dataclass

MISSING = "–"


def number(value: float, digits: int = 3) -> str:
    """`value` to at least `digits` significant digits, with a proper minus sign."""
    if not math.isfinite(value):
        return MISSING
    places = digits - 1 - math.floor(math.log10(abs(value))) if abs(value) > 1e-9 else 0
    return fixed(value, max(0, places))


def fixed(value: float, places: int, *, signed: bool = False) -> str:
    if not math.isfinite(value):
        return MISSING
    sign = "+" if signed and round(value, places) else ""
    return f"{value:{sign}z,.{places}f}".replace("-", "−")


def percent(fraction: float, places: int = 1, *, signed: bool = False) -> str:
    return (
        f"{fixed(100 * fraction, places, signed=signed)}%" if math.isfinite(fraction) else MISSING
    )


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
        if self.typical >= 100 or self.typical <= 0:
            return 0
        return max(2, 2 - math.floor(math.log10(self.typical)))

    def bare(self, amount: float) -> str:
        return fixed(amount, self.places)

    def __call__(self, amount: float) -> str:
        return f"{self.bare(amount)}\u00a0{self.currency}".strip()
