"""Products that only some consumers have to choose from, against a sum over every set of them."""

import itertools

import numpy as np
import pandas as pd
import pytest
from market.reference import Case, fit_of, normals, two_brand_draws, two_products

import budgetcbc as bc
from budgetcbc.market import availability

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

CHANCES, PRICES = np.array([0.4, 1.0, 0.7]), np.array([2.0, 1.5, 1.8])


def three_products(budgets=True, power=7):
    z = normals(5, power)
    budget = np.exp(1.5 + 0.3 * z[:, 0]) if budgets else None
    return Case(budget, np.exp(0.7 + 0.2 * z[:, 1]), 2 + z[:, 2:], [1, 0.5, 0.8], ["a", "a", "b"])


def market_of(case, **known):
    names = ["p0", "p1", "p2"]
    columns = {"product": names, "brand": names, "price": PRICES, "cost": case.costs}
    reach = {"availability": [0.8, 1, 0.7], "awareness": [0.5, 1, 1], "firm": case.firms}
    return bc.Market(case.market().population, pd.DataFrame(columns | reach), **known)


def over_sets(case, measure, chances=CHANCES):
    total = 0.0
    for present in itertools.product([False, True], repeat=3):
        offered = Case(**vars(case) | {"appeal": np.where(present, case.appeal, -np.inf)})
        total = total + np.where(present, chances, 1 - chances).prod() * measure(offered)
    return total


def test_shares_average_over_the_sets_of_products(monkeypatch):
    case = three_products()
    exact = over_sets(case, lambda offered: offered.shares(PRICES))
    np.testing.assert_allclose(market_of(case).shares()["share"], [*exact, 1 - exact.sum()])
    monkeypatch.setattr(availability, "_LISTED", 1)
    sampled = market_of(case).shares()["share"].iloc[:3]
    assert 0 < abs(sampled - exact).max() < 1e-3


def test_a_product_that_nobody_has_is_as_good_as_removed():
    market = market_of(three_products())
    unknown = market.changed(change={"p2": {"awareness": 0}})
    assert unknown.shares().drop("p2").equals(market.changed(remove=["p2"]).shares())


@pytest.mark.parametrize("budgets", [True, False])
def test_no_firm_gains_at_the_nash_prices(budgets):
    case = three_products(budgets)
    market = market_of(case)
    prices = market.equilibrium().prices
    for firm in "ab":
        grids = [
            price * np.linspace(0.7, 1.3, 21) if owner == firm else [price]
            for price, owner in zip(prices, case.firms, strict=True)
        ]
        profits = over_sets(case, lambda one, f=firm, g=grids: one.profits(f, g)).ravel()
        assert profits.argmax() == len(profits) // 2
    implied = market.changed(prices=prices).implied_costs()["cost"]
    np.testing.assert_allclose(implied, case.costs, atol=1e-4)


def test_known_shares_are_met_and_cannot_exceed_the_chance():
    market = market_of(three_products(), known_shares={"p0": 0.3})
    assert market.shares().loc["p0", "share"] == pytest.approx(0.3)
    with pytest.raises(bc.InputError, match=r"have them to choose from are p0 (39|40)"):
        market_of(three_products(), known_shares={"p0": 0.45})


@pytest.mark.parametrize("budgets", [True, False])
def test_welfare_averages_over_the_sets_of_products(budgets):
    case, dearer = three_products(budgets), {"p0": 2.4, "p1": 1.9, "p2": 2.0}
    exact = 0.0
    for present in itertools.product([False, True], [True], [False, True]):
        gone = [name for name, here in zip(dearer, present, strict=True) if not here]
        before = case.market(PRICES).changed(remove=gone)
        after = before.changed(prices={name: dearer[name] for name in dearer if name not in gone})
        chance = np.where(present, CHANCES, 1 - CHANCES).prod()
        exact += chance * before.welfare(after)["gain"].iloc[0]
    market = market_of(case)
    found = market.welfare(market.changed(prices=dearer))["gain"].iloc[0]
    assert found == pytest.approx(exact, rel=0.01 if budgets else 1e-9)
    everywhere = market.changed(change={"p2": {"availability": 1}})
    assert market.welfare(everywhere)["gain"].iloc[0] > 0.01


def test_intervals_and_searches_work_with_availability():
    people = bc.Population.from_fit(fit_of(two_brand_draws(8, respondents=200)), size=2000)
    whole, half = (bc.Market(people, two_products(availability=[chance, 1])) for chance in (1, 0.5))
    np.testing.assert_allclose(half.shares().loc["A"], whole.shares().loc["A"] / 2, rtol=0.01)
    best = half.best_products("A", {"brand": {"A": 0, "B": 0}}, top=1)
    assert best["price"].iloc[0] == pytest.approx(half.best_response("A").prices["A"])


@pytest.mark.parametrize("value", [80, -0.1])
def test_a_chance_is_a_fraction(value):
    people = bc.Population.from_fit(fit_of(two_brand_draws(2)), size=64)
    with pytest.raises(bc.InputError, match=r"'awareness' is .*0\.8 for 80%"):
        bc.Market(people, two_products(awareness=[1, value]))
    with pytest.warns(bc.BudgetCBCWarning, match="'awareness' is empty.*taken as 1"):
        bc.Market(people, two_products(awareness=[1, None]))
