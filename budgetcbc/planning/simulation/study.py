"""A simulated survey together with the truth behind it."""

import os
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.checks import folder_path, require_one_of, whole_number
from budgetcbc.errors import InputError, warn
from budgetcbc.files import csv_bytes, write_together
from budgetcbc.market import Population
from budgetcbc.planning.simulation.answers import simulate_choices, with_bases
from budgetcbc.planning.simulation.assumptions import Assumptions, assumed_truth, plain_question
from budgetcbc.planning.simulation.fielded_design import (
    CHOICE_COLUMNS,
    RESPONDENT_COLUMNS,
    DesignLike,
    open_design,
    read_questionnaire,
)
from budgetcbc.planning.simulation.fieldwork import NAMED, log_normal
from budgetcbc.planning.simulation.random_streams import Streams
from budgetcbc.planning.simulation.truth import Truth
from budgetcbc.planning.simulation.truth_from_fit import fitted_truth
from budgetcbc.results import Fit
from budgetcbc.survey import Survey, read_survey
from budgetcbc.tables import limits
from budgetcbc.tables.cell_keys import level_key
from budgetcbc.tables.opening import read_table
from budgetcbc.text import counted

# With fewer purchases than this, some assumption is probably in another unit than the prices.
_FEWEST_PURCHASES = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedStudy:
    """What a survey would give, and what it cannot: `theta`, `parameters` and `population()`."""

    choices: pd.DataFrame  # id, task, the attributes, price, chosen
    respondents: pd.DataFrame  # id, any version, the covariates, stated_budget if it was asked
    products: pd.DataFrame  # a market to price; empty unless the study comes with one
    theta: pd.DataFrame  # indexed by id
    parameters: pd.Series  # the true values, indexed like the rows of a fit's summary
    truth: Truth
    holdout_tasks: tuple[int, ...] = ()
    _duration: str | None = None  # the column of `respondents` that holds their seconds, if any

    def __repr__(self) -> str:
        bought = self.choices.groupby(["id", "task"])["chosen"].max()
        return (
            f"<SimulatedStudy: {counted(len(self.respondents), 'respondent')}, "
            f"{counted(len(bought), 'task')}, the None option chosen in {1 - bought.mean():.0%}>"
        )

    @property
    def covariates(self) -> list[str]:
        return [
            name for name in self.respondents if name not in (*RESPONDENT_COLUMNS, self._duration)
        ]

    @property
    def attributes(self) -> list[str]:
        return [name for name in self.choices if name not in CHOICE_COLUMNS]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Those that say anything, by the name of their file."""
        tables = {name: getattr(self, name) for name in ("choices", "respondents", "products")}
        return {f"{name}.csv": table for name, table in tables.items() if table.shape[1] > 1}

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the `tables` for `budgetcbc init`, and return their paths."""
        target = folder_path(folder)
        contents = {target / name: csv_bytes(table) for name, table in self.tables.items()}
        write_together(contents)
        return list(contents)

    def survey(self, **overrides: Any) -> Survey:
        """The answers as a `Survey`. `overrides` replace arguments of `read_survey`."""
        codebook = with_bases(self.truth.codebook, read_table(self.choices))
        attributes = overrides.get("attributes") or self.attributes
        arguments: dict[str, Any] = {
            "respondent": "id",
            "task": "task",
            "choice": "chosen",
            "price": "price",
            "attributes": attributes,
            "numeric": [name for name in codebook.numeric if name in attributes],
            "specific": [name for name in codebook.specific if name in attributes],
            "interactions": [pair for pair in codebook.interactions if {*pair} <= {*attributes}],
            "respondents": self.respondents,
            "stated_budget": "stated_budget" if "stated_budget" in self.respondents else None,
            "duration": self._duration if self._duration in self.respondents else None,
            "none": "implicit",
            "holdout": self.holdout_tasks,
        }
        # In the truth's order, so that a fit has the same base levels as `parameters`.
        ordered = {
            name: _in_order(self.choices[name], levels) for name, levels in codebook.levels.items()
        }
        return read_survey(self.choices.assign(**ordered), **arguments | overrides)

    def consumers(self, size: int = 2**16, seed: int = 0) -> pd.DataFrame:
        """θ of `size` new people. They do not depend on who was surveyed."""
        return self.truth.consumers(size, seed)

    def population(self, size: int = 2**16, seed: int = 0) -> Population:
        """The true population, for true shares and Nash prices."""
        return self.truth.population(self.choices, size, seed)


def _in_order(cells: pd.Series, levels: tuple[str, ...]) -> pd.Categorical:
    keys = [level_key(level) for level in levels]
    shown = sorted(cells.dropna().unique(), key=lambda cell: keys.index(level_key(cell)))
    return pd.Categorical(cells, shown)


def truth_of(
    source: Assumptions | Fit | Truth,
    *,
    stated_budget_sd: float | None = None,
    fieldwork: str | None = None,
) -> Truth:
    """The population behind simulated answers, small enough to send to other processes.

    `stated_budget_sd` and `fieldwork` replace what `source` says, as in `simulate_answers`.
    """
    if isinstance(source, Assumptions):
        truth = assumed_truth(source)
    elif isinstance(source, Fit):
        truth = fitted_truth(source)
    elif isinstance(source, Truth):
        truth = source
    else:
        raise InputError(
            f"Answers are simulated from Assumptions or a Fit, not from a {type(source).__name__}. "
            "Pass bc.Assumptions(...) or bc.load_fit(path)."
        )
    if fieldwork is not None:
        require_one_of("fieldwork", fieldwork, NAMED)
        truth = replace(truth, fieldwork=NAMED[fieldwork])
    if stated_budget_sd is not None:
        _require_budgets(truth)
        typical = np.exp(truth.intercept["log_budget"])
        truth = replace(truth, question=plain_question(stated_budget_sd, typical))
    is_changed = fieldwork is not None or stated_budget_sd is not None
    if is_changed and truth.fieldwork and truth.question:
        truth = replace(truth, question=log_normal(truth.question, truth.median_budget))
    return truth


def simulate_answers(
    design: DesignLike,
    people: Assumptions | Fit | Truth,
    *,
    respondents: int,
    seed: int | None = None,
    budget_question: bool | None = None,
    stated_budget_sd: float | None = None,
    fieldwork: str | None = None,
) -> SimulatedStudy:
    """Have simulated people answer a design. Every task offers none as well.

    Args:
        design: a `Design`, or a table with a row per product: task, the attributes and price,
            and optionally version, concept and holdout. Versions are dealt in turn.
        people: `Assumptions`, or an earlier fit, which stands for the population it predicts.
        respondents: how many. With one `seed`, a larger sample starts with a smaller one.
        budget_question: whether to ask it; by default, if `people` says how it is answered.
            Choices are the same either way.
        stated_budget_sd: the error of those answers in money, in place of what `people` says.
        fieldwork: "clean" if everyone answers as the model says, or "ordinary" if some click at
            random, give up or slip, and budgets are stated as people type them. By default it is
            clean, unless `people` is a fit that estimated its careless answers.
    """
    count = whole_number("respondents", respondents, 1)
    limits.require_within(limits.RESPONDENTS, count, "respondents", "The study", "Ask fewer.")
    streams = Streams.separate(seed if seed is None else whole_number("seed", seed, 0))
    truth = truth_of(people, stated_budget_sd=stated_budget_sd, fieldwork=fieldwork)
    truth = _asked(truth, budget_question)
    questionnaire = read_questionnaire(open_design(design), truth.codebook)
    truth = replace(truth, coding=truth.checked_codebook(questionnaire.products))
    shown, versions = questionnaire.dealt(count)
    study = _meant(truth, shown, pd.DataFrame(), streams)
    study.respondents.insert(1, "version", versions)
    # Before any careless click, which would hide the fault.
    if study.choices["chosen"].sum() < _FEWEST_PURCHASES * len(shown.groupby(["id", "task"])):
        warn(
            f"Under {_FEWEST_PURCHASES:.0%} of the simulated tasks end in a purchase. Check that "
            "budgets and price sensitivity are in the unit of the design's prices."
        )
    return replace(_fielded(study, streams, timed=False), holdout_tasks=questionnaire.holdout_tasks)


def simulate_study(
    truth: Truth, design: pd.DataFrame, products: pd.DataFrame, rng: np.random.Generator | Streams
) -> SimulatedStudy:
    """Draw a person for each `id` in `design`, and have them answer it.

    Unless the fieldwork is clean, `respondents` also has each one's `duration` in seconds.
    """
    streams = Streams.of(rng)
    return _fielded(_meant(truth, design, products, streams), streams, timed=True)


def _meant(
    truth: Truth, design: pd.DataFrame, products: pd.DataFrame, streams: Streams
) -> SimulatedStudy:
    """People and the choices that they make when they attend."""
    ids = pd.Index(design["id"].unique(), name="id")
    people, theta, parameters = truth.people(len(ids), streams)
    people, theta = people.set_axis(ids), theta.set_axis(ids)
    for name in people:
        if name.casefold() in RESPONDENT_COLUMNS:
            raise InputError(f"A covariate of simulated people cannot be {name!r}. Rename it.")
    choices = simulate_choices(design, theta, truth.response, streams, truth.codebook)
    return SimulatedStudy(choices, people.reset_index(), products, theta, parameters, truth)


def _fielded(study: SimulatedStudy, streams: Streams, timed: bool) -> SimulatedStudy:
    """With any careless clicks, and any stated budgets."""
    truth, people, typed = study.truth, study.respondents, None
    if truth.fieldwork is not None:
        choices, is_random, seconds = truth.fieldwork.answered(study.choices, streams)
        study = replace(study, choices=choices, _duration="duration" if timed else None)
        if timed:
            people = people.assign(duration=np.ceil(seconds).astype(int))
        if truth.question is not None:
            typed = partial(
                truth.fieldwork.typed,
                is_random=is_random,
                typical=truth.median_budget,
                streams=streams,
                rounds=not truth.question.band_edges,  # nobody rounds before ticking a band
            )
    # Drawn last, so that asking for budgets changes no choice.
    if truth.question is not None:
        stated = truth.question.answers(study.theta["log_budget"].to_numpy(), streams, typed)
        people = people.assign(stated_budget=stated)
    return replace(study, respondents=people)


def _asked(truth: Truth, budget_question: bool | None) -> Truth:
    if budget_question not in (None, True, False):
        raise InputError(f"budget_question must be True or False, not {budget_question!r}.")
    if budget_question and truth.question is None:
        _require_budgets(truth)
        raise InputError(
            "The budget question needs stated_budget_sd, the error of its answers. Give it, or "
            "leave the question out."
        )
    return truth if budget_question in (None, True) else replace(truth, question=None)


def _require_budgets(truth: Truth) -> None:
    if not truth.response.has_budget:
        raise InputError(
            "These people have no budgets to state. Leave out the budget question, or simulate "
            "from a BudgetModel's fit or from Assumptions with a budget_median."
        )
