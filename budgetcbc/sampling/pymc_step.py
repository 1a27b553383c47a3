"""The sampler as a PyMC step method, for the graphs that `to_pymc` builds."""

from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator
from pymc.step_methods.compound import BlockedStep

from budgetcbc.arrays import Array
from budgetcbc.model.careless import JUNK, SHARE_NAMES, SLIP
from budgetcbc.model.graph import bartlett_places, problem_of
from budgetcbc.model.problem import Problem
from budgetcbc.model.pymc_compat import ChainHooks
from budgetcbc.sampling.chain import Chain


class InterweavingStep(ChainHooks, BlockedStep):
    """Moves all of a graph's variables at once.

    Each chain starts from a dispersed point of its own and warms up during its first step, so
    `initvals` are not used and `tune` may be 0.
    """

    name = "budgetcbc"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {  # type: ignore[misc,unused-ignore]
        "acceptance_rate": (np.float64, []),
        "diverging": (bool, []),
    }

    def __new__(cls, vars: Any = None, model: Any = None) -> Any:
        problem_of(model)
        return super().__new__(cls, model.value_vars, model=model, blocked=True)

    def __init__(self, vars: Any = None, model: Any = None) -> None:
        self.vars, self._graph = model.value_vars, model
        self.start_chain(np.random.default_rng())

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (type(self),), vars(self)

    def start_chain(self, rng: Generator) -> None:
        self.rng = rng
        self._chain: Chain | None = None

    def step(self, point: dict[str, Array]) -> tuple[dict[str, Array], list[dict[str, Any]]]:
        if (chain := self._chain) is None:
            self._problem = problem_of(self._graph)  # it may have changed since the step was made
            chain = self._chain = Chain(self._problem, self.rng)
            while chain.tuning.active:
                chain.advance()
        chain.advance()
        stats = {"acceptance_rate": chain.chance, "diverging": chain.diverging}
        return point | free_variables(self._problem, chain), [stats]


def free_variables(problem: Problem, chain: Chain) -> dict[str, Array]:
    """A chain's state as a point of the graph. It draws the learnt scales, which chains omit."""
    state, prior = chain.state, chain.prior
    lead, size, people = prior.lead, state.theta.shape[0], state.labels.size
    means, factors = state.components[:, 0], state.components[:, 1:].swapaxes(1, 2)
    whiteners = np.linalg.inv(factors)
    point, scale = {}, prior.scale
    if prior.scale_shape:
        shape, rate = prior.scale_posterior(whiteners)
        learnt = chain.rng.standard_gamma(shape) / rate
        point["scale_log__"], scale = np.log(learnt), scale * learnt[prior.group]
    bartlett = whiteners * np.sqrt(scale)
    point["bartlett_diagonal_log__"] = 2 * np.log(np.diagonal(bartlett, axis1=1, axis2=2))
    row, column = bartlett_places(size, lead)
    if row.size:
        point["bartlett_below"] = bartlett[:, row, column]
    if lead:
        point["leading_mean"] = means[:, :lead].copy()
    if prior.between_shape:
        firsts = np.unique(prior.group, return_index=True)[1]
        point["centre"] = prior.mean_centre.copy()
        point["between_log__"] = np.log(prior.mean_variance[firsts])
    if lead < size:
        trailing = whiteners[:, lead:]
        white = np.concatenate([trailing @ means[:, :, None], -trailing[:, :, :lead]], axis=2)
        point["regression"] = white / np.sqrt(prior.regression_variance)
    gaps = (state.theta - state.effects.T @ state.covariates).T[:people] - means[state.labels]
    point["deviation"] = np.einsum("iab,ib->ia", whiteners[state.labels], gaps)
    if len(means) > 1:
        logs = np.log(state.weights)
        point["weights_simplex__"], point["label"] = (logs - logs.mean())[:-1], state.labels.copy()
    if problem.covariates.names:
        point["standard_effect"] = chain.rotation @ state.effects
    for name, variance, group in [
        ("mean", prior.mean_variance, prior.mean_group),
        ("effect", prior.effect_variance, prior.effect_group),
    ]:
        groups, firsts = np.unique(group, return_index=True)
        if groups[-1] >= 0:
            point[f"{name}_variance_log__"] = np.log(variance[firsts[groups >= 0]])
    if problem.stated is not None:
        sd, shift, slope = chain.stated.parameters
        point["stated_variance_log__"] = np.array(2 * np.log(sd))
        if problem.stated.biased:
            point["stated_shift"], point["stated_scale"] = np.array(shift), np.array(slope)
    if problem.careless:
        logs = np.log(chain.care.shares)
        point["class_shares_simplex__"] = (logs[:SLIP] - logs[:SLIP].mean())[:-1]
        point["class"] = state.classes.astype(np.int64)
        for place, name in SHARE_NAMES.items():
            if place != JUNK or problem.stated is not None:
                point[f"{name}_logodds__"] = np.array(logs[place] - logs[place + 1])
        if problem.stated is not None:
            point["junk"] = 1 - chain.stated.known[:people].astype(np.int64)
    return point
