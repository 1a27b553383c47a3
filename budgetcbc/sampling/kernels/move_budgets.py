"""Metropolis moves on each respondent's budget.

The likelihood has a wall at the dearest choice and a kink at every price shown. Trajectories
stop at the kinks; these two moves take turns to step over them.

One changes log τ alone. The other follows the ridge: it also shifts log α and the buying terms, so
that utility and its slope stay as they were at the respondent's anchor price. In (log τ, log
slope, utility there) that is a plain random walk, and the map to those coordinates is triangular
with a unit diagonal, so its Jacobian is 1.

With careless answers a budget can have modes far apart, as a high-priced choice is or is not a
slip, and as the stated budget is or is not junk. So some steps are long, and junk is summed out.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from budgetcbc.arrays import Array
from budgetcbc.sampling.kernels.budget_transform import stated_error
from budgetcbc.sampling.kernels.compiling import kernel, routine
from budgetcbc.sampling.kernels.draw_population import deviations
from budgetcbc.sampling.kernels.likelihood import add_weighted, affordable, score_answers, weight_of
from budgetcbc.sampling.kernels.matrices import precision_of, product, transposed
from budgetcbc.sampling.kernels.move_careless import junk_odds
from budgetcbc.sampling.kernels.records import UNAVAILABLE, Careless, State, Stated, Tasks
from budgetcbc.sampling.kernels.simd import (
    LANES,
    Lanes,
    exp,
    exp_negative,
    fill,
    if_less,
    load,
    log,
    log1m,
    scratch,
    store,
)

_LONG_MOVES, _LONG_STEP = 4, 0.5


class BudgetMoves(NamedTuple):
    anchor: Array  # (padded respondents,) a price below every possible budget
    directions: Array  # (3, parameters): log τ, log α, and the buying terms together
    step: Array  # (2, padded respondents) for each kind of move
    accepted: Array  # (2, padded respondents) counts, for tuning


@routine
def _prior_pull(state: State, directions: Array) -> Array:
    """Per respondent, the gradient (3) and the Hessian (3 × 3) of −log prior along `directions`."""
    pull = np.zeros((12, state.theta.shape[1]))
    for s in range(state.weights.size):
        weighted = product(directions, precision_of(state.components[s]))
        gradient = product(weighted, deviations(state, s))
        hessian = product(weighted, transposed(directions))
        for i in range(state.labels.size):
            if state.labels[i] == s:
                for a in range(3):
                    pull[a, i] = gradient[a, i]
                    for b in range(3):
                        pull[3 + 3 * a + b, i] = hessian[a, b]
    return pull


@routine
def _log_target(
    tasks: Tasks,
    stated: Stated,
    theta: Array,
    pull: Array,
    block: int,
    tastes: Array,
    utility: Array,
    shift: Array,
    junk: Array,
) -> Lanes:
    """The log posterior, up to a constant, after a `shift` along the three directions."""
    people, price = block * LANES, tasks.price
    log_budget = load(theta, (0, people)) + load(shift, (0, 0))
    inverse_budget = exp(0.0 - log_budget)
    sensitivity = exp(load(theta, (1, people)) + load(shift, (1, 0)))
    level = load(shift, (2, 0))

    answer, careless = load(stated.answer, (people,)), tasks.heed.size > 0
    known = load(junk, (people,)) if careless else load(stated.known, (people,))
    error = stated_error(stated, known, answer, log_budget)[0]
    value = error * error * -0.5
    if careless:
        value = log(exp_negative(value) + known)
    for a in range(3):
        slope = load(pull, (a, people))
        for b in range(3):
            slope += load(pull, (3 + 3 * a + b, people)) * load(shift, (b, 0)) * 0.5
        value -= slope * load(shift, (a, 0))

    start = tasks.task_start[tasks.block_start[block]]
    for j in range(tasks.task_start[tasks.block_start[block + 1]] - start):
        spent, barred = affordable(load(price, (start + j, 0)) * inverse_budget)
        store(utility, (j, 0), load(tastes, (j, 0)) + level + sensitivity * log1m(spent) + barred)
    return score_answers(tasks, block, utility, value, True, False)


@kernel
def move_budgets(
    rng: Generator,
    tasks: Tasks,
    stated: Stated,
    state: State,
    care: Careless,
    moves: BudgetMoves,
    count: int,
) -> None:
    """Make `count` moves for each respondent, and with careless answers some long ones."""
    junk, extra = junk_odds(stated, state, care), _LONG_MOVES * (tasks.heed.size > 0)
    theta, size = state.theta, state.theta.shape[0]
    pull = _prior_pull(state, moves.directions)
    tastes, utility = scratch(tasks.most_rows), scratch(tasks.most_rows)
    weights, uniform, shift, proposal = scratch(size), scratch(2), scratch(3), scratch(3)
    has_level = 0.0
    for d in range(size):
        has_level = max(has_level, moves.directions[2, d])
    for block in range(tasks.block_start.size - 1):
        people = block * LANES
        for column, d in enumerate(tasks.coordinate):
            store(weights, (column, 0), weight_of(tasks, column, load(theta, (d, people))))
        first_row = tasks.task_start[tasks.block_start[block]]
        rows = tasks.task_start[tasks.block_start[block + 1]] - first_row
        tastes.fill(0.0)
        add_weighted(tasks, first_row, rows, weights, tastes)
        shift.fill(0.0)
        current = _log_target(tasks, stated, theta, pull, block, tastes, utility, shift, junk)
        start, anchor = load(theta, (0, people)), load(moves.anchor, (people,))
        for move in range(count + extra):
            kind = move % 2
            for lane in range(LANES):
                uniform[0, lane], uniform[1, lane] = rng.random(), rng.random()
            # Logistic steps: their tails reach over the kinks.
            draw = load(uniform, (0, 0)) * 0.9998 + 0.0001
            scale = load(moves.step, (kind, people)) if move < count else fill(_LONG_STEP)
            step = log(draw / (1.0 - draw)) * scale
            old = start + load(shift, (0, 0))
            new = old + step
            for a in range(3):
                store(proposal, (a, 0), load(shift, (a, 0)))
            store(proposal, (0, 0), load(shift, (0, 0)) + step)
            if kind == 1:
                before = log1m(affordable(anchor * exp(0.0 - old))[0])
                after = log1m(affordable(anchor * exp(0.0 - new))[0])
                change = step + after - before  # in log(τ − anchor)
                sensitivity = exp(load(theta, (1, people)) + load(shift, (1, 0)))
                level = sensitivity * (before - exp(change) * after) * has_level
                store(proposal, (1, 0), load(shift, (1, 0)) + change)
                store(proposal, (2, 0), load(shift, (2, 0)) + level)
            value = _log_target(tasks, stated, theta, pull, block, tastes, utility, proposal, junk)
            gain = if_less(load(tasks.floor, (people,)), new, value - current, UNAVAILABLE)
            needed = log(load(uniform, (1, 0)) + 1e-30)
            current = if_less(needed, gain, value, current)
            for a in range(3):
                kept = if_less(needed, gain, load(proposal, (a, 0)), load(shift, (a, 0)))
                store(shift, (a, 0), kept)
            accepted = load(moves.accepted, (kind, people)) + if_less(needed, gain, 1.0, 0.0)
            if move < count:
                store(moves.accepted, (kind, people), accepted)
        for a in range(3):
            for d in range(size):
                if moves.directions[a, d] != 0.0:
                    store(theta, (d, people), load(theta, (d, people)) + load(shift, (a, 0)))
