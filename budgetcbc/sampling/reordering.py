"""The order in which a trajectory takes the coordinates of θ.

An entry of L ties a later coordinate to an earlier one's deviation. If choices pin the later one
down and say little of the earlier, the entry cannot move unless every respondent makes up for it.
The other way round it moves freely. So a trajectory takes the level of buying, which is measured
well, before the price weights. The adaptive prior has the same form in any order.

Best measured of all is a combination of those, such as the utility of a typical product at its
price. So warm-up goes on to turn them into a basis of such combinations, the best measured first.
"""

import numpy as np

from budgetcbc.arrays import Index
from budgetcbc.model.prior import Hyperparameters
from budgetcbc.model.problem import Problem
from budgetcbc.sampling.kernels.matrices import refactor
from budgetcbc.sampling.kernels.move_ridge import Ridge
from budgetcbc.sampling.kernels.records import State, Tasks
from budgetcbc.sampling.packing import population_views

_BY_COORDINATE = (
    *("mean_centre", "mean_variance", "mean_shift", "centre_variance"),
    *("scale", "group", "effect_variance", "effect_group", "mean_group"),
)


class Reordered:
    """A chain's state, prior and data as a trajectory sees them."""

    def __init__(self, problem: Problem, state: State, prior: Hyperparameters) -> None:
        size, price = len(problem.parameters), len(problem.response.parameters)
        level = price + np.flatnonzero(problem.buying)
        level = level[: int(level.size == 1 and prior.lead == size)]
        first = np.append(np.arange(int(problem.response.has_budget)), level)
        self.order: Index = np.append(first, np.setdiff1d(np.arange(size), first))
        # The price weights and the level, which a trajectory may also turn among themselves.
        turns = level.size and problem.components == 1
        self.turned = slice(first.size - 1, price + 1) if turns else slice(0, 0)
        self._place, self._state, self._prior = np.argsort(self.order), state, prior
        copies = {name: getattr(prior, name).copy() for name in _BY_COORDINATE}
        self.prior = prior._replace(**copies)
        population = state.population.copy()
        effects, components = population_views(population, len(state.effects))
        self.state = state._replace(
            theta=state.theta.copy(), population=population, effects=effects, components=components
        )
        self.read()

    def read(self) -> None:
        """Follow the chain."""
        for name in _BY_COORDINATE:
            getattr(self.prior, name)[:] = getattr(self._prior, name)[self.order]
        _copy(self._state, self.state, self.order)

    def write(self) -> None:
        """Take the chain along."""
        _copy(self.state, self._state, self._place)

    def tasks(self, tasks: Tasks) -> Tasks:
        sensitivity = int(self._place[1]) if tasks.first_weight else tasks.sensitivity
        return tasks._replace(coordinate=self._place[tasks.coordinate], sensitivity=sensitivity)

    def ridge(self, ridge: Ridge) -> Ridge:
        return ridge._replace(buying=ridge.buying[self.order])


def _copy(source: State, target: State, order: Index) -> None:
    source.theta.take(order, axis=0, out=target.theta, mode="clip")
    source.population.take(order, axis=1, out=target.population, mode="clip")
    refactor(target.components)
