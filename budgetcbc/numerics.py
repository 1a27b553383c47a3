"""Small numerical tools that several parts share."""

from collections.abc import Iterator

import numpy as np

from budgetcbc.arrays import Array, Index

# The share of a column's variation that the columns before it must leave unexplained.
_TOLERANCE = 1e-9


def dependent_columns(gram: Array) -> list[int]:
    """Given X'X, the first set of X's columns with a combination that is zero; or nothing."""
    scale = np.sqrt(np.diag(gram))
    if not scale.all():
        return [int(np.argmin(scale))]
    correlation = gram / np.outer(scale, scale)
    left = correlation.copy()
    for at in range(len(gram)):
        if left[at, at] < _TOLERANCE:
            weights = np.linalg.solve(correlation[:at, :at], correlation[:at, at])
            return [*np.flatnonzero(abs(weights) > 1e-4).tolist(), at]
        left[at:, at:] -= np.outer(left[at:, at], left[at, at:] / left[at, at])
    return []


_BLOCK_CELLS = 2**15


def blocks(length: int, width: int) -> Iterator[slice]:
    """Slices of an axis of `length`, short enough that `width` rows of each stay in the cache."""
    step = max(1, _BLOCK_CELLS // max(1, width))
    return (slice(start, start + step) for start in range(0, length, step))


_UNDERFLOW = -700.0


def _exp_over(exponents: Array) -> Array:
    """exp, written over its argument. NumPy's is four times as slow where it underflows."""
    if not exponents.min(initial=0.0) < _UNDERFLOW:
        return np.exp(exponents, out=exponents)
    counts = exponents >= _UNDERFLOW
    np.exp(exponents.clip(_UNDERFLOW, np.inf, out=exponents), out=exponents)
    return np.multiply(exponents, counts, out=exponents)


def softmax(utility: Array, none: float = 0.0) -> tuple[Array, Array]:
    """Choice probabilities along the first axis, and the log-sum, beside a None option.

    With `none=-inf` there is no such option, and a consumer who can afford nothing has
    probabilities of zero and a log-sum of -inf.
    """
    top = utility.max(axis=0, initial=max(none, -1e300))
    odds = _exp_over(utility - top)
    total = odds.sum(axis=0) + np.exp(none - top)
    odds /= np.maximum(total, 1.0)
    with np.errstate(divide="ignore"):
        return odds, top + np.log(total)


SAFE_EXPONENT = 300.0  # odds of up to exp of twice this can be summed without overflow


def logistic(log_odds: Array) -> Array:
    """1 / (1 + exp(−x)), which is exactly zero at -inf."""
    odds = np.exp(np.clip(log_odds, _UNDERFLOW, -_UNDERFLOW))
    return odds / (1 + odds) * (log_odds >= _UNDERFLOW)


_BITS = 30


def sobol_points(size: int, dimensions: int, rng: np.random.Generator) -> Array:
    """Scrambled points strictly between 0 and 1: (point, dimension)."""
    from scipy.stats import qmc  # takes a second to load

    points = qmc.Sobol(dimensions, bits=_BITS, rng=rng).random_base2((size - 1).bit_length())
    # The middle of a cell is never zero, whose normal quantile is infinite.
    return points[:size] + 2.0 ** -(_BITS + 1)


def clustered_se(values: Array, cluster: Index) -> float:
    """The standard error of the mean of `values`, which may be correlated within a cluster."""
    found, cluster = np.unique(cluster, return_inverse=True)
    if found.size < 2:
        return np.nan
    totals = np.bincount(cluster, values - values.mean())
    return float(np.sqrt(totals @ totals * found.size / (found.size - 1)) / values.size)
