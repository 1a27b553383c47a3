"""What the graph, the sampler and the market ask of a price response."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from budgetcbc.arrays import Array


@dataclass(frozen=True)
class PriceResponse(ABC):
    """The price part of utility, a weighted sum of columns that depend on price.

    A person's θ starts with this response's `parameters`: the log budget if there is one, then
    one weight per column, in logs if `signed`. Part-worths follow.

    Fitting uses `columns` and `to_currency`. Prediction turns θ into `coefficients` once, and
    then asks for `utility` and `slope`. There, `price` broadcasts against the people: a scalar
    gives (people,), and (products, 1) gives (products, people).
    """

    kind: ClassVar[str]
    has_budget: ClassVar[bool] = False
    signed: ClassVar[bool] = True
    # Why money cannot stand for utility, for a response that has no `transfer`.
    no_money_measure: ClassVar[str | None] = "it does not say what money itself is worth"

    @property
    @abstractmethod
    def parameters(self) -> tuple[str, ...]:
        """Names of the leading coordinates of θ."""

    @abstractmethod
    def columns(self, price: Array, unit: float, budget: Any = None, xp: Any = np) -> list[Any]:
        """What each weight multiplies, for an affordable `price` in the user's currency.

        `budget` is in multiples of `unit`. `xp` is `numpy` or `pytensor.tensor`.
        """

    @abstractmethod
    def to_currency(self, unit: float) -> tuple[Array, Array]:
        """The scale and shift that take `parameters` from multiples of `unit` to currency."""

    @property
    def as_fitted(self) -> "PriceResponse":
        """Without any smoothing of predictions: for judging the answers that were fitted."""
        return self

    def coefficients(self, theta: Array) -> Array:
        """From θ's leading coordinates (people, parameters) to an array (any, people)."""
        return np.ascontiguousarray((np.exp(theta) if self.signed else theta).T)

    @abstractmethod
    def utility(self, price: Array | float, coefficients: Array) -> Array:
        """Utility of paying `price`; -inf for those who cannot."""

    @abstractmethod
    def slope(self, price: Array | float, coefficients: Array) -> Array:
        """Derivative of `utility` in price; 0 for those who cannot pay."""

    def transfer(self, price: Array | float, utility: Array, coefficients: Array) -> Array:
        """The gift of money after which paying `price` has this `utility`; negative to take some.

        Without a budget, it must be linear in `utility`.
        """
        raise NotImplementedError(self.no_money_measure)

    def budget(self, coefficients: Array) -> Array:
        """The price from which each person cannot buy; inf where there is none."""
        return np.full(coefficients.shape[1], np.inf)

    def readable(self, theta: Array, terms: tuple[str, ...]) -> dict[str, Array]:
        """The last axis of θ by name, with logarithms undone."""
        count = len(self.parameters)
        own = self._readable(np.moveaxis(theta[..., :count], -1, 0).astype(float))
        return own | dict(zip(terms, np.moveaxis(theta[..., count:], -1, 0), strict=True))

    def _readable(self, leading: Array) -> dict[str, Array]:
        names = [name.removeprefix("log_") for name in self.parameters]
        return dict(zip(names, np.exp(leading) if self.signed else leading, strict=True))
