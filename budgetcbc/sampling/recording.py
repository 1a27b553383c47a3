"""What is kept of a chain, in memory that does not grow with the run."""

from typing import Any

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.model.careless import named_shares
from budgetcbc.model.moments import overall_moments
from budgetcbc.model.problem import Problem
from budgetcbc.sampling.chain import Chain
from budgetcbc.sampling.demand_probe import DemandProbe

# Draws kept over all chains: at most the first number, or what fits in the second's bytes, but
# never under the third. Each store holds between half of that and all of it.
_MOMENTS = 8_000, 100e6, 2_000
_POPULATIONS = 1_200, 100e6, 200
_RESPONDENTS = 1_200, 24e6, 100
# Where that room is short, draws also keep only so many bits, which lets a saved fit compress. The
# error is under a thousandth of a part-worth, and under a 60,000th of a moment.
_PARTWORTH_BITS, _MOMENT_BITS = 9, 15
_BATCH = 32


class Thinned:
    """Evenly spaced iterations. When it is full, every other one goes and the spacing doubles."""

    def __init__(self, capacity: int) -> None:
        self.capacity, self.spacing, self.count = capacity + capacity % 2, 1, 0
        self.arrays: dict[str, Array] = {}

    def wants(self, iteration: int) -> bool:
        """Whether this iteration, counted from 0, is the next to be kept."""
        return iteration == self.count * self.spacing

    def add(self, iteration: int, values: dict[str, Array]) -> None:
        if not self.wants(iteration):
            return
        if self.count == self.capacity:
            self.count, self.spacing = self.count // 2, self.spacing * 2
            for array in self.arrays.values():
                array[: self.count] = array[::2]
        for name, value in values.items():
            if name not in self.arrays:
                self.arrays[name] = np.zeros((self.capacity, *value.shape), value.dtype)
            self.arrays[name][self.count] = value
        self.count += 1

    def kept(self) -> dict[str, Array]:
        return {name: array[: self.count] for name, array in self.arrays.items()}


class Recording:
    """A chain's draws in the user's units, at three levels of detail."""

    def __init__(
        self, problem: Problem, chain: Chain, probe: DemandProbe, chains: int, draws: int | None
    ) -> None:
        """A fixed number of `draws` keeps its moments unthinned, if they fit."""
        self._problem, self.chain, self._probe = problem, chain, probe
        size, covariates = len(problem.parameters), len(problem.covariates.names)

        def store(most: int, room: float, least: int, bytes_each: int) -> Thinned:
            return Thinned(max(2, -(-max(least, min(most, int(room / bytes_each))) // chains)))

        most, room, least = _MOMENTS
        moment_bytes = 8 * size * (3 + covariates) + 2 * size**2
        self.moments = store(draws * chains if draws else most, room, least, moment_bytes)
        self.populations = store(*_POPULATIONS, chain.state.population.nbytes)
        self.respondents = store(*_RESPONDENTS, 4 * size * problem.survey.n_respondents)
        self._rounds = self.respondents.capacity * chains < _RESPONDENTS[0]
        self.respondents.capacity = min(self.respondents.capacity, self.populations.capacity)
        self.stores = {
            "moments": self.moments,
            "populations": self.populations,
            "respondents": self.respondents,
        }
        self.count = 0
        self._waiting: list[tuple[Any, ...]] = []

    def take(self) -> None:
        """Note where the chain is now."""
        chain, state = self.chain, self.chain.state
        if self.count % min(self.moments.spacing, self.populations.spacing) == 0:
            arrays = state.weights, state.population, chain.stated.parameters, chain.care.shares
            self._waiting.append((self.count, *map(np.copy, arrays), chain.diverging))
        if self.respondents.wants(self.count):
            (matrix, offset), people = self._problem.to_user_units, state.labels.size
            theta = _times(matrix, state.theta[:, :people]).T + offset
            if ordering := self._problem.ordering:
                theta = ordering.to_partworths(theta)
            own: dict[str, Any] = {"theta": theta.astype(np.float32)}
            if self._rounds and not ordering:  # whose small steps would be lost
                first = len(self._problem.response.parameters)
                own["theta"][:, first:] = _rounded(theta[:, first:], _PARTWORTH_BITS)
            if chain.has_careless:
                own["class"] = state.classes
                if chain.has_stated:
                    junk = (chain.stated.known == 0) & ~np.isnan(chain.stated.low)
                    own["junk"] = junk[:people]
            self.respondents.add(self.count, own)
        self.count += 1
        if len(self._waiting) == _BATCH:
            self.flush()

    def flush(self) -> None:
        """Work through the draws that wait: a batch costs hardly more than one."""
        if not self._waiting:
            return
        columns, self._waiting = zip(*self._waiting, strict=True), []
        iterations, weights, populations, stated, shares, diverging = map(np.array, columns)
        problem, (matrix, offset) = self._problem, self._problem.to_user_units
        (covariates, width), size = self.chain.state.effects.shape, len(matrix)
        shown = _times(matrix, populations.swapaxes(1, 2)).swapaxes(1, 2)
        effects = self.chain.rotation @ shown[:, :covariates] / problem.covariates.scales[:, None]
        components = shown[:, covariates:].reshape(len(shown), -1, 1 + width, size)
        means, factors = components[:, :, 0] + offset, components[:, :, 1:].swapaxes(2, 3)
        whole = {"weights": weights, "means": means, "factors": factors, "effects": effects}
        if problem.ordering:
            means, factors, effects = problem.ordering.moments(
                weights, means, factors, effects, width
            )
        mean, covariance = overall_moments(weights, means, factors)
        sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        row, column = np.tril_indices(size, -1)
        correlation = covariance[:, row, column] / (sd[:, row] * sd[:, column])
        moments = {
            "mean": mean,
            "sd": sd,
            "effect": effects,
            **(problem.stated.to_currency(stated.T, problem.unit) if problem.stated else {}),
            **(named_shares(shares.T, problem.stated is not None) if problem.careless else {}),
            "correlation": correlation.astype(np.float32),
            "demand": self._probe(weights, populations),
            "diverging": diverging,
        }
        for name in ("mean", "sd", "effect", "correlation", "demand"):
            moments[name] = self.compact(moments[name])
        for at, iteration in enumerate(iterations):
            for thinned, batch in ((self.moments, moments), (self.populations, whole)):
                if thinned.wants(iteration):
                    thinned.add(iteration, {name: values[at] for name, values in batch.items()})

    def compact(self, values: Array) -> Array:
        """Draws of the population, rounded where room is short."""
        return _rounded(values, _MOMENT_BITS) if self._rounds else values

    def progress(self) -> dict[str, Any]:
        """All that has changed since the chain began: arrays, and values that suit JSON."""
        self.flush()
        progress = self.chain.progress() | {"count": self.count}
        for label, store in self.stores.items():
            progress[label] = store.spacing, store.count, list(store.arrays)
            progress |= {f"{label}.{name}": array for name, array in store.kept().items()}
        return progress

    def resume(self, progress: dict[str, Any]) -> None:
        self.chain.resume(progress)
        self.count = progress["count"]
        for label, store in self.stores.items():
            store.spacing, count, names = progress[label]
            for at in range(count):
                draw = {name: progress[f"{label}.{name}"][at] for name in names}
                store.add(at * store.spacing, draw)


def _rounded(values: Array, bits: int) -> Array:
    """To so many binary digits after the first."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.round(fraction * 2 ** (bits + 1)), exponent - bits - 1)


def _times(matrix: Array, columns: Array) -> Array:
    """matrix @ columns, for a matrix that is nearly diagonal. It starts no BLAS threads."""
    result = np.diag(matrix)[:, None] * columns[..., : len(matrix), :]
    for row, column in np.argwhere(matrix * (1 - np.eye(*matrix.shape))):
        result[..., row, :] += matrix[row, column] * columns[..., column, :]
    return result
