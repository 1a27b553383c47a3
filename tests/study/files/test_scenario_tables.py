"""Every kind of question in one study file, put to all four models."""

import re

import numpy as np
import pandas as pd
import pytest

import budgetcbc as bc

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

MODELS = """
[screens]
names = ["always_none"]

[models.budget]
[models.linear]
[models.dummy]
[models.censored]
"""
QUESTIONS = """
size = 1000
intervals = false
weights = "weight"

[market.scenarios.costs]
cost_factor = [0.9, 1.1]
tax_rate = 0.1
reprice = false
"""
PRICING_QUESTIONS = """
best_responses = ["A"]
quantiles = [0.25]

[market.scenarios.merger]
merge = ["A", "B"]

[market.scenarios.poorer_north]
segment = { region = "north" }
scale = { weight = 0.9 }

[market.features.rebrand]
product = "B"
change = { brand = "A", cost = 1.2 }

[market.searches.brand]
product = "B"
options = { brand = { A = 0.2, B = 0 } }
top = 1
"""


@pytest.fixture
def quick_study(study, monkeypatch):
    """With traits, few draws, and few consumers."""
    people = pd.read_csv(study.data / "people.csv")
    people = people.assign(weight=1 + people["id"] % 3, region=["north", "south"] * 30)
    people.to_csv(study.data / "people.csv", index=False)
    study.edit("draws = 40", "draws = 8")
    monkeypatch.setitem(bc.Population.from_fit.__kwdefaults__, "size", 9000)
    return study


def table(study, name, index):
    return pd.read_csv(study.results / f"{name}.csv", index_col=index)


def test_four_models_are_screened_compared_and_questioned(quick_study, command):
    study = quick_study
    study.edit("[models.budget]", MODELS)
    study.path.write_text(study.path.read_text() + QUESTIONS)
    done = command("run", study.path)
    assert done.code == 0, done.err

    names = ["budget", "linear", "dummy", "censored"]
    assert list(table(study, "comparison", 0).index) == names
    assert list(table(study, "demand_curves", 0)) == ["observed", *names]
    assert "The models compared" in done.out and "screens dropped" in done.out
    bought = pd.read_csv(study.data / "choices.csv").groupby("id")["chosen"].sum()
    assert list(table(study, "screened", 0).index) == list(bought.index[bought == 0])

    advice = table(study, "recommended_prices", [0, 1])["price"]
    for name in names:
        fit = bc.load_fit(study.results / name / "fit.nc")
        market = bc.Market(
            bc.Population.from_fit(fit).weighted("weight"), study.products, size=1000
        )
        earned = market.changed(prices=advice["linear"]).profits()["profit"]
        written = table(study, f"{name}/mispricing", [0, 1]).loc["linear", "profit"]
        np.testing.assert_allclose(written, earned)
        scenarios = table(study, f"{name}/scenarios", [0, 1, 2])
        assert list(scenarios.index.unique("scenario")) == ["costs x0.9", "costs x1.1"]
        assert ("consumer_welfare" in scenarios.index.unique("measure")) == (name != "dummy")

    # With one model left, the tables that compared four are out of date.
    study.path.write_text(re.sub(r"\[models\.[ldc].*", "", study.path.read_text()))
    study.edit('names = ["always_none"]', 'names = ["always_none"]\nmargin = 1')
    assert command("run", study.path).code == 0
    top = {name for name in study.written() if "/" not in name}
    assert {name for name in top if name.endswith(".csv")} == {"screened.csv"}
    assert "budget/mispricing.csv" not in study.written()


def test_pricing_questions_are_printed_and_written(quick_study, command):
    study = quick_study
    study.edit("[models.budget]", '[models.linear]\ncovariates = ["weight"]')
    study.path.write_text(study.path.read_text() + PRICING_QUESTIONS)
    done = command("run", study.path)
    assert done.code == 0, done.err
    assert "Scenarios against the base case under linear" in done.out

    market = bc.Market(bc.load_fit(study.results / "linear/fit.nc"), study.products)
    merged = market.changed(merge=["A", "B"]).equilibrium().prices
    scenarios = table(study, "linear/scenarios", [0, 1, 2]).sort_index()
    np.testing.assert_allclose(scenarios.loc[("merger", "price"), "changed"], merged)
    assert (scenarios["low"] <= scenarios["high"]).all()
    assert table(study, "linear/best_responses", [0, 1]).loc[("A", "B"), "price"] == 1.5
    assert table(study, "linear/features", [0, 1])["change"].iloc[0] > 0
    assert table(study, "linear/searches", [0, 1])[["brand", "cost"]].to_numpy().tolist() == [
        ["A", 1.2]
    ]
    assert "25%" in table(study, "linear/profits", 0)
    assert "different consumers" in (study.results / "linear/notes.csv").read_text()
