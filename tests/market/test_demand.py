import numpy as np
import pytest

from budgetcbc.market.demand import Demand
from budgetcbc.market.questions.curves import Path
from budgetcbc.model.responses import BudgetResponse


def random_demand(rng, spread):
    coefficients = rng.lognormal([[0.7], [0]], 0.5, (2, 9000))
    appeal = rng.normal(0, spread, (4, 9000))
    return Demand(BudgetResponse(), coefficients, appeal, rng.dirichlet(np.ones(9000)))


@pytest.mark.parametrize("spread", [2, 500])
def test_shares_of_mixed_prices_are_those_of_each_market(spread):
    rng = np.random.default_rng(spread)
    demand, candidates = random_demand(rng, spread), rng.choice([0.0, 1.0, 2.5, 99.0], (12, 4))
    expected = list(map(demand.shares, candidates))
    np.testing.assert_allclose(demand.shares_at(candidates), expected, atol=1e-12)


@pytest.mark.parametrize("spread", [2, 500])
def test_paths_taken_together_give_the_shares_of_each_market(spread):
    rng = np.random.default_rng(spread)
    demand, prices, grid = random_demand(rng, spread), rng.uniform(1, 3, 4), np.array([0, 2, 99.0])
    together = Path.shares_along([Path(demand, prices, at) for at in range(4)], grid)
    for moved, shares in zip(np.eye(4, dtype=bool), together, strict=True):
        expected = [demand.shares(np.where(moved, price, prices)) for price in grid]
        np.testing.assert_allclose(shares.T, expected, atol=1e-12)
