"""Scenarios, taxes, welfare and the cost of wrong prices, against closed forms and brute force."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from market.reference import Case, fit_of, random_case, two_brand_draws, two_brands, two_products
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.special import lambertw

import budgetcbc as bc
from budgetcbc.model import responses
from budgetcbc.survey import Codebook

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

LONE = Case(None, [0.7], [[2.0, 1.0, 0.5]], [1.0, 0.5, 2.0], ["a", "b", "c"])
PRICES = np.array([3.0, 2.0, 3.5])


def compared(base, changed, **options):
    return base.compare({"it": changed}, **options).loc["it"]


def log_sum(case, prices):
    return np.log(1 + np.exp(case.appeal[0] - case.sensitivity * prices).sum())


def test_a_merger_to_monopoly_has_the_closed_form_prices_and_welfare():
    base = LONE.market(PRICES).changed(size=1000)
    table = compared(base, base.changed(merge=["a", "b", "c"]))

    before = base.equilibrium().prices.to_numpy()
    np.testing.assert_allclose(before, LONE.costs + 1 / (0.7 * (1 - LONE.shares(before))), 1e-7)
    odds = lambertw(np.exp(LONE.appeal - 0.7 * LONE.costs - 1).sum()).real
    after = LONE.costs + (1 + odds) / 0.7
    np.testing.assert_allclose(table.loc["price", "changed"], after, rtol=1e-7)
    profit = table.loc[("firm_profit", "a + b + c")]
    assert profit["changed"] == pytest.approx(1000 * odds / 0.7)
    assert profit["base"] == pytest.approx(1000 * (before - LONE.costs) @ LONE.shares(before))
    gain = 1000 * (log_sum(LONE, after) - log_sum(LONE, before)) / 0.7
    assert table.loc[("consumer_welfare", "market"), "change"] == pytest.approx(gain)


def test_entry_undoes_exit():
    base = LONE.market(PRICES)
    without = base.changed(remove=["p1"])
    row = {"product": ["p1"], "brand": "p1", "price": 2.0, "cost": 0.5, "firm": "b"}
    left, came = compared(base, without), compared(without, without.changed(add=pd.DataFrame(row)))

    assert left.loc[("share", "p1"), "changed"] == 0
    assert left.loc[("firm_profit", "b"), "changed"] == 0
    np.testing.assert_allclose(left["change"], -came["change"].reindex(left.index), atol=1e-7)


def test_a_tax_per_unit_is_a_cost_and_a_common_rate_multiplies_costs():
    base = two_brands(power=14).market()
    taxed = base.changed(tax=0.25, tax_rate=0.2)
    dearer = base.changed(cost_factor=1.5).equilibrium().table
    table = compared(base, taxed)

    np.testing.assert_allclose(table.loc["price", "changed"], dearer["price"], rtol=1e-6)
    np.testing.assert_allclose(table.loc["profit", "changed"], dearer["profit"] / 1.2, rtol=1e-5)
    spent = dearer["price"] @ dearer["share"]
    kept = table.loc["revenue", "changed"].sum()
    assert table.loc[("tax", "market"), "changed"] == pytest.approx(spent - kept, rel=1e-5)


@pytest.mark.parametrize("budget", [None, [6.0, 9.0]])
def test_one_firm_with_two_tax_rates_maximises_what_it_keeps(budget):
    case = Case(budget, [1.5, 2.5], [[3.0, 2], [2, 4]], [0.5, 0.8], ["a", "a"])
    result = case.market().changed(tax_rate={"p0": 0.5}, tax={"p1": -0.1}).equilibrium()

    def loss(prices):
        return -(prices / [1.5, 1] - [0, -0.1] - case.costs) @ case.shares(prices)

    best = minimize(loss, [2.0, 2.0], method="Nelder-Mead", options={"xatol": 1e-7})
    assert result.status == "equilibrium"
    np.testing.assert_allclose(result.prices, best.x, rtol=1e-4)
    assert result.table["profit"].sum() == pytest.approx(-best.fun)


def test_a_best_response_leaves_rivals_at_their_prices():
    case = two_brands(power=14)
    result = case.market([3.0, 1.2]).best_response("A")
    grid = np.linspace(1, 4, 301)
    best = grid[case.profits("A", [grid, [1.2]]).argmax()]
    assert result.prices.tolist() == [pytest.approx(best, rel=0.015), 1.2]


def test_changing_a_market_or_a_result_leaves_the_market_as_it_was():
    base = LONE.market(PRICES)
    before = base.equilibrium().table.copy()
    base.changed(change={"p0": {"cost": 2}}, merge=["a", "b"], prices=1, tax=1, fixed={"p1": 1})
    result = base.equilibrium()
    result.table.loc["p0", "price"] = 99
    pd.testing.assert_frame_equal(base.equilibrium().table, before)
    pd.testing.assert_frame_equal(base.shares(), LONE.market(PRICES).shares())


class TestWelfare:
    @staticmethod
    def gain(base, changed):
        return base.welfare(changed).loc["per_consumer", "gain"]

    def test_it_matches_transfers_found_by_bisection(self):
        case = Case([3.0, 5.0], [0.6, 2.0], [[2.0, 1.0], [1.0, 3.0]], [0, 0], [0, 1])
        old, new = np.array([1.0, 3.5, 0]), np.array([3.2, 2.0, 0])
        shocks = np.random.default_rng(1).gumbel(size=(60_000, 2, 3))
        appeal = np.column_stack([case.appeal, [0, 0]])

        def best(prices, gift):
            left = (case.budget + gift)[..., None] - prices
            money = np.where(left > 0, np.log(np.maximum(left, 1e-300)), -np.inf)
            return (appeal + case.sensitivity[:, None] * money + shocks).max(axis=2)

        target, low, high = best(old, 0), np.full((60_000, 2), -5.0), 5.0
        for _ in range(20):
            middle = (low + high) / 2
            enough = best(new, middle) >= target
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        base = case.market(old[:2])
        table = base.welfare(base.changed(prices={"p0": 3.2, "p1": 2.0}))
        assert table.loc["per_consumer", "gain"] == pytest.approx(-high.mean(), abs=0.01)
        assert not table.attrs["notes"]

    def test_huge_budgets_give_the_log_sum(self):
        rich = replace(LONE, budget=[1e13], sensitivity=[0.7e13]).market(PRICES)
        expected = (log_sum(LONE, np.array([3, np.inf, 3.5])) - log_sum(LONE, PRICES)) / 0.7
        assert self.gain(rich, rich.changed(remove=["p1"])) == pytest.approx(expected, rel=2e-3)
        np.testing.assert_allclose(rich.shares()["share"][:3], LONE.shares(PRICES), rtol=1e-9)

    def test_a_small_price_rise_costs_what_is_bought(self):
        case = two_brands(power=14)
        base = case.market([2, 1.5])
        loss = -self.gain(base, base.changed(prices={"p0": 2.001}))
        assert loss == pytest.approx(0.001 * case.shares([2, 1.5])[0], rel=0.01)

    def test_a_loss_without_a_finite_mean_is_capped_and_said_to_be(self):
        base = Case([3.0], [0.3], [[2.0, 1.0]], [0, 0], [0, 1]).market()
        table = base.welfare(base.changed(remove=["p0"]))
        assert -3 < table.loc["market", "gain"] < 0
        assert "understated" in table.attrs["notes"][0]

    @pytest.mark.parametrize(
        ("response", "reason"),
        [
            (responses.FreeLinearResponse(), "zero or positive"),
            (responses.DummyResponse((0.5, 4.5)), "each price level"),
        ],
    )
    def test_it_is_refused_where_money_has_no_value(self, response, reason):
        codebook = Codebook.from_terms(["buy", "brand=A", "brand=B"])
        fit = fit_of(two_brand_draws(5), response=response, codebook=codebook)
        base = bc.Market(bc.Population.from_fit(fit, size=500), two_products())
        with pytest.raises(bc.InputError, match=reason):
            base.welfare(base.changed(prices=1))
        table = base.compare({"cut": base.changed(prices=1)}, reprice=False)
        assert "consumer_welfare" not in table.index.unique("measure")
        assert reason in table.attrs["notes"][-1]


def test_the_worth_of_a_feature():
    case = replace(two_brands(power=14), appeal=two_brands(power=14).appeal[:, [1, 1]] + [0, 0.5])
    market = case.market([2.0, 1.5])
    table = market.feature_worth("p0", {"brand": "p1", "cost": 1.1})

    better = replace(case, appeal=case.appeal[:, [1, 1]], costs=[1.1, 1])
    share = case.shares([2, 1.5])[0]
    price = brentq(lambda price: better.shares([price, 1.5])[0] - share, 2, 5)
    assert table.loc["equal_share_price", "change"] == pytest.approx(price - 2, rel=1e-6)
    old, new = (one.market().equilibrium().table.loc["p0", "profit"] for one in (case, better))
    assert table.loc["equilibrium_profit", "change"] == pytest.approx(new - old)


def test_a_feature_whose_loss_no_price_makes_up_has_no_equal_share_price():
    market = Case([5.0], [1.0], [[3.0, -9.0]], [1, 1], [0, 1]).market()
    table = market.feature_worth("p0", {"brand": "p1"})
    assert np.isnan(table.loc["equal_share_price", "change"])
    assert any("No single price" in note for note in table.attrs["notes"])


def test_wrong_prices_are_valued_under_this_markets_consumers():
    case = two_brands(power=14)
    market = case.market()
    right = market.equilibrium()
    table = market.mispricing({"right": right, "wrong": {"p0": 4.0, "p1": 3.0}})

    assert table.loc["right", "loss_alone"].tolist() == [0, 0]
    np.testing.assert_allclose(table.loc["wrong", "profit"], case.shares([4, 3]) * [3, 2])
    alone = case.profits("A", [[4.0], [right.prices["p1"]]]).item()
    loss = right.table.loc["p0", "profit"] - alone
    assert table.loc[("wrong", "A"), "loss_alone"] == pytest.approx(loss)


class TestProductSearch:
    options = {"size": {1: 0.0, 2: 0.3, 3: 1.2}, "speed": {0: 0.2, 1: 0.5, 2: 0.6, 3: 2.0}}  # noqa: RUF012

    @pytest.mark.parametrize("respond", [False, True])
    def test_it_finds_what_trying_everything_finds(self, respond):
        rng = np.random.default_rng(2)
        worths = pd.DataFrame(rng.normal(0.6, 0.4, (40, 2)), columns=["size", "speed"])
        alpha = rng.lognormal(0, 0.2, 40)
        population = bc.Population.from_draws(price_sensitivity=alpha, partworths=worths)
        products = pd.DataFrame({"product": ["mine", "theirs"], "size": [1, 2], "speed": [1, 2]})
        market = bc.Market(population, products.assign(price=3.0, cost=1.0))
        table = market.best_products("mine", self.options, respond=respond, top=2)

        profits = {}
        for size, for_size in self.options["size"].items():
            for speed, for_speed in self.options["speed"].items():
                appeal = worths.to_numpy() @ [[size, 2], [speed, 2]]
                case = Case(None, alpha, appeal, [0.5 + for_size + for_speed, 1], [0, 1])
                profits[size, speed] = self.best_profit(case, respond)
        ranked = sorted(profits, key=profits.get, reverse=True)[:2]
        assert list(zip(table["size"], table["speed"], strict=True)) == ranked
        np.testing.assert_allclose(table["profit"], [profits[key] for key in ranked], rtol=1e-4)

    @staticmethod
    def best_profit(case, respond):
        prices = np.array([3.0, 3.0])
        for firm in [0, 1] * 5 + [0] if respond else [0]:

            def loss(price, firm=firm):
                return -case.profits(
                    firm, np.where(case.firms == firm, price, prices)[:, None]
                ).item()

            best = minimize_scalar(loss, bounds=(0, 10))
            prices[firm] = best.x
        return -best.fun


@pytest.mark.parametrize("seed", range(6))
def test_tables_are_finite_and_add_up_when_nobody_can_afford_a_product(seed):
    case = random_case(5 * seed + 1, 3)
    market = case.market(np.append(1e4, case.costs[1:] + 0.2))
    changes = market.compare({"dear": market.changed(prices=2e4)}, reprice=False)
    tables = [market.curves(), market.elasticities(), market.diversions(), market.profits()]
    for table in [*tables, market.priced_out(), changes]:
        assert np.isfinite(table.select_dtypes(float)).all(axis=None)
    assert market.priced_out().loc["p0", "priced_out"] == pytest.approx(1)
    diverted = market.diversions().groupby("product")[["diversion", "unsold"]].sum()
    assert diverted.loc["p0", "unsold"]
    np.testing.assert_allclose(diverted["diversion"], diverted["unsold"] == 0, atol=1e-6)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda m: m.changed(merge=["a"]), "two or more"),
        (lambda m: m.changed(merge=["a", "z"]), "merge names 'z'"),
        (lambda m: m.changed(remove=["p0", "p1", "p2"]), "leaves no product"),
        (lambda m: m.changed(change={"p0": {"brand": "z"}}), "'z' is not a known level"),
        (lambda m: m.changed(change={"p0": {"cots": 1}}), "Did you mean 'cost'"),
        (lambda m: m.changed(change={"p0": 1}), "must pair names"),
        (lambda m: m.changed(add=two_products(product=["p0", "B"], brand="p0")), "more than once"),
        (lambda m: m.changed(tax_rate=20), "0.2 for 20%"),
        (lambda m: m.changed(cost_factor=-1), "zero or more"),
        (lambda m: m.changed(size=0), "size must be a number above 0"),
        (lambda m: m.compare({"x": 1}), "one or more markets"),
        (lambda m: m.welfare(LONE.market()), "different consumers"),
        (lambda m: m.mispricing({"x": {"p0": 1}}), "no price for 'p1' and 'p2'"),
        (lambda m: m.profits(quantiles=[5]), "between 0 and 1"),
        (lambda m: m.best_products("p0", {"brand": {"p1": 1}}), "no cost for brand=p0"),
        (lambda m: m.best_products("p0", {"brand": {"p0": 0, "z": 1}}), "not a known level"),
        (lambda m: m.population.segment({"age": 1}), "no respondents"),
    ],
)
def test_a_faulty_question_is_refused(ask, message):
    with pytest.raises(bc.InputError, match=message):
        ask(LONE.market())
