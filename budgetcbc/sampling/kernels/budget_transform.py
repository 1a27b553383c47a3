"""Smooth coordinates for budgets, so that trajectories can move them.

The likelihood has a kink at every price that a respondent saw, and is smooth between them. A
trajectory therefore keeps each log budget t between the log prices a and b around it:

    t = a + κ·softplus((y − a)/κ) − κ·softplus((y − b)/κ),    y = m + σ·w

Here m and σ are the population's mean and sd of t, and w is the coordinate that moves. Far from
both ends t = y, which is the usual non-centred form. Near a, y is the log of the gap, in which
the utility α·log(1 − p/τ) of that price is linear. Metropolis moves change the intervals.
"""

import numpy as np

from budgetcbc.arrays import Array, Index
from budgetcbc.model.careless import RANDOM
from budgetcbc.sampling.kernels.compiling import inline, routine
from budgetcbc.sampling.kernels.records import State, Stated, Tasks
from budgetcbc.sampling.kernels.simd import (
    LANES,
    Lanes,
    exp,
    exp_negative,
    if_less,
    load,
    log,
    log1m,
    maximum,
    scratch,
    store,
    total,
)

# The rows of a block's record. LATENT is w. SLOPE and BEND are dt/dy and the slope of its log.
LATENT, LOW, HIGH, KNOWN, ANSWER, PRESENT, SLOPE, BEND, ROWS = range(9)
_FAR = 1e20  # a price that stands for no end
_LEAST_GAP = 1e-7  # rounding can put a budget on an end


@inline
def stated_error(stated: Stated, known: Lanes, answer: Lanes, t: Lanes) -> tuple[Lanes, Lanes]:
    """An answer's error in sds, 0 if there is no answer, and how fast that falls as t rises."""
    sd, shift, scale = stated.parameters[0], stated.parameters[1], stated.parameters[2]
    reading = (t if stated.in_logs else exp(t)) * (scale / sd)
    error = if_less(0.0, known, (answer - shift) * (1.0 / sd) - reading, 0.0)
    return error, known * (scale / sd) if stated.in_logs else reading


@routine
def find_intervals(
    tasks: Tasks, stated: Stated, state: State, slot: Index, softness: float, record: Array
) -> None:
    """Fill in each slot's ends and stated budget. LATENT gets y − t."""
    ends = scratch(2)
    for block in range(tasks.block_start.size - 1):
        inverse_budget = exp(0.0 - load(state.theta, (0, block * LANES)))
        low, high = inverse_budget * 0.0 + 1.0 / _FAR, inverse_budget * 0.0 + _FAR
        start, stop = tasks.block_start[block], tasks.block_start[block + 1]
        for row in range(tasks.task_start[start], tasks.task_start[stop]):
            price = load(tasks.price, (row, 0))
            low = if_less(price * inverse_budget, 1.0, maximum(low, price), low)
            high = if_less(price * inverse_budget, 1.0, high, if_less(price, high, price, high))
        store(ends, (0, 0), maximum(log(low), load(tasks.floor, (block * LANES,))))
        store(ends, (1, 0), log(high))
        for i in range(block * LANES, min(slot.size, (block + 1) * LANES)):
            own, lane, t = slot[i] // LANES, slot[i] % LANES, state.theta[0, i]
            a, b = ends[0, i % LANES], ends[1, i % LANES]
            if state.classes[i] == RANDOM:  # whose likelihood has no kinks
                a, b = -np.log(_FAR), np.log(_FAR)
            below, above = max(t - a, _LEAST_GAP), max(b - t, _LEAST_GAP)
            ratio = np.expm1(-below / softness) / np.expm1(-above / softness)
            record[own, LATENT, lane] = softness * np.log(ratio)
            record[own, LOW, lane], record[own, HIGH, lane] = a, b
            record[own, KNOWN, lane], record[own, ANSWER, lane] = stated.known[i], stated.answer[i]
            record[own, PRESENT, lane] = 1.0


@inline
def place_budgets(record: Array, block: int, y: Lanes, softness: float) -> tuple[Lanes, float]:
    """The log budgets t, and the sum of log dt/dy up to a constant."""
    low, high = load(record, (block, LOW, 0)), load(record, (block, HIGH, 0))
    past_low, past_high = (y - low) * (1.0 / softness), (y - high) * (1.0 / softness)
    near_low = exp_negative(0.0 - maximum(past_low, 0.0 - past_low))
    near_high = exp_negative(0.0 - maximum(past_high, 0.0 - past_high))
    soft_low, soft_high = log1m(0.0 - near_low), log1m(0.0 - near_high)
    clipped = if_less(high, y, high, maximum(low, y))
    t = maximum(low, clipped + (soft_low - soft_high) * softness)
    above_low = if_less(past_low, 0.0, near_low, 1.0) / (1.0 + near_low)
    above_high = if_less(past_high, 0.0, near_high, 1.0) / (1.0 + near_high)
    present = load(record, (block, PRESENT, 0))
    store(record, (block, SLOPE, 0), above_low - above_high)
    store(record, (block, BEND, 0), (1.0 - above_low - above_high) * present * (1.0 / softness))
    outside = if_less(past_low, 0.0, past_low, if_less(0.0, past_high, 0.0 - past_high, 0.0))
    return t, total((outside - soft_low - soft_high) * present)
