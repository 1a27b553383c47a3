from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import budgetcbc as bc
from budgetcbc.planning import laptop_study, two_brand_study


@pytest.fixture(scope="module")
def laptops():
    return laptop_study(seed=1)


def test_the_laptop_study_has_the_size_and_shape_of_the_papers(laptops):
    choices = laptops.choices
    tasks = choices.groupby(["id", "task"])

    assert choices.groupby("id")["task"].nunique().tolist() == [15] * 643
    assert set(tasks.size()) == {3}
    assert set(tasks["chosen"].sum()) == {0, 1}
    assert choices["brand"].nunique() == 7
    assert len(laptops.attributes) == 1 + 6
    assert choices["price"].agg(["nunique", "min", "max"]).tolist() == [9, 600, 4000]
    assert laptops.products["cost"].tolist() == [1500] * 4 + [500] * 3


def test_the_best_levels_are_never_cheapest_nor_the_worst_dearest(laptops):
    best = {"memory": 64, "storage": 1024, "processor": "top", "battery": 14}
    worst = {"memory": 8, "storage": 256, "processor": "basic", "battery": 6}
    for levels, price in [(best, 600), (worst, 4000)]:
        for feature, level in levels.items():
            shown_at = set(laptops.choices.loc[laptops.choices[feature] == level, "price"])
            assert shown_at == set(laptops.choices["price"]) - {price}


def test_laptop_budgets_bind_and_are_stated_with_noise(laptops):
    budget = np.exp(laptops.theta["log_budget"])
    stated = laptops.respondents.set_index("id")["stated_budget"]
    dearest = laptops.choices.query("chosen == 1").groupby("id")["price"].max()

    assert (dearest < budget[dearest.index]).all()
    assert 0.96 < (budget < 4000).mean() < 1
    assert budget.median() == pytest.approx(1100, rel=0.1)
    assert (stated - budget).std() == pytest.approx(450, rel=0.1)
    assert 0.15 < (dearest.reindex(stated.index) > stated).mean() < 0.3
    assert 0.01 < stated.isna().mean() < 0.06


def test_a_regression_on_the_true_theta_finds_the_stated_parameters():
    study = laptop_study(seed=2, respondents=20_000, tasks=1)
    z = pd.get_dummies(study.respondents[study.covariates], prefix_sep="=", drop_first=True)
    centred = (z - z.mean()).astype(float).assign(mean=1.0)
    inverse = np.linalg.pinv(centred)

    for name, values in study.theta.items():
        estimate = inverse @ values
        spread = np.std(values.to_numpy() - centred.to_numpy() @ estimate)
        truth = study.parameters[[*(f"effect[{term}, {name}]" for term in z), f"mean[{name}]"]]
        assert (abs(estimate - truth) < 4 * spread * np.linalg.norm(inverse, axis=1)).all()
        assert spread == pytest.approx(study.parameters[f"sd[{name}]"], rel=0.03)


@pytest.mark.parametrize("simulate", [laptop_study, two_brand_study])
def test_choices_depend_on_the_seed_and_not_on_the_budget_question(simulate):
    asked = simulate(1, 30, stated_budget_sd=1.0)
    unasked = simulate(1, 30, stated_budget_sd=None)

    assert asked.choices.equals(unasked.choices)
    assert "stated_budget" not in unasked.respondents
    assert not asked.choices.equals(simulate(2, 30, stated_budget_sd=1.0).choices)


@pytest.mark.filterwarnings("error")
def test_the_true_population_knows_its_base_levels_and_gives_the_logit_shares(laptops):
    products, theta = laptops.products, laptops.consumers(512)
    shown = pd.get_dummies(products[laptops.attributes].astype(str), prefix_sep="=")
    worths = theta.reindex(columns=shown.columns, fill_value=0.0).to_numpy()
    budget, sensitivity = np.exp(theta.to_numpy()[:, :2].T)
    left = np.maximum(1 - products[["price"]].to_numpy() / budget, 0)
    odds = np.exp(shown.to_numpy(dtype=float) @ worths.T) * left**sensitivity

    shares = bc.Market(laptops.population(512), products).shares()["share"]
    assert shares.to_numpy()[:-1] == pytest.approx((odds / (1 + odds.sum(axis=0))).mean(axis=1))
    with pytest.raises(bc.InputError, match="not a known level"):
        bc.Market(laptops.population(512), products.replace({"memory": {8: 4}}))


@pytest.mark.parametrize(
    ("folder", "simulate"), [("laptops", laptop_study), ("two-brands", two_brand_study)]
)
def test_the_example_data_is_what_its_seed_gives(folder, simulate):
    for name, table in simulate(1).tables.items():
        stored = pd.read_csv(Path(__file__).parents[3] / "models" / folder / name)
        pd.testing.assert_frame_equal(stored, table, check_dtype=False)
