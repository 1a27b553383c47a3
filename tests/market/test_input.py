"""What a user can get wrong."""

import numpy as np
import pandas as pd
import pytest
from market.reference import fit_of, two_brand_draws, two_products

import budgetcbc as bc

WORTHS = pd.DataFrame({"brand=A": [3.0, 2.0], "brand=B": [1.0, 2.0]})


def population(**changes):
    given = {"budget": [9.0, 8.0], "price_sensitivity": [4.0, 5.0], "partworths": WORTHS}
    return bc.Population.from_draws(**(given | changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"budget": [4, -1]}, "budget is -1 for consumer 1"),
        ({"budget": [4, np.inf]}, "budget is inf for consumer 1"),
        ({"budget": [4, 5, 6]}, r"shape \(3,\), but partworths has 2 rows"),
        ({"budget": [[4], [5]]}, "shape"),
        ({"budget": [[4], [5, 6]]}, "must hold a number"),
        ({"budget": ["4", "lots"]}, "must hold a number"),
        ({"budget": [4, 5j]}, "must hold a number"),
        ({"budget": pd.Series([4, 5], index=[1, 0])}, "different indexes"),
        ({"price_sensitivity": 0}, "must be positive"),
        ({"price_sensitivity": None}, "price_sensitivity is nan"),
        ({"weights": [1, -1]}, "weights is -1"),
        ({"partworths": WORTHS.to_numpy()}, "must be a DataFrame"),
        ({"partworths": WORTHS[:0]}, "must be a DataFrame"),
        ({"partworths": WORTHS.set_axis([0, 1], axis=1)}, "column named 0"),
        ({"partworths": WORTHS.set_axis(["x", "x"], axis=1)}, "two columns named 'x'"),
        ({"partworths": WORTHS.assign(size=[1, np.nan])}, "'size'.* is nan for consumer 1"),
        ({"partworths": WORTHS.assign(size=["S", "L"])}, "'size'.* must hold a number"),
        ({"partworths": WORTHS.assign(price=-1.0)}, "'price' is not a part-worth"),
        ({"partworths": WORTHS.assign(budget=4.0)}, "'budget' is not a part-worth"),
    ],
)
def test_faulty_draws_are_refused(changes, message):
    with pytest.raises(bc.InputError, match=message):
        population(**changes)


@pytest.mark.parametrize("options", [{"size": 10}, {"size": 1e5}, {"seed": None}, {"seed": -1}])
def test_faulty_sampling_options_are_refused(options):
    with pytest.raises(bc.InputError, match="whole number"):
        bc.Population.from_fit(fit_of(two_brand_draws(20)), **options)


def test_only_a_fit_or_a_population_makes_a_market():
    with pytest.raises(bc.InputError, match="load_fit"):
        bc.Market("fit.nc", two_products())


@pytest.mark.parametrize(
    ("products", "message"),
    [
        (two_products().drop(columns="price"), "no column 'price'"),
        (two_products().drop(columns="brand"), "no column 'brand'"),
        (two_products(product=["A", "A"]), "'A' is listed more than once"),
        (two_products(product=["A", "None"]), "called 'none'"),
        (two_products(product=["A", None]), "'product' is empty"),
        (two_products(brand=["A", "C"]), "product B: 'C' is not a known level"),
        (two_products(price=[1, np.nan]), "product B: 'price' is empty"),
        (two_products(price=[1, -2]), "product B: 'price' is -2"),
        (two_products(cost=[1, "low"]), "product B: 'cost' is 'low'"),
        (two_products(firm=["x", ""]), "product B: 'firm' is empty"),
        (two_products()[:0], "no rows"),
    ],
)
def test_faulty_products_are_refused(products, message):
    with pytest.raises(bc.InputError, match=message):
        bc.Market(population(), products)


@pytest.mark.parametrize("none_share", [0, 1, 30, np.nan, "0.3"])
def test_none_share_is_a_fraction(none_share):
    with pytest.raises(bc.InputError, match="between 0 and 1"):
        bc.Market(population(), two_products(), none_share=none_share)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"a": 2}}, "Did you mean 'A'"),
        ({"fixed": {"A": -1}}, "zero or more"),
        ({"fixed": {"A": np.nan}}, "zero or more"),
        ({"fixed": ["A"]}, "fixed must pair names with values"),
        ({"ceiling": 0}, "positive price"),
        ({"ceiling": np.nan}, "positive price"),
        ({"ceiling": "5"}, "positive price"),
    ],
)
def test_faulty_pricing_options_are_refused(options, message):
    with pytest.raises(bc.InputError, match=message):
        bc.Market(population(), two_products()).equilibrium(**options)


def test_only_firms_that_set_prices_need_costs():
    market = bc.Market(population(), two_products(cost=[1, None]))
    assert not market.equilibrium(fixed={"B": 2}).table["implied_cost"].any()
    known = bc.Market(population(), two_products()).equilibrium(fixed={"B": 2})
    pd.testing.assert_series_equal(market.equilibrium(fixed={"B": 2}).prices, known.prices)


def test_an_attribute_called_cost_is_not_the_sellers_cost():
    people = population(partworths=WORTHS.assign(cost=-0.1))
    with pytest.raises(bc.InputError, match="'unit_cost'"):
        bc.Market(people, two_products()).equilibrium()
    table = bc.Market(people, two_products(unit_cost=0.5)).equilibrium().table
    assert table["cost"].tolist() == [0.5, 0.5]


def test_a_misspelt_firm_column_is_pointed_out():
    with pytest.warns(bc.BudgetCBCWarning, match="ignores .*'firms'.* Did you mean 'firm'"):
        bc.Market(population(), two_products(firms="x"))


def test_two_spellings_of_a_firm_are_one_firm():
    one, other = (
        bc.Market(population(), two_products(firm=firms)).equilibrium().table
        for firms in (["Acme", "acme "], ["Acme", "Acme"])
    )
    pd.testing.assert_frame_equal(one, other)


def test_a_file_gives_the_same_as_a_frame_in_the_tables_order(tmp_path):
    products = two_products()[::-1]
    products.to_csv(tmp_path / "products.csv", index=False)
    from_file = bc.Market(population(), tmp_path / "products.csv").equilibrium()
    from_frame = bc.Market(population(), products).equilibrium()
    assert list(from_file.prices.index) == ["B", "A"]
    pd.testing.assert_frame_equal(from_file.table, from_frame.table)


def test_numbered_products_keep_their_numbers():
    result = bc.Market(population(), two_products(product=[7, 3])).equilibrium(fixed={3: 2.5})
    assert result.prices[3] == 2.5


def test_a_market_and_its_callers_data_are_independent():
    budget, worths, products = np.array([9.0, 8.0]), WORTHS.copy(), two_products()
    market = bc.Market(population(budget=budget, partworths=worths), products)
    before = market.shares()
    market.equilibrium(fixed={"A": 3})
    pd.testing.assert_frame_equal(products, two_products())
    budget[:], worths.iloc[:], products.loc[:, "price"] = 1, 0, 9
    pd.testing.assert_frame_equal(market.shares(), before)
