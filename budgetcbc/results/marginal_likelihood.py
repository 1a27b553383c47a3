"""Each respondent's marginal likelihood, against that of choosing at random."""

import numpy as np
from scipy.special import logsumexp

from budgetcbc.arrays import Array
from budgetcbc.model.responses import PriceResponse
from budgetcbc.results.draws import Draws
from budgetcbc.results.task_probabilities import Questionnaire, questionnaires
from budgetcbc.survey import Survey

_POPULATIONS = 64
# For each of those draws, a batch has this many points from it and from near the respondent.
_WIDE, _NEAR = 4, 12
_MOST_BATCHES = 64
_CLEAR = 5.0  # standard errors


def log_evidence(
    draws: Draws, response: PriceResponse, survey: Survey, threshold: float, seed: int
) -> Array:
    """By respondent, the log of ∫ p(fitted choices | θ) p(θ) dθ over their chance at random.

    p(θ) is the fitted population, given the respondent's covariates. Importance sampling goes on
    until the estimate is clear of log `threshold`, or has 65,536 points.
    """
    sampler = _ImportanceSampler(draws, response, np.random.default_rng(seed))
    evidence = np.zeros(survey.n_respondents)
    for asked in questionnaires(survey, ~survey.held_out):
        at_random = -np.log(asked.shown.sum(axis=1) + survey.offers_none[asked.tasks]).sum()
        estimate = sampler.log_marginal(asked, at_random + np.log(threshold))
        evidence[asked.respondent] = estimate - at_random
    return evidence


class _ImportanceSampler:
    """Proposes from a normal fitted to the respondent's posterior, and from the population.

    The second part keeps every weight bounded, however poor the first is.
    """

    def __init__(self, draws: Draws, response: PriceResponse, rng: np.random.Generator) -> None:
        self._draws, self._response, self._rng = draws, response, rng
        some = np.arange(_POPULATIONS) * len(draws.means) // _POPULATIONS
        self._weights, self._means = draws.weights[some], draws.means[some]
        self._cholesky, self._effects = draws.cholesky[some], draws.effects[some]
        self._inverse = np.linalg.inv(self._cholesky)
        covariances = self._cholesky @ self._cholesky.swapaxes(2, 3)
        self._spread = np.einsum("rs,rsij->ij", self._weights, covariances) / _POPULATIONS

    def log_marginal(self, asked: Questionnaire, boundary: float) -> float:
        own = self._draws.to_normal(self._draws.respondents[:, asked.respondent].astype(float))
        centre, size = own.mean(axis=0), own.shape[1]
        # The population's spread counts as a few more draws, which keeps the proposal full rank.
        scatter = (own - centre).T @ (own - centre) + size * self._spread
        factor = np.linalg.cholesky(scatter / (len(own) + size))
        means = self._means + (self._draws.covariates[asked.respondent] @ self._effects)[:, None]
        batches = []
        for _ in range(_MOST_BATCHES):
            batches.append(self._log_weights(asked, means, centre, factor))
            logs = np.concatenate(batches)
            weights = np.exp(logs - logs.max())
            estimate = logs.max() + np.log(weights.mean())
            error = weights.std() / weights.mean() / np.sqrt(weights.size)
            if abs(estimate - boundary) > _CLEAR * error:
                break
        return float(estimate)

    def _log_weights(
        self, asked: Questionnaire, means: Array, centre: Array, factor: Array
    ) -> Array:
        normal = self._rng.standard_normal((_POPULATIONS, _WIDE + _NEAR, centre.size))
        below = self._weights.cumsum(axis=1)[:, None, :-1]
        component = (self._rng.random((_POPULATIONS, _WIDE, 1)) > below).sum(axis=2)
        picked = np.arange(_POPULATIONS)[:, None], component
        wide = means[picked] + (self._cholesky[picked] @ normal[:, :_WIDE, :, None])[..., 0]
        theta = np.concatenate([wide, centre + normal[:, _WIDE:] @ factor.T], axis=1)

        densities = _log_normal(theta[:, None] - means[:, :, None], self._inverse)
        prior = logsumexp(densities, axis=1, b=self._weights[:, :, None])
        near = _log_normal(theta - centre, np.linalg.inv(factor))
        share = _WIDE / (_WIDE + _NEAR)
        proposal = np.logaddexp(np.log(share) + prior, np.log1p(-share) + near)
        people = self._draws.to_partworths(theta.reshape(-1, centre.size))
        likelihood = asked.log_likelihood(self._response, people)
        return likelihood.sum(axis=0) + (prior - proposal).ravel()


def _log_normal(offsets: Array, inverse_factor: Array) -> Array:
    """The log density at `offsets` (..., point, parameter) from the mean, less a constant."""
    scores = offsets @ inverse_factor.swapaxes(-1, -2)
    log_determinant = np.log(np.diagonal(inverse_factor, axis1=-2, axis2=-1)).sum(axis=-1)
    return log_determinant[..., None] - (scores**2).sum(axis=-1) / 2
