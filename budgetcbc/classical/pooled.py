"""The pooled multinomial logit, by Newton's method."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from budgetcbc.arrays import Array
from budgetcbc.classical.inference import group_sums
from budgetcbc.classical.tasks import Tasks
from budgetcbc.errors import InputError
from budgetcbc.numerics import dependent_columns
from budgetcbc.text import listing

_MOST_STEPS = 100
# Twice the log likelihood that a further step would gain.
_SETTLED = 1e-10
# Information that falls to this fraction of its starting value marks an infinite coefficient.
_VANISHED = 1e-8
_RIDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Maximum:
    """The top of a log likelihood."""

    estimates: Array
    log_likelihood: float
    scores: Array  # (respondent, parameter), times the weights
    information: Array  # minus the Hessian

    def step(self, gradient: Array) -> Array:
        """Newton's step, by Cholesky's method, which is indifferent to the parameters' units."""
        return scipy.linalg.cho_solve(scipy.linalg.cho_factor(self.information), gradient)

    @property
    def covariance(self) -> Array:
        """The sandwich G/(G − 1) · H⁻¹ (Σ_g s_g s_g′) H⁻¹ over the G respondents."""
        influence = self.step(self.scores.T)
        return influence @ influence.T * len(self.scores) / (len(self.scores) - 1)


def fit_pooled(tasks: Tasks) -> Maximum:
    """Maximise Σ_t w_t log P(choice in t). Raises `InputError` if no finite maximum exists."""
    point = first = _evaluate(tasks, np.zeros(len(tasks.names)))
    if dependent := dependent_columns(first.information):
        raise InputError(
            f"{tasks.source}: the effects of {listing(tasks.names[at] for at in dependent)} cannot "
            "be estimated from these alternatives. Leave out an attribute, or use more of them."
        )
    for _ in range(_MOST_STEPS):
        gradient = point.scores.sum(axis=0)
        step = point.step(gradient)
        trial = _evaluate(tasks, point.estimates + step)
        if gradient @ step < _SETTLED:
            return trial
        # The allowance is for rounding, which is all that is left to compare near the top.
        while trial.log_likelihood < point.log_likelihood * (1 + 1e-12):
            step /= 2
            trial = _evaluate(tasks, point.estimates + step)
        point = trial
        _refuse_separation(tasks, point.information, first.information)
    raise InputError(f"{tasks.source}: the logit did not converge. Try fewer attributes.")


def fit_steadied(tasks: Tasks, start: Array) -> Maximum:
    """The maximum under a slight penalty, for columns of about unit size.

    It exists even if columns repeat one another or predict some choices perfectly.
    """

    def penalised(estimates: Array) -> Maximum:
        point = _evaluate(tasks, estimates)
        return replace(
            point,
            log_likelihood=point.log_likelihood - _RIDGE / 2 * float(estimates @ estimates),
            information=point.information + _RIDGE * np.eye(len(estimates)),
        )

    point = penalised(start)
    for _ in range(_MOST_STEPS):
        gradient = point.scores.sum(axis=0) - _RIDGE * point.estimates
        step = point.step(gradient)
        if gradient @ step < _RIDGE:
            break
        while (trial := penalised(point.estimates + step)).log_likelihood < point.log_likelihood:
            step /= 2
        point = trial
    return point


def _evaluate(tasks: Tasks, coefficients: Array) -> Maximum:
    log_chances = tasks.log_chances(coefficients)
    weighted = np.exp(log_chances)[:, None] * tasks.contrasts
    expected, weights = tasks.sums(weighted), tasks.weights[tasks.respondent]
    counted = weights[:, None] * expected
    weighted *= weights[tasks.task, None]
    return Maximum(
        coefficients,
        float((weights * log_chances[tasks.chosen]).sum()),
        -group_sums(counted, tasks.respondent),
        weighted.T @ tasks.contrasts - counted.T @ expected,
    )


def _refuse_separation(tasks: Tasks, information: Array, initial: Array) -> None:
    ratios, directions = scipy.linalg.eigh(information, initial)
    if ratios[0] > _VANISHED:
        return
    parts = np.abs(directions[:, 0]) * np.sqrt(np.diag(initial))
    names = listing(np.array(tasks.names)[parts > 0.05 * parts.max()])
    raise InputError(
        f"{tasks.source}: some choices are predicted perfectly by {names}, as when a level or "
        "none is always or never chosen, so the logit has no finite estimate. Merge or leave out "
        "that level, or use LinearModel, whose prior keeps estimates finite."
    )
