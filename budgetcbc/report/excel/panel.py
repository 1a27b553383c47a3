"""Weighted consumers as a sheet holds them, and the sheet's arithmetic in NumPy."""

from dataclasses import dataclass, replace

import numpy as np

from budgetcbc.arrays import Array, Index

# A cell cannot hold -inf. Where choice is forced, not buying still beats what is out of reach.
OUT_OF_REACH, LAST_RESORT = -1e12, -1e11


@dataclass(frozen=True, eq=False)
class Coded:
    """Products as numbers."""

    rows: Index
    terms: Array  # (product, term): measured from the origin, then any terms of price
    prices: Array
    constants: Array
    reach: Array


@dataclass(frozen=True, eq=False)
class Panel:
    weights: Array  # (consumer,), summing to one
    tastes: Array  # (term, consumer)
    spending: Array  # the budget and the price sensitivity; no rows without budgets
    luck: Array  # (row, consumer): below a product's reach if it is there; no rows if all are

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def has_budgets(self) -> bool:
        return bool(len(self.spending))

    def take(self, consumers: slice | Index) -> "Panel":
        arrays = self.weights, self.tastes, self.spending, self.luck
        return Panel(*(array[..., consumers] for array in arrays))

    def rounded(self, digits: int) -> "Panel":
        """Fewer significant digits make a smaller file."""

        def short(values: Array) -> Array:
            texts = (f"{value:.{digits}g}" for value in values.ravel().tolist())
            return np.array(list(map(float, texts))).reshape(values.shape)

        return replace(
            self, tastes=short(self.tastes), spending=short(self.spending), luck=short(self.luck)
        )

    def utilities(self, products: Coded) -> Array:
        """(product, consumer)"""
        utility = products.terms @ self.tastes + products.constants[:, None]
        if self.has_budgets:
            unable = self.priced_out(products.prices)
            left = np.where(unable, 1.0, 1 - products.prices[:, None] / self.spending[0])
            utility += np.where(unable, OUT_OF_REACH, self.spending[1] * np.log(left))
        if len(self.luck):
            utility += OUT_OF_REACH * (self.luck[products.rows] >= products.reach[:, None])
        return utility

    def priced_out(self, prices: Array) -> Array:
        """(price, consumer)"""
        return prices[:, None] >= self.spending[0]
