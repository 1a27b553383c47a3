"""What a report is made from, and the blocks that it is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from budgetcbc.market import Equilibrium, Market
from budgetcbc.report.formatting import Money
from budgetcbc.results import Fit


@dataclass(frozen=True, eq=False)
class ModelResults:
    """A fit, and the market's results where they were asked for.

    `answers` holds the market's other tables, by name. Each has its cautions in `attrs["notes"]`.
    """

    fit: Fit
    shares: pd.DataFrame | None = None
    equilibrium: Equilibrium | None = None
    answers: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    market: Market | None = None


@dataclass(frozen=True, eq=False)
class Contents:
    """Each model's results by its name, the `tables` that compare them, and the words around.

    `firm` is the one whose question this is. `segments` holds, by each one's name, the conditions
    that `Population.segment` takes.
    """

    results: Mapping[str, ModelResults]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    title: str = "Pricing study"
    currency: str = ""
    note: str = ""
    provenance: Sequence[tuple[str, str]] = ()
    firm: str | None = None
    segments: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    @cached_property
    def lead_name(self) -> str:
        """The model whose answer the report gives: the first with budgets, or else the first."""
        return max(self.results, key=lambda name: self.results[name].fit.response.has_budget)

    @cached_property
    def standard_name(self) -> str | None:
        """The model that a lead with budgets is set against: by preference a linear one."""
        fits = {name: each.fit for name, each in self.results.items()}
        without = [name for name, fit in fits.items() if not fit.response.has_budget]
        if not (without and self.lead.fit.response.has_budget):
            return None
        return max(without, key=lambda name: fits[name].model.kind == "linear")

    @property
    def lead(self) -> ModelResults:
        return self.results[self.lead_name]

    @property
    def standard(self) -> ModelResults | None:
        return self.results[self.standard_name] if self.standard_name else None

    @cached_property
    def models(self) -> dict[str, ModelResults]:
        """The lead, the standard and then the rest, so that each has one colour in all plots."""
        names = (self.lead_name, self.standard_name, *self.results)
        return {name: self.results[name] for name in names if name is not None}

    @cached_property
    def money(self) -> Money:
        return Money(self.currency, float(pd.Series(self.lead.fit.survey.price).median()))


@dataclass(frozen=True)
class Table:
    """Cells as text. The first of each row names it, and `words` columns are not numbers."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    words: Sequence[int] = ()

    @classmethod
    def of(cls, columns: Mapping[str, Any], words: Sequence[str] = ()) -> "Table":
        """From cells by column. A column with nothing in it is left out."""
        cells = {name: list(map(str, values)) for name, values in columns.items()}
        cells = {name: values for name, values in cells.items() if any(values)}
        places = [at for at, name in enumerate(cells) if name in words]
        return cls(list(cells), list(zip(*cells.values(), strict=True)), places)


@dataclass(frozen=True)
class Picture:
    """One plot as two images, for a wide and for a narrow page."""

    description: str
    wide: str
    narrow: str


@dataclass(frozen=True)
class Block:
    """A heading, its sentences, and the cautions that stand above its table and picture."""

    heading: str
    text: Sequence[str] = ()
    cautions: Sequence[str] = ()
    table: Table | None = None
    picture: Picture | None = None
