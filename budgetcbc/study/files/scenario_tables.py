"""The named tables under [market]: scenarios, features and searches."""

from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from budgetcbc.errors import InputError
from budgetcbc.market import Market, Population
from budgetcbc.tables.cell_keys import level_key
from budgetcbc.tables.table import TableLike

_OF_CONSUMERS = ("segment", "scale", "shift")


@dataclass(frozen=True)
class Change:
    """A table [market.scenarios.<name>]: the arguments of `Market.changed`, and who buys."""

    change: dict[str, dict[str, Any]] | None = None
    remove: list[str] | None = None
    add: TableLike | None = None
    merge: list[str] | None = None
    prices: float | dict[str, float] | None = None
    cost_factor: float | list[float] | dict[str, float] | None = None
    tax: float | dict[str, float] | None = None
    tax_rate: float | dict[str, float] | None = None
    fixed: dict[str, float] | None = None
    ceiling: float | None = None
    size: float | None = None
    segment: dict[str, Any] | None = None
    scale: dict[str, float] | None = None
    shift: dict[str, float] | None = None
    reprice: bool | None = None

    def consumers(self, population: Population) -> Population:
        if self.segment:
            population = population.segment(self.segment)
        if self.scale or self.shift:
            population = population.shifted(scale=self.scale, shift=self.shift)
        return population

    def table(self, name: str, base: Market, consumers: Population, priced: bool) -> pd.DataFrame:
        """The comparison with `base`. A list of cost factors makes a scenario of each."""
        reprice = priced if self.reprice is None else self.reprice
        cells = {level_key(cell) for cells in (self.change or {}).values() for cell in cells}
        if reprice and (self.prices is not None or "price" in cells):
            raise InputError(
                f"{'a price in change' if self.prices is None else 'prices'} has no effect while "
                "firms set their own. Use fixed to hold some prices, or add reprice = false to "
                "hold them all."
            )
        if not reprice and (self.fixed or self.ceiling is not None):
            raise InputError("fixed and ceiling have no effect unless firms reprice. Use prices.")
        names = [
            field.name for field in fields(self) if field.name not in (*_OF_CONSUMERS, "reprice")
        ]
        arguments: dict[str, Any] = {key: getattr(self, key) for key in names} | {
            "population": consumers
        }
        grid: dict[str, Any] = {name: self.cost_factor}
        if isinstance(self.cost_factor, list):
            grid = {f"{name} x{factor:g}": factor for factor in self.cost_factor}
        markets = {
            label: base.changed(**arguments | {"cost_factor": factor})
            for label, factor in grid.items()
        }
        return base.compare(markets, reprice=reprice)


@dataclass(frozen=True)
class Feature:
    """A table [market.features.<name>]."""

    product: str
    change: dict[str, Any]

    def table(self, market: Market) -> pd.DataFrame:
        return market.feature_worth(self.product, self.change)


@dataclass(frozen=True)
class Search:
    """A table [market.searches.<name>]."""

    product: str
    options: dict[str, dict[str, float]]
    respond: bool = False
    top: int = 5

    def table(self, market: Market) -> pd.DataFrame:
        return market.best_products(self.product, self.options, respond=self.respond, top=self.top)


QUESTIONS = {"scenarios": Change, "features": Feature, "searches": Search}
