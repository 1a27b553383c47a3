"""Intervals from draws whose posterior spread and simulation noise are known."""

import numpy as np
import pytest
from market.reference import fit_of, two_brand_draws

import budgetcbc as bc
from budgetcbc.market.consumers.draw_intervals import Draw, estimate

COUNT, FIGURES, WIDTH = 100, 500, 2 * 1.645


def intervals(spread, noise, fraction=0.0, shift=0.0):
    """Low and high of many figures of zero."""
    rng = np.random.default_rng(0)
    values = rng.normal(0, spread, (COUNT, 1, FIGURES)) + rng.normal(0, noise, (COUNT, 2, FIGURES))
    draws = [[Draw(at, half, fraction) for half in (0, 1)] for at in range(COUNT)]

    def statistic(draw):
        return np.zeros(FIGURES) if draw is None else values[draw.place, draw.half]

    return estimate(statistic, draws, anchor=lambda draw: statistic(draw) - shift)[1:]


def test_noise_cannot_make_an_interval_collapse():
    low, high = intervals(spread=0.3, noise=1)
    assert (high - low).min() > 0.3 * WIDTH


@pytest.mark.parametrize("noise", [0, 0.2, 0.7])
def test_a_well_measured_interval_has_the_posteriors_width(noise):
    low, high = intervals(spread=1, noise=noise, fraction=0.04)
    assert (high - low).mean() == pytest.approx(WIDTH, rel=0.04)


def test_an_interval_beside_its_figure_holds_the_figures_own_error():
    low, _ = intervals(spread=0, noise=np.sqrt(2), fraction=1, shift=10)
    assert low.mean() == pytest.approx(-1.645, rel=0.03)


def test_a_small_population_has_someone_from_every_draw():
    fit = fit_of(two_brand_draws(200))
    assert [len(bc.Population.from_fit(fit, size=size)) for size in (64, 500)] == [200, 600]
