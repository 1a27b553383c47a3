import numpy as np
import pytest

import budgetcbc as bc
from budgetcbc.planning import laptop_study
from budgetcbc.sampling.chain import Chain


def covariances(state):
    return state.components[:, 1:].swapaxes(1, 2) @ state.components[:, 1:]


@pytest.mark.parametrize(
    "model, first",
    [
        (bc.BudgetModel(components=2, covariates=["income"]), [0, 2, 1, 3]),
        (bc.DummyPriceModel(), [8, 0, 1, 2]),
        (bc.BudgetModel(prior="paper", careless=True), [0, 1, 2, 3]),
    ],
)
def test_a_trajectory_sees_the_same_population_in_another_order(model, first):
    chain = Chain(model._problem(laptop_study(1, 40).survey()), np.random.default_rng(0))
    for _ in range(3):
        chain.advance()
    seen, state, order = chain.seen, chain.state, chain.seen.order
    before, theta = state.population.copy(), state.theta.copy()
    seen.read()

    assert order[:4].tolist() == first
    expected = covariances(state)[:, order][:, :, order]
    np.testing.assert_allclose(
        seen.state.components[:, 1:].swapaxes(1, 2), np.linalg.cholesky(expected), atol=1e-10
    )
    seen.write()
    np.testing.assert_allclose(state.population, before, atol=1e-10)
    np.testing.assert_array_equal(state.theta, theta)
