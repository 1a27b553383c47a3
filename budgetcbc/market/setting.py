"""What a market consists of, in the form that its analyses use."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from threading import get_ident

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Mask
from budgetcbc.errors import InputError
from budgetcbc.market.calibration import Calibration
from budgetcbc.market.consumers.draw_intervals import MANY_DRAWS, Draw, Draws, estimate
from budgetcbc.market.consumers.population import Population, posterior_draws
from budgetcbc.market.demand import Demand
from budgetcbc.market.extrapolation import untested
from budgetcbc.market.products import Products
from budgetcbc.notes import with_notes

_FORCED_NOTE = (
    "The survey had no None option, so everyone who can afford a product is taken to buy one, "
    "and 'none' counts only those who can afford nothing."
)


@dataclass(frozen=True, eq=False)
class Setting:
    """`size` consumers like the population, the products, and the highest price allowed."""

    population: Population
    products: Products
    calibration: Calibration
    size: float = 1.0
    ceiling: float | None = None
    # By thread.
    _latest: dict[int, tuple[Draw | None, Demand]] = field(default_factory=dict, init=False)

    @property
    def forced(self) -> bool:
        return self.calibration.forced

    @property
    def none(self) -> float:
        """The utility of not buying."""
        return -np.inf if self.forced else 0.0

    @property
    def notes(self) -> tuple[str, ...]:
        """The cautions that hold at any prices."""
        notes = self.population.notes + self.products.notes + self.calibration.notes(self.products)
        return (*notes, _FORCED_NOTE) if self.forced else notes

    def demand(self, draw: Draw | None = None) -> Demand:
        latest = self._latest.get(get_ident())
        if latest is None or latest[0] != draw:
            latest = draw, self.calibration.demand(self.population, self.products, draw)
            self._latest[get_ident()] = latest
        return latest[1]

    def products_in(self, *draws: Draw | None) -> Products:
        """The products, with any implied costs as the consumers of these `draws` imply them."""
        products, some = self.products, [draw for draw in draws if draw is not None]
        if not (some and products.implied.any()):
            return products
        costs = self.calibration.implied_costs(*some)[products.listed] * products.cost_factors
        return replace(products, costs=np.where(products.implied, costs, products.costs))

    def everywhere(self) -> "Setting":
        """The same market if every consumer had every product to choose from."""
        is_so = (self.products.chances == 1).all()
        return self if is_so else replace(self, products=replace(self.products, reach={}))

    def draws(self, most: int) -> Draws:
        return posterior_draws(self.population, most)

    def estimate(self, statistic: Callable[[Demand], Array], draws: int = MANY_DRAWS) -> Array:
        """A figure and the ends of its interval, along a new first axis."""
        return estimate(lambda draw: statistic(self.demand(draw)), self.draws(draws))

    def with_products(self, **changes: Array | Mask) -> "Setting":
        return replace(self, products=replace(self.products, **changes))  # type: ignore[arg-type]

    def untested(self, prices: Array) -> tuple[Mask, list[str]]:
        """Which products are extrapolated at `prices`, and a note if a price is the reason."""
        products = self.products
        outside, notes = untested("price", products.names, prices, self.population.tested_prices)
        return outside | products.extrapolated, notes

    def noted(self, table: pd.DataFrame, notes: Iterable[str] = ()) -> pd.DataFrame:
        """`table` with the cautions that hold at the product table's prices, and `notes`."""
        return with_notes(table, [*self.notes, *self.untested(self.products.prices)[1], *notes])

    def require_none_option(self) -> None:
        if self.forced:
            raise InputError(
                "The survey had no None option, so it does not show how many stop buying as "
                "prices rise. Give none_share: the fraction that buys none of these products "
                "at the table's prices."
            )
