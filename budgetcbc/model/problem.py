"""A model applied to a survey, in the units that the prior assumes."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.model.forced_picks import PICK_PRICE, Asked, pick_prices, with_picks_as_tasks
from budgetcbc.model.ordering import Ordering, Orders, steps_of
from budgetcbc.model.prior import Hyperparameters, Prior, hyperparameters
from budgetcbc.model.responses import PriceResponse
from budgetcbc.model.stated_budgets import StatedBudgets
from budgetcbc.survey import Covariates, Survey
from budgetcbc.survey.codebook import Codebook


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
    orders: Orders | None = None

    @property
    def reported(self) -> tuple[str, ...]:
        """The names of the coordinates of θ that a fit keeps."""
        return self.response.parameters + self.survey.codebook.terms

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of all of θ's coordinates."""
        return self.reported + (PICK_PRICE,) * self._prices_picks

    @property
    def logged(self) -> int:
        """How many leading coordinates of θ are logarithms."""
        return len(self.response.parameters) if self.response.signed else 0

    @cached_property
    def hyperparameters(self) -> Hyperparameters:
        # Spreads are alike among the price parameters, among the buying terms or their contrasts,
        # among the other part-worths, and among the interactions, in which people differ little.
        codebook, by_term = self.survey.codebook, 2 - self.buying
        for crossing in codebook.crossings:
            by_term[codebook.crossing_columns(crossing)] = 3
        by_term[len(codebook.terms) :] = 4  # a forced pick's price
        by_term[self._contrasted[1:]] = 5
        kinds = np.concatenate([np.zeros(len(self.response.parameters)), by_term])
        group = np.unique(kinds, return_inverse=True)[1]
        buying = (kinds == 1) * 1.0
        prior = hyperparameters(
            self.prior, self.logged, group, buying, self.components, self.is_step
        )
        if self._is_refined and self.components == 1:
            prior = prior.with_learnt_means(np.isin(kinds, (2, 3, 5)) & ~self.is_step)
        learns = self._is_refined and bool(self.covariates.names)
        return prior.with_learnt_effects(self.response.has_budget) if learns else prior

    @cached_property
    def buying(self) -> Array:
        """By column of `design`, 1 for those that together move every product against none."""
        buying = _buying(self.survey.codebook)
        buying[self._contrasted[1:]] = 0.0
        return np.append(buying, [0.0] * self._prices_picks) * ~self.is_step[self._terms]

    @cached_property
    def asked(self) -> Survey:
        """The tasks of the likelihood. A forced pick's prices are 0, if a budget would see them."""
        survey, is_pick = self._with_picks
        free = is_pick[survey.row_task]
        return replace(survey, price=survey.price * ~free) if self._prices_picks else survey

    @property
    def own_tasks(self) -> Index:
        """Where the survey's own tasks stand among those `asked`."""
        return np.flatnonzero(~self._with_picks.is_pick)

    @cached_property
    def design(self) -> Array:
        """By row of `asked`, what multiplies θ after the price response's parameters."""
        survey, terms = self._with_picks.survey, self._terms
        ordering = self.ordering
        matrix = ordering.matrix[terms, terms] @ self._rotation if ordering else self._recoding
        design = np.einsum("rk,kl->rl", survey.design, matrix)
        if not self._prices_picks:
            return design
        return np.column_stack([design, pick_prices(self._with_picks, self.survey, self.unit)])

    @cached_property
    def ordering(self) -> Ordering | None:
        """Of the `reported` coordinates."""
        return ordering_of(self.survey, self.response, self.prior, self.orders)

    @cached_property
    def is_step(self) -> Mask:
        """By coordinate, whether it is the step between two ordered levels."""
        steps = self.ordering.is_step if self.ordering else np.zeros(len(self.reported), bool)
        return np.pad(steps, (0, int(self._prices_picks)))

    @cached_property
    def scaled_covariates(self) -> Array:
        return self.covariates.values / self.covariates.scales

    @cached_property
    def to_user_units(self) -> tuple[Array, Array]:
        """A and b for which the `reported` part of θ is A·θ + b, before any `ordering`."""
        scale, shift = self.response.to_currency(self.unit)
        size = len(self.reported)
        matrix, offset = np.eye(size, len(self.parameters)), np.zeros(size)
        matrix[: scale.size, : scale.size] = np.diag(scale)
        to_terms = self._rotation if self.ordering else self._recoding
        matrix[scale.size :, scale.size : size] = to_terms
        offset[: shift.size] = shift
        return matrix, offset

    @property
    def _terms(self) -> slice:
        return slice(len(self.response.parameters), None)

    @property
    def _prices_picks(self) -> bool:
        return self.response.has_budget and self.survey.forced_pick is not None

    @cached_property
    def _with_picks(self) -> Asked:
        return with_picks_as_tasks(self.survey)

    @cached_property
    def _recoding(self) -> Array:
        return _recoding(self.survey.codebook, self.prior) @ self._rotation

    @property
    def _is_refined(self) -> bool:
        """Without careless answers the prior stays as it was released, so that fits are reused."""
        return self.careless and self.prior.name != "paper"

    @cached_property
    def _contrasted(self) -> Index:
        """The buying terms, if θ holds their mean and their contrasts instead."""
        is_step = self.is_step[self._terms][: len(self.survey.codebook.terms)]
        return np.flatnonzero(_buying(self.survey.codebook) * ~is_step * self._is_refined)

    @cached_property
    def _rotation(self) -> Array:
        """To the terms, from the buying terms' mean and Helmert's orthonormal contrasts.

        People differ far more in whether they buy than in what. A prior that expects unrelated
        brands shrinks that shared taste, and with it every brand's spread.

        Likewise the other attributes' terms all hold the taste for their base level. Where levels
        are unrelated, the terms have a correlation of ½, whichever level is the base.
        """
        codebook = self.survey.codebook
        rotation, terms = np.eye(len(codebook.terms)), self._contrasted
        for name in codebook.levels if self._is_refined else ():
            own = [column for column in codebook.level_columns(name) if column is not None]
            if own and not (_buying(codebook)[own].any() or self.is_step[self._terms][own].any()):
                rotation[np.ix_(own, own)] = np.linalg.cholesky((np.eye(len(own)) + 1) / 2)
        rotation[np.ix_(terms, terms[:1])] = 1.0
        for k, term in enumerate(terms[1:], 1):
            rotation[terms[: k + 1], term] = np.append(np.ones(k), -k) / np.sqrt(k * (k + 1))
        return rotation


def ordering_of(
    survey: Survey, response: PriceResponse, prior: Prior, orders: Orders | None
) -> Ordering | None:
    if not orders:
        return None
    (is_step, sums), first = steps_of(survey, orders), len(response.parameters)
    matrix = np.eye(first + is_step.size)
    matrix[first:, first:] = _recoding(survey.codebook, prior, orders) @ sums
    return Ordering(np.pad(is_step, (first, 0)), matrix)


def _buying(codebook: Codebook) -> Array:
    return np.isin(codebook.terms, codebook.buying_terms).astype(float)


def _recoding(codebook: Codebook, prior: Prior, ordered: Collection[str] = ()) -> Array:
    """The matrix R for which the survey's design times R is in the prior's units."""
    recoding = np.eye(len(codebook.terms))
    for name, (low, high) in codebook.ranges.items():
        if prior.name != "paper" or name in ordered:
            term = codebook.terms.index(name)
            recoding[:, term] = (recoding[:, term] - low * _buying(codebook)) / (high - low)
    for crossing in codebook.crossings:
        own = codebook.crossing_columns(crossing)
        recoding[own, own] = crossing.recoding
    return recoding
