"""Posterior draws of the population and of the respondents, as plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import ceil, log2

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.model.careless import Lapses, careless_rate
from budgetcbc.model.ordering import Ordering


@dataclass(frozen=True)
class Draws:
    """Evenly thinned draws of all chains, chain after chain, in the user's units.

    θ holds the price response's parameters and then the codebook's terms. In draw r, a person
    with centred covariates z belongs to component s with probability `weights[r, s]`, and has

        θ = means[r, s] + z @ effects[r] + cholesky[r, s] @ ε,    ε ~ Normal(0, I).

    With ordered levels that is φ, and `to_partworths` gives θ. `respondents` always holds θ.
    It is thinned further in a large survey: it matches every k-th draw of the rest.
    """

    weights: Array  # (draw, component)
    means: Array  # (draw, component, parameter)
    cholesky: Array  # (draw, component, parameter, parameter), lower triangular
    effects: Array  # (draw, covariate, parameter)
    covariates: Array  # (respondent, covariate): z of each surveyed respondent
    respondents: Array  # (draw, respondent, parameter), float32
    # At the draws of `respondents`: the parameters of stated budgets and of careless answers by
    # their names in a summary, and each respondent's "class" and whether their budget is "junk".
    answering: Mapping[str, Array] = field(default_factory=dict)
    ordering: Ordering | None = None

    def to_partworths(self, normal: Array) -> Array:
        """θ, from draws of the normal components along the last axis."""
        return normal if self.ordering is None else self.ordering.to_partworths(normal)

    def to_normal(self, theta: Array) -> Array:
        """The inverse of `to_partworths`."""
        return theta if self.ordering is None else self.ordering.to_normal(theta)

    def lapses(self, respondent: int, draws: Index | slice = slice(None)) -> Lapses | None:
        """None if the model has no careless answers."""
        if "class" not in (learnt := self.answering):
            return None
        rate = careless_rate(learnt["class"][draws, respondent], learnt["slip_rate"][draws])
        return Lapses(rate, learnt["careless_none_weight"][draws])

    def average_lapses(self, among: Mask) -> Lapses | None:
        """Those of a new respondent who is like the marked ones."""
        if "class" not in (learnt := self.answering):
            return None
        rate = careless_rate(learnt["class"][:, among], learnt["slip_rate"][:, None])
        return Lapses(rate.mean(), learnt["careless_none_weight"].mean())


def thinning(fine: int, coarse: int) -> tuple[int, int]:
    """How a chain's two stores of draws line up, from their lengths.

    Returns how many fine draws go to a coarse one, and how many coarse ones have all of theirs.
    """
    every = 2 ** ceil(log2(fine / coarse))
    return every, min(coarse, fine // every)
