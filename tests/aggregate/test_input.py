import numpy as np
import pytest
from share_markets import COLUMNS, simulated_markets

import budgetcbc as bc

PRODUCTS, DRAWS, LOGNORMALS = simulated_markets(1)


def edited(table, market, **columns):
    table = table.copy()
    for name, value in columns.items():
        table.loc[table["market"] == market, name] = value
    return table


def refusal(products=PRODUCTS, incomes=DRAWS, **options):
    with pytest.raises(bc.InputError) as caught:
        bc.fit_aggregate(products, incomes, **COLUMNS | options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("products", "message"),
    [
        (edited(PRODUCTS, 7, share=0.2), "market 7: the shares sum to 1,"),
        (edited(PRODUCTS, 7, share=0.0), "market 7: 'share' is 0"),
        (edited(PRODUCTS, 7, price=-1.0), "market 7: 'price' is -1"),
        (edited(PRODUCTS, 7, x=np.nan), "market 7: 'x' is empty"),
        (edited(PRODUCTS, 7, product=1), "market 7: the product '1' is listed more than once"),
        (
            edited(PRODUCTS, 7, share=0.1, price=15.0),
            "market 7: the shares are infeasible: 50% buy",
        ),
        (edited(PRODUCTS, 7, price=[1, 1, 1, 1, 99.0]), "99 or more, and only 0% can afford"),
        (PRODUCTS.drop(columns="share"), "no column 'share'"),
        (PRODUCTS.assign(w=2 * PRODUCTS["z"] + PRODUCTS["x"]), "'x', 'z' and 'w' are collinear"),
        (PRODUCTS.assign(z=0), "'z' does not vary"),
        (PRODUCTS.head(4), "4 rows are too few"),
    ],
)
def test_faulty_products(products, message):
    assert message in refusal(products)


@pytest.mark.parametrize(
    ("incomes", "message"),
    [
        (DRAWS[DRAWS["market"] != 7], "no incomes for market 7"),
        (DRAWS.rename(columns={"market": "year"}), "no column 'market', but there is 'year'"),
        (edited(DRAWS, 7, income=0.0), "market 7: 'income' is 0"),
        (edited(DRAWS.assign(weight=1), 7, weight=0), "market 7: every 'weight' is zero"),
        (edited(DRAWS.assign(weight=1), 7, weight=-1), "market 7: 'weight' is -1"),
        (LOGNORMALS.assign(log_mean=45_000), "natural logarithm"),
        (LOGNORMALS.assign(income=3), "Keep one kind"),
        (LOGNORMALS.drop(columns="log_sd"), "no column 'log_sd'"),
        (edited(LOGNORMALS, 7, log_mean=9.0), "market 7: 'price' runs from"),
    ],
)
def test_faulty_incomes(incomes, message):
    assert message in refusal(incomes=incomes)


@pytest.mark.parametrize(("factor", "budget"), [(1e3, True), (1e-3, True), (1e-3, False)])
def test_incomes_in_another_unit(factor, budget):
    message = refusal(incomes=DRAWS.assign(income=DRAWS["income"] * factor), budget=budget)
    assert "market 0" in message and "same unit" in message


def test_a_cheap_good_can_be_fitted_without_the_constraint():
    rich = DRAWS.assign(income=DRAWS["income"] * 1e3)
    with pytest.warns(bc.BudgetCBCWarning, match="same unit"):
        scaled = bc.fit_aggregate(PRODUCTS, rich, **COLUMNS, budget=False).summary()
    plain = bc.fit_aggregate(PRODUCTS, DRAWS, **COLUMNS, budget=False).summary()
    assert scaled["estimate"].to_numpy() == pytest.approx(plain["estimate"] * [1, 1, 1e3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"instruments": []}, "too few instruments"),
        ({"instruments": None}, "too few instruments"),
        ({"instruments": ["x"]}, "Characteristics are their own instruments"),
        ({"instruments": ["zz"]}, "no column 'zz'"),
        ({"instruments": ["share"]}, "'share' is already part of the model"),
        ({"characteristics": ["price"]}, "'price' is already part of the model"),
        ({"characteristics": ["firm"]}, "belongs in fixed_effects="),
        ({"characteristics": 3}, "list of names"),
        (
            {"characteristics": ["product"], "fixed_effects": ["product"]},
            "'product' does not vary given the fixed effects of product",
        ),
        ({"cluster": "firm"}, "Pass steps=1"),
        ({"steps": 3}, "1 or 2"),
        ({"smoothing": 0}, "bandwidth"),
        ({"budget": "no"}, "True or False"),
        ({"incomes": None, "budget": True}, "needs a table of incomes"),
    ],
)
def test_faulty_options(options, message):
    assert message in refusal(**options)


def test_a_price_that_the_fixed_effects_explain():
    products = PRODUCTS.assign(price=PRODUCTS["product"] + 1.0)
    assert "'price' does not vary" in refusal(products, None, fixed_effects=["product"])
