"""Shares, their intervals and their cautions, from posteriors that are known exactly."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from market.reference import Case, fit_of, normals, two_brand_draws, two_products

import budgetcbc as bc
from budgetcbc.model.responses import LinearResponse
from budgetcbc.results.draws import Draws
from budgetcbc.survey import Codebook


def cases_by_draw(draws):
    """Each draw's own population, with 40 times the consumers that a market gives it."""
    z = normals(4, 13)
    for mean, cholesky in zip(draws.means[:, 0], draws.cholesky[:, 0], strict=True):
        theta = mean + z @ cholesky.T
        yield Case(*np.exp(theta[:, :2]).T, theta[:, 2:], [1, 1], [0, 1])


def market_of(fit, products=None, size=20_000, **options):
    population = bc.Population.from_fit(fit, size=size)
    return bc.Market(population, two_products() if products is None else products, **options)


@pytest.mark.parametrize("respondents", [100, 1000, 100_000])
def test_intervals_are_those_of_the_exact_shares_of_each_draw(respondents):
    draws = two_brand_draws(500, respondents)
    exact = np.array([case.shares([2, 1.5]) for case in cases_by_draw(draws)])
    exact = np.column_stack([exact, 1 - exact.sum(axis=1)])
    low, high = np.quantile(exact, [0.05, 0.95], axis=0)

    table = bc.Market(fit_of(draws), two_products()).shares()

    assert list(table.index) == ["A", "B", "none"]
    assert list(table.columns) == ["share", "low", "high"]
    np.testing.assert_allclose(table["share"], exact.mean(axis=0), atol=1e-3)
    np.testing.assert_allclose(table["high"] - table["low"], high - low, rtol=0.1)


def test_a_posterior_without_spread_has_intervals_without_width():
    table = market_of(fit_of(two_brand_draws())).shares()
    np.testing.assert_allclose(table["high"], table["low"], atol=1e-7)


def test_the_seed_fixes_the_consumers():
    fit = fit_of(two_brand_draws(20, 500))
    first, again, other = (bc.Population.from_fit(fit, size=2000, seed=s) for s in (1, 1, 2))
    assert len(first) == 2000
    np.testing.assert_array_equal(first.partworths, again.partworths)
    assert not np.array_equal(first.partworths, other.partworths)


def test_consumers_follow_the_mixture_and_the_covariates():
    weights, covariates = np.array([0.3, 0.7]), np.array([[-1.0], [-1.0], [2.0]])
    means, effects = np.array([[0.0, 3, -1], [0.5, -1, 1]]), np.array([[0.2, 1.0, 0]])
    cholesky = np.array([[[0.2, 0, 0], [1, 0.5, 0], [0, -1, 1]], 0.3 * np.eye(3)])
    repeated = (np.stack([part] * 10) for part in (weights, means, cholesky, effects))
    draws = Draws(*repeated, covariates, np.zeros((10, 3, 3)))
    expected = 0
    for weight, mean, factor in zip(weights, means, cholesky, strict=True):
        for z in covariates:
            theta = mean + z @ effects + normals(3, 12) @ factor.T
            case = Case(None, np.exp(theta[:, 0]), theta[:, 1:], [1, 1], [0, 1])
            expected += weight / 3 * case.shares([2, 1.5])
    table = market_of(fit_of(draws, response=LinearResponse())).shares()
    np.testing.assert_allclose(table["share"][:2], expected, atol=1e-3)


def test_weights_count_like_repeated_consumers():
    def shares(rows, **weights):
        population = bc.Population.from_draws(
            budget=np.array([3.0, 1.8])[rows],
            price_sensitivity=1.5,
            partworths=pd.DataFrame({"brand=A": [1.0, 2], "brand=B": [0.5, 3]}).iloc[rows],
            **weights,
        )
        return bc.Market(population, two_products()).shares()

    pd.testing.assert_frame_equal(shares([0, 1], weights=[1, 3]), shares([0, 1, 1, 1]))


@pytest.mark.parametrize("prices", [[1e6, 1.5], [1e6, 1e12]])
def test_a_product_that_nobody_can_afford_has_no_share(prices):
    market = market_of(fit_of(two_brand_draws(50, 500)), two_products(price=prices))
    with pytest.warns(bc.BudgetCBCWarning, match="'A'.* extrapolated: price .* 0.5 to 4.5"):
        table = market.shares()
    assert (table.loc["A"] == 0).all()
    assert np.isfinite(table).all(axis=None)
    assert table["share"].sum() == pytest.approx(1)
    assert "extrapolated" in table.attrs["notes"][0]


def test_extreme_partworths_do_not_overflow():
    table = Case([5], [1], [[2000, -2000]], [1, 1], [0, 1]).market().shares()
    assert table["share"].tolist() == [1, 0, 0]


def test_a_numeric_attribute_outside_its_range_is_flagged():
    codebook = replace(Codebook.from_terms(["buy", "battery"]), ranges={"battery": (0.0, 1.0)})
    products = two_products(battery=[1, 1.2]).drop(columns="brand")
    market = market_of(fit_of(two_brand_draws(20), codebook=codebook), products)
    with pytest.warns(bc.BudgetCBCWarning, match="for 'B' is extrapolated: battery"):
        market.shares()
    result = market.equilibrium()
    assert result.table["extrapolated"].tolist() == [False, True]
    assert "battery" in str(result)


@pytest.mark.parametrize("demand_converged", [False, True])
def test_an_unconverged_fit_is_flagged(demand_converged):
    fit = fit_of(two_brand_draws(20), converged=False, demand_converged=demand_converged)
    market = market_of(fit)
    with pytest.warns(bc.BudgetCBCWarning, match="not converged"):
        assert "not converged" in market.shares().attrs["notes"][0]
    assert "not converged" in str(market.equilibrium())


class TestWithoutANoneOption:
    def test_shares_are_among_the_products_and_pricing_is_refused(self):
        draws = two_brand_draws(20)
        market = market_of(fit_of(draws, has_none=False))
        with pytest.warns(bc.BudgetCBCWarning, match="no None option"):
            table = market.shares()
        case = next(cases_by_draw(draws))
        sure_to_buy = replace(case, appeal=case.appeal + 200).shares([2, 1.5])
        expected = [*sure_to_buy, np.mean(case.budget <= 1.5)]
        np.testing.assert_allclose(table["share"], expected, atol=2e-3)
        with pytest.raises(bc.InputError, match="none_share"):
            market.equilibrium()

    def test_a_known_share_is_met_in_every_draw(self):
        market = market_of(fit_of(two_brand_draws(100, 300), has_none=False), none_share=0.4)
        table = market.shares()
        np.testing.assert_allclose(table.loc["none"], 0.4)
        assert table.loc["A", "high"] - table.loc["A", "low"] > 0.01
        assert market.equilibrium().status == "equilibrium"

    def test_the_reference_level_does_not_matter(self):
        draws = two_brand_draws(20)
        # Adding the same to both of a consumer's part-worths changes no forced choice.
        shift = np.eye(4) - np.outer([0, 0, 1, 1], [0, 0, 1, 0])
        recoded = replace(draws, means=draws.means @ shift.T, cholesky=shift @ draws.cholesky)
        one, other = (
            market_of(fit_of(coding, has_none=False), none_share=0.4).shares()
            for coding in (draws, recoded)
        )
        np.testing.assert_allclose(one["share"], other["share"])

    def test_a_share_below_those_who_are_priced_out_is_refused(self):
        with pytest.raises(bc.InputError, match=r"1[34]\.\d+% of consumers can afford no product"):
            market_of(fit_of(two_brand_draws(20), has_none=False), none_share=0.05)
