import numpy as np
import pytest
from scipy.interpolate import BSpline, CubicSpline, PchipInterpolator

from budgetcbc.model.responses import (
    BudgetResponse,
    DummyResponse,
    FreeLinearResponse,
    LinearResponse,
    SmoothResponse,
)

DUMMY = DummyResponse((1.0, 1.5, 3.0, 3.5, 6.0))
SMOOTH = SmoothResponse(DUMMY.knots)
RESPONSES = [BudgetResponse(), LinearResponse(), FreeLinearResponse(), DUMMY]


def people(response):
    return np.random.default_rng(0).normal(0.7, 1, (50, len(response.parameters)))


@pytest.mark.parametrize("response", [*RESPONSES, SMOOTH])
def test_slope_matches_finite_differences(response):
    coefficients, price = response.coefficients(people(response)), np.linspace(0.2, 8, 30)[:, None]
    ahead, behind = (response.utility(price + h, coefficients) for h in (1e-7, -1e-7))
    able, slope = np.isfinite(ahead), response.slope(price, coefficients)
    np.testing.assert_allclose(slope[able], (ahead[able] - behind[able]) / 2e-7, rtol=1e-4)
    assert not slope[~able].any()


@pytest.mark.parametrize("response", RESPONSES)
def test_prediction_uses_the_utility_that_was_fitted(response):
    theta, price, unit = people(response), np.array(DUMMY.knots)[:, None], 2.5
    weights = (np.exp(theta) if response.signed else theta).T
    columns = response.columns(price, unit, weights[0])
    fitted = sum(w * c for w, c in zip(weights[int(response.has_budget) :], columns, strict=True))
    scale, shift = response.to_currency(unit)
    predicted = response.utility(price, response.coefficients(theta * scale + shift))
    able = np.isfinite(predicted)
    np.testing.assert_allclose(predicted[able], fitted[able], atol=1e-12)


def test_dummy_curve_is_monotone_and_straight_past_the_ends():
    coefficients, price = DUMMY.coefficients(people(DUMMY)), np.linspace(0, 9, 901)
    curve = DUMMY.utility(price[:, None], coefficients)
    assert (np.diff(curve, axis=0) < 0).all()
    for outside in (price <= 1, price >= 6):
        np.testing.assert_allclose(np.diff(curve[outside], 2, axis=0), 0, atol=1e-10)
    inner = (price >= 1.5) & (price <= 3.5)
    reference = PchipInterpolator(DUMMY.knots, coefficients[:5])(price[inner])
    np.testing.assert_allclose(curve[inner], reference)
    own = np.arange(50) * 18
    np.testing.assert_allclose(DUMMY.utility(price[own], coefficients), curve[own, np.arange(50)])
    np.testing.assert_allclose(DUMMY.utility(price[200], coefficients), curve[200])


def test_many_prices_get_knots_at_quantiles():
    assert DummyResponse.for_prices(np.arange(801.0)).knots == tuple(range(0, 801, 100))


@pytest.mark.parametrize("knots", [DUMMY.knots, (1.0, 2.0), (0.99, 1.0, 8.0)])
def test_smooth_curve_is_the_decreasing_natural_spline_through_the_levels_utilities(knots):
    response, price = SmoothResponse(knots), np.linspace(0, 9, 901)
    theta = 3 * people(response)  # steps that differ by thousands of times
    curve = response.utility(price[:, None], response.coefficients(theta))
    assert (np.diff(curve, axis=0) < 0).all()

    levels = response.readable(theta, ())
    assert list(levels) == list(DummyResponse(knots).readable(theta, ()))
    np.testing.assert_allclose(levels[f"price={knots[-1]:g}"], -np.exp(theta).sum(axis=1))
    spline = CubicSpline(knots, [np.zeros(50), *levels.values()], bc_type="natural")
    within = price.clip(knots[0], knots[-1])
    expected = spline(within) + (price - within)[:, None] * spline(within, 1)
    np.testing.assert_allclose(curve, expected, rtol=1e-7, atol=1e-7)


def test_a_step_is_spread_about_its_own_gap_and_a_huge_ones_excess_one_gap_later():
    knots, price = SMOOTH.knots, np.linspace(1, 6, 51)

    def i_spline(over):
        rise = BSpline.basis_element(over).antiderivative()
        return rise(price.clip(over[0], over[-1])) / rise(over[-1])

    theta = np.full((2, 4), -50.0)
    theta[:, 1] = np.log([2, 500])
    small, huge = SMOOTH.utility(price[:, None], SMOOTH.coefficients(theta)).T
    own, later = i_spline(knots[:4]), i_spline(knots[1:])
    np.testing.assert_allclose(small, -2 * own, atol=1e-9)
    np.testing.assert_allclose(huge, -12 * own - 488 * later, atol=1e-9)


def test_best_prices_stick_to_the_levels_only_without_smoothing():
    knots, prices = (2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0), np.linspace(2, 8, 601)
    theta = np.random.default_rng(0).normal(0.5, 2, (2000, len(knots) - 1))

    def share_near_a_level(response):
        odds = np.exp(3 + response.utility(prices[:, None], response.coefficients(theta)))
        profit = (prices - np.linspace(1, 5.5, 100)[:, None]) * (odds / (1 + odds)).mean(axis=1)
        return (np.abs(prices[profit.argmax(axis=1), None] / knots - 1).min(axis=1) <= 0.02).mean()

    assert share_near_a_level(SmoothResponse(knots)) < 0.3
    assert share_near_a_level(DummyResponse(knots)) > 0.4
