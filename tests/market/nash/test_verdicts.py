"""An equilibrium is called one only if it is one, and every other outcome is named."""

from dataclasses import replace

import numpy as np
import pytest
from market.reference import Case, fit_of, random_case, two_brand_draws, two_brands, two_products

import budgetcbc as bc
from budgetcbc.model.responses import FreeLinearResponse
from budgetcbc.survey import Codebook


def loyal_and_shopping(copies=1):
    """Varian's model of sales: each firm undercuts for the shoppers, then retreats to its own."""
    appeal = np.repeat([[20, -50], [-50, 20], [60, 60], [60, 60]], copies, axis=0)
    return Case(None, np.repeat([5, 5, 14, 14], copies), appeal, [0, 0], ["a", "b"])


def rich_and_poor(copies=1):
    """Both firms can fight for the poor, or both can leave them and charge the rich."""
    budget, sensitivity = np.repeat([[20, 2], [6, 2]], [copies, 2 * copies], axis=1)
    appeal = np.repeat([[10, 10], [4, 4]], [copies, 2 * copies], axis=0)
    return Case(budget, sensitivity, appeal, [0.5, 0.5], ["a", "b"])


@pytest.mark.parametrize(("consumers", "markets"), [(1, 5), (3, 7), (10, 5), (200, 3)])
def test_brute_force_never_beats_a_certified_result(consumers, markets):
    certified = 0
    for seed in range(consumers, consumers + markets):
        case = random_case(seed, consumers)
        result = case.market().equilibrium()
        prices = result.prices.to_numpy()
        assert np.isfinite(result.table[["price", "share", "profit"]]).all(axis=None)
        np.testing.assert_allclose(result.table["share"], case.shares(prices), atol=1e-9)
        if result.status == "no_equilibrium":
            assert_gain_is_real(case, result)
            continue
        certified += 1
        highest = min(result.ceiling, 20 / case.sensitivity.min() if case.budget is None else 1e9)
        for found in [prices, *result.others.to_numpy().T]:
            assert case.brute_force_gain(found, highest) <= 1e-3, seed
    assert certified >= markets / 2


@pytest.mark.parametrize("seed", [561, 574])
def test_a_gain_near_the_tolerance_does_not_slip_through(seed):
    """Among 9,000 consumers, profit has ripples as high as the tolerance."""
    case = random_case(seed, 9000)
    result = case.market().equilibrium()
    assert result.status == "equilibrium"
    assert case.nearby_gain(result.prices.to_numpy(), np.random.default_rng(seed)) <= 1e-3


def assert_gain_is_real(case, result):
    certificate, prices = result.certificate, result.prices.to_numpy()
    firm = certificate["firm"].iloc[certificate["gain"].argmax()]
    deviation = np.where(case.firms == firm, certificate["best_response"], prices)
    before, after = (case.profits(firm, at[:, None]).item() for at in (prices, deviation))
    assert result.gain > 1e-3
    assert after / before - 1 == pytest.approx(result.gain, rel=1e-4)


@pytest.mark.parametrize("copies", [1, 2100])
def test_a_market_without_an_equilibrium_says_who_gains(copies):
    case = loyal_and_shopping(copies)
    result = case.market().equilibrium()
    assert result.status == "no_equilibrium"
    assert_gain_is_real(case, result)
    assert "No equilibrium" in str(result)
    assert f"gains {result.gain:.2%}" in str(result)


@pytest.mark.parametrize("copies", [1, 2800])
def test_two_equilibria_are_both_reported(copies):
    result = rich_and_poor(copies).market().equilibrium()
    assert result.status == "equilibrium"
    (other,) = result.others.to_numpy().T
    assert result.prices.max() < 2 < other.min()
    for prices in (result.prices, other):
        assert rich_and_poor().brute_force_gain(prices, 20) <= 1e-3
    assert "2 distinct equilibria" in str(result)


def test_a_price_held_by_the_ceiling_is_named():
    case = two_brands(power=14)
    result = case.market().equilibrium(ceiling=2)
    assert result.status == "at_ceiling"
    assert result.prices["p0"] == 2
    assert result.table["at_ceiling"].tolist() == [True, False]
    assert case.brute_force_gain(result.prices, 2, cells=2e6) <= 1e-3
    assert "ceiling of 2 sets the price of 'p0'" in str(result)


def test_the_highest_tested_price_is_the_ceiling_until_it_is_lifted():
    population = bc.Population.from_fit(fit_of(two_brand_draws(20)), size=20_000)
    market = bc.Market(population, two_products(cost=[5, 1]))
    held, lifted = market.equilibrium(), market.equilibrium(ceiling=np.inf)

    assert held.status == "at_ceiling"
    assert held.prices["A"] == held.ceiling == 4.5
    assert held.table["unprofitable"].tolist() == [True, False]
    assert not held.table["extrapolated"].any()

    assert lifted.status == "equilibrium"
    assert lifted.prices["A"] > 5
    assert lifted.table["extrapolated"].tolist() == [True, False]
    assert not lifted.table["unprofitable"].any()


def test_consumers_who_like_paying_need_a_ceiling():
    draws = two_brand_draws(20)
    draws = replace(draws, means=draws.means * [-0.3, 1, 1, 1])
    codebook = Codebook.from_terms(["buy", "brand=A", "brand=B"])
    fit = fit_of(draws, response=FreeLinearResponse(), codebook=codebook)
    market = bc.Market(bc.Population.from_fit(fit, size=10_000), two_products())
    assert market.equilibrium().status == "at_ceiling"
    with pytest.raises(bc.InputError, match="finite ceiling"):
        market.equilibrium(ceiling=np.inf)


def test_a_fixed_price_stays_and_the_rival_answers_it():
    case = two_brands(power=14)
    result = case.market().equilibrium(fixed={"p0": 0.8})
    grid = np.linspace(1, 3, 201)
    best = grid[case.profits("B", [[0.8], grid]).argmax()]
    assert result.status == "equilibrium"
    assert result.prices.tolist() == [0.8, pytest.approx(best, abs=0.01)]
    assert result.table["fixed"].tolist() == result.table["unprofitable"].tolist() == [True, False]


def test_all_prices_can_be_fixed():
    case = two_brands(power=8)
    result = case.market().equilibrium(fixed={"p0": 3, "p1": 2})
    np.testing.assert_allclose(result.table["profit"], case.shares([3, 2]) * [2, 1])


@pytest.mark.parametrize("firms", [[0, 1], [0, 0]])
@pytest.mark.parametrize("power", [5, 14])
def test_a_product_that_costs_more_than_every_budget_sells_nothing(firms, power):
    case = replace(two_brands(firms=firms, power=power), costs=[1, 1000])
    result = case.market().equilibrium()
    alone = replace(case, appeal=case.appeal[:, :1], costs=[1], firms=[0]).market().equilibrium()
    assert result.status == "equilibrium"
    assert result.table.loc["p1", ["share", "profit"]].tolist() == [0, 0]
    assert result.table["profit"].sum() == pytest.approx(alone.table["profit"].sum(), rel=1e-3)
    assert not result.table.isna().any(axis=None)
    assert "Nobody buys 'p1'" in str(result)


def test_a_ceiling_far_above_every_budget_changes_nothing():
    market = two_brands(power=14).market()
    np.testing.assert_array_equal(
        market.equilibrium(ceiling=1e12).prices, market.equilibrium().prices
    )
