"""The table of utilities, against the model's own choice probabilities."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import budgetcbc as bc
from budgetcbc.model.responses import BudgetResponse
from budgetcbc.results.utilities import importances, utilities
from budgetcbc.survey import Codebook

SAVED = Path(__file__).parents[1] / "released" / "0356109" / "study-results"


def cars(has_none=True):
    """Only an electric car has a range, and a roof is shown only at times."""
    terms = ("buy",) * has_none + ("engine=electric", "range", "roof=open")
    codebook = Codebook(
        ("engine", "range", "roof"),
        {"engine": ("petrol", "electric"), "roof": ("open",)},
        {"range": (2.0, 4.0)},
        terms,
        terms[:has_none],
        specific={"range": {"engine": ("electric",)}, "roof": {}},
    )
    design = np.array([[1, 0, 0, 0], [1, 1, 2, 1], [1, 1, 4, 0]])[:, 1 - has_none :]
    survey = SimpleNamespace(
        codebook=codebook,
        design=design,
        price=np.array([10.0, 20, 40]),
        has_none=has_none,
        respondent_ids=np.array(["rich", "middling", "poor"]),
    )
    worths = [[1, -1, 0.5, 0.3]] * 3
    theta = np.hstack([np.log([[80, 2], [30, 2], [5, 2]]), np.array(worths)[:, 1 - has_none :]])
    return theta[None], BudgetResponse(), survey


def test_raw_utilities_are_the_models_and_follow_the_stated_rule_above_a_budget():
    table = utilities(*cars(), "raw")
    assert table.loc["rich"].to_dict() == pytest.approx(
        {"engine=petrol": 0, "engine=electric": -1, "range=2": 1, "range=4": 2}
        | {"roof=open": 0.3, "roof=(absent)": 0, "none": -1}
        | {f"price={price}": 2 * np.log(1 - price / 80) for price in (10, 20, 40)}
    )
    favourite = 1 - 1 + 2 + 0.3
    assert table.loc["middling", "price=40"] == pytest.approx(
        -favourite - np.log(100) - 2 * np.log(40 / 30)
    )
    assert (table.filter(like="price=").diff(axis=1).iloc[:, 1:] < 0).all(axis=None)
    assert "100 to 1 against the None option" in table.attrs["notes"][0]


def test_without_a_none_option_the_rule_measures_from_the_worst_product():
    table = utilities(*cars(has_none=False), "raw")
    best_unaffordable = 1.3 + table.loc["middling", "price=40"] + 2 * np.log(40 / 30)
    assert table.loc["middling", "price=20"] - best_unaffordable == pytest.approx(np.log(100))
    assert "none" not in table


def test_zero_centred_diffs_are_the_raw_utilities_on_another_scale():
    raw, diffs = (utilities(*cars(), scale) for scale in ("raw", "zero_centred_diffs"))
    products = [
        ["engine=petrol", "roof=(absent)", "price=10"],
        ["engine=electric", "range=2", "roof=open", "price=20"],
        ["engine=electric", "range=4", "roof=(absent)", "price=40"],
    ]
    one, other = (
        np.array([table[levels].sum(axis=1) - table["none"] for levels in products])
        for table in (raw, diffs)
    )
    assert np.ptp(other / one, axis=0).max() < 1e-9 and (other / one > 0).all()


@pytest.mark.parametrize("model", ["budget", "linear", "free", "dummy"])
def test_every_model_gives_centred_finite_utilities_and_their_importances(model):
    fit = bc.load_fit(SAVED / model / "fit.nc")
    inputs = fit.draws.respondents, fit.response, fit.survey
    table = utilities(*inputs)
    assert np.isfinite(table).all(axis=None) and table.index.tolist() == list(
        fit.survey.respondent_ids
    )
    by_attribute = table.drop(columns="none").T.groupby(lambda name: name.split("=")[0], sort=False)
    np.testing.assert_allclose(by_attribute.mean(), 0, atol=1e-9)
    ranges = by_attribute.max() - by_attribute.min()
    np.testing.assert_allclose(ranges.mean(), 100)
    assert fit.utilities().equals(table)
    assert fit.utilities(scale="raw").equals(utilities(*inputs, "raw"))
    assert fit.importance("tested").equals(importances(*inputs))
    first = np.arange(len(table)) < 5
    for weights, members in ((None, slice(None)), (first * 1.0, first)):
        found = importances(*inputs, weights)
        expected = (ranges / ranges.sum()).loc[:, members].mean(axis=1)
        pd.testing.assert_series_equal(found["importance"], expected, check_names=False)
        assert ((found["low"] < expected) & (expected < found["high"])).all()


def test_an_unknown_scale_is_refused():
    with pytest.raises(bc.InputError, match="'zero_centred_diffs' or 'raw'"):
        utilities(*cars(), "centred")
