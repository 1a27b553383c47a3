"""The error of the float32 exp and log that the kernels use."""

import numba
import numpy as np

from budgetcbc.sampling.kernels.simd import LANES, exp, load, log, log1m, store


@numba.njit
def apply_all(values):
    results = np.empty((3, values.size))
    for start in range(0, values.size, LANES):
        x = load(values, (start,))
        store(results, (0, start), exp(x))
        store(results, (1, start), log(x))
        store(results, (2, start), log1m(x))
    return results


def as_float32(values):
    return values.astype(np.float32).astype(float)


def test_exp_is_within_a_millionth():
    x = as_float32(np.linspace(-60, 60, 2**18))
    np.testing.assert_allclose(apply_all(x)[0], np.exp(x), rtol=1e-6)


def test_log_is_within_a_millionth():
    x = as_float32(np.concatenate([np.geomspace(1e-30, 1e30, 2**17), np.linspace(0.5, 2, 2**17)]))
    np.testing.assert_allclose(apply_all(x)[1], np.log(x), rtol=1e-6)


def test_log1m_keeps_its_precision_at_both_ends():
    small = np.geomspace(1e-12, 0.5, 2**17)
    x = as_float32(np.concatenate([small, -small, 1 - np.geomspace(1e-7, 0.5, 2**17)]))
    np.testing.assert_allclose(apply_all(x)[2], np.log1p(-x), rtol=1e-6)
