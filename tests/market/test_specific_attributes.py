"""Markets in which a range applies only to electric cars."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import budgetcbc as bc

pytestmark = pytest.mark.filterwarnings("error::budgetcbc.BudgetCBCWarning")

ENGINES, RANGES = {"electric": 0.5, "petrol": 0}, {300: 0.25, 500: 0.75}


def market_of(numeric=True, gap=None):
    worths = {"engine=electric": [0.5], "engine=petrol": [2.0]}
    worths |= {"range": [0.004]} if numeric else {"range=300": [1.2], "range=500": [2.0]}
    people = bc.Population.from_draws(price_sensitivity=1, partworths=pd.DataFrame(worths))
    codebook = replace(
        people.codebook,
        ranges={"range": (300, 500)} if numeric else {},
        unnamed_bases=(),
        specific={"range": {"engine": ("electric",)}},
    )
    products = pd.DataFrame(
        {"product": ["E", "P"], "engine": ["electric", "petrol"], "range": [300, gap]}
        | {"price": 2.0, "cost": [1.75, 1.0]}
    )
    return bc.Market(replace(people, codebook=codebook), products)


@pytest.mark.parametrize("gap", [None, "NA", 0])
def test_a_product_can_do_without_a_numeric_attribute(gap):
    odds = np.exp([0.5 + 1.2 - 2, 2 - 2, 0])
    shares = market_of(gap=gap).changed(change={"P": {"cost": 2}}).shares()
    np.testing.assert_allclose(shares["share"], odds / odds.sum())


@pytest.mark.parametrize("numeric", [True, False])
@pytest.mark.parametrize("product", ["E", "P"])
def test_a_search_crosses_engines(product, numeric):
    market = market_of(numeric)
    table = market.best_products(product, {"engine": ENGINES, "range": RANGES})
    assert sorted(table["cost"]) == [1, 1.75, 2.25]
    for row in table.to_dict("records"):
        cells = {name: row[name] for name in ("engine", "range", "cost")}
        best = market.changed(change={product: cells}).best_response(product)
        assert row["profit"] == pytest.approx(best.table.loc[product, "profit"])


def test_a_search_drops_what_no_longer_applies():
    table = market_of().best_products("E", {"engine": ENGINES}).set_index("engine")
    assert table["range"].isna().to_dict() == {"petrol": True, "electric": False}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"engine": ENGINES}, "'range' is needed where 'engine' is electric"),
        ({"range": RANGES}, "'range' applies only where 'engine' is electric"),
        ({"engine": {"petrol": 0, "steam": 1}}, "options: 'steam' is not a known level"),
        ({"engine": ENGINES, "range": {"far": 1}}, "'far' must be a number"),
    ],
)
def test_faulty_options_are_refused_in_their_own_terms(options, message):
    with pytest.raises(bc.InputError, match=message):
        market_of().best_products("P", options)


def test_a_level_is_tried_only_where_it_applies():
    market = market_of(numeric=False)
    with pytest.warns(bc.BudgetCBCWarning, match="has range=500"):
        table, overall = market.sensitivity("P"), market.willingness_to_pay()
    assert "range" not in table.index
    odds = np.exp([0.5 + 2 - 2, 0.5 + 1.2 - 2, 0])
    assert table.loc[("engine", "electric"), "share"] == pytest.approx(odds[0] / odds.sum())
    amounts = market.willingness_to_pay("E")["amount"]
    np.testing.assert_allclose(amounts, [0, 2 - 1.7, 0, 0.8], atol=1e-6)
    assert overall.loc[("range", "500"), "amount"] == pytest.approx(0.8)
