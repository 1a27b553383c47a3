"""Careless respondents, against closed forms. Those who attend always choose the None option."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import budgetcbc as bc
from budgetcbc.planning import laptop_study, truth_of
from budgetcbc.planning.simulation.answers import BudgetQuestion
from budgetcbc.planning.simulation.fieldwork import ORDINARY, Fieldwork

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

TASKS = 20
DESIGN = pd.DataFrame(
    {"task": np.repeat(range(TASKS), 2), "brand": ["A", "B"] * TASKS, "price": [500, 900] * TASKS}
)
PEOPLE = bc.Assumptions(
    partworths={"brand": {"A": 3.0, "B": 2.0}},
    partworth_spread=0.5,
    price_sensitivity=2.0,
    price_sensitivity_spread=0.2,
    budget_median=1200,
    budget_spread=0.4,
    stated_budget_sd=300,
)
REFUSERS = replace(PEOPLE, partworths={"brand": {"A": -50.0, "B": -50.0}})
CAREFUL = Fieldwork(0, 0, 0, 0, 0)


def simulated(people=PEOPLE, design=DESIGN, respondents=10_000, **habits):
    truth = truth_of(people, fieldwork="ordinary")
    truth = replace(truth, fieldwork=replace(CAREFUL, **habits)) if habits else truth
    return bc.simulate_answers(design, truth, respondents=respondents, seed=1)


def purchases(study):
    return study.choices["chosen"].to_numpy().reshape(-1, TASKS, 2).sum(axis=2)


def test_ordinary_clicks_rise_with_the_task_as_the_manual_says():
    trying = 0.88 * 0.98 * 0.99 ** np.maximum(np.arange(1, TASKS + 1) - 3, 0)
    expected = (1 - trying) * 2 / 2.3
    assert purchases(simulated(REFUSERS)).mean(axis=0) == pytest.approx(expected, abs=0.012)


def test_each_class_clicks_at_its_own_rate():
    study = simulated(REFUSERS, random_share=0.1, distracted_share=0.3, slip_rate=0.05)
    found = np.bincount(purchases(study).sum(axis=1)) / 10_000
    expected = stats.binom.pmf(np.arange(TASKS + 1)[:, None], TASKS, [1, 0.45, 0.05])
    assert found == pytest.approx(expected @ [0.1, 0.3, 0.6], abs=0.012)


def test_nobody_who_has_given_up_comes_back():
    clicks = purchases(simulated(REFUSERS, respondents=500, giving_up=0.5))
    assert (np.diff(clicks) >= 0).all() and not clicks[:, :3].any()
    assert clicks[:, 3].mean() == pytest.approx(0.5, abs=0.07)


def test_a_click_weighs_the_products_alike_in_tasks_of_any_size():
    design = pd.DataFrame({"task": [1, 2, 2, 2], "brand": list("AABB"), "price": [1, 2, 3, 9000]})
    choices = simulated(design=design, random_share=1, careless_none_weight=0.5).choices
    shares = choices.groupby("price")["chosen"].mean()
    assert shares.tolist() == pytest.approx([1 / 1.5, *[1 / 3.5] * 3], abs=0.015)
    assert choices.groupby(["id", "task"])["chosen"].sum().max() == 1


@pytest.mark.parametrize("unit", [1, 0.001, 1000])
def test_typed_budgets_are_round_and_a_tenth_low_in_any_currency(unit):
    people = replace(PEOPLE, budget_median=1200 * unit, stated_budget_sd=300 * unit)
    study = simulated(people, DESIGN.head(2), junk_budget_share=0)
    stated = study.respondents["stated_budget"].to_numpy()
    ratio = stated / np.exp(study.theta["log_budget"].to_numpy())

    assert np.log(ratio).mean() == pytest.approx(np.log(0.9), abs=0.01)
    assert ratio.std() / ratio.mean() == pytest.approx(300 / 1200, abs=0.015)
    amounts = set((stated / unit).round(6))
    usual = {amount for amount in amounts if 500 <= amount <= 3000}
    assert usual == {*range(500, 2000, 100), 2000, 2500, 3000}


def test_a_few_budgets_are_mistyped_and_random_people_make_theirs_up():
    right, typed, made_up = (
        simulated(design=DESIGN.head(2), **habit).respondents["stated_budget"]
        for habit in ({"slip_rate": 0}, {"junk_budget_share": 0.09}, {"random_share": 1})
    )
    faults = [np.isclose(typed, wrong).mean() for wrong in (right * 10, right / 10, 99_999)]
    assert faults == pytest.approx([0.03] * 3, abs=0.006)
    assert (typed == right).mean() == pytest.approx(1 - sum(faults))
    assert abs(np.log(made_up).corr(np.log(right))) < 0.03
    assert made_up.min() > 0 and made_up.median() == 1200


def test_a_normal_error_gives_no_negative_budget_among_careless_people():
    truth = replace(truth_of(PEOPLE), question=BudgetQuestion(2000))
    clean, typed = (
        bc.simulate_answers(DESIGN, replace(truth, fieldwork=habits), respondents=100, seed=1)
        for habits in (None, ORDINARY)
    )
    assert clean.respondents["stated_budget"].min() < 0 < typed.respondents["stated_budget"].min()


def test_a_seed_keeps_its_people_at_any_size_and_fieldwork():
    def answers(respondents=60, **options):
        options = {"fieldwork": "ordinary"} | options
        return bc.simulate_answers(DESIGN, PEOPLE, respondents=respondents, seed=4, **options)

    study, large, clean = answers(), answers(150), answers(fieldwork=None)
    assert large.choices.head(len(study.choices)).equals(study.choices)
    assert large.respondents.head(60).equals(study.respondents)
    assert answers(budget_question=False).choices.equals(study.choices)
    assert clean.theta.equals(study.theta) and not clean.choices.equals(study.choices)
    assert clean.choices.equals(answers(fieldwork="clean").choices)
    assert truth_of(study.truth, fieldwork="ordinary").key == study.truth.key != clean.truth.key
    assert replace(study.truth, fieldwork=CAREFUL).key != study.truth.key


def test_clicks_hide_no_mistake_of_units():
    people = replace(PEOPLE, budget_median=1.2)
    with pytest.warns(bc.BudgetCBCWarning, match="Under 1% of the simulated tasks"):
        bc.simulate_answers(DESIGN, people, respondents=50, seed=1, fieldwork="ordinary")


def test_an_unknown_fieldwork_is_refused():
    with pytest.raises(bc.InputError, match="Use 'clean' or 'ordinary'"):
        bc.simulate_answers(DESIGN, PEOPLE, respondents=5, fieldwork=True)


def test_those_who_click_past_their_budget_are_quicker_and_time_is_no_covariate():
    study = laptop_study(1, 400, fieldwork="ordinary")
    bought = study.choices[study.choices["chosen"] == 1]
    is_beyond = np.log(bought["price"]) > bought["id"].map(study.theta["log_budget"])
    is_careless = study.respondents["id"].map(is_beyond.groupby(bought["id"]).sum()) > 5
    seconds = study.respondents["duration"]

    assert 0.35 < seconds[is_careless].median() / seconds[~is_careless].median() < 0.65
    assert study.covariates == ["income", "funds", "payment"]
    np.testing.assert_array_equal(study.survey().duration, seconds)
