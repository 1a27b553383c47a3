"""Intervals of prices, calibration, segments and shifts, from posteriors that are known exactly."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from market.reference import Case, fit_of, normals, two_brand_draws, two_products

import budgetcbc as bc
from budgetcbc.market.consumers.population import posterior_draws
from budgetcbc.market.nash.by_draw import solve_by_draw
from budgetcbc.market.nash.certificate import certify
from budgetcbc.market.questions.nash_prices import pricing_game
from budgetcbc.model.responses import LinearResponse
from budgetcbc.survey import Covariates

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")


def case_of(theta, firms=(0, 1)):
    return Case(*np.exp(theta[:, :2]).T, theta[:, 2:], [1, 1], firms)


def with_uncertain_currency(log_scales):
    """Draws that differ only in the level of budgets. At zero cost, Nash prices scale with it."""
    draws = two_brand_draws(len(log_scales))
    return fit_of(replace(draws, means=draws.means + np.outer(log_scales, [1, 0, 0, 0])[:, None]))


@pytest.mark.parametrize("sd", [0.0, 0.004, 0.08])
def test_price_intervals_are_those_of_each_draws_exact_equilibrium(sd):
    log_scales = sd * normals(1, 5)[:, 0]
    market = bc.Market(with_uncertain_currency(log_scales), two_products(cost=0.0))
    result = market.equilibrium(intervals=True)

    ends = np.exp(np.quantile(log_scales, [0.05, 0.95], method="weibull"))
    found = result.table[["price_low", "price_high"]].div(result.prices, axis=0)
    np.testing.assert_allclose(found, [ends] * 2, atol=0.15 * sd + 1e-3)
    assert result.certified == 1
    assert "100% of those equilibria were certified" in str(result)


def test_draws_leave_the_headline_for_a_higher_peak():
    """One owner keeps the better brand dear, and the draws disagree on which that is."""
    draws = two_brand_draws(10)
    means = np.array([[1, 0.5, 4, 1]] * 7 + [[1, 0.5, 1, 4]] * 3)[:, None]
    population = bc.Population.from_fit(fit_of(replace(draws, means=means)), size=60_000)
    result = bc.Market(population, two_products(firm="both")).equilibrium(intervals=True)

    one_draw = case_of(means[0] + normals(4, 15) @ draws.cholesky[0, 0].T, [0, 0])
    prices = one_draw.market().equilibrium().prices
    ends = result.table[["price_low", "price_high"]]
    np.testing.assert_allclose(ends, [sorted(prices)] * 2, rtol=0.06)


def test_draws_without_an_equilibrium_are_counted():
    """One draw in four is Varian's model of sales, and in the others all are loyal."""
    loyal = [[np.log(5), 20, -50], [np.log(5), -50, 20]]
    shopping = [[np.log(14), 60, 60]] * 2
    respondents = np.array([loyal * 2] * 3 + [loyal + shopping])
    draws = replace(two_brand_draws(4), covariates=np.zeros((4, 0)), respondents=respondents)
    draws = replace(draws, means=draws.means[..., :3], cholesky=draws.cholesky[..., :3, :3])
    fit = fit_of(replace(draws, effects=np.zeros((4, 0, 3))), response=LinearResponse())
    population = bc.Population.from_fit(fit, size=64).respondents()
    market = bc.Market(population, two_products(cost=0.0))

    game, prices, _ = pricing_game(market._setting, market._setting.demand())
    redrawn = solve_by_draw(
        game, certify(game, prices), market._setting.demand, posterior_draws(population, 4)
    )
    assert redrawn.certified == 0.75


def test_profit_quantiles_are_those_of_each_draws_exact_profit():
    draws, z = two_brand_draws(200, 300), normals(4, 12)
    exact = [
        case_of(mean + z @ cholesky.T).shares([2, 1.5])[0] * 500
        for mean, cholesky in zip(draws.means[:, 0], draws.cholesky[:, 0], strict=True)
    ]
    table = bc.Market(fit_of(draws), two_products(), size=500).profits(quantiles=[0.25])
    expected = np.quantile(exact, [0.05, 0.25, 0.95])
    np.testing.assert_allclose(
        table.loc["A", ["low", "25%", "high"]].astype(float), expected, atol=1
    )


class TestKnownShares:
    population = bc.Population.from_fit(fit_of(two_brand_draws(20, 300)), size=10_000)

    @pytest.mark.parametrize(
        ("known", "none"), [({"A": 0.1}, None), ({"A": 0.1}, 0.4), ({"A": 0.1, "B": 0.5}, None)]
    )
    def test_they_are_met_in_every_draw(self, known, none):
        market = bc.Market(self.population, two_products(), known_shares=known, none_share=none)
        table = market.shares()
        np.testing.assert_allclose(table.loc["A"], 0.1)
        assert np.allclose(table.loc["B"], 0.5) == (none is not None or "B" in known)

    def test_a_scenario_keeps_the_constants(self):
        market = bc.Market(self.population, two_products(), known_shares={"A": 0.1, "B": 0.5})
        assert market.changed(prices={"A": 2.5}).shares().loc["A", "high"] < 0.09
        with pytest.raises(bc.InputError, match="another fit"):
            market.changed(population=bc.Population.from_fit(fit_of(two_brand_draws(2)), size=64))
        entrant = two_products(product=["C", "D"]).head(1)
        assert "No share is known for 'C'" in market.changed(add=entrant).shares().attrs["notes"][0]

    @pytest.mark.parametrize(
        ("known", "message"),
        [({"A": 0.8}, r"A 7\d\.\d%"), ({"A": 0.6, "B": 0.4}, "sum to 1"), ({"A": 30}, "fraction")],
    )
    def test_impossible_ones_are_refused(self, known, message):
        with pytest.raises(bc.InputError, match=message):
            bc.Market(self.population, two_products(), known_shares=known)


@pytest.fixture(scope="module")
def surveyed():
    """Sixty people whose budgets follow their incomes, and of whom those in the north love B."""
    rng = np.random.default_rng(0)
    traits = pd.DataFrame({"income": np.tile([20.0, 40, 60], 20), "weight": rng.random(60)})
    traits["region"] = np.repeat(["north", "south"], 30)
    draws, z = two_brand_draws(8), traits[["income"]].to_numpy() - 40
    effects = np.array([[0.02, 0, 0, 0]])
    theta = draws.means[0] + z @ effects + rng.normal(0, 0.5, (60, 4))
    theta[:30, 3] += 2
    parts = {"effects": np.stack([effects] * 8), "respondents": np.stack([theta] * 4)}
    fit = fit_of(
        replace(draws, covariates=z, **parts), model=SimpleNamespace(covariates=["income"])
    )
    fit.covariates = Covariates(("income",), z, np.array([40.0]), z.std(axis=0))
    vars(fit.survey).update(
        traits=traits,
        respondent_ids=np.arange(60),
        n_respondents=60,
        source="s",
        _with_personal=None,
    )
    return SimpleNamespace(population=bc.Population.from_fit(fit, size=2**15), theta=theta, fit=fit)


def shares_of(population):
    return bc.Market(population, two_products()).shares()[:2]


def test_respondents_segments_and_weights_use_the_respondents_own_tastes(surveyed):
    population, theta, traits = surveyed.population, surveyed.theta, surveyed.fit.survey.traits
    each = np.array([case_of(row[None]).shares([2, 1.5]) for row in theta])

    themselves = shares_of(population.respondents())
    for column in themselves:
        np.testing.assert_allclose(themselves[column], each.mean(axis=0))
    north = shares_of(population.segment({"region": "North"}))
    np.testing.assert_allclose(north["share"], each[:30].mean(axis=0))
    assert (north["high"] - north["low"] > 0.01).all()  # who was surveyed is uncertain
    for weights in ("weight", traits["weight"][::-1]):
        weighted = shares_of(population.weighted(weights))["share"]
        np.testing.assert_allclose(weighted, np.average(each, 0, traits["weight"]))


def test_new_consumers_follow_a_segment_or_a_shift_of_covariates(surveyed):
    draws = surveyed.fit.draws
    theta = draws.means[0] + normals(4, 14) @ draws.cholesky[0, 0].T

    def expected(incomes):
        cases = [case_of(theta + (income - 40) * draws.effects[0]) for income in incomes]
        return np.mean([case.shares([2, 1.5]) for case in cases], axis=0)

    poor = surveyed.population.segment({"income": {"below": 60}})
    np.testing.assert_allclose(shares_of(poor)["share"], expected([20, 40]), atol=2e-3)
    shifted = poor.shifted(scale={"income": 0.5}, shift={"income": 1})
    np.testing.assert_allclose(shares_of(shifted)["share"], expected([11, 21]), atol=2e-3)
    assert "'income' is outside the surveyed range" in shifted.notes[-1]

    own = surveyed.population.respondents().shifted(shift={"income": 10})
    richer = case_of(surveyed.theta + 10 * draws.effects[0])
    np.testing.assert_allclose(shares_of(own)["share"], richer.shares([2, 1.5]))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda people: people.segment({"region": "nort"}), "Did you mean 'north'"),
        (lambda people: people.segment({"income": {"above": 1}}), "'at_least' and 'below'"),
        (lambda people: people.segment({"income": {"below": 1}}), "nobody is in"),
        (lambda people: people.weighted("region"), "not a number for 60 respondents"),
        (lambda people: people.weighted({0: 1}), "for 59 respondents"),
        (
            lambda people: people.shifted(scale={"region": 2}),
            "covariates in the model are 'income'",
        ),
    ],
)
def test_a_faulty_population_is_refused(surveyed, ask, message):
    with pytest.raises(bc.InputError, match=message):
        ask(surveyed.population)
