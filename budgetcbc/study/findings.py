"""What a study finds, as tables."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from budgetcbc.errors import BudgetCBCWarning, warn
from budgetcbc.market import Equilibrium
from budgetcbc.market.consumers.disclosure import without_exposing_profiles
from budgetcbc.report.contents import ModelResults
from budgetcbc.report.section_our_price import advice_table
from budgetcbc.results.fit import Fit, segmentation_of
from budgetcbc.results.segments import membership_table
from budgetcbc.study.files.market_table import StudyMarket
from budgetcbc.study.standard_tables import STANDARD_TABLES

FIT_TABLES = (
    *("summary", "respondents", "importance", "covariate_effects"),
    *("budgets", "constrained", "stated_budgets"),
    *("utilities", "utilities_raw", "importance_with_price", "quality", "checks"),
    *("segments", "memberships"),
)
MARKET_TABLES = (
    *("shares", "equilibrium", "other_equilibria", "priced_out", "curves", "elasticities"),
    *("diversions", "profits", "best_responses", "scenarios", "features", "searches"),
    *("mispricing", "notes", "our_prices", "implied_costs", *STANDARD_TABLES),
)
SURVEY_TABLES = ("screened",)
COMPARISON_TABLES = ("comparison", "demand_curves", "recommended_prices", "advice_losses")


@dataclass(frozen=True, eq=False)
class Findings(ModelResults):
    """One model's results: how they are found, and their tables."""

    @classmethod
    def of(cls, fit: Fit, asked: StudyMarket | None, name: str) -> "Findings":
        diagnostics = {"quality": fit.quality(), "checks": _under(name, fit.checks)}
        if fit.model.components > 1:
            diagnostics |= _segment_tables(fit, name)
        if asked is None:
            return cls(fit, diagnostics=diagnostics)
        market, priced = asked.market(fit), asked.wants_prices(fit.survey)
        if name in asked.brief:
            prices = market.equilibrium() if priced else None
            advice = asked.advice(market, fit.survey, intervals=False)
            return cls(fit, market.shares(), prices, {}, market, advice, diagnostics)
        shares, equilibrium = market.shares(), asked.equilibrium(market) if priced else None
        answers = {"priced_out": market.priced_out()} if fit.response.has_budget else {}
        answers |= {
            "curves": market.curves(),
            "elasticities": market.elasticities(),
            "diversions": market.diversions(),
        }
        advice = asked.advice(market, fit.survey)
        solved = advice.rivals_respond if advice else equilibrium
        if solved is not None and solved.table["implied_cost"].any():
            answers["implied_costs"] = market.implied_costs()
        answers |= asked.answers(market, priced)
        return cls(fit, shares, equilibrium, answers, market, advice, diagnostics)

    def with_answers(self, tables: Mapping[str, pd.DataFrame]) -> "Findings":
        return replace(self, answers={**self.answers, **tables})

    def against(self, advice: Mapping[str, Equilibrium]) -> "Findings":
        """With the cost of following each model's `advice`, if this model is right."""
        if self.market is None or not self.answers:  # a brief model
            return self
        return self.with_answers({"mispricing": self.market.mispricing(advice)})

    def fit_tables(self) -> dict[str, pd.DataFrame]:
        fit = self.fit
        tables = {
            "summary": fit.summary().rename_axis("parameter"),
            "respondents": fit.respondents(),
        }
        tables |= {
            "utilities": fit.utilities(),
            "utilities_raw": fit.utilities("raw"),
            "importance_with_price": fit.importance("tested"),
            **self.diagnostics,
        }
        if len(fit.survey.codebook.attributes) > 1:
            tables["importance"] = fit.importance()
        if fit.covariates.names and fit.response.signed:
            tables["covariate_effects"] = fit.covariate_effects()
        if fit.response.has_budget:
            tables |= {"budgets": fit.budgets(), "constrained": fit.constrained()}
            if fit.survey.stated_budget is not None:
                tables["stated_budgets"] = fit.stated_budgets()
        return tables

    def market_tables(self) -> dict[str, pd.DataFrame]:
        """Each row carries the verdicts, since a spreadsheet travels without the printout."""
        tables, result = {}, self.equilibrium
        if self.advice is not None:
            tables["our_prices"] = advice_table(self.advice)
        if self.shares is not None:
            tables["shares"] = self.shares
        if result is not None:
            tables["equilibrium"] = result.table.assign(status=result.status)
            tables["equilibrium"].attrs["notes"] = result.notes
            if result.certified is not None:
                tables["equilibrium"]["draws_certified"] = result.certified
            if not result.others.columns.empty:
                tables["other_equilibria"] = result.others.rename(columns=str)
        tables |= self.answers
        notes = [(name, note) for name in tables for note in tables[name].attrs.get("notes", ())]
        verdicts = {"converged": self.fit.converged, "demand_converged": self.fit.demand_converged}
        tables = {name: table.assign(**verdicts) for name, table in tables.items()}
        if self.answers and self.market:
            tables["notes"] = pd.DataFrame(notes, columns=["table", "note"])
        return tables


def _segment_tables(fit: Fit, name: str) -> dict[str, pd.DataFrame]:
    memberships = membership_table(segmentation_of(fit), fit.survey)
    return {
        "segments": without_exposing_profiles(fit, _under(name, fit.segments)),
        "memberships": memberships.rename(columns="segment_{}".format).rename_axis(columns=None),
    }


def _under(name: str, make: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """Its warnings name the model, since a study has several."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BudgetCBCWarning)
        table = make()
    for note in table.attrs["notes"]:
        warn(f"Under {name}: {note}")
    return table


@dataclass(frozen=True, eq=False)
class StudyFindings(Mapping[str, Findings]):
    """Each model's findings by its name, and the `tables` that belong to no one model."""

    models: Mapping[str, Findings]
    tables: Mapping[str, pd.DataFrame]

    def __getitem__(self, name: str) -> Findings:
        return self.models[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.models)

    def __len__(self) -> int:
        return len(self.models)
