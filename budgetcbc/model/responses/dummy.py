"""One effect per price level, each lower than the one before."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.model.responses.base import PriceResponse

_MOST_LEVELS = 12
_QUANTILE_KNOTS = 9


@dataclass(frozen=True)
class DummyResponse(PriceResponse):
    """Utility is 0 at the lowest of `knots`, and falls by exp(d) from each knot to the next.

    Predictions follow a monotone cubic through those effects, continued straight past both ends.
    Fitting joins the knots by straight lines, which is the same where every price is a knot.
    `coefficients` has a row for the utility at each knot, then one for the slope at each.
    """

    knots: tuple[float, ...]

    kind = "dummy"
    no_money_measure = "it values each price level, but not money that is kept"

    @classmethod
    def for_prices(cls, prices: Array) -> "DummyResponse":
        """A knot at each distinct price or, if there are many, at quantiles of the prices."""
        knots = np.unique(prices)
        if knots.size > _MOST_LEVELS:
            shares = np.linspace(0, 1, _QUANTILE_KNOTS)
            knots = np.unique(np.quantile(prices, shares, method="nearest"))
        return cls(tuple(knots.tolist()))

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(f"log_price_step={knot:.12g}" for knot in self.knots[1:])

    def columns(self, price: Array, unit: float, budget: Any = None, xp: Any = np) -> list[Any]:
        gaps = zip(self.knots, np.diff(self.knots), strict=False)
        return [-np.clip((price - low) / gap, 0.0, 1.0) for low, gap in gaps]

    def to_currency(self, unit: float) -> tuple[Array, Array]:
        return np.ones(len(self.parameters)), np.zeros(len(self.parameters))

    def coefficients(self, theta: Array) -> Array:
        steps, gaps = -super().coefficients(theta), np.diff(self.knots)[:, None]
        secants = np.minimum(steps / gaps, -1e-150)
        # Fritsch and Butland's weighted harmonic mean keeps the cubic monotone.
        left, right = 2 * gaps[1:] + gaps[:-1], gaps[1:] + 2 * gaps[:-1]
        inner = (left + right) / (left / secants[:-1] + right / secants[1:])
        start = np.zeros((1, steps.shape[1]))
        return np.concatenate([start, steps.cumsum(axis=0), secants[:1], inner, secants[-1:]])

    def utility(self, price: Array | float, coefficients: Array) -> Array:
        t, gap, beyond, (low, high, low_slope, high_slope) = self._piece(price, coefficients)
        rise = t * t * (3 - 2 * t)
        return (
            (1 - rise) * low
            + rise * high
            + (gap * t * (1 - t) ** 2 + np.minimum(beyond, 0)) * low_slope
            + (gap * t * t * (t - 1) + np.maximum(beyond, 0)) * high_slope
        )

    def slope(self, price: Array | float, coefficients: Array) -> Array:
        t, gap, _, (low, high, low_slope, high_slope) = self._piece(price, coefficients)
        return (
            6 * t * (1 - t) / gap * (high - low)
            + (1 - t) * (1 - 3 * t) * low_slope
            + t * (3 * t - 2) * high_slope
        )

    def _readable(self, leading: Array) -> dict[str, Array]:
        return dict(zip(self._level_names, -np.exp(leading).cumsum(axis=0), strict=True))

    @property
    def _level_names(self) -> list[str]:
        return [name.replace("log_price_step", "price") for name in self.parameters]

    def _piece(
        self, price: Array | float, coefficients: Array
    ) -> tuple[Array, Array, Array, list[Array]]:
        """The place (0 to 1) in the price's piece, its width, the way past the ends, its rows."""
        knots, people = np.array(self.knots), coefficients.shape[1]
        within = np.clip(price, knots[0], knots[-1])
        piece = np.minimum(np.searchsorted(knots, within, side="right"), knots.size - 1) - 1
        gap = knots[piece + 1] - knots[piece]
        rows = [piece + shift for shift in (0, 1, knots.size, knots.size + 1)]
        if np.ndim(piece) and piece.shape[-1] > 1:
            ends = [coefficients[row, np.arange(people)] for row in rows]
        else:
            ends = [coefficients[row.reshape(row.shape[:-1])] for row in rows]
        return (within - knots[piece]) / gap, gap, price - within, ends
