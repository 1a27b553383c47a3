"""Shares and prices against published solutions, closed forms and finite differences."""

import numpy as np
import pytest
from market.reference import Case, normals, two_brands
from scipy.optimize import minimize
from scipy.special import lambertw

from budgetcbc.market.demand import Demand
from budgetcbc.market.nash.game import Game
from budgetcbc.market.nash.zeta import stationary_prices
from budgetcbc.model import responses


def game_of(case, ceiling):
    coefficients = np.array([case.budget, case.sensitivity])
    weights = np.full(len(case.budget), 1 / len(case.budget))
    demand = Demand(responses.BudgetResponse(), coefficients, case.appeal.T, weights)
    owners = np.unique(case.firms, return_inverse=True)[1]
    return Game.of(demand, case.costs, owners, np.ones(len(owners), dtype=bool), ceiling)


@pytest.mark.parametrize("name", ["50-3-41", "500-3-44"])
def test_solved_markets(data_folder, name):
    consumers, costs, sizes, published = (
        np.loadtxt(data_folder / "solved_markets" / name / f"{part}.csv", delimiter=",", skiprows=1)
        for part in ("utilities", "products", "firms", "prices")
    )
    budget, sensitivity = consumers[:, :2].T
    appeal = consumers[:, 2:] + (sensitivity * np.log(budget))[:, None]
    firms = np.repeat(np.arange(sizes[0]), sizes[1:].astype(int))
    case = Case(budget, sensitivity, appeal, costs[1:], firms)

    prices, settled = stationary_prices(game_of(case, budget.max()), case.costs)
    assert settled
    np.testing.assert_allclose(prices, published, atol=1e-6, rtol=0)

    result = case.market().equilibrium()
    assert result.status == "equilibrium"
    np.testing.assert_allclose(result.prices, published, rtol=0.01)


@pytest.mark.parametrize(
    ("prices", "shares"), [([4.5, 4.5], [0.0805, 0.0163]), ([2, 1.5], [0.3859, 0.1638])]
)
def test_two_brand_shares(prices, shares):
    table = two_brands().market(prices).shares()
    np.testing.assert_allclose(table["share"], [*shares, 1 - sum(shares)], rtol=0.01)


@pytest.mark.parametrize(
    ("cost", "prices"), [(0.5, [1.933, 1.376]), (1, [2.355, 1.819]), (2, [3.313, 2.794])]
)
def test_two_brand_nash_prices(cost, prices):
    result = two_brands(cost).market().equilibrium()
    assert result.status == "equilibrium"
    assert result.others.empty
    np.testing.assert_allclose(result.prices, prices, rtol=0.01)


def test_one_owner_takes_the_higher_of_two_peaks():
    """The first-order conditions also hold at 2.506 and 2.920, where profit is 0.9% lower."""
    case = two_brands(firms=["both", "both"])
    lower_peak, _ = stationary_prices(game_of(case, 20.0), np.array([2.4, 3.2]), 1e-5)
    np.testing.assert_allclose(lower_peak, [2.506, 2.920], rtol=0.01)

    result = case.market().equilibrium()
    peaks = [
        minimize(lambda at: -case.profits("both", at[:, None]).item(), start, method="Nelder-Mead")
        for start in ([2.0, 2.0], [2.5, 3.0])
    ]
    assert result.status == "equilibrium"
    np.testing.assert_allclose(result.prices, min(peaks, key=lambda peak: peak.fun).x, rtol=0.01)
    assert result.table["profit"].sum() > 1.008 * case.profits("both", lower_peak[:, None]).item()


def test_linear_monopoly_has_the_closed_form_markup():
    appeal, sensitivity, costs = np.array([2.0, 1.0, 0.5]), 0.7, np.array([1.0, 0.5, 2.0])
    result = Case(None, [sensitivity], [appeal], costs, [0, 0, 0]).market().equilibrium()
    markup = (1 + lambertw(np.exp(appeal - sensitivity * costs - 1).sum()).real) / sensitivity
    np.testing.assert_allclose(result.prices, costs + markup, rtol=1e-7)


def test_many_linear_consumers_meet_the_first_order_conditions():
    z = normals(4, 14)
    case = Case(None, np.exp(0.3 * z[:, 0]), 2 + z[:, 1:], [1.0, 0.5, 0.8], [0, 0, 1])
    prices = case.market().equilibrium().prices.to_numpy()
    for product, firm in enumerate(case.firms):
        grids = list(prices[:, None])
        grids[product] = prices[product] + np.array([-1e-4, 1e-4])
        assert abs(np.diff(case.profits(firm, grids).ravel()).item()) / 2e-4 < 1e-7


@pytest.mark.parametrize(
    "response",
    [
        responses.BudgetResponse(),
        responses.LinearResponse(),
        responses.FreeLinearResponse(),
        responses.DummyResponse((0.5, 1.0, 2.0, 3.0)),
        responses.SmoothResponse((0.5, 1.0, 2.0, 3.0)),
    ],
    ids=lambda response: response.kind,
)
def test_slopes_of_profit_match_finite_differences(response):
    rng = np.random.default_rng(1)
    coefficients = response.coefficients(rng.normal(0.4, 0.7, (300, len(response.parameters))))
    demand = Demand(response, coefficients, rng.normal(1, 1, (4, 300)), rng.dirichlet([2] * 300))
    owners, costs = np.array([0, 1, 0, 0]), np.array([0.2, 0.5, 1.0, 0.1])
    game = Game.of(demand, costs, owners, np.ones(4, dtype=bool), 10.0)
    prices = np.array([0.3, 1.4, 2.2, 3.5])

    def owners_profit(product, step):
        moved = prices + step * np.eye(4)[product]
        return ((moved - costs) * demand.shares(moved))[owners == owners[product]].sum()

    expected = [(owners_profit(at, 1e-7) - owners_profit(at, -1e-7)) / 2e-7 for at in range(4)]
    shares, slopes, _ = game.first_order(prices)
    np.testing.assert_allclose(slopes, expected, rtol=1e-5, atol=1e-8)
    np.testing.assert_allclose(shares, demand.shares(prices))


def test_the_currency_changes_nothing_but_the_unit():
    case = two_brands(power=14)
    cents = Case(100 * case.budget, case.sensitivity, case.appeal, 100 * case.costs, case.firms)
    np.testing.assert_allclose(
        cents.market().equilibrium().prices, 100 * case.market().equilibrium().prices, rtol=1e-6
    )
