"""R-hat and bulk effective sample size, after Vehtari et al. (2021), for many quantities at once.

Draws have the shape (chain, draw, quantity).
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

from budgetcbc.arrays import Array

MAX_R_HAT = 1.01
MIN_ESS = 400
_FEWEST_DRAWS = 4
_BATCH = 64
_SUSPECTS = 12


def diagnose(draws: Array) -> tuple[Array, Array]:
    """Rank-normalised split R-hat and bulk ESS. They are NaN where they cannot be known."""
    r_hat, ess = np.full((2, draws.shape[2]), np.nan)
    if draws.shape[1] < _FEWEST_DRAWS:
        return r_hat, ess
    for start in range(0, draws.shape[2], _BATCH):
        batch = slice(start, start + _BATCH)
        halves = _split(draws[..., batch])
        bulk = _normal_scores(halves)
        tail = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
        known = np.isfinite(halves).all(axis=(1, 2)) & (np.ptp(halves, axis=2) > 0).all(axis=1)
        ess[batch] = np.where(known, _ess(bulk), np.nan)
        if len(draws) > 1:
            r_hat[batch] = np.where(known, np.maximum(_r_hat(bulk), _r_hat(tail)), np.nan)
    return r_hat, ess


def passes(r_hat: Array, ess: Array) -> bool:
    return bool(np.all(r_hat <= MAX_R_HAT) and np.all(ess >= MIN_ESS))


def may_pass(draws: Array) -> bool:
    """A quick look at the quantities that are the likeliest to fail."""
    suspects = np.argsort(-_r_hat(_split(draws)))[:_SUSPECTS]
    return passes(*diagnose(draws[..., suspects]))


def _split(draws: Array) -> Array:
    """(quantity, half chain, draw)"""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    return np.ascontiguousarray(halves.transpose(2, 0, 1))


def _normal_scores(halves: Array) -> Array:
    """Equal draws share the mean of their ranks."""
    flat = halves.reshape(len(halves), -1)
    size, scores = flat.shape[1], np.empty(flat.shape)
    by_half_rank = ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
    for row, draws in zip(scores, flat, strict=True):
        order = draws.argsort()
        row[order], ordered = by_half_rank[::2], draws[order]
        tied = np.flatnonzero(ordered[1:] == ordered[:-1])
        first, end = (ordered.searchsorted(ordered[tied], side) for side in ("left", "right"))
        row[order[tied]] = row[order[tied + 1]] = by_half_rank[first + end - 1]
    return scores.reshape(halves.shape)


def _r_hat(halves: Array) -> Array:
    length = halves.shape[2]
    within = halves.var(axis=2, ddof=1).mean(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt((length - 1) / length + halves.mean(axis=2).var(axis=1, ddof=1) / within)


def _ess(halves: Array) -> Array:
    """Geyer's sum of autocorrelations in pairs, for as long as they are positive and falling."""
    _, chains, length = halves.shape
    means = halves.mean(axis=2, keepdims=True)
    padding = next_fast_len(2 * length, real=True)
    power = (np.abs(rfft(halves - means, padding)) ** 2).mean(axis=1)
    covariance = irfft(power, padding)[:, :length] / length
    variance = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / variance
    correlation[:, 0] = 1
    count = max((length - 1) // 2, 1)
    even = correlation[:, : 2 * count : 2]
    pairs = even + correlation[:, 1 : 2 * count : 2]
    kept = np.logical_and.accumulate(pairs > 0, axis=1)
    kept[:, -1] = False
    next_even = even[np.arange(len(even)), kept.sum(axis=1)]
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * kept).sum(axis=1) - 1
    time += np.maximum(next_even, 0)
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))
