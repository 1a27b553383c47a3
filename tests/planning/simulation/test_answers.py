import numpy as np
import pandas as pd
import pytest

from budgetcbc.model.responses import BudgetResponse, LinearResponse
from budgetcbc.planning import simulate_choices

TASKS = 20_000


def repeated_task():
    task = pd.DataFrame({"brand": ["a", "b", "a"], "size": [1, 2, 3], "price": [2.0, 5.0, 10.0]})
    return pd.DataFrame({"id": "ann", "task": range(TASKS)}).merge(task, how="cross")


@pytest.mark.parametrize(
    ("response", "leading", "price_utility"),
    [
        (BudgetResponse(), np.log([10, 2]), [2 * np.log(0.8), 2 * np.log(0.5), -np.inf]),
        (LinearResponse(), np.log([0.2]), [-0.4, -1.0, -2.0]),
    ],
)
def test_choices_follow_the_logit_formula(response, leading, price_utility):
    theta = pd.DataFrame(
        [[*leading, 0.5, 1.0, 0.1]],
        index=["ann"],
        columns=[*response.parameters, "brand=a", "brand=b", "size"],
    )
    answers = simulate_choices(repeated_task(), theta, response, np.random.default_rng(1))

    odds = np.exp(np.array([0.6, 1.2, 0.8]) + price_utility)
    shares = answers.groupby("price")["chosen"].mean().to_numpy()
    assert shares == pytest.approx(odds / (1 + odds.sum()), abs=0.012)
    assert ((shares == 0) == (odds == 0)).all()
    assert answers.groupby("task")["chosen"].sum().max() == 1


def test_each_person_answers_with_their_own_budget_and_the_design_is_left_alone():
    design = pd.DataFrame(
        {"id": [2, 1, 2, 1], "task": 1, "brand": "a", "price": [5, 5, 50, 50]}, index=[7, 7, 3, 1]
    )
    before = design.copy()
    theta = pd.DataFrame(
        {"log_budget": np.log([1, 10]), "log_price_sensitivity": 0.0, "brand=a": 50.0}, index=[1, 2]
    )
    answers = simulate_choices(design, theta, BudgetResponse(), np.random.default_rng(1))

    assert answers["chosen"].tolist() == [1, 0, 0, 0]
    pd.testing.assert_frame_equal(design, before)
