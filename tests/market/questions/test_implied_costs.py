"""Costs that nobody gave, and the advice to one firm."""

import numpy as np
import pandas as pd
import pytest
from market.reference import Case, fit_of, normals, two_brand_draws, two_products

import budgetcbc as bc
from budgetcbc.market.market import advice_for, setting_of

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

COSTS = np.array([1.0, 0.6, 0.8, 0.4])
TAXES = {"tax": {"p0": 0.1, "p2": 0.2}, "tax_rate": {"p0": 0.2, "p1": 0.07, "p3": 0.2}}


def four_products(costs=COSTS, budgets=True, power=14):
    z = normals(6, power)
    budget = np.exp(1.2 + 0.5 * z[:, 0]) if budgets else None
    return Case(budget, np.exp(0.5 + 0.5 * z[:, 1]), 2 + z[:, 2:], costs, ["a", "a", "b", "c"])


def relisted(market, prices, costs, **taxes):
    names = list(prices.index)
    table = {"product": names, "brand": names, "firm": ["a", "a", "b", "c"], "cost": costs}
    return bc.Market(market.population, pd.DataFrame(table | {"price": list(prices)}), **taxes)


@pytest.mark.parametrize(("budgets", "power"), [(True, 14), (False, 9)])
def test_nash_prices_imply_the_costs_behind_them(budgets, power):
    market = four_products(budgets=budgets, power=power).market().changed(**TAXES)
    prices = market.equilibrium().prices
    table = market.changed(prices=prices).implied_costs()
    assert (abs(table["cost"] - COSTS) < 0.005 * prices).all()
    assert not table["doubtful"].any()
    ours_only = relisted(market, prices, [1.0, 0.6, None, None], **TAXES).equilibrium()
    np.testing.assert_allclose(ours_only.prices, prices, rtol=0.005)
    assert ours_only.table["implied_cost"].tolist() == [False, False, True, True]
    assert "implied cost" in str(ours_only) and "'p2' and 'p3'" in ours_only.notes[0]


def test_a_plain_logit_has_the_textbook_markups():
    case, prices = Case(None, [0.7], [[2.0, 1.0, 1.5]], [0] * 3, ["a", "a", "b"]), [4.0, 3.0, 3.5]
    shares = case.shares(prices)
    of_firm = np.array([shares[:2].sum(), shares[:2].sum(), shares[2]])
    costs = case.market(prices).implied_costs()["cost"]
    np.testing.assert_allclose(costs, prices - 1 / (0.7 * (1 - of_firm)))


@pytest.mark.parametrize(
    "change",
    [{"merge": ["b", "c"]}, {"tax": 0.2}, {"cost_factor": 1.3}, {"remove": ["p1"]}, {"prices": 1}],
)
def test_a_scenario_keeps_the_costs_that_the_listed_prices_imply(change):
    known = four_products(budgets=False, power=6).market()
    unknown = relisted(known, known.equilibrium().prices, [1.0, 0.6, None, None])
    found, right = (market.changed(**change).equilibrium() for market in (unknown, known))
    np.testing.assert_allclose(found.prices, right.prices, rtol=1e-5)
    assert any("taxes to be new" in note for note in found.notes) == ("tax" in change)


def test_costs_that_cannot_be_implied_are_refused():
    market = Case([3.0], [1.0], [[2.0, 1.0]], [1.0, np.nan], ["a", "b"]).market([2.0, 4.0])
    assert market.implied_costs()["cost"].isna().tolist() == [False, True]
    with pytest.raises(bc.InputError, match=r"no cost for 'p1'.*nil"):
        market.equilibrium()
    entrant = pd.DataFrame({"product": ["p1"], "brand": "p1", "price": 2})
    with pytest.raises(bc.InputError, match="An entrant has no listed price"):
        market.changed(remove=["p1"], add=entrant).equilibrium()


def test_a_negative_cost_and_a_lesser_peak_are_warned_of():
    cheap = Case(None, [0.5], [[2.0, 1.0]], [1.0, np.nan], ["a", "b"]).market([5.0, 0.5])
    with pytest.warns(bc.BudgetCBCWarning, match="cost of 'p1' is negative"):
        assert cheap.implied_costs()["doubtful"].tolist() == [False, True]
    assert any("is negative" in note for note in cheap.equilibrium().notes)
    two_kinds = Case(None, [4.0, 4.0, 4.0, 0.1], [[6.0]] * 4, [0.0], ["a"]).market(1.5)
    with pytest.warns(bc.BudgetCBCWarning, match="earn more at quite other prices"):
        assert two_kinds.implied_costs()["doubtful"].all()


def test_a_cost_that_hangs_on_one_budget_is_warned_of():
    market = Case([2.001, 5.0], [0.3, 3.0], [[2.0]] * 2, [1.0], ["a"]).market(2.0)
    with pytest.warns(bc.BudgetCBCWarning, match="hangs on a few budgets"):
        assert market.implied_costs()["doubtful"].all()


def test_without_costs_the_best_response_maximises_revenue():
    case = Case(None, [0.7, 1.5], [[2.0, 1.0]] * 2, [np.nan] * 2, ["a", "b"])
    result, grid = case.market([2.0, 2.5]).best_response("a"), np.linspace(0, 10, 10_001)
    revenue = Case(**vars(case) | {"costs": [0, 0]}).profits("a", [grid, [2.5]]).ravel()
    ours = result.table.loc["p0"]
    assert ours["price"] == pytest.approx(grid[revenue.argmax()], abs=2e-3)
    assert ours["revenue"] == pytest.approx(revenue.max()) and np.isnan(ours["profit"])
    assert "maximise revenue" in str(result)
    advice = advice_for(case.market([2.0, 2.5]), "a")
    assert advice.measure == "revenue" and advice.rivals_respond.table["implied_cost"]["p1"]
    with pytest.raises(bc.InputError, match="at least one firm's costs"):
        case.market().equilibrium()


def test_advice_matches_a_search_on_a_grid():
    case = Case(None, [0.7, 1.5], [[2.0, 1.0]] * 2, [1.0, np.nan], ["a", "b"])
    advice, grid = advice_for(case.market([2.0, 2.5]), "a"), np.linspace(0, 10, 10_001)
    profits = case.profits("a", [grid, [2.5]]).ravel()
    near = grid[profits >= 0.98 * profits.max()]
    found = advice.prices.loc["p0", ["today", "rivals_hold", "near_best_low", "near_best_high"]]
    assert list(found) == pytest.approx([2, grid[profits.argmax()], near[0], near[-1]], abs=0.01)
    after = case.profits("a", advice.rivals_respond.prices.to_numpy()[:, None]).item()
    assert list(advice.earnings["earns"]) == pytest.approx([profits[2000], profits.max(), after])
    assert advice.earnings["gain"].iloc[1] == pytest.approx(profits.max() - profits[2000])


def test_intervals_allow_for_implied_costs():
    people = bc.Population.from_fit(fit_of(two_brand_draws(24, respondents=60)), size=20_000)
    known = bc.Market(people, two_products()).equilibrium(intervals=True).table
    market = bc.Market(people, two_products(price=list(known["price"]), cost=[1, None]))
    implied, table = market.implied_costs(), market.equilibrium(intervals=True).table
    assert (implied["low"] < 0.98).all() and (implied["high"] > 1.02).all()
    assert table.loc["B", "cost_low"] == pytest.approx(implied.loc["B", "low"])
    assert table.loc["A", "cost_low"] == table.loc["A", "cost_high"] == 1
    # In every draw the rival's cost is such that its listed price is its best.
    now, then = (
        each.loc["B", "price_high"] - each.loc["B", "price_low"] for each in (table, known)
    )
    assert now < then / 2
    earnings = advice_for(market, "A").earnings
    assert (earnings["low"] < earnings["earns"]).all()


def test_the_relative_gain_is_taken_within_each_draw():
    people = bc.Population.from_fit(fit_of(two_brand_draws(24, respondents=60)), size=4000)
    market = bc.Market(people, two_products(price=[4.0, 2.0], cost=[1, 1]))
    advice, setting = advice_for(market, "A", intervals=False), setting_of(market)
    today, best = setting.products.prices, advice.rivals_hold.prices.to_numpy()

    def earned(prices, halves):
        return sum(setting.demand(half).shares(prices)[0] for half in halves) * (prices[0] - 1)

    gains = np.array([earned(best, each) / earned(today, each) - 1 for each in setting.draws(100)])
    row, now = advice.earnings.loc["rivals_hold"], advice.earnings.loc["today", "earns"]
    width = np.ptp(np.quantile(gains, [0.05, 0.95], method="weibull"))
    assert row["relative_gain"] == pytest.approx(row["gain"] / now)
    assert row["relative_gain_high"] - row["relative_gain_low"] == pytest.approx(width, rel=0.1)
    assert (row["gain_high"] - row["gain_low"]) / now != pytest.approx(width, rel=0.2)


def test_a_cost_whose_interval_reaches_below_zero_is_doubtful():
    people = bc.Population.from_fit(fit_of(two_brand_draws(24, respondents=60)), size=4000)
    prices = bc.Market(people, two_products(cost=[1, 0.02])).equilibrium().prices
    market = bc.Market(people, two_products(price=list(prices), cost=[1, None]))
    with pytest.warns(bc.BudgetCBCWarning, match="'B' is doubtful: its interval reaches below"):
        table = market.implied_costs()
    assert table.loc["B", "cost"] > 0 and table["doubtful"].tolist() == [False, True]
    assert not any("given cost" in note for note in table.attrs["notes"])


def test_a_given_cost_that_its_price_does_not_imply_is_warned_of():
    market = Case(None, [0.5], [[2.0, 1.0]], [1.0, np.nan], ["a", "b"]).market([5.0, 4.0])
    with pytest.warns(bc.BudgetCBCWarning, match="'p0' implies a cost of 2.11, but the given"):
        market.implied_costs()
