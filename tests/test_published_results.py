"""Posteriors and prices that other programs found on public data."""

import numpy as np
import pandas as pd
import pytest

import budgetcbc as bc

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")]

COLUMNS = {"respondent": "id", "task": "task", "choice": "chosen", "price": "price"}
FEATURES = ["pixels", "zoom", "video", "swivel", "wifi"]
BRANDS = ["canon", "nikon", "panasonic", "sony"]


@pytest.fixture(scope="module")
def camera(data_folder):
    path, attributes = data_folder / "camera/choices.csv", ["brand", *FEATURES]
    return bc.read_survey(
        path, **COLUMNS, attributes=attributes, numeric=FEATURES, holdout=[15, 16]
    )


def test_two_brands(data_folder):
    survey = bc.read_survey(
        data_folder / "two_brands/choices.csv",
        **COLUMNS,
        attributes=["brand"],
        respondents=data_folder / "two_brands/respondents.csv",
        stated_budget="stated_budget",
    )
    fit = bc.BudgetModel(prior="paper", price_unit=1).fit(survey, seed=1, progress=False)
    assert fit.converged and fit.demand_converged
    means = fit.summary()["mean"]
    np.testing.assert_allclose(means.filter(regex="^mean"), [0.99, 0.51, 3.17, 1.05], atol=0.1)
    np.testing.assert_allclose(means.filter(regex="^sd"), [0.55, 0.67, 1.39, 1.29], atol=0.15)
    assert means["stated_budget_sd"] == pytest.approx(3.01, abs=0.03)
    products = pd.DataFrame({"product": ["A", "B"], "brand": ["A", "B"], "price": 2, "cost": 1})
    result = bc.Market(fit, products).equilibrium()
    assert result.status == "equilibrium"
    np.testing.assert_allclose(result.prices, [2.355, 1.819], rtol=0.05)


def test_camera_prices(camera):
    model = bc.BudgetModel(prior="paper", price_unit=100)
    fit = model.fit(camera, seed=1, draws=600, progress=False)
    products = pd.DataFrame({"product": BRANDS, "brand": BRANDS, "price": 179, "cost": 90})
    market = bc.Market(fit, products.assign(pixels=1, zoom=1, video=1, swivel=0, wifi=0))
    np.testing.assert_allclose(
        market.shares()["share"][BRANDS], [0.2, 0.169, 0.107, 0.143], atol=0.006
    )
    np.testing.assert_allclose(market.equilibrium().prices, [156, 152, 133, 137], rtol=0.05)


def test_camera_matches_bayesm(camera):
    model = bc.LinearModel(price_effect="free", prior="paper", price_unit=100)
    fit = model.fit(camera, seed=1, progress=False)
    assert fit.converged
    bayesm = pd.DataFrame(
        {
            "mean": [1.92, 1.65, 1.12, 1.51, 1.38, 1.75, 1.29, 0.68, 1.20, -0.0341],
            "error": [0.35, 0.36, 0.35, 0.36, 0.13, 0.14, 0.11, 0.11, 0.12, 0.0017],
            "sd": [5.37, 5.46, 5.48, 5.60, 1.82, 1.86, 1.34, 1.40, 1.55, 0.0238],
        },
        index=[*(f"brand={brand}" for brand in BRANDS), *FEATURES, "price"],
    )
    summary = fit.summary()
    for name, row in bayesm.iterrows():
        assert summary.loc[f"mean[{name}]", "mean"] == pytest.approx(row["mean"], abs=row.error / 4)
        assert summary.loc[f"sd[{name}]", "mean"] == pytest.approx(row.sd, rel=0.03)
    scores = bc.compare({"free": fit}).loc["free"]
    assert scores["holdout_log_score"] == pytest.approx(-0.7155, abs=0.005)
    assert scores["holdout_hit_rate"] == pytest.approx(0.732, abs=0.01)
