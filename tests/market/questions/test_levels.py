"""Sensitivity, willingness to pay and source of volume, against changed markets."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from market.reference import normals

import budgetcbc as bc

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

SAVED = Path(__file__).parents[2] / "released" / "0356109"
WORTHS = {"brand=a": 2.0, "brand=b": 1.5, "brand=c": 2.5, "battery": 0.1}
PRODUCTS = pd.DataFrame(
    {"product": list("ABC"), "brand": list("abb"), "battery": [4, 8, 6], "price": [2.0, 2.5, 1.5]}
)


@pytest.fixture(scope="module")
def market():
    z = normals(6, 9)
    people = bc.Population.from_draws(
        budget=np.exp(1.5 + 0.4 * z[:, 0]),
        price_sensitivity=np.exp(1 + 0.3 * z[:, 1]),
        partworths=pd.DataFrame(z[:, 2:] * [1, 1, 1, 0.05], columns=list(WORTHS))
        + pd.Series(WORTHS),
    )
    return bc.Market(people, PRODUCTS.assign(availability=[0.8, 0.6, 1]), known_shares={"A": 0.2})


@pytest.fixture(scope="module")
def fit():
    return bc.load_fit(SAVED / "study-results" / "linear" / "fit.nc")


def share(market, product, **cells):
    return market.changed(change={product: cells}).shares().loc[product, "share"]


def test_sensitivity_is_the_share_in_each_changed_market(market):
    table = market.sensitivity("A")
    assert table.index.unique("attribute").tolist() == ["brand", "battery", "price"]
    expected = [share(market, "A", **{name: level}) for name, level in table.index]
    np.testing.assert_allclose(table["share"], expected)
    np.testing.assert_allclose(table["change"], table["share"] - 0.2, atol=1e-9)
    assert table.index[table["current"]].tolist() == [
        ("brand", "a"),
        ("battery", "4"),
        ("price", "2"),
    ]


def test_a_level_at_its_amount_keeps_the_products_share(market):
    for (name, level), amount in market.willingness_to_pay("A")["amount"].items():
        assert share(market, "A", **{name: level}, price=2 + amount) == pytest.approx(0.2)


def test_the_markets_amounts_average_the_products_by_share(market):
    shares = market.shares()["share"].drop("none")
    each = pd.concat({name: market.willingness_to_pay(name)["amount"] for name in "ABC"}, axis=1)
    from_first = each - each.groupby("attribute").transform("first")
    np.testing.assert_allclose(
        market.willingness_to_pay()["amount"], from_first @ shares / shares.sum(), atol=1e-9
    )


def test_in_a_plain_logit_an_amount_is_the_ratio_of_coefficients():
    def amounts(**worths):
        one = pd.DataFrame([WORTHS | worths])
        people = bc.Population.from_draws(price_sensitivity=0.5, partworths=one)
        return bc.Market(people, PRODUCTS).willingness_to_pay()

    np.testing.assert_allclose(amounts()["amount"], [0, -1, 1, 0, 0.4, 0.8], atol=1e-6)
    hopeless = amounts(**{"brand=c": -50})
    assert hopeless.loc["brand", "amount"].isna().all()
    assert "No price keeps the share with brand=a" in hopeless.attrs["notes"][0]


def test_source_of_volume_is_what_the_others_lose_to_an_entrant(market):
    entrant = PRODUCTS.iloc[[0]].assign(product="New", brand="c", awareness=0.5)
    larger = market.changed(add=entrant)
    before, after = (each.shares()["share"] for each in (market, larger))
    table = larger.source_of_volume("New")
    np.testing.assert_allclose(table["share_before"], before)
    np.testing.assert_allclose(table["fraction"], (before - after.drop("New")) / after["New"])


def test_intervals_match_those_of_a_features_worth(fit):
    market = bc.Market(bc.Population.from_fit(fit, size=2000), SAVED / "products.csv")
    worth = market.changed(change={name: {"cost": None} for name in ("Aurelo Pro", "Belvane Air")})
    row = worth.feature_worth("Belvane Air", {"memory": 16}).loc["equal_share_price"]
    found = market.willingness_to_pay("Belvane Air").loc["memory"].loc["16"]
    assert list(found[["amount", "low", "high"]]) == pytest.approx(
        list(row[["change", "low", "high"]]), abs=0.01 * (row["high"] - row["low"])
    )


def test_tables_by_segment_are_those_of_each_segment_with_its_size(fit):
    people = bc.Population.from_fit(fit, size=500)
    market, versions = bc.Market(people, SAVED / "products.csv"), fit.survey.traits["version"]
    first = versions.astype(int).min()
    by = {"first": {"version": int(first)}}
    alone = market.changed(population=people.segment(by["first"]))
    for name, given in {
        "shares": (),
        "sensitivity": ("Aurelo Pro",),
        "willingness_to_pay": (),
        "source_of_volume": ("Aurelo Pro",),
    }.items():
        table, own = getattr(market, name)(*given, by=by), getattr(alone, name)(*given)
        np.testing.assert_array_equal(table.loc["first", own.columns], own)
        assert (table["size"] == (versions.astype(int) == first).mean()).all()
        assert "leave out" in table.attrs["notes"][-1]
    whole = market.shares(by="version").xs("none", level="product")
    assert whole["size"].sum() == pytest.approx(1) and whole["respondents"].sum() == len(versions)
    with pytest.raises(bc.InputError, match="by names 'region'"):
        market.shares(by="region")


def test_weights_that_match_nobody_or_contradict_are_pointed_out(fit):
    people, ids = bc.Population.from_fit(fit, size=64), list(fit.survey.respondent_ids)
    with pytest.warns(bc.BudgetCBCWarning, match="no such respondent: stranger"):
        people.weighted(dict.fromkeys([*ids, "stranger"], 1))
    with pytest.raises(bc.InputError, match="two different weights"):
        people.weighted(pd.Series([1] * len(ids) + [2], [*ids, ids[0]]))


def test_a_base_levels_zero_is_never_extrapolated():
    worths = pd.DataFrame({"brand=A": [2.0], "brand=B": [1.0]})
    people = bc.Population.from_draws(price_sensitivity=0.5, partworths=worths)
    table = pd.DataFrame({"product": ["b"], "brand": "B", "price": 3.0})
    market = bc.Market(replace(people, tested_prices=(2.0, 4.0)), table)
    with pytest.warns(bc.BudgetCBCWarning, match="amount of brand=B rests on a price"):
        assert market.willingness_to_pay()["extrapolated"].tolist() == [False, True]
