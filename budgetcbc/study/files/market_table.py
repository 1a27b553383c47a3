"""A study's market: checked before sampling, and questioned after it."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.errors import BudgetCBCWarning, InputError, warn
from budgetcbc.estimators import BudgetModel
from budgetcbc.faults import within
from budgetcbc.market import Equilibrium, Market, Population
from budgetcbc.market.changes import repriced
from budgetcbc.market.consumers.disclosure import FEWEST_RESPONDENTS, rests_on_few
from budgetcbc.market.consumers.segments import (
    LATENT,
    is_latent,
    latent_chances,
    latent_numbers,
    respondent_weights,
    segment_members,
    shifted_covariates,
)
from budgetcbc.market.extrapolation import untested
from budgetcbc.market.market import advice_for, setting_of
from budgetcbc.market.products import Products, read_products
from budgetcbc.market.questions.advice import Advice
from budgetcbc.model.responses import LinearResponse
from budgetcbc.model.specification import Specification
from budgetcbc.report.contents import EVERYONE
from budgetcbc.results.fit import Fit, segmentation_of
from budgetcbc.study.files.scenario_tables import Change, Feature, Search
from budgetcbc.survey import Survey, code_covariates
from budgetcbc.survey.traits import named_trait
from budgetcbc.tables.table import TableLike
from budgetcbc.text import counted

_MOST_LEVELS = 12  # of a trait that is split into segments


@dataclass(frozen=True)
class StudyMarket:
    """The table [market]."""

    products: TableLike
    fixed: dict[str, float] | None = None
    ceiling: float | None = None
    none_share: float | None = None
    known_shares: dict[str, float] | None = None
    size: float = 1
    tax: float | dict[str, float] | None = None
    tax_rate: float | dict[str, float] | None = None
    respondents: bool = False
    weights: str | None = None
    segment: dict[str, Any] | None = None
    intervals: bool = True
    brief: list[str] = field(default_factory=list)
    quantiles: list[float] = field(default_factory=list)
    best_responses: list[str] = field(default_factory=list)
    scenarios: dict[str, Change] = field(default_factory=dict)
    features: dict[str, Feature] = field(default_factory=dict)
    searches: dict[str, Search] = field(default_factory=dict)
    firm: str | None = None
    segments: dict[str, dict[str, Any]] | list[str] = field(default_factory=list)

    @property
    def inputs(self) -> list[Path]:
        tables = [self.products, *(change.add for change in self.scenarios.values())]
        return [table for table in tables if isinstance(table, Path)]

    @property
    def traits(self) -> list[str]:
        """Those that it names, which a saved fit must therefore hold."""
        changed = [change.segment for change in self.scenarios.values()]
        named = [name for each in (self.segment, *self._listed, *changed) for name in each or ()]
        return named if self.weights is None else [*named, self.weights]

    def market(self, source: Fit | Population) -> Market:
        """The base case. A `Population` is taken as it is; known shares are of all segments."""
        everyone = buyers = source if isinstance(source, Population) else self._everyone(source)
        if self.segment and not isinstance(source, Population):
            buyers = everyone.segment(self.segment)
        known: dict[str, Any] = {"none_share": self.none_share, "known_shares": self.known_shares}
        known |= {"size": self.size, "tax": self.tax, "tax_rate": self.tax_rate}
        return Market(everyone, self.products, **known).changed(
            fixed=self.fixed, ceiling=self.ceiling, population=buyers
        )

    def equilibrium(self, market: Market) -> Equilibrium:
        return market.equilibrium(intervals=self.intervals)

    def listed(self, survey: Survey) -> Products:
        """The product table, with its fixed prices."""
        return repriced(read_products(self.products, survey.codebook), fixed=self.fixed)

    def our_firm(self, survey: Survey) -> str | None:
        """`firm`; or else the only firm in `best_responses`, in the market, or with costs."""
        products = self.listed(survey)
        if self.firm is not None:
            products.of_firm("firm", self.firm)
            return self.firm
        costed = ~(products.ownership & np.isnan(products.costs)).any(axis=1)
        for firms in (self.best_responses, products.firm_names, products.firm_names[costed]):
            if len(set(firms)) == 1 and str(firms[0]) in map(str, products.firm_names):
                return str(firms[0])
        return None

    def advice(self, market: Market, survey: Survey, *, intervals: bool = True) -> Advice | None:
        """What our firm should charge; nothing without one, or without knowing who buys at all."""
        firm = self.our_firm(survey)
        if firm is None or setting_of(market).forced:
            return None
        return advice_for(market, firm, intervals=intervals and self.intervals)

    def named_segments(self, survey: Survey, fit: Fit | None = None) -> dict[str, dict[str, Any]]:
        """Each segment's conditions by its name. A listed trait gives one for each level.

        Listed latent segments are known only with the `fit`, and a lone one is everyone.
        """
        if isinstance(self.segments, dict):
            return self.segments
        named: dict[str, dict[str, Any]] = {}
        for trait in self.segments:
            if is_latent(survey, trait):
                count = segmentation_of(fit).count if fit else 0
                named |= {f"Segment {at + 1}": {LATENT: at + 1} for at in range(count) if count > 1}
                continue
            traits = named_trait(survey, "segments", trait)
            levels = [level for level in traits.levels(trait)[1] if level != ""]
            if len(levels) > _MOST_LEVELS:
                raise InputError(
                    f"segments names {trait!r}, which has {len(levels)} values. Name its ranges "
                    f"under [market.segments], as in low = {{ {trait} = {{ below = 100 }} }}."
                )
            named |= {f"{trait}: {level}": {trait: level} for level in levels}
        return named

    def reported_segments(
        self, survey: Survey, fit: Fit | None = None
    ) -> dict[str, dict[str, Any]]:
        """Those whose averages expose no respondent, alone or set against the earlier ones.

        Without the `fit`, those within latent segments are only checked.
        """
        whole: Array = np.ones(survey.n_respondents)
        if self.weights is not None:
            whole = respondent_weights(survey, self.weights)
        if self.segment:
            whole = whole * segment_members(survey, self.segment)
        kept = latent_numbers(survey, self.segment or {})
        reported, shown = {}, [whole * latent_chances(fit, kept) if fit else whole]
        for name, conditions in self.named_segments(survey, fit).items():
            with within(f"segments.{name}"):
                if name == EVERYONE:
                    raise InputError("that name stands for everyone. Choose another.")
                weights = whole * segment_members(survey, conditions)
            numbers, chances = latent_numbers(survey, conditions), (weights > 0) * 1.0
            if numbers and fit is None:
                continue
            if numbers and fit and max(numbers) > (count := segmentation_of(fit).count):
                warn(
                    f"The segment {name!r} is left out: it names latent segment {max(numbers)}, "
                    f"but the data supports only {count}."
                )
                continue
            if fit is not None:
                chances *= latent_chances(
                    fit, numbers & kept if numbers and kept else numbers or kept
                )
            weights, size = weights * chances, round(chances.sum())
            if size < FEWEST_RESPONDENTS or rests_on_few([weights]):
                warn(
                    f"The segment {name!r} is left out: it has "
                    f"{counted(size, 'respondent')}, and needs "
                    f"{FEWEST_RESPONDENTS}, or the equivalent after weighting, so as to expose "
                    "none. Widen it."
                )
            elif rests_on_few([*shown, weights]):
                warn(
                    f"The segment {name!r} is left out: subtracting it from the whole market or "
                    "from other segments could expose a respondent. Let them differ by more people."
                )
            else:
                reported[name] = conditions
                shown.append(weights)
        return reported

    def wants_prices(self, survey: Survey) -> bool:
        """Whether Nash prices are due. Rules without costs can only be for our firm's revenue."""
        costs = read_products(self.products, survey.codebook).costs
        has_rules = bool(self.fixed) or self.ceiling is not None
        return not np.isnan(costs).all() or (has_rules and self.our_firm(survey) is None)

    def answers(
        self,
        market: Market,
        priced: bool,
        consumers: Callable[[Change, Population], Population] = Change.consumers,
    ) -> dict[str, pd.DataFrame]:
        """The tables of profits, and of the questions that the study names."""

        def compared(name: str) -> pd.DataFrame:
            change = self.scenarios[name]
            return change.table(name, market, consumers(change, market.population), priced)

        def best_response(firm: str) -> pd.DataFrame:
            result = market.best_response(firm, intervals=self.intervals)
            table = result.table.assign(status=result.status)
            table.attrs["notes"] = result.notes
            return table

        tables = {
            "best_responses": _stacked("best_responses", self.best_responses, best_response, "of"),
            "scenarios": _stacked("scenarios", self.scenarios, compared),
            "features": _stacked(
                "features", self.features, lambda name: self.features[name].table(market), "feature"
            ),
            "searches": _stacked(
                "searches", self.searches, lambda name: self.searches[name].table(market), "search"
            ),
        }
        costs = read_products(self.products, market.population.codebook).costs
        if self.quantiles or not np.isnan(costs).all():
            tables = {"profits": market.profits(quantiles=self.quantiles)} | tables
        return {name: table for name, table in tables.items() if not table.empty}

    def check(self, survey: Survey) -> None:
        """Raise what pricing would raise on any fit of `survey`, by pricing for one consumer."""
        self._check_consumers(survey)
        self.our_firm(survey)
        tested = float(survey.price.min()), float(survey.price.max())
        indifferent = Population(
            LinearResponse(),
            survey.codebook,
            coefficients=np.array([[4 / tested[1]]]),
            partworths=np.zeros((len(survey.codebook.terms), 1)),
            weights=np.ones(1),
            has_none=survey.has_none,
            tested_prices=tested,
        )
        market, priced = self.market(indifferent), self.wants_prices(survey)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BudgetCBCWarning)  # they are about the stand-in
            if priced:
                self.equilibrium(market)
            self.advice(market, survey)
            self.answers(market, priced, consumers=lambda _, population: population)
        # Prices in another unit should show before the fit, not after it.
        products = self.listed(survey)
        for quantity, prices in (("price", products.prices), ("the fixed price", products.fixed)):
            for note in untested(quantity, products.names, prices, tested)[1]:
                warn(note)

    def check_shifts(self, survey: Survey, model: Specification) -> None:
        """Raise if a scenario moves a covariate that `model` lacks."""
        for name, change in self.scenarios.items():
            if change.scale or change.shift:
                covariates = code_covariates(survey, model.covariates)
                with within(f"market.scenarios.{name}"):
                    shifted_covariates(covariates, covariates.values, change.scale, change.shift)

    def check_latent(self, survey: Survey, models: Mapping[str, Specification]) -> None:
        """Raise if latent segments are asked of `models` that cannot give them."""
        cuts = {"segment": self.segment}
        cuts |= {f"scenarios.{name}.segment": each.segment for name, each in self.scenarios.items()}
        keys = [key for key, cut in cuts.items() if latent_numbers(survey, cut or {})]
        if keys and len(models) > 1:
            raise InputError(
                f"{keys[0]} names a {LATENT}, which would be other people in each model. Keep one "
                f'model, or report the lead model\'s with segments = ["{LATENT}"].'
            )
        keys += ["segments" for each in self._listed for name in each if is_latent(survey, name)]
        lead = max(models, key=lambda name: isinstance(models[name], BudgetModel))
        if keys and models[lead].components == 1:
            raise InputError(
                f"{keys[0]} names {LATENT}, but the model {lead!r} has one component. Add "
                f"components = 3, say, under [models.{lead}]."
            )

    @property
    def _listed(self) -> Iterable[Iterable[str]]:
        """The traits that `segments` names, in either of its forms."""
        return self.segments.values() if isinstance(self.segments, dict) else [self.segments]

    def _everyone(self, fit: Fit) -> Population:
        population = Population.from_fit(fit)
        if self.respondents:
            population = population.respondents()
        return population.weighted(self.weights) if self.weights is not None else population

    def _check_consumers(self, survey: Survey) -> None:
        if self.weights is not None:
            respondent_weights(survey, self.weights)
        if self.segment:
            segment_members(survey, self.segment)
        self.reported_segments(survey)
        for name, change in self.scenarios.items():
            with within(f"scenarios.{name}"):
                if change.segment:
                    segment_members(survey, change.segment)


def _stacked(
    key: str, names: Iterable[str], answer: Callable[[str], pd.DataFrame], level: str | None = None
) -> pd.DataFrame:
    """The answers one below the other, with all their notes, under a new index `level` if given."""
    tables = {}
    for name in names:
        with within(f"{key}.{name}"):
            tables[name] = answer(name)
    if not tables:
        return pd.DataFrame()
    notes = [note for table in tables.values() for note in table.attrs.pop("notes")]
    stacked = pd.concat(tables, names=[level]) if level else pd.concat(tables.values())
    stacked.attrs["notes"] = tuple(dict.fromkeys(notes))
    return stacked
