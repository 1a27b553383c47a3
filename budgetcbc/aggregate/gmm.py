"""The generalised method of moments, for one nonlinear parameter α.

    minimise  g′ W g,    g = Z′(δ(α) − Xβ)

For any α the best β is linear, so the search is in α alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from budgetcbc.aggregate.instruments import Design, absorb
from budgetcbc.aggregate.inversion import InversionError, ShareSystem
from budgetcbc.arrays import Array
from budgetcbc.classical.inference import group_sums
from budgetcbc.errors import InputError
from budgetcbc.notes import note
from budgetcbc.numerics import dependent_columns
from budgetcbc.text import counted

# Values of α to scan, in multiples of a typical income over a typical price.
_SCAN = (0.0, 0.5, 1.5, 4.0, 10.0)
_FURTHEST = 300.0
# Staiger and Stock's rule of thumb for a first-stage F.
_WEAK = 10.0
# The 95% point of chi-squared with one degree of freedom.
_AS_GOOD = 3.84


@dataclass(frozen=True, eq=False)
class Estimate:
    alpha: float
    beta: Array
    covariance: Array  # of β and then α
    delta: Array
    first_stage_f: float
    hansen_p: float  # NaN without two steps and a spare instrument


class Path:
    """δ(α) and its derivative. Each inversion is kept, and starts from the nearest known one."""

    def __init__(self, system: ShareSystem, shares: Array) -> None:
        self._system, self._shares = system, shares
        self._known: dict[float, tuple[Array, Array]] = {}

    def __call__(self, alpha: float) -> tuple[Array, Array]:
        if alpha not in self._known:
            guess = None
            if self._known:
                nearest = min(self._known, key=lambda known: abs(known - alpha))
                delta, slope = self._known[nearest]
                guess = delta + (alpha - nearest) * slope
            self._known[alpha] = self._system.invert(self._shares, alpha, guess)
        return self._known[alpha]


@dataclass(frozen=True, eq=False)
class Objective:
    """The GMM objective under the weighting matrix W = `root`′ `root`."""

    path: Path
    design: Design
    root: Array

    def fitted(self, values: Array) -> tuple[Array, Array]:
        """The β that best explains `values`, and the weighted moments of what is left."""
        instruments = self.design.instruments.T
        moments = self.root @ (instruments @ values)
        basis, triangle = np.linalg.qr(self.root @ (instruments @ self.design.regressors))
        explained = basis.T @ moments
        return np.linalg.solve(triangle, explained), moments - basis @ explained

    def value(self, alpha: float) -> float:
        left = self.fitted(self.path(alpha)[0])[1]
        return float(left @ left)

    def gradient(self, alpha: float) -> float:
        delta, slope = self.path(alpha)
        return float(2 * self.fitted(delta)[1] @ self.fitted(slope)[1])

    def residuals(self, alpha: float) -> Array:
        delta = self.path(alpha)[0]
        explained = self.design.regressors @ self.fitted(delta)[0]
        return absorb(delta, self.design.effects) - explained


def estimate(path: Path, design: Design, scale: float, steps: int) -> Estimate:
    """One step weights as two-stage least squares does; a second by the moments' covariance."""
    _require_variation(path, design, scale)
    objective = Objective(path, design, np.eye(design.instruments.shape[1]))
    alpha, *others = _minima(objective, scale)
    if steps == 2 and design.n_excluded > 1:
        root = _efficient_root(design, objective.residuals(alpha))
        objective = Objective(path, design, root)
        alpha, *others = _minima(objective, scale)
    delta, slope = path(alpha)
    scores = _scores(design, objective.residuals(alpha))
    jacobian = design.instruments.T @ np.column_stack([design.regressors, -slope])
    basis, triangle = np.linalg.qr(objective.root @ jacobian)
    influence = np.linalg.solve(triangle, basis.T @ objective.root @ scores.T)

    # A moment's variance puts the objective on the scale of chi-squared, whatever the weights.
    noise = np.sum((objective.root @ scores.T) ** 2) / len(objective.root)
    for other in others:
        if objective.value(other) - objective.value(alpha) < _AS_GOOD * noise:
            note(
                f"{design.source}: a price sensitivity of {other:.4g} fits about as well as the "
                f"estimate, {alpha:.4g}, which the standard errors do not show. Add instruments."
            )
    strength = _first_stage_f(design, slope)
    if strength < _WEAK:
        note(
            f"{design.source}: the instruments are weak (first-stage F {strength:.1f}, below "
            f"{_WEAK:g}), so the price sensitivity may be biased and its interval too short."
        )
    hansen_p = np.nan
    if steps == 2 and design.n_excluded > 1:
        hansen_p = scipy.special.chdtrc(design.n_excluded - 1, objective.value(alpha))
    beta = objective.fitted(delta)[0]
    return Estimate(alpha, beta, influence @ influence.T, delta, strength, float(hansen_p))


def _require_variation(path: Path, design: Design, scale: float) -> None:
    slope = path(_SCAN[1] * scale)[1]
    excluded = design.instruments[:, len(design.names) :]
    if np.linalg.norm(excluded.T @ slope) < 1e-9 * np.linalg.norm(slope):
        raise InputError(
            f"{design.source}: beyond the characteristics and fixed effects, 'price' does not "
            "vary with the instruments, so its effect cannot be estimated. Use other instruments "
            "or fewer fixed effects."
        )


def _minima(objective: Objective, scale: float) -> list[float]:
    """Every local minimum that a scan of the gradient brackets, the lowest first."""
    grid = [scale * multiple for multiple in _SCAN]
    grid += _onward(objective.gradient, 2 * grid[-1], scale, since=grid[-1])
    grid += _onward(objective.gradient, -grid[1], scale, since=0.0)
    found = [
        scipy.optimize.brentq(objective.gradient, low, high, xtol=1e-9 * scale, rtol=1e-9)
        for low, high in pairwise(sorted(grid))
        if objective.gradient(low) <= 0 < objective.gradient(high)
    ]
    if not found:
        raise InputError(
            f"{objective.design.source}: the instruments do not pin down the price sensitivity: "
            f"the fit keeps improving beyond {min(grid, key=objective.value):.4g}. Use "
            "instruments that move prices more."
        )
    return sorted(found, key=objective.value)


def _onward(
    gradient: Callable[[float], float], alpha: float, scale: float, since: float
) -> list[float]:
    """`alpha` and its doublings, for as long as the objective falls away from zero."""
    visited = []
    while gradient(since) * alpha <= 0 and abs(alpha) < _FURTHEST * scale:
        try:
            gradient(alpha)
        except InversionError:  # so extreme that choices are all but certain
            break
        visited.append(alpha)
        since, alpha = alpha, 2 * alpha
    return visited


def _scores(design: Design, residuals: Array) -> Array:
    """Each cluster's contribution to the moments, centred: (cluster, instrument)."""
    scores = design.instruments * residuals[:, None]
    scores = (scores - scores.mean(axis=0)) * design.inflation
    return scores if design.clusters is None else group_sums(scores, design.clusters)


def _efficient_root(design: Design, residuals: Array) -> Array:
    scores = _scores(design, residuals)
    covariance = scores.T @ scores
    if dependent_columns(covariance):
        raise InputError(
            f"{design.source}: the {len(covariance)} moments cannot be weighted from "
            f"{counted(design.n_clusters, 'independent observation')}: their covariance is "
            "singular. Pass steps=1, or use fewer instruments or more clusters."
        )
    return np.linalg.inv(np.linalg.cholesky(covariance))


def _first_stage_f(design: Design, slope: Array) -> float:
    """Montiel Olea and Pflueger's effective F for dδ/dα, which plays the part of the price."""
    slope = absorb(slope, design.effects)
    projected = design.instruments.T @ slope
    excluded = slice(len(design.names), None)
    noise = np.sum(_scores(design, slope - design.instruments @ projected)[:, excluded] ** 2)
    signal = np.sum(projected[excluded] ** 2)
    return float(signal / noise) if noise > 1e-20 * signal else np.inf
