"""Any price response without a budget as further terms, which a sheet looks up in a table."""

from dataclasses import dataclass

import numpy as np

from budgetcbc.arrays import Array, Index
from budgetcbc.model.responses import DummyResponse, PriceResponse

_PIECES, _STEPS = 16, 24  # of the tested prices, and within each piece


@dataclass(frozen=True, eq=False)
class PriceTerms:
    """Utility is a consumer's `tastes` times the terms, which run straight between `prices`."""

    response: PriceResponse
    prices: Array
    table: Array  # (price, term)

    @classmethod
    def tabulated(cls, response: PriceResponse, tested: Array) -> "PriceTerms":
        """From near zero to three times the highest of the `tested` prices."""
        edges = np.unique(tested)
        if len(edges) > _PIECES + 1:
            edges = np.quantile(edges, np.linspace(0, 1, _PIECES + 1))
        edges = np.unique([edges[0] / _STEPS, *edges, *edges[-1] * np.array([1.25, 2, 3])])
        prices = np.unique(np.linspace(edges[:-1], edges[1:], _STEPS + 1))
        if _is_cubic(response):
            assert isinstance(response, DummyResponse)
            table = response.utility(prices[:, None], np.eye(2 * len(response.knots)))
        else:
            table = np.column_stack(response.columns(prices, 1.0))
        slopes = np.diff(table, axis=0) / np.diff(prices)[:, None]
        bends = ~np.isclose(slopes[:-1], slopes[1:], rtol=1e-9, atol=0).all(axis=1)
        needed = np.concatenate([[True], bends, [True]])
        return cls(response, prices[needed], table[needed])

    @property
    def names(self) -> list[str]:
        count = self.table.shape[1]
        return [f"price term {at + 1}" for at in range(count)] if count > 1 else ["price term"]

    def tastes(self, leading: Array) -> Array:
        """(term, consumer), from the leading coordinates of θ (consumer, parameter)."""
        if _is_cubic(self.response):
            return self.response.coefficients(leading)
        return (np.exp(leading) if self.response.signed else leading).T

    def place(self, prices: Array) -> tuple[Index, Array]:
        """The row at or below each price, and how far it is to the next. The ends run on."""
        row = np.clip(np.searchsorted(self.prices, prices, "right") - 1, 0, len(self.prices) - 2)
        return row, (prices - self.prices[row]) / np.diff(self.prices)[row]

    def at(self, prices: Array) -> Array:
        """(price, term)"""
        row, way = self.place(prices)
        return (1 - way[:, None]) * self.table[row] + way[:, None] * self.table[row + 1]


def _is_cubic(response: PriceResponse) -> bool:
    """Its predictions do not follow its `columns`, but are linear in its `coefficients`."""
    return isinstance(response, DummyResponse)
