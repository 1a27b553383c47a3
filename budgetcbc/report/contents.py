"""What a report is made from, and the blocks that it is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from budgetcbc.market import Equilibrium, Market
from budgetcbc.market.market import setting_of
from budgetcbc.market.questions.advice import Advice
from budgetcbc.report.formatting import Money, number
from budgetcbc.results import Fit

EVERYONE = "All"  # among the segments


@dataclass(frozen=True, eq=False)
class ModelResults:
    """A fit, and the market's results where they were asked for.

    `answers` holds the market's other tables, by name. Each has its cautions in `attrs["notes"]`.
    `advice` is for our firm, and `diagnostics` holds the fit's tables "quality" and "checks",
    and a mixture's "segments" and "memberships".
    """

    fit: Fit
    shares: pd.DataFrame | None = None
    equilibrium: Equilibrium | None = None
    answers: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    market: Market | None = None
    advice: Advice | None = None
    diagnostics: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def our_products(self) -> list[Any]:
        """Our firm's, by falling revenue and with fixed prices last; or else the first listed."""
        if self.advice is not None:
            best = self.advice.rivals_hold.table.loc[self.advice.prices.index]
            best = best.assign(sales=-best["price"] * best["share"])
            return list(best.sort_values(["fixed", "sales"]).index)
        return list(setting_of(self.market).products.names[:1]) if self.market else []


def lead_of(results: Mapping[str, ModelResults]) -> str:
    """The model whose answer the report gives: the first with budgets, or else the first."""
    return max(results, key=lambda name: results[name].fit.response.has_budget)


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
        return lead_of(self.results)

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

    @property
    def scale(self) -> str:
        """A sentence on what amounts of profit and revenue are for."""
        assert self.lead.market is not None
        size = setting_of(self.lead.market).size
        return (
            "Money is per consumer." if size == 1 else f"Money is for {number(size, 1)} consumers."
        )


@dataclass(frozen=True)
class Table:
    """Cells as text. The first of each row names it, and `words` columns are not numbers."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    words: Sequence[int] = ()
    strong: int | None = None  # the column to read first

    @classmethod
    def of(cls, columns: Mapping[str, Any], words: Sequence[str] = (), strong: str = "") -> "Table":
        """From cells by column. A column with nothing in it is left out."""
        cells = {name: list(map(str, values)) for name, values in columns.items()}
        cells = {name: values for name, values in cells.items() if any(values)}
        places = [at for at, name in enumerate(cells) if name in words]
        first = list(cells).index(strong) if strong in cells else None
        return cls(list(cells), list(zip(*cells.values(), strict=True)), places, first)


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
