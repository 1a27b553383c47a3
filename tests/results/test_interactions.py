"""Interactions from the fit to the market."""

import numpy as np
import pandas as pd
import pytest
from planted_interactions import planted_study, top_with_touchscreen
from random_surveys import quick_fit
from report_markets import CROSSED, PRODUCTS, crossed_survey

import budgetcbc as bc

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

NAMES = list(PRODUCTS["product"])


@pytest.fixture(scope="module")
def fit():
    return quick_fit(bc.LinearModel(), crossed_survey(), cores=1)


@pytest.fixture(scope="module")
def market(fit):
    return bc.Market(bc.Population.from_fit(fit, size=2000), CROSSED)


def test_a_fit_recovers_a_planted_interaction():
    pair = ("processor", "touchscreen")
    study = planted_study(1, 400, top_with_touchscreen(1.5), same_budgets=True, fieldwork="clean")
    survey = study.survey(attributes=["brand", "memory", *pair], interactions=[pair])
    fit = quick_fit(bc.BudgetModel(careless=False), survey, draws=150, cores=1)
    # The bonus of one cell in six, less the means of its row and column, plus the grand mean.
    means = fit.summary()["mean"]
    assert means["mean[processor=top × touchscreen=yes]"] == pytest.approx(0.5, abs=0.12)
    assert means["mean[processor=fast × touchscreen=yes]"] == pytest.approx(-0.25, abs=0.12)


@pytest.mark.parametrize(
    "model",
    [bc.BudgetModel(components=2), bc.CensoredModel(), bc.DummyPriceModel(prior="paper")],
    ids=lambda model: model.kind,
)
def test_every_model_is_saved_with_its_interactions(model, tmp_path):
    fit = quick_fit(model, crossed_survey(), cores=1, chains=1, draws=10)
    fit.save(tmp_path / "fit.nc")
    loaded = bc.load_fit(tmp_path / "fit.nc")
    assert loaded.survey.codebook == fit.survey.codebook
    pd.testing.assert_frame_equal(loaded.utilities(), fit.utilities())
    assert np.isfinite(loaded.utilities()).all(axis=None)


def test_an_attribute_is_ordered_or_interacts_but_not_both():
    survey = bc.planning.laptop_study(1, 40).survey(interactions=[("processor", "screen")])
    bc.LinearModel(ordered={"memory": [8, 16, 32]}).check(survey)
    with pytest.raises(bc.InputError, match="both ordered and in an interaction"):
        bc.LinearModel(ordered={"screen": [13, 15]}).check(survey)


def added_up(utilities, product):
    """A product's utility as another simulator would read it from the table."""
    parts = [f"{name}={product[name]}" for name in ("brand", "processor", "battery", "screen")]
    crossed = [f"{one} × {other}" for one in parts for other in parts]
    assert len(utilities.columns.intersection(crossed)) == 3
    return utilities.filter([*parts, *crossed, "price=1000"]).sum(axis=1) - utilities["none"]


def test_utilities_add_up_to_the_fits_own_on_both_scales(fit):
    products = CROSSED.assign(battery=[14, 6, 10])
    theta = fit.draws.respondents.mean(axis=0, dtype=float)
    raw, centred = fit.utilities("raw"), fit.utilities()
    stretch = (centred["price=600"] - centred["price=700"]) / (raw["price=600"] - raw["price=700"])
    for at, terms in enumerate(fit.survey.codebook.encode(products)):
        expected = theta[:, 1:] @ terms + raw["price=1000"]
        np.testing.assert_allclose(added_up(raw, products.iloc[at]), expected, atol=1e-6)
        np.testing.assert_allclose(
            added_up(centred, products.iloc[at]) / stretch, expected, atol=1e-6
        )
    assert "interaction" in centred.attrs["notes"][0]


def test_an_interactions_importance_is_the_range_of_its_combinations(fit):
    raw = fit.utilities("raw")
    owners = [" × ".join(part.split("=")[0] for part in name.split(" × ")) for name in raw]
    ranges = raw.T.groupby(owners).agg(np.ptp).drop("none")
    expected, found = (ranges / ranges.sum()).mean(axis=1), fit.importance("tested")["importance"]
    np.testing.assert_allclose(found, expected[found.index])
    assert list(fit.importance().index) == list(found.index[:-1])
    assert fit.importance()["importance"].sum() == pytest.approx(1)


def test_a_product_in_a_combination_never_shown_is_flagged(market):
    assert not any("never showed" in note for note in market.shares().attrs["notes"])
    changed = market.changed(change={NAMES[1]: {"processor": "top", "battery": 13}})
    notes = " ".join(changed.shares().attrs["notes"])
    assert "never showed brand=Elvio × processor=top." in notes
    assert "never showed battery=13 × processor=top" not in notes
    changed = market.changed(change={NAMES[1]: {"battery": 13}})
    assert "never showed battery=13 × processor=basic" in " ".join(changed.shares().attrs["notes"])
    assert list(changed.curves().groupby("product", sort=False)["extrapolated"].all()) == [0, 1, 0]


def test_sensitivity_and_willingness_to_pay_are_those_of_the_changed_product(market):
    market = bc.Market(market.population, CROSSED.drop(columns="cost"))  # spares the equilibria
    table, amounts = market.sensitivity(NAMES[1]), market.willingness_to_pay(NAMES[1])["amount"]
    for level, is_new in (("fast", False), ("top", True)):
        changed = market.changed(change={NAMES[1]: {"processor": level}})
        row = table.loc["processor", level]
        assert row["share"] == pytest.approx(changed.shares()["share"][NAMES[1]])
        assert row["extrapolated"] == is_new
    worth = market.feature_worth(NAMES[1], {"processor": "fast"})
    assert amounts["processor", "fast"] == pytest.approx(worth["change"].iloc[0], rel=1e-4)


def test_a_product_search_flags_a_combination_never_shown(market):
    options = {"processor": {"basic": 0, "fast": 10, "top": 20}}
    table = market.best_products(NAMES[1], options, top=3).set_index("processor")
    assert table.loc["top", "extrapolated"]
    assert "never showed brand=Elvio × processor=top" in " ".join(table.attrs["notes"])


def test_answers_simulated_from_a_fit_keep_its_interactions(fit):
    rows = CROSSED.drop(columns=["product", "cost"]).assign(task=1)
    study = bc.planning.simulate_answers(rows, fit, respondents=5, seed=1)
    assert study.truth.codebook.interactions == fit.survey.codebook.interactions


def test_a_market_warns_of_an_attribute_made_from_price():
    study = bc.planning.laptop_study(3, 40)
    choices = study.choices.assign(made=study.choices.eval("(brand == 'Elvio') * price"))
    survey = bc.read_survey(
        choices, attributes=["brand", "made"], numeric=["made"], none="implicit"
    )
    fit = quick_fit(bc.LinearModel(), survey, cores=1, draws=10)
    products = pd.DataFrame({"product": ["a"], "brand": "Elvio", "made": 700, "price": 700})
    with pytest.warns(bc.BudgetCBCWarning, match="'made' seems to be made from the price"):
        bc.Market(bc.Population.from_fit(fit, size=500), products).shares()
