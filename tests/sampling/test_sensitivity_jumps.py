"""Those who never buy may mind price greatly, or care for no product: two modes far apart."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import norm

import budgetcbc as bc
from budgetcbc.sampling.chain import Chain
from budgetcbc.sampling.kernels.move_sensitivities import move_sensitivities

PEOPLE, PRICES = 200, np.array([1.0, 1.5, 2.0] * 3)
MEAN, COLUMN = np.array([0.0, 4.0]), np.array([1.0, 3.0])


def one_buyer_among_many():
    choices = pd.DataFrame(
        {
            "id": np.repeat(range(PEOPLE + 1), PRICES.size),
            "task": np.tile(range(PRICES.size), PEOPLE + 1),
            "price": np.tile(PRICES, PEOPLE + 1),
        }
    )
    choices["chosen"] = (choices["id"] == PEOPLE) * 1
    return bc.read_survey(choices, respondent="id", task="task", choice="chosen", price="price")


@pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")
def test_jumps_weigh_the_two_modes_as_quadrature_does():
    problem = bc.LinearModel(price_unit=1, careless=False)._problem(one_buyer_among_many())
    chain = Chain(problem, np.random.default_rng(0))
    state = chain.state
    state.components[0, :2] = MEAN, COLUMN
    state.theta[:] = (MEAN - 2.5 * COLUMN)[:, None]
    move_sensitivities(chain.rng, chain.tasks, state, chain.care, 100)
    places = []
    for _ in range(100):
        move_sensitivities(chain.rng, chain.tasks, state, chain.care, 5)
        places.append(state.theta[0, :PEOPLE].copy())

    grid = np.linspace(-8, 8, 3201)
    utility = MEAN[1] + COLUMN[1] * grid - PRICES[:, None] * np.exp(grid)
    density = norm.pdf(grid) * expit(-utility).prod(axis=0)
    expected = density[grid > 0].sum() / density.sum()
    assert 0.05 < expected < 0.95 and density[grid.size // 2] < 1e-6 * density.max()
    assert np.mean(np.array(places) > 0) == pytest.approx(expected, abs=0.02)
