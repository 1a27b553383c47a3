"""Warm-up: learning the trajectories' metric and step, and the budget moves' steps."""

from numbers import Real
from typing import Any

import numpy as np

from budgetcbc.arrays import Array, Index
from budgetcbc.model.prior import Hyperparameters
from budgetcbc.model.problem import Problem
from budgetcbc.sampling.kernels.hmc_density import Position
from budgetcbc.sampling.kernels.matrices import refactor
from budgetcbc.sampling.kernels.move_budgets import BudgetMoves
from budgetcbc.sampling.kernels.records import Metric, State, Stated
from budgetcbc.sampling.kernels.simd import LANES
from budgetcbc.sampling.reordering import Reordered

WARM_UP = 250

_TRAJECTORY_ACCEPTANCE = 0.75
_BUDGET_ACCEPTANCE = 0.4
_BLOCK, _STALLED, _MENDED, _MOST_REPAIRS = 50, 0.35, 0.6, 10
_TURNS = 70, 130  # the iterations at which the basis is learnt
_METRIC_SHARE = 0.8  # of warm-up; the rest settles the step for the final metric
# The population has few coordinates, so they can move faster than their curvature suggests.
_DATA_MASS, _PRIOR_MASS = 0.25, 0.7
_MIXTURE_DATA_MASS = 1.0  # one component's members can say more than the average respondent
# Each step between prices is free up to a wall. Squared gradients come from the walls and overstate
# the curvature between them, and it takes long trajectories to cross.
_STEPPED_DATA_MASS, _STEPPED_LENGTH = 0.1, 1.6
_LENGTH = 2.6
_GROUP_MASS, _FEWEST_SCALED = 0.25, 3
_BUDGET_MASS = 1.5  # a margin, since a budget's curvature changes with its interval
_POOLING = 0.3  # of each respondent's noisy masses toward everyone's
_SOFTNESS = 0.6  # in population sds of the log budget


class Tuning:
    """Averages that forget their start, so that the last third of warm-up counts most."""

    def __init__(self, problem: Problem, seen: Reordered, spread: Array) -> None:
        """`spread` is a first guess at how far each coordinate of θ moves utility."""
        state, prior, budget = seen.state, seen.prior, problem.response.has_budget
        self._turned, spread = seen.turned, spread[seen.order]
        self._data_mass, self._length = _DATA_MASS, _LENGTH
        if problem.components > 1:  # whose labels hold still, so that long trajectories gain less
            self._data_mass, self._length = _MIXTURE_DATA_MASS, _LENGTH / problem.components**0.5
        elif problem.logged - budget > 1:
            self._data_mass, self._length = _STEPPED_DATA_MASS, _LENGTH * _STEPPED_LENGTH
        self.iteration, self.step, self.duration = 0, 0.03, 3.0
        self._prior = prior
        self._log_steps: list[float] = []
        self._updates = 0
        self._chances: list[float] = []
        self._repairs, self._repairing = 0, False
        self._margin = np.where((np.arange(spread.size) == 0) & budget, _BUDGET_MASS, 1.0)
        self.squares = np.full((state.labels.size, spread.size), 4.0)
        group, basis = _scaled_groups(state, prior), np.array([np.eye(seen.turned.stop)] * 2)
        self.metric = Metric(
            deviation_roots=self.squares**-0.5,
            softness=np.full(1, 0.3),
            basis=basis,
            information=np.diag(spread**2),
            prior_curvature=_prior_curvature(state, prior, basis),
            group=group,
            group_mass=np.full(group.max() + 1, 10.0 * state.labels.size),
        )

    @property
    def active(self) -> bool:
        return self.iteration < WARM_UP

    @property
    def numbers(self) -> dict[str, Any]:
        """What has been learnt, apart from the arrays."""
        return {name: each for name, each in vars(self).items() if isinstance(each, Real | list)}

    @numbers.setter
    def numbers(self, values: dict[str, Any]) -> None:
        vars(self).update(values)

    def learn(self, state: State, chance: float, end: Position) -> None:
        """Take in one trajectory of warm-up."""
        self.iteration += 1
        self._learn_step(chance)
        if self.iteration > _METRIC_SHARE * WARM_UP:
            self._log_steps.append(np.log(self.step))
            if not self.active:
                self.step = float(np.exp(np.mean(self._log_steps)))
        elif chance > 0.1:
            self._learn_metric(state, end)
        elif self.iteration < 20:  # a start can be far from a tight prior
            self.metric.prior_curvature[:] = _prior_curvature(state, self._prior, self.metric.basis)
        if self.iteration in _TURNS and self._turned.stop:
            self._turn(state)

    def watch(self, state: State, chance: float, end: Position) -> None:
        """After warm-up, tune again for a block of iterations if the last block stalled.

        A chain that was still drifting can reach a region that its step does not suit. The
        number of repairs is bounded, so the chain still has the right limit.
        """
        if self._repairing:
            self._learn_step(chance)
            if chance > 0.1:
                self._learn_metric(state, end)
        self._chances.append(chance)
        if len(self._chances) == _BLOCK:
            stalled = sum(self._chances) < (_MENDED if self._repairing else _STALLED) * _BLOCK
            self._repairing, self._chances = stalled and self._repairs < _MOST_REPAIRS, []
            self._repairs += self._repairing

    def follow_mean_variance(self) -> None:
        """A learnt variance of the means holds still in a trajectory, so it may set their mass."""
        variance, shift = self._prior.mean_variance, self._prior.mean_shift
        pull = shift / variance
        shared = np.outer(pull, pull) / (1 + pull @ shift)
        self.metric.prior_curvature[1] = _along(self.metric.basis, np.diag(1 / variance) - shared)

    def follow_effect_variance(self) -> None:
        """So may that of the covariates' effects."""
        precision = np.diag(1 / self._prior.effect_variance)
        self.metric.prior_curvature[0] = _along(self.metric.basis, precision)

    def metric_for(self, stated: Stated) -> Metric:
        """A stated budget that was junk in warm-up can come to count, and make its budget stiff."""
        (sd, shift, scale), roots = stated.parameters, self.metric.deviation_roots.copy()
        rate = stated.known * (scale if stated.in_logs else stated.answer - shift) / sd
        stiffness = 0.5 * (rate[: len(roots)] * self.metric.softness / _SOFTNESS) ** 2
        roots[:, 0] = np.maximum(roots[:, 0] ** -2, stiffness) ** -0.5
        return self.metric._replace(deviation_roots=roots)

    def learn_budget_steps(self, moves: BudgetMoves, tries: int) -> None:
        moves.step[:] *= np.exp(self._rate * (moves.accepted / tries - _BUDGET_ACCEPTANCE))
        moves.accepted[:] = 0.0

    @property
    def _rate(self) -> float:
        return (1 + self.iteration / 4) ** -0.6

    def _learn_step(self, chance: float) -> None:
        change = np.exp(self._rate * (chance - _TRAJECTORY_ACCEPTANCE))
        self.step = min(0.7, self.step * float(change))

    def _turn(self, state: State) -> None:
        """Take as the basis directions that are uncorrelated both in the population and in the
        choices' information, the best measured first."""
        metric, own = self.metric, self._turned
        columns = _factors(state, metric.basis)[0, own, own]
        measured, turn = np.linalg.eigh(columns @ metric.information[own, own] @ columns.T)
        change = np.eye(own.stop)
        change[own, own] = turn.T[::-1] @ columns
        metric.information[:] = _along(change[None], metric.information)
        metric.basis[0] = change @ metric.basis[0]
        metric.basis[1] = np.linalg.inv(metric.basis[0])
        metric.prior_curvature[:] = _PRIOR_MASS * _prior_curvature(state, self._prior, metric.basis)
        excess = np.maximum(self.squares[:, own] - 1, 0).sum(axis=1)
        self.squares[:, own] = 1 + np.outer(excess, measured[::-1] / measured.sum())
        self._follow_squares()

    def _follow_squares(self) -> None:
        mass = (1 - _POOLING) * self.squares + _POOLING * self.squares.mean(axis=0)
        self.metric.deviation_roots[:] = (np.maximum(mass, 1.0) * self._margin) ** -0.5

    def _learn_metric(self, state: State, end: Position) -> None:
        """A squared gradient's mean is the mean curvature, and is known after far fewer draws."""
        self._updates += 1
        rate = 3.0 / (self._updates + 12)
        block, lane = np.divmod(end.slot, LANES)
        self.squares += rate * (end.by_deviation[block, :, lane] ** 2 - self.squares)
        group = self.metric.group
        pulls = (end.population * end.by_population + 1)[group >= 0]
        forces = np.bincount(group[group >= 0], pulls)
        self.metric.group_mass[:] += rate * (_GROUP_MASS * forces**2 - self.metric.group_mass)
        if self._updates > 20 and self._updates % 4:
            return
        by_theta = end.by_theta[block, :, lane].astype(float)
        information = np.einsum("ia,ib->ab", by_theta, by_theta) / len(by_theta)
        curvature = _prior_curvature(state, self._prior, self.metric.basis)
        for average, new in [
            (self.metric.information, self._data_mass * information),
            (self.metric.prior_curvature, _PRIOR_MASS * curvature),
            (self.metric.softness, _SOFTNESS * state.components[:, 1, 0].mean()),
        ]:
            average += min(2 * rate, 0.25) * (new - average)
        self._follow_squares()
        # The less of a deviation the choices explain, the further the spreads have to travel.
        explained = max(1 - 1 / float(np.median(self.squares.mean(axis=0))), 0.15)
        self.duration = self._length / explained**0.5


def _scaled_groups(state: State, prior: Hyperparameters) -> Index:
    """Of each entry of the population. A learnt scale leaves a group's rows of L free to grow
    together, which they would hardly do under the masses that the prior gives each."""
    groups, size = np.full(state.population.shape, -1), prior.group.size
    large = np.flatnonzero((np.bincount(prior.group) >= _FEWEST_SCALED) & (prior.scale_shape > 0))
    own = np.full(size, -1)
    for number, group in enumerate(large):
        own[prior.group == group] = number
    factors = groups[len(state.effects) :].reshape(state.components.shape)[:, 1:]
    factors[:] = np.where(np.tri(size, dtype=bool).T, own, -1)
    return groups


def _along(basis: Array, curvature: Array) -> Array:
    """A curvature in θ, as one along the basis."""
    result, size = curvature.copy(), basis.shape[1]
    result[:size] = basis[0] @ result[:size]
    result[:, :size] = result[:, :size] @ basis[0].T
    return result


def _factors(state: State, basis: Array) -> Array:
    """The columns of each component's L along the basis, as rows."""
    components, size = state.components.copy(), basis.shape[1]
    components[..., :size] = components[..., :size] @ basis[1]
    refactor(components)
    return components[:, 1:]


def _prior_curvature(state: State, prior: Hyperparameters, basis: Array) -> Array:
    """Roughly the prior's Hessian for the effects, a mean, and each column of L.

    The prior's terms are squares of entries of W = L⁻¹, and a change δ to column j of L changes W
    by −Wδ times W's row j.
    """
    size = state.theta.shape[0]
    triangles = np.linalg.inv(_factors(state, basis)).swapaxes(1, 2)
    whiteners, turned = triangles.copy(), basis.shape[1]
    whiteners[..., :turned] = whiteners[..., :turned] @ basis[1].T
    leading, own = np.arange(size) < prior.lead, np.arange(size)
    scale = prior.scale
    if prior.scale_shape:
        shape, rate = prior.scale_posterior(whiteners)
        scale = scale * (shape / rate)[prior.group]
    squares = (whiteners**2).mean(axis=0)
    stiffness = (squares * (leading[:, None] == leading) * scale).sum(axis=1)
    intercepts = np.einsum("sab,sb->sa", whiteners, state.components[:, 0]) ** 2
    regression = (
        squares[:, leading].sum(axis=1) + intercepts.mean(axis=0)
    ) / prior.regression_variance
    lead, rest = (
        np.einsum("sia,sib->ab", rows, rows) / len(rows)
        for rows in (triangles[:, leading], triangles[:, ~leading])
    )
    on_rest = 1 + regression + stiffness * ~leading
    columns = (1 + stiffness)[:, None, None] * lead + on_rest[:, None, None] * rest
    columns[own, own, own] += stiffness * np.diag((triangles**2).mean(axis=0))
    mean = _along(basis, np.diag(leading / prior.mean_variance)) + rest / prior.regression_variance
    return np.array([_along(basis, np.diag(1 / prior.effect_variance)), mean, *columns])
