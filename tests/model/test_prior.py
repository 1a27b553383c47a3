"""What the default prior says of an attribute's levels."""

from itertools import combinations

import numpy as np
import pytest

import budgetcbc as bc
from budgetcbc.planning import laptop_study


@pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")
def test_any_two_levels_are_expected_to_differ_as_much():
    people = bc.LinearModel().sample_prior(laptop_study(1, 20).survey(), draws=6000, seed=1)
    worths = [0.0, *(people[f"memory={size}"] for size in (16, 32, 64))]
    gaps = [np.median(np.abs(one - other)) for one, other in combinations(worths, 2)]
    # With unrelated terms, gaps from the base level would be 29% smaller than the others.
    assert min(gaps) == pytest.approx(max(gaps), rel=0.1)
