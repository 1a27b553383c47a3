"""R-hat and ESS against ArviZ."""

import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from budgetcbc.sampling.convergence import diagnose, may_pass, passes


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("length", [101, 1000])
def test_diagnostics_match_arviz(length, tied):
    rng = np.random.default_rng(length)
    noise = rng.standard_t(3, (4, length, 6))
    memories = [-0.5, 0, 0.5, 0.9, 0.5, 0.5]
    draws = np.stack([lfilter([1], [1, -m], noise[..., at]) for at, m in enumerate(memories)], 2)
    draws[0, :, 4] += 1
    draws[0, :, 5] *= 3
    draws = draws.round() if tied else draws
    dataset = xr.Dataset({"x": (("chain", "draw", "quantity"), draws)})
    r_hat, ess = diagnose(draws)
    np.testing.assert_allclose(r_hat, az.rhat(dataset)["x"], rtol=1e-12)
    np.testing.assert_allclose(ess, az.ess(dataset, method="bulk")["x"], rtol=1e-2)


@pytest.mark.parametrize("fault", [1.0, np.nan])
def test_a_stuck_or_broken_chain_does_not_pass(fault):
    draws = np.random.default_rng(0).normal(size=(4, 1000, 2))
    assert passes(*diagnose(draws))
    draws[2, :, 1] = fault
    assert not passes(*diagnose(draws))


def test_a_quick_look_passes_all_that_converged_and_sees_a_chain_apart():
    rng, verdicts = np.random.default_rng(0), []
    for case in range(12):
        draws = rng.normal(size=(4, 600, 40))
        draws[0, :, 7] += 0.1 * case
        verdicts.append(passes(*diagnose(draws)))
        assert may_pass(draws) == verdicts[-1]
    assert set(verdicts) == {True, False}
