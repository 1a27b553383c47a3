"""One Markov chain, which interweaves three kinds of move.

1. Conjugate draws of the population given the respondents.
2. Moves of each respondent between components and classes of care, of budgets across prices, and
   of price sensitivities between their modes.
3. A Hamiltonian trajectory over everything, in non-centred form, with budgets between prices.

The first mixes well where the data says much about each respondent, and the third where it
says little.
"""

import math
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.random import Generator

from budgetcbc.arrays import Array
from budgetcbc.model.problem import Problem
from budgetcbc.sampling import packing, starts
from budgetcbc.sampling.kernels.compiling import compile_for
from budgetcbc.sampling.kernels.draw_population import draw_population
from budgetcbc.sampling.kernels.draw_stated import draw_stated
from budgetcbc.sampling.kernels.move_budgets import BudgetMoves, move_budgets
from budgetcbc.sampling.kernels.move_careless import move_careless
from budgetcbc.sampling.kernels.move_components import move_labels
from budgetcbc.sampling.kernels.move_hmc import move_noncentred
from budgetcbc.sampling.kernels.move_sensitivities import move_sensitivities
from budgetcbc.sampling.kernels.records import Tasks
from budgetcbc.sampling.reordering import Reordered
from budgetcbc.sampling.warm_up import Tuning

_BUDGET_MOVES = 6
_SENSITIVITY_MOVES = 2
_MOST_LABEL_MOVES = 3
_MOST_STEPS = 80
_CARELESS_ROUNDS = 3
# Until tastes have been learnt, for this many iterations, everyone would pass for random.
_ALL_ATTENTIVE = 40
_DIVERGENCE = 1000  # a trajectory's error in energy, as in PyMC
# The outer kick of the two-stage integrators of Blanes, Casas and Sanz-Serna (2014).
_OUTER_KICK = 0.2


class Chain:
    """Starts at a dispersed point, and tunes itself during its first iterations."""

    def __init__(
        self, problem: Problem, rng: Generator, tasks: Tasks | None = None, number: int = 0
    ) -> None:
        self.rng, self.prior = rng, deepcopy(problem.hyperparameters)
        self.tasks = tasks or packing.fitted_tasks(problem)
        self.stated = packing.pack_stated(problem)
        self.has_stated = problem.stated is not None
        self.moves = packing.budget_moves(problem) if problem.response.has_budget else None
        self._jumps = problem.logged == 1 and not problem.response.has_budget
        self.ridge = packing.ridge(problem)
        # Orthogonal covariates mix faster, and a rotation leaves their prior as it is.
        covariates = problem.scaled_covariates
        self.rotation = np.linalg.eigh(np.einsum("iq,ir->qr", covariates, covariates))[1]
        spread, has_budget = starts.column_spread(problem, self.tasks), problem.response.has_budget
        covariates = np.einsum("iq,qr->ri", covariates, self.rotation)
        self.state = starts.start(rng, problem, self.tasks, covariates, spread)
        self._leaning = starts.LEANINGS[number % len(starts.LEANINGS)] * has_budget
        self.seen = Reordered(problem, self.state, self.prior)
        self.tuning = Tuning(problem, self.seen, spread)
        self.chance, self.diverging = 0.0, False
        self.care, self.has_careless = packing.pack_careless(problem), problem.careless
        if problem.careless:
            self.tasks = packing.with_careless_answers(self.tasks)
            far = np.abs(self.stated.answer - self.care.junk_centre) > 3 * self.care.junk_width
            self.stated.known[far] = 0.0

    def advance(self) -> None:
        """One iteration."""
        rng, state, tuning = self.rng, self.state, self.tuning
        if self._leaning and tuning.iteration < starts.LEANING_ITERATIONS:
            starts.lean(state, self.ridge.buying, self._leaning)
        # With many components, who belongs to which is the slowest thing to change.
        for _ in range(min(1 + state.weights.size // 2, _MOST_LABEL_MOVES)):
            if state.weights.size > 1:
                move_labels(rng, self.tasks, state)
            draw_population(rng, state, self.prior)
        if self.has_stated:
            draw_stated(rng, self.stated, state, self.prior)
        if self.moves:
            move_budgets(rng, self.tasks, self.stated, state, self.care, self.moves, _BUDGET_MOVES)
        if self._jumps:
            move_sensitivities(rng, self.tasks, state, self.care, _SENSITIVITY_MOVES)
        if self.has_careless:
            rounds = _CARELESS_ROUNDS * (tuning.iteration >= _ALL_ATTENTIVE)
            move_careless(rng, self.tasks, self.stated, state, self.care, rounds)
        seen = self.seen
        seen.read()
        if self.prior.effect_rate:
            tuning.follow_effect_variance()
        if self.prior.between_shape or self.prior.mean_rate:
            tuning.follow_mean_variance()
        kicks, drifts = self._integrator()
        gain, _, end = move_noncentred(
            rng,
            seen.tasks(self.tasks),
            self.stated,
            seen.prior,
            seen.state,
            tuning.metric_for(self.stated) if self.has_careless else tuning.metric,
            seen.ridge(self.ridge),
            kicks,
            drifts,
        )
        seen.write()
        self.chance, self.diverging = math.exp(min(gain, 0.0)), gain < -_DIVERGENCE
        if tuning.active:
            if self.moves:
                tuning.learn_budget_steps(self.moves, _BUDGET_MOVES // 2)
            tuning.learn(seen.state, self.chance, end)
        else:
            tuning.watch(seen.state, self.chance, end)

    def compile_trajectory(self) -> None:
        """About half of the compiler's work."""
        arguments = self.rng, self.tasks, self.stated, self.prior, self.state, self.tuning.metric
        compile_for(move_noncentred, *arguments, self.ridge, np.zeros(1), np.zeros(1))
        compile_for(draw_population, self.rng, self.state, self.prior)

    def compile_moves(self) -> None:
        """The other half, even where this chain has no use for it, so that no later fit waits."""
        rng, tasks, stated, state = self.rng, self.tasks, self.stated, self.state
        moves = BudgetMoves(np.zeros(1), *np.zeros((3, 1, 1)))
        compile_for(move_budgets, rng, tasks, stated, state, self.care, moves, _BUDGET_MOVES)
        compile_for(draw_stated, rng, stated, state, self.prior)
        compile_for(move_labels, rng, tasks, state)
        compile_for(move_sensitivities, rng, tasks, state, self.care, _SENSITIVITY_MOVES)
        compile_for(move_careless, rng, tasks, stated, state, self.care, _CARELESS_ROUNDS)

    def progress(self) -> dict[str, Any]:
        """All that has changed since the start: arrays, and values that suit JSON."""
        numbers = {"rng": self.rng.bit_generator.state, "tuning": self.tuning.numbers}
        return self._arrays() | numbers

    def resume(self, progress: dict[str, Any]) -> None:
        for name, array in self._arrays().items():
            array[...] = progress[name]
        self.rng.bit_generator.state, self.tuning.numbers = progress["rng"], progress["tuning"]

    def _arrays(self) -> dict[str, Any]:
        state, stated = self.state, self.stated
        return {
            "theta": state.theta,
            "labels": state.labels,
            "classes": state.classes,
            "shares": self.care.shares,
            "known": stated.known,
            "heed": self.tasks.heed,
            "stray": self.tasks.stray,
            "weights": state.weights,
            "population": state.population,
            "mean_variance": self.prior.mean_variance,
            "effect_variance": self.prior.effect_variance,
            "answer": stated.answer,
            "stated": stated.parameters,
            "squares": self.tuning.squares,
            **self.tuning.metric._asdict(),
            **({"budget_step": self.moves.step} if self.moves else {}),
        }

    def _integrator(self) -> tuple[Array, Array]:
        """Step lengths, jittered so that no region is too stiff and no orbit repeats."""
        tuning, (longer, wider, rare) = self.tuning, self.rng.random(3)
        steps = int(tuning.duration * (0.6 + 0.8 * longer) / (2 * tuning.step)) + 1
        steps = min(steps, _MOST_STEPS, 5 + tuning.iteration // 2)
        step = 2 * tuning.step * (0.3 if rare < 0.04 else 0.75 + 0.4 * wider)
        kicks = np.full(2 * steps + 1, 2 * _OUTER_KICK * step)
        kicks[1::2] = (1 - 2 * _OUTER_KICK) * step
        kicks[0] = kicks[-1] = _OUTER_KICK * step
        drifts = np.full(kicks.size, step / 2)
        drifts[-1] = 0.0
        return kicks, drifts
