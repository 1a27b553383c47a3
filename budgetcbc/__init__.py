"""Choice-based conjoint analysis with budget constraints."""

from importlib import import_module
from types import ModuleType

from budgetcbc.aggregate import AggregateFit, fit_aggregate
from budgetcbc.classical import LogitFit, fit_logit
from budgetcbc.comparison import compare, demand_curves
from budgetcbc.errors import BudgetCBCWarning, InputError
from budgetcbc.estimators import BudgetModel, CensoredModel, DummyPriceModel, LinearModel
from budgetcbc.market import Equilibrium, Market, Population
from budgetcbc.model.prior import Prior
from budgetcbc.planning import Assumptions, SimulatedStudy, simulate_answers
from budgetcbc.planning.design import Design, generate_design
from budgetcbc.planning.sizing import Plan, plan_study
from budgetcbc.results import Fit, load_fit
from budgetcbc.survey import Survey, read_survey
from budgetcbc.survey.counts import count_choices
from budgetcbc.survey.screens import screen
from budgetcbc.tables.export import export

__all__ = [
    "AggregateFit",
    "Assumptions",
    "BudgetCBCWarning",
    "BudgetModel",
    "CensoredModel",
    "Design",
    "DummyPriceModel",
    "Equilibrium",
    "Fit",
    "InputError",
    "LinearModel",
    "LogitFit",
    "Market",
    "Plan",
    "Population",
    "Prior",
    "SimulatedStudy",
    "Survey",
    "compare",
    "count_choices",
    "demand_curves",
    "export",
    "fit_aggregate",
    "fit_logit",
    "generate_design",
    "load_fit",
    "plan_study",
    "plots",
    "read_survey",
    "screen",
    "simulate_answers",
]


def __getattr__(name: str) -> ModuleType:
    """`plots` is loaded on first use, since Matplotlib is slow to import."""
    if name == "plots":
        return import_module("budgetcbc.report.plots")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
