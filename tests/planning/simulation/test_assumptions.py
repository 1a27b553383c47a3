import pickle
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.special import roots_hermitenorm

import budgetcbc as bc
from budgetcbc.planning import truth_of

STATED = {
    "partworths": {"brand": {"A": 2.0, "B": 1.0}, "memory": {16: 0.5}, "hours": 0.05},
    "partworth_spread": {"brand": 0.8, "memory": 0.3, "hours": 0.02},
    "price_sensitivity": 1.3,
    "price_sensitivity_spread": 0.4,
    "budget_median": 1000,
    "budget_spread": 0.5,
    "stated_budget_sd": 100,
}
INCOME = {"mean": 2400, "sd": 2000, "correlation": 0.7}
FUNDS = {"mean": 8000, "sd": 5000, "correlation": -0.3}
TASK = pd.DataFrame(
    {"task": 1, "brand": ["A", "B"], "memory": [16, 8], "hours": [6, 10], "price": [1100, 600]}
)
# Two versions that differ in their number of tasks, and tasks that differ in size.
RAGGED = pd.DataFrame(
    [
        (7, 10, 1, "A", 8, 6, 600, 0),
        (7, 10, 2, "B", 16, 8, 900, 0),
        (7, 20, 1, "B", 8, 9, 700, 1),
        (9, 1, 1, "B", 8, 7, 500, 0),
        (9, 2, 1, "A", 16, 6, 1500, 1),
        (9, 3, 1, "A", 16, 10, 800, 0),
        (9, 3, 2, "B", 16, 6, 600, 0),
        (9, 3, 3, "A", 8, 7.5, 1200, 0),
    ],
    columns=["version", "task", "concept", "brand", "memory", "hours", "price", "holdout"],
)
UNMARKED = RAGGED.drop(columns=["concept", "holdout"])
TWO_TASKS = pd.concat([TASK, TASK.assign(task=2)], ignore_index=True)


def assumed(**changes):
    return bc.Assumptions(**STATED | changes)


def simulate(design=RAGGED, respondents=40, seed=1, budget_question=None, **changes):
    people = assumed(**changes)
    return bc.simulate_answers(
        design, people, respondents=respondents, seed=seed, budget_question=budget_question
    )


def shares(study):
    return study.choices.groupby("brand")["chosen"].mean().to_numpy()


def test_alike_people_without_budgets_choose_by_the_logit_formula():
    people = bc.Assumptions(
        partworths={"buy": 1.0, "hours": 0.1},
        partworth_spread=0,
        price_sensitivity=0.002,
        price_sensitivity_spread=0,
    )
    design = TASK[["task", "hours", "price"]]
    study = bc.simulate_answers(design, people, respondents=20_000, seed=1)

    odds = np.exp([1 + 0.6 - 2.2, 1 + 1.0 - 1.2])
    chosen = study.choices.groupby("hours")["chosen"].mean().to_numpy()
    assert chosen == pytest.approx(odds / (1 + odds.sum()), abs=0.012)
    assert list(study.respondents) == ["id", "version"]


def test_choices_and_the_true_market_match_quadrature():
    nodes, weights = roots_hermitenorm(12)
    budget = 1000 * np.exp(0.5 * (deviate := np.linspace(-5, 5, 201)))[:, None, None, None]
    alpha = 1.3 * np.exp(0.4 * nodes)[:, None, None]
    first = np.exp(2.8 + np.hypot(0.8, 0.3) * nodes)[:, None]
    first = first * np.maximum(1 - 1100 / budget, 0) ** alpha
    second = np.exp(1.5 + 0.8 * nodes) * np.maximum(1 - 600 / budget, 0) ** alpha
    mass = np.einsum("a,b,c,d->abcd", np.exp(-(deviate**2) / 2), weights, weights, weights)
    exact = [np.average(odds / (1 + first + second), weights=mass) for odds in (first, second)]

    spreads = {"brand": 0.8, "memory": 0.3, "hours": 0}
    study = simulate(TASK, 20_000, partworth_spread=spreads)
    market = bc.Market(study.population(), TASK.drop(columns="task").assign(product=["a", "b"]))
    assert shares(study) == pytest.approx(exact, abs=0.012)
    assert market.shares()["share"].to_numpy()[:2] == pytest.approx(exact, abs=0.001)

    bought = study.choices.query("chosen == 1")
    budgets = np.exp(study.theta["log_budget"][bought["id"]].to_numpy())
    assert 0.95 < (bought["price"] / budgets).max() < 1


def test_finances_and_stated_budgets_are_as_assumed():
    finances = {"income": INCOME, "funds": FUNDS}
    study = simulate(TASK, 40_000, finances=finances, stated_budget_skipped=0.1)
    people, log_budget = study.respondents.set_index("id"), study.theta["log_budget"]

    assert study.covariates == ["income", "funds"]
    assert np.exp(log_budget.median()) == pytest.approx(1000, rel=0.012)
    assert log_budget.std() == pytest.approx(0.5, rel=0.02)
    for name, stated in finances.items():
        found = [people[name].mean(), people[name].std(), people[name].corr(log_budget)]
        assert found == pytest.approx(list(stated.values()), rel=0.03, abs=0.015)
        slope = np.polyfit(people[name], log_budget, 1)[0]
        assert slope == pytest.approx(study.parameters[f"effect[{name}, log_budget]"], rel=0.05)
    error = people["stated_budget"] - np.exp(log_budget)
    assert [error.mean(), error.std()] == pytest.approx([0, 100], abs=2)
    assert error.isna().mean() == pytest.approx(0.1, abs=0.01)


def test_a_ragged_design_is_dealt_in_turn_and_keeps_its_holdouts():
    before, study = RAGGED.copy(), simulate(respondents=41)
    survey = study.survey()

    assert study.respondents["version"].tolist() == [7, 9] * 20 + [7]
    assert survey.price.tolist() == (RAGGED["price"].tolist() * 21)[:-5]
    assert np.diff(survey.task_start)[:5].tolist() == [2, 1, 1, 1, 3]
    assert survey.held_out[:5].tolist() == [False, True, False, True, False]
    assert survey.codebook.numeric == ("hours",)
    assert survey.row_chosen.tolist() == (study.choices["chosen"] == 1).tolist()
    pd.testing.assert_frame_equal(RAGGED, before)


def test_a_shuffled_file_with_other_headers_gives_the_same_answers(tmp_path):
    headers = {"version": "Block", "task": "Choice set", "concept": "Alt", "brand": "BRAND"}
    written = RAGGED.sample(frac=1, random_state=1).rename(columns=headers)
    written.to_csv(tmp_path / "design.csv", sep=";", decimal=",", index=False)
    study, expected = simulate(tmp_path / "design.csv"), simulate()

    assert study.choices["chosen"].equals(expected.choices["chosen"])
    assert np.array_equal(study.survey().design, expected.survey().design)
    assert simulate(expected.choices).choices.equals(expected.choices)


def test_the_survey_is_coded_like_the_truth():
    worths = {"hours": 0.05, "memory": {16: 2.0, 8: 1.0}, "brand": {"A": 0.5, "B": 0}}
    study = simulate(partworths=worths)
    terms = ("hours", "memory=16", "memory=8", "brand=A")

    assert study.survey().codebook.terms == terms
    means = study.parameters[[f"mean[{term}]" for term in terms]]
    assert means.tolist() == pytest.approx([0.05, 2, 1, 0.5])


def test_one_seed_gives_the_same_people_whatever_else_differs():
    options = {"finances": {"income": INCOME, "funds": FUNDS}, "stated_budget_skipped": 0.2}
    small, large = simulate(respondents=21, **options), simulate(respondents=60, **options)
    unasked = simulate(respondents=21, budget_question=False, **options)
    dearer = simulate(RAGGED.assign(price=RAGGED["price"] * 2), 21, **options)

    assert large.choices.head(len(small.choices)).equals(small.choices)
    assert large.respondents.head(21).equals(small.respondents)
    assert unasked.choices.equals(small.choices)
    assert unasked.respondents.equals(small.respondents.drop(columns="stated_budget"))
    assert dearer.respondents.equals(small.respondents)
    assert not simulate(respondents=21, seed=2, **options).choices.equals(small.choices)


def test_a_key_survives_pickling_and_toml_and_changes_with_any_assumption():
    worths = tomllib.loads("brand = { A = 2, B = 1 }\nmemory = { 16 = 0.5 }\nhours = 0.05")
    people = assumed(partworths=worths, finances={"income": INCOME})
    key = truth_of(assumed(finances={"income": INCOME})).key
    worths["brand"]["A"] = 9

    assert truth_of(pickle.loads(pickle.dumps(people))).key == key
    assert pickle.loads(pickle.dumps(truth_of(people))).key == key
    changes = [
        {},
        {"finances": {"income": INCOME | {"mean": 2500}}},
        {"partworths": worths},
        {"stated_budget_skipped": 0.1},
        *({name: value * 1.01} for name, value in list(STATED.items())[2:]),
    ]
    keys = {key, *(truth_of(assumed(**change)).key for change in changes)}
    assert len(keys) == 1 + len(changes)


def worths(**changes):
    return {"partworths": STATED["partworths"] | changes}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"partworths": {}}, "partworths is empty"),
        ({"partworths": [1, 2]}, "must pair names with values"),
        ({"partworths": {"hours": 0.1}}, "needs 'buy'"),
        (worths(buy=1), "already hold the worth of buying"),
        (worths(price=-0.1), "price has no part-worths"),
        (worths(memory={16: "much"}), r"partworths\['memory'\]\['16'\] is 'much'"),
        (worths(memory={16: 1, "16.0": 2}), "twice"),
        (worths(hours=np.nan), "Give a number"),
        ({"partworth_spread": 0.8}, "'hours' is per unit"),
        ({"partworth_spread": {"brand": 1, "hours": 0}}, "lacks memory"),
        ({"partworth_spread": {"brnd": 1}}, "Did you mean 'brand'"),
        ({"price_sensitivity": -1}, "above 0"),
        ({"price_sensitivity_spread": -1}, "zero or more"),
        ({"price_sensitivity_spread": 40}, "not a percentage"),
        ({"budget_median": None}, "budget_spread needs budget_median"),
        ({"budget_spread": None}, "needs budget_spread"),
        ({"budget_spread": 400}, "not an amount of money"),
        ({"stated_budget_sd": 0}, "above 0"),
        ({"stated_budget_skipped": 5}, "share below 1"),
        ({"finances": {"income": {"mean": 1}}}, "exactly mean, sd and correlation"),
        ({"finances": {"a": INCOME, "b": INCOME, "c": INCOME}}, "add up to 1.47"),
    ],
)
def test_faulty_assumptions_are_refused_on_entry(changes, message):
    with pytest.raises(bc.InputError, match=message):
        assumed(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (worths(brand={"A": 2}), "'B' is not a known level of 'brand'"),
        (worths(brand={"A": 2, "B": 1, "C": 0}), "never shows brand=C"),
        (worths(memory={32: 1}), "levels 8 and 16 of 'memory' have no part-worth"),
        (worths(memory={8: -1, 16: 1}), "no base level"),
        (worths(brand=1), "'brand' is 'A', not a number"),
        ({"design": RAGGED.drop(columns="memory")}, "has no attribute 'memory'"),
        ({"design": RAGGED.assign(colour="red")}, "no part-worths for 'colour'"),
        ({"design": RAGGED.drop(columns="price")}, "no column 'price'"),
        ({"design": RAGGED.replace({900: np.nan})}, "version 7, task 10: 'price' is empty"),
        ({"design": RAGGED.replace({900: -900})}, "negative"),
        ({"design": RAGGED.assign(concept=1)}, "appears twice"),
        ({"design": RAGGED.assign(holdout=RAGGED["task"] == 20)}, "same places in every version"),
        ({"design": RAGGED.assign(holdout="perhaps")}, "Write 1 for a held-out task"),
        ({"design": RAGGED.assign(holdout=1)}, "every task is held out"),
        ({"design": UNMARKED.assign(id=range(8))}, "'id' seems to name .* a single task"),
        ({"design": UNMARKED.assign(subject=["art", "law"] * 4)}, "'subject' .* several versions"),
        ({"design": [1, 2]}, "a path or a DataFrame"),
        ({"respondents": 0}, "whole number"),
        ({"seed": -1}, "whole number"),
        ({"budget_question": "no"}, "True or False"),
        ({"budget_question": True, "stated_budget_sd": None}, "needs stated_budget_sd"),
        ({"finances": {"version": INCOME}}, "cannot be 'version'"),
    ],
)
def test_a_design_that_does_not_fit_the_assumptions_is_refused(changes, message):
    with pytest.raises(bc.InputError, match=message):
        simulate(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"budget_median": 1.0}, "in the unit of the design's prices"),
        ({"design": RAGGED.replace({"version": {7: 0}})}, "version 0 is dealt like any other"),
        ({"design": pd.concat([TWO_TASKS] * 2, ignore_index=True)}, r"starts again.*\(row 4\)"),
    ],
)
def test_likely_slips_are_warned_of(changes, message):
    with pytest.warns(bc.BudgetCBCWarning, match=message):
        simulate(**changes)


@pytest.mark.filterwarnings("error")
def test_earlier_choices_and_rows_in_order_of_concept_are_no_slips():
    earlier = simulate(UNMARKED)
    again = simulate(earlier.choices.merge(earlier.respondents[["id", "version"]]))
    assert again.choices.equals(earlier.choices)
    assert simulate(TWO_TASKS.sort_values("brand")).choices.equals(simulate(TWO_TASKS).choices)


def test_a_saved_design_is_answered_like_the_design_itself(tmp_path):
    levels = {"-": 1.0, "+2 years": 2.0, "'til it breaks": 1.5}
    design = bc.generate_design({"cover": list(levels)}, [500, 900], tasks=3, versions=2)
    people = {"partworths": {"cover": levels}, "partworth_spread": 0.5}
    saved, direct = (simulate(one, **people).choices for one in (design.save(tmp_path)[0], design))
    assert saved.to_csv() == direct.to_csv()
