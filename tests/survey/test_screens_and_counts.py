from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from random_surveys import ragged_survey

import budgetcbc as bc
from budgetcbc.planning import laptop_study

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")
SCREENS = ["over_budget", "no_income", "always_none"]


@pytest.fixture(scope="module")
def study():
    study = laptop_study(0, 80, tasks=4)
    people = study.respondents
    return replace(study, respondents=people.assign(income=people["income"].mask(people["id"] < 4)))


def test_counts_match_the_raw_table(study):
    table = bc.count_choices(study.survey(numeric=["battery"], holdout=[1]))
    for name in [*study.attributes, "price"]:
        expected = study.choices.groupby(study.choices[name].astype(str))["chosen"]
        found = table.loc[name, ["shown", "chosen", "share"]].sort_index()
        np.testing.assert_allclose(found, expected.agg(["size", "sum", "mean"]))
    nones = 1 - study.choices.groupby(["id", "task"])["chosen"].sum()
    expected = [320, nones.sum(), nones.mean(), nones.groupby("id").mean().sem()]
    assert table.loc["none", ""].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("numeric", [[], ["memory", "battery"]])
def test_an_attribute_is_counted_only_where_it_applies(study, numeric):
    choices = study.choices.assign(
        memory=study.choices["memory"].astype("Int64").mask(study.choices["brand"] == "Elvio"),
        battery=study.choices["battery"].astype("Int64").mask(study.choices.index % 5 == 0),
    )
    survey = replace(study, choices=choices).survey(numeric=numeric, specific=["battery"])
    table = bc.count_choices(survey)
    for name in ("memory", "battery"):
        expected = choices.groupby(name)["chosen"].agg(["size", "sum"])
        np.testing.assert_array_equal(table.loc[name, ["shown", "chosen"]], expected)


def test_continuous_prices_are_counted_in_bins():
    survey = ragged_survey(0, none=False)
    table = bc.count_choices(replace(survey, price=np.arange(survey.price.size) + 1.0))
    assert len(table.loc["price"]) == 10 and table.loc["price"].index[0].startswith("1 to ")
    assert table.loc["price", "chosen"].sum() == survey.n_tasks and "none" not in table.index


def test_each_screen_catches_whom_it_should(study):
    people = study.respondents.set_index("id")
    dearest = study.choices.eval("price * chosen").groupby(study.choices["id"]).max()
    expected = pd.DataFrame(
        {
            "over_budget": (dearest > 0) & (dearest >= 1.5 * people["stated_budget"]),
            "no_income": people["income"].isna(),
            "always_none": dearest == 0,
        }
    )
    assert expected.any().all()
    leaving = expected.any(axis=1)
    with pytest.warns(bc.BudgetCBCWarning, match=r"no_income caught 3 respondents \(1, 2 and 3\)"):
        kept, dropped = bc.screen(study.survey(holdout=[1]), SCREENS)
    assert dropped.to_dict() == expected[leaving].to_dict()
    assert kept.respondent_ids.tolist() == people.index[~leaving].tolist()
    assert f"dropped {leaving.sum()} of 80" in kept.notes[-1]


def test_a_band_is_exceeded_only_beyond_its_top():
    survey = ragged_survey(0)
    survey = survey.with_holdout(np.zeros(survey.n_tasks, dtype=bool))
    dearest, low = survey.dearest_choice, np.zeros(40)
    top = np.where(np.arange(40) < 20, dearest / 1.5, np.inf)
    banded = replace(survey, stated_budget=low, stated_budget_high=top)
    caught = bc.screen(banded, "over_budget").dropped.index
    assert caught.tolist() == np.flatnonzero(dearest[:20]).tolist()
    assert bc.screen(banded, "over_budget", margin=0.51).dropped.empty


def test_no_screen_drops_nobody(study):
    survey = study.survey()
    kept, dropped = bc.screen(survey, [])
    assert kept is survey and dropped.empty


def test_a_screen_that_cannot_apply_is_refused(study):
    bare, survey = ragged_survey(0, none=False, stated=None), study.survey()
    nobody_buys = replace(survey, choice=np.full(survey.n_tasks, -1))
    for arguments, options, message in [
        ((bare, ["over_budget"]), {}, "no stated budgets"),
        ((bare, ["always_none"]), {}, "no None option"),
        ((bare, ["no_income"]), {"income": "incme"}, "Did you mean 'income'"),
        ((survey, ["overbudget"]), {}, "Did you mean 'over_budget'"),
        ((survey, SCREENS), {"margin": -1}, "margin"),
        ((nobody_buys, ["always_none"]), {}, "leave nobody"),
        ((study.choices, SCREENS), {}, "read_survey"),
    ]:
        with pytest.raises(bc.InputError, match=message):
            bc.screen(*arguments, **options)
