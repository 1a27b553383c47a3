"""Small surveys with arbitrary answers."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import budgetcbc as bc


def ragged_survey(seed, people=40, none=True, stated="exact", currency=1.0, picks=False, **reading):
    """Tasks differ in size and number, some are held out, and some budgets are not stated."""
    rng = np.random.default_rng(seed)
    rows = []
    for person in range(people):
        for task in range(rng.integers(2, 6)):
            size = rng.integers(2, 5)
            pick = rng.integers(size + 2 * none)
            rows += [(person, task, int(place == pick)) for place in range(size)]
    choices = pd.DataFrame(rows, columns=["id", "task", "chosen"])
    choices["brand"] = rng.choice(["a", "b"], len(choices))
    choices["hours"] = rng.choice([6.0, 7.5, 8.0], len(choices))
    choices["price"] = rng.choice([100, 150, 250, 400], len(choices)) * currency
    answer = rng.uniform(150, 600, people)
    answer[rng.random(people) < 0.2] = np.nan
    width = rng.choice([0, 100], people)
    respondents = pd.DataFrame(
        {
            "id": range(people),
            "income": rng.normal(30, 8, people),
            "pays": rng.permutation(np.resize(["cash", "credit"], people)),
            "low": answer * currency,
            "high": np.where(answer > 500, np.nan, answer + width) * currency,
        }
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bc.BudgetCBCWarning)
        survey = bc.read_survey(
            choices,
            respondent="id",
            task="task",
            choice="chosen",
            price="price",
            attributes=["brand", "hours"],
            numeric=["hours"],
            respondents=respondents,
            stated_budget={"exact": "low", "banded": ("low", "high"), None: None}[stated],
            none="implicit" if none else "absent",
            holdout=[3],
            **reading,
        )
    if not picks:
        return survey
    forced = np.where(survey.choice < 0, rng.integers(np.diff(survey.task_start)), -1)
    return replace(survey, forced_pick=forced)


def quick_fit(model, survey, **options):
    """A fit that is too short to converge."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bc.BudgetCBCWarning)
        return model.fit(
            survey, **{"seed": 1, "chains": 2, "draws": 40, "progress": False} | options
        )
