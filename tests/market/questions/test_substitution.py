"""Curves, elasticities and diversion, against finite differences, quadrature and pyblp."""

import numpy as np
import pandas as pd
import pytest
from market.reference import Case, fit_of, normals, two_brand_draws, two_brands, two_products
from scipy.stats import norm

import budgetcbc as bc
from budgetcbc.model import responses
from budgetcbc.survey import Codebook

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")


def matrix(table, column):
    return table[column].unstack().to_numpy()


@pytest.mark.parametrize(
    "response",
    [
        responses.BudgetResponse(),
        responses.LinearResponse(),
        responses.FreeLinearResponse(),
        responses.DummyResponse((0.5, 1.8, 4.5)),
    ],
    ids=lambda response: response.kind,
)
def test_elasticities_match_finite_differences_of_shares(response):
    terms = ["buy", "brand=A", "brand=B"][len(response.parameters) - 1 :]
    fit = fit_of(two_brand_draws(2), response=response, codebook=Codebook.from_terms(terms))
    market = bc.Market(bc.Population.from_fit(fit, size=30_000), two_products())
    step = 0.02 if response.has_budget else 1e-4
    shares, table = market.shares()["share"], market.elasticities()
    for product, price in {"A": 2.0, "B": 1.5}.items():
        low, high = (
            market.changed(prices={product: price * (1 + side * step)}).shares()["share"]
            for side in (-1, 1)
        )
        slopes = (high - low) / (2 * step)
        tolerance = 0.01 if response.has_budget else 1e-6
        found = table["elasticity"].xs(product, level="price_of")
        np.testing.assert_allclose(found, (slopes / shares)[:2], rtol=tolerance)
        diverted = market.diversions().loc[product, "diversion"]
        np.testing.assert_allclose(diverted, -slopes.drop(product) / slopes[product], 2 * tolerance)


def test_elasticities_count_those_who_are_priced_out():
    """With α near zero, demand is the share whose budget is above the price."""
    budgets = np.exp(normals(1, 15)[:, 0])
    case = Case(budgets, np.full(len(budgets), 1e-9), np.ones((len(budgets), 1)), [0], [0])
    market = case.market(1.5)
    hazard = norm.pdf(np.log(1.5)) / norm.sf(np.log(1.5))
    assert market.elasticities()["elasticity"].item() == pytest.approx(-hazard, rel=0.01)
    assert market.priced_out()["priced_out"].item() == pytest.approx(norm.cdf(np.log(1.5)), 1e-3)


def test_curves_follow_one_price_and_count_the_firms_other_products():
    case, grid = two_brands(firms=["both", "both"], power=10), np.array([0.5, 2.2, 400])
    table = case.market([2, 1.5]).changed(size=10).curves(["p0"], prices=grid).loc["p0"]
    shares = np.array([case.shares([price, 1.5])[0] for price in grid])
    np.testing.assert_allclose(table["share"], shares)
    np.testing.assert_allclose(table["revenue"], 10 * grid * shares)
    np.testing.assert_allclose(table["profit"], 10 * (grid - 1) * shares)
    np.testing.assert_allclose(table["firm_profit"], 10 * case.profits("both", [grid, [1.5]])[:, 0])
    np.testing.assert_allclose(table["priced_out"], (case.budget <= grid[:, None]).mean(axis=1))


def test_a_curve_flags_untested_prices_and_a_forced_choice_has_no_profit():
    fit = fit_of(two_brand_draws(5), has_none=False)
    market = bc.Market(bc.Population.from_fit(fit, size=1000), two_products())
    table = market.curves("A", prices=[0.1, 2, 5])
    assert table["extrapolated"].tolist() == [True, False, True]
    assert table.loc[("A", 2), "share"] == pytest.approx(market.shares().loc["A", "share"])
    assert "profit" not in table


def test_a_linear_population_agrees_with_pyblp(monkeypatch):
    pyblp = pytest.importorskip("pyblp")
    monkeypatch.setattr(pyblp.options, "verbose", False)
    z = normals(2, 9)
    quality, costs = np.array([1.0, 2.0, 0.5, 1.5, 3.0]), np.array([0.5, 1.1, 0.3, 0.9, 1.6])
    firms = np.array([0, 0, 1, 1, 2])
    nodes = {"nodes0": z[:, 0], "nodes1": z[:, 1]}
    simulation = pyblp.Simulation(
        (pyblp.Formulation("1 + prices + quality"), pyblp.Formulation("0 + prices + quality")),
        pd.DataFrame({"market_ids": 0, "firm_ids": firms, "quality": quality}),
        beta=[0.5, -1.5, 1.0],
        sigma=np.diag([0.3, 0.6]),
        agent_data=pd.DataFrame({"market_ids": 0, "weights": 1 / len(z), **nodes}),
        xi=np.zeros(5),
    )
    solved = simulation.replace_endogenous(costs=costs)
    prices = solved.product_data.prices.ravel()

    case = Case(None, 1.5 - 0.3 * z[:, 0], 0.5 + np.outer(1 + 0.6 * z[:, 1], quality), costs, firms)
    market = case.market(prices)
    np.testing.assert_allclose(market.equilibrium().prices, prices, rtol=1e-6)
    elasticities = matrix(market.elasticities(), "elasticity")
    np.testing.assert_allclose(elasticities, solved.compute_elasticities(), rtol=1e-6)
    diversions = market.diversions()["diversion"].unstack()
    ours = diversions.drop(columns="none").fillna(0) + np.diag(diversions["none"])
    np.testing.assert_allclose(ours, solved.compute_diversion_ratios(), rtol=1e-6)

    merged = solved.compute_prices(firm_ids=np.array([0, 0, 0, 0, 2]), costs=costs).ravel()
    table = market.compare({"merger": market.changed(merge=[0, 1])}).loc["merger"]
    np.testing.assert_allclose(table.loc["price", "changed"], merged, rtol=1e-6)
    gain = solved.compute_consumer_surpluses(merged) - solved.compute_consumer_surpluses()
    assert table.loc["consumer_welfare", "change"].item() == pytest.approx(gain.item(), rel=1e-5)
