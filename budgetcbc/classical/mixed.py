"""The mixed logit, by simulated maximum likelihood.

    L_i = (1/R) Σ_r Π_t P(choice in t | β_ir)        β_ir = mean + sd · z_ir

The z are independent standard normals. A log-normal price coefficient is −exp(mean + sd · z).
"""

from dataclasses import dataclass

import numpy as np
import scipy

from budgetcbc.arrays import Array, Index
from budgetcbc.classical.pooled import Maximum
from budgetcbc.classical.tasks import Tasks
from budgetcbc.errors import InputError
from budgetcbc.numerics import sobol_points, softmax

DEFAULT_DRAWS = 512
# The optimiser and the differences work in multiples of a rough standard error.
_GRADIENT_TOLERANCE = 1e-4
_DIFFERENCE = 1e-4
_LARGEST_EXPONENT = 200.0


@dataclass(frozen=True, eq=False)
class Panel:
    """The simulated likelihood. Its parameters are all the means, then the `random` ones' sds."""

    contrasts: list[Array]  # by respondent: (rejected alternative, task, coefficient)
    padding: list[Array]  # (rejected alternative, task, 1): -inf where a task has fewer
    normals: Array  # (respondent, random coefficient, draw)
    random: Index
    lognormal_price: bool
    weights: Array  # by respondent

    @classmethod
    def of(cls, tasks: Tasks, random: Index, lognormal: bool, draws: int, seed: int) -> "Panel":
        rejected = np.flatnonzero(~tasks.chosen)
        owners = tasks.respondent[tasks.task[rejected]]
        contrasts, padding = [], []
        for rows in np.split(rejected, np.searchsorted(owners, np.arange(1, tasks.n_respondents))):
            _, first, task = np.unique(tasks.task[rows], return_index=True, return_inverse=True)
            place = np.arange(len(rows)) - first[task]
            shape = (place.max(initial=0) + 1, len(first))
            contrasts.append(np.zeros((*shape, len(tasks.names))))
            padding.append(np.full((*shape, 1), -np.inf))
            contrasts[-1][place, task], padding[-1][place, task] = tasks.contrasts[rows], 0.0
        points = sobol_points(tasks.n_respondents * draws, len(random), np.random.default_rng(seed))
        normals = scipy.special.ndtri(points)
        normals = normals.reshape(tasks.n_respondents, draws, -1).transpose(0, 2, 1)
        return cls(
            contrasts, padding, np.ascontiguousarray(normals), random, lognormal, tasks.weights
        )

    def evaluate(self, parameters: Array) -> tuple[float, Array]:
        """The weighted log likelihood, and each respondent's gradient of it."""
        means, sds = np.split(parameters, [-len(self.random)])
        draws = self.normals.shape[2]
        total, scores = 0.0, np.empty((len(self.normals), len(parameters)))
        for contrasts, padding, normals, score, weight in zip(
            self.contrasts, self.padding, self.normals, scores, self.weights, strict=True
        ):
            tastes = np.repeat(means[:, None], draws, axis=1)
            tastes[self.random] += sds[:, None] * normals
            if self.lognormal_price:
                tastes[-1] = -np.exp(np.minimum(tastes[-1], _LARGEST_EXPONENT))
            flat = contrasts.reshape(-1, len(means))
            utility = (flat @ tastes).reshape(*contrasts.shape[:2], draws)
            utility += padding
            # Each choice has a contrast of zero, so it takes the place of the None option.
            chances, surprise = softmax(utility)
            log_likelihoods = -surprise.sum(axis=0)
            top = log_likelihoods.max()
            weights = np.exp(log_likelihoods - top)
            total += weight * (top + np.log(weights.mean()))
            slopes = flat.T @ chances.reshape(-1, draws) * (-weights / weights.sum())
            if self.lognormal_price:
                slopes[-1] *= tastes[-1]
            score[: len(means)] = slopes.sum(axis=1)
            score[len(means) :] = np.einsum("kr,kr->k", slopes[self.random], normals)
        return float(total), scores * self.weights[:, None]


def fit_mixed(tasks: Tasks, panel: Panel, pooled: Maximum) -> Maximum:
    """Climb from the pooled logit by BFGS. Standard deviations come back positive."""
    start = _start(tasks, panel, pooled)
    scores = panel.evaluate(start)[1]
    outer = scores.T @ scores
    # The ridge keeps the scaling finite where parameters outnumber respondents.
    scaling = np.linalg.inv(np.linalg.cholesky(outer + 1e-3 * np.diag(np.diag(outer)))).T

    def loss(scaled: Array) -> tuple[float, Array]:
        log_likelihood, scores = panel.evaluate(start + scaling @ scaled)
        return -log_likelihood, -scores.sum(axis=0) @ scaling

    options = {"gtol": _GRADIENT_TOLERANCE, "maxiter": 500}
    found = scipy.optimize.minimize(
        loss, np.zeros(len(start)), jac=True, method="BFGS", options=options
    )
    steps = _DIFFERENCE * np.eye(len(start))
    curvature = np.array([loss(found.x + step)[1] - found.jac for step in steps]) / _DIFFERENCE
    curvature = (curvature + curvature.T) / 2
    if not np.abs(found.jac).max() < 1e-2 or np.linalg.eigvalsh(curvature)[0] < 1e-5:
        raise InputError(
            f"{tasks.source}: the mixed logit's likelihood has no clear maximum, so the answers "
            "cannot tell these spreads apart. Name fewer attributes in random=, or raise draws=."
        )
    estimates = start + scaling @ found.x
    log_likelihood, scores = panel.evaluate(estimates)
    signs = np.where((np.arange(len(start)) >= len(tasks.names)) & (estimates < 0), -1.0, 1.0)
    unscaling = np.linalg.inv(scaling) * signs
    return Maximum(
        estimates * signs, log_likelihood, scores * signs, unscaling.T @ curvature @ unscaling
    )


def simulation_shift(best: Maximum, other: Panel) -> float:
    """The most standard errors by which an estimate would move with the `other` draws."""
    step = best.step(other.evaluate(best.estimates)[1].sum(axis=0))
    return float(np.max(np.abs(step) / np.sqrt(np.diag(best.covariance))))


def _start(tasks: Tasks, panel: Panel, pooled: Maximum) -> Array:
    """The pooled estimates, with spreads that each move utility by about a half."""
    means = pooled.estimates.copy()
    sds = 0.5 / np.sqrt(np.mean(tasks.contrasts**2, axis=0))
    if panel.lognormal_price:
        means[-1], sds[-1] = np.log(max(-means[-1], sds[-1] / 10)), 0.5
    return np.concatenate([means, sds[panel.random]])
