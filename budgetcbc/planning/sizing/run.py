"""Checking a plan, running its fits and collecting them."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.checks import folder_path, is_share, pairs, require_one_of, whole_number
from budgetcbc.errors import InputError
from budgetcbc.estimators import BudgetModel
from budgetcbc.jobs.run import Outcomes, run_jobs
from budgetcbc.market.products import read_products
from budgetcbc.planning.simulation.assumptions import Assumptions
from budgetcbc.planning.simulation.fielded_design import DesignLike, open_design, read_questionnaire
from budgetcbc.planning.simulation.study import simulate_answers, truth_of
from budgetcbc.planning.simulation.truth import Truth
from budgetcbc.planning.sizing.candidates import FACTORS, Candidate, candidates, stretched
from budgetcbc.planning.sizing.plan import Plan
from budgetcbc.planning.sizing.scoring import TrueMarket
from budgetcbc.planning.sizing.tables import MEASURES
from budgetcbc.planning.sizing.trial import Trials
from budgetcbc.progress import Reporter
from budgetcbc.results import Fit
from budgetcbc.tables.table import TableLike

_TRUE_CONSUMERS = 2**17
# Fewer might all happen to buy nothing, which sets off a warning about units.
_FEWEST_IN_EXAMPLE = 100


def plan_study(
    design: DesignLike,
    people: Assumptions | Fit | Truth,
    products: TableLike,
    *,
    respondents: Sequence[int],
    tasks: Sequence[int] | None = None,
    top_prices: Sequence[float] | None = None,
    budget_question: Sequence[bool] = (False, True),
    stated_budget_sd: float | None = None,
    fieldwork: str | None = None,
    surveys: int = 20,
    tolerance: float = 0.05,
    measure: str = "price_error",
    fixed: Mapping[str, float] | None = None,
    ceiling: float | None = None,
    model: BudgetModel | None = None,
    draws: int = 500,
    seed: int = 1,
    executor: Executor | None = None,
    folder: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Plan:
    """Simulate, fit and price `surveys` surveys of each study, and score them against the truth.

    A study is a combination of `respondents`, `tasks`, `top_prices` and `budget_question`.

    Args:
        design: a `Design` or a table, as in `simulate_answers`. A study takes the first `tasks`
            of each version, holdouts aside. Its prices are stretched evenly from the lowest,
            which stays, to the top price.
        people: the truth to simulate from.
        products: the market to price, as in `Market`, with costs.
        stated_budget_sd: the error of stated budgets, in place of what `people` says.
        fieldwork: "clean" or "ordinary", as in `simulate_answers`. Size a real study with
            "ordinary", or from a fit that estimated its careless answers.
        tolerance: the largest acceptable mean of `measure`, as a fraction.
        measure: "price_error" or "profit_lost".
        fixed: prices that do not move, by product.
        ceiling: the highest price allowed, in truth and in every study. Without it the truth has
            none, and a study has its own top price.
        model: by default the budget model, with the covariates that `people` have and, unless
            the fieldwork is clean, the kind of error that their stated budgets have.
        draws: for each of two chains. A fit that falls short is rerun four times as long.
        executor: where the fits run; by default in local processes.
        folder: keeps finished fits, so that a stopped or enlarged plan reuses them.
    """
    _check_settings(tolerance, measure, model)
    folder = None if folder is None else folder_path(folder)
    truth = truth_of(people, stated_budget_sd=stated_budget_sd, fieldwork=fieldwork)
    shown = _fitted_tasks(design, truth)
    studies = candidates(shown, respondents, tasks, top_prices, budget_question)
    numbers = range(1, whole_number("surveys", surveys, 2) + 1)
    draws, seed = whole_number("draws", draws, 4), whole_number("seed", seed, 0)
    _check_question(truth, studies)

    enough = max(shown["version"].nunique(), _FEWEST_IN_EXAMPLE)
    example = simulate_answers(shown, truth, respondents=enough, seed=0)
    population = example.population(_TRUE_CONSUMERS)
    offered = read_products(products, population.codebook).frame()
    held = dict(pairs("fixed", fixed, '{"basic": 499}'))
    market = TrueMarket(population, offered, held, ceiling)
    model = model or BudgetModel(covariates=truth.covariates, **stated_options(truth))
    limit = None if ceiling is None else float(ceiling)
    trials = Trials(shown, truth, offered, held, limit, model, draws, seed)
    for study in studies:
        trials.check(study)

    tops = sorted({study.top_price for study in studies})
    notes = market.notes(float(shown["price"].min()), tops)
    # Survey by survey, so that a run that is stopped has as much of every study.
    jobs = {(*study, number): trials.job(study, number) for number in numbers for study in studies}
    Reporter(progress).say(
        f"The plan has {len(studies):,} studies of {len(numbers):,} surveys: {len(jobs):,} fits."
    )
    fits, prices = _collected(list(jobs), run_jobs(jobs, executor, folder, progress), offered)
    return Plan(
        market.scores(prices).join(fits),
        prices,
        market.equilibrium.prices,
        _price_levels(shown, tops),
        measure,
        float(tolerance),
        ceiling is not None,
        tuple(notes),
        _assumed(truth, studies, model),
    )


def stated_options(truth: Truth) -> dict[str, Any]:
    """The arguments of `BudgetModel` that suit the budgets stated in real fieldwork."""
    if truth.fieldwork is None or truth.question is None:
        return {}
    return {
        "stated_error": "lognormal" if truth.question.in_logs else "normal",
        "stated_bias": truth.question.bias is not None,
    }


def _assumed(truth: Truth, studies: list[Candidate], model: BudgetModel) -> str:
    if not any(study.budget_question for study in studies):
        truth = replace(truth, question=None)
    fits = "allow for careless answers" if model.careless else "take every answer at face value"
    return f"{truth.assumed_fieldwork} The fits {fits}."


def _fitted_tasks(design: DesignLike, truth: Truth) -> pd.DataFrame:
    """Without the holdouts, under the headers version, task, the attributes and price."""
    if "version" in truth.codebook.attributes:
        raise InputError("In a plan, an attribute cannot be called 'version'. Rename it.")
    asked = read_questionnaire(open_design(design), truth.codebook)
    truth.checked_codebook(asked.products)
    table = asked.products.frame.reset_index(drop=True)
    table.insert(0, "version", np.repeat(np.arange(len(asked.sizes)) + 1, asked.sizes))
    return table[~table["task"].isin(asked.holdout_tasks)]


def _check_settings(tolerance: Any, measure: Any, model: Any) -> None:
    if not is_share(tolerance):
        raise InputError(f"tolerance is {tolerance!r}. Give a fraction, such as 0.05 for 5%.")
    require_one_of("measure", measure, MEASURES)
    if not isinstance(model, BudgetModel | None):
        raise InputError(f"model must be a BudgetModel, not a {type(model).__name__}.")


def _check_question(truth: Truth, studies: list[Candidate]) -> None:
    if truth.question is None and any(study.budget_question for study in studies):
        raise InputError(
            "The budget question cannot be simulated, since nothing says how it is answered. Give "
            "stated_budget_sd, for people with budgets, or set budget_question to [false]."
        )


def _collected(
    names: list[tuple[Any, ...]], outcomes: Outcomes[tuple[Any, ...]], products: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """How each fit ended, and its prices. A failed one keeps its row."""
    names = sorted(names)
    failed = {"status": "failed", "converged": False, "prices": [np.nan] * len(products)}
    fits = pd.DataFrame(
        [outcomes.results.get(name, failed) for name in names],
        pd.MultiIndex.from_tuples(names, names=[*FACTORS, "survey"]),
    )
    prices = pd.DataFrame(fits.pop("prices").tolist(), fits.index, products["product"])
    return fits.assign(failure=[outcomes.failures.get(name, "") for name in names]), prices


def _price_levels(design: pd.DataFrame, tops: list[float]) -> pd.DataFrame:
    levels = [np.unique(stretched(design, top)["price"]) for top in tops]
    table = pd.DataFrame(levels, pd.Index(tops, name="top_price"))
    return table.rename(columns=lambda place: f"level_{place + 1}")
