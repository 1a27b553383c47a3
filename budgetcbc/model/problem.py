"""A model applied to a survey, in the units that the prior assumes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.model.prior import Hyperparameters, Prior, hyperparameters
from budgetcbc.model.responses import PriceResponse
from budgetcbc.model.stated_budgets import StatedBudgets
from budgetcbc.survey import Covariates, Survey


@dataclass(frozen=True, eq=False)
class Problem:
    """All that defines a posterior. The PyMC graph and the sampler are both built from it.

    Money is in multiples of `unit`, and covariates in standard deviations. Numeric attributes
    run from 0 to 1, except under the paper's prior, which takes them as they are.
    """

    survey: Survey
    response: PriceResponse
    prior: Prior
    unit: float
    covariates: Covariates
    components: int = 1
    stated: StatedBudgets | None = None
    careless: bool = False

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of θ's coordinates."""
        return self.response.parameters + self.survey.codebook.terms

    @property
    def logged(self) -> int:
        """How many leading coordinates of θ are logarithms."""
        return len(self.response.parameters) if self.response.signed else 0

    @cached_property
    def hyperparameters(self) -> Hyperparameters:
        # Spreads are alike among the price parameters, among the buying terms, and among the rest.
        kinds = np.concatenate([np.zeros(len(self.response.parameters)), 2 - self.buying])
        group = np.unique(kinds, return_inverse=True)[1]
        return hyperparameters(self.prior, self.logged, group, (kinds == 1) * 1.0, self.components)

    @cached_property
    def buying(self) -> Array:
        """1 for the terms that together move every product against none, else 0."""
        codebook = self.survey.codebook
        return np.isin(codebook.terms, codebook.buying_terms).astype(float)

    @cached_property
    def _recoding(self) -> Array:
        """The matrix R for which `design` is the survey's design times R."""
        codebook = self.survey.codebook
        recoding = np.eye(len(codebook.terms))
        if self.prior.name != "paper":
            for name, (low, high) in codebook.ranges.items():
                term = codebook.terms.index(name)
                recoding[:, term] = (recoding[:, term] - low * self.buying) / (high - low)
        return recoding

    @cached_property
    def design(self) -> Array:
        return np.einsum("rk,kl->rl", self.survey.design, self._recoding)

    @cached_property
    def scaled_covariates(self) -> Array:
        return self.covariates.values / self.covariates.scales

    @cached_property
    def to_user_units(self) -> tuple[Array, Array]:
        """A and b for which θ in the user's units is A·θ + b."""
        scale, shift = self.response.to_currency(self.unit)
        matrix, offset = np.zeros((len(self.parameters),) * 2), np.zeros(len(self.parameters))
        matrix[: scale.size, : scale.size] = np.diag(scale)
        matrix[scale.size :, scale.size :] = self._recoding
        offset[: shift.size] = shift
        return matrix, offset
