"""The logit likelihood of each respondent's choices, and its gradient."""

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.model.ordering import STEP_AT_ZERO
from budgetcbc.sampling.kernels.compiling import inline, routine
from budgetcbc.sampling.kernels.records import UNAVAILABLE, Tasks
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
    maximum,
    scratch,
    sqrt,
    store,
    total,
)

_NEGLIGIBLE = 1e-11  # products of smaller chances would be subnormal, which is slow


@inline
def _add_weighted(columns: Array, start: int, rows: int, weights: Array, utility: Array) -> None:
    """Three rows at a time, so that no sum waits for its last term."""
    for j in range(0, rows if columns.shape[1] else 0, 3):
        k, m = min(j + 1, rows - 1), min(j + 2, rows - 1)
        one, two, three = load(utility, (j, 0)), load(utility, (k, 0)), load(utility, (m, 0))
        for column in range(columns.shape[1]):
            weight = load(weights, (column, 0))
            one += load(columns, (start + j, column, 0)) * weight
            two += load(columns, (start + k, column, 0)) * weight
            three += load(columns, (start + m, column, 0)) * weight
        store(utility, (j, 0), one)
        store(utility, (k, 0), two)
        store(utility, (m, 0), three)


@routine
def add_weighted(tasks: Tasks, start: int, rows: int, weights: Array, utility: Array) -> None:
    """Add to `utility` the columns of those rows, times their `weights`."""
    whole = tasks.whole_columns.shape[1]
    _add_weighted(tasks.whole_columns, start, rows, weights, utility)
    _add_weighted(tasks.real_columns, start, rows, weights[whole:], utility)


@inline
def _sum_over_rows(columns: Array, start: int, rows: int, surprise: Array, sums: Array) -> None:
    width = columns.shape[1]
    for column in range(0, width, 2):
        other = min(column + 1, width - 1)
        one, two = fill(0.0), fill(0.0)
        for j in range(rows):
            own = load(surprise, (j, 0))
            one += own * load(columns, (start + j, column, 0))
            two += own * load(columns, (start + j, other, 0))
        store(sums, (column, 0), one)
        store(sums, (other, 0), two)


@inline
def weight_of(tasks: Tasks, column: int, own: Lanes) -> Lanes:
    """What multiplies a column, from its coordinate of θ."""
    if tasks.is_step[column]:
        own = (own + sqrt(own * own + 4 * STEP_AT_ZERO**2)) * 0.5
    elif tasks.is_logged[column]:
        own = exp(own)
    return own * tasks.unit[column]


@inline
def affordable(spent: Lanes) -> tuple[Lanes, Lanes]:
    """The share p/τ of a budget and 0 where it is below 1; elsewhere 0 and UNAVAILABLE."""
    return if_less(spent, 1.0, spent, 0.0), if_less(spent, 1.0, 0.0, UNAVAILABLE)


@inline
def score_answers(
    tasks: Tasks, block: int, utility: Array, value: Lanes, with_value: bool, with_surprise: bool
) -> Lanes:
    """`value` plus the log likelihood of a block's answers, given its rows' `utility`.

    It overwrites `utility`: if asked, with each row's surprise, which is chosen less probability,
    times the chance that the answer was not careless.
    """
    task_start, chosen, careless = tasks.task_start, tasks.chosen, tasks.heed.size > 0
    start = task_start[tasks.block_start[block]]
    for task in range(tasks.block_start[block], tasks.block_start[block + 1]):
        low, high = task_start[task] - start, task_start[task + 1] - start
        picked = fill(0.0)
        for j in range(low, high if with_value or careless else low):
            picked += load(utility, (j, 0)) * load(chosen, (start + j, 0))
        top = none = load(tasks.none, (task, 0))
        for j in range(low, high):
            top = maximum(top, load(utility, (j, 0)))
        odds = exp_negative(none - top)
        for j in range(low, high):
            term = exp_negative(load(utility, (j, 0)) - top)
            store(utility, (j, 0), term)
            odds += term
        share, trust = 1.0 / odds, fill(1.0)
        if careless:
            chance = exp_negative(picked - top) * share
            chance = if_less(chance, _NEGLIGIBLE, 0.0, chance)
            store(tasks.chances, (task, 0), chance)
            heeded = chance * load(tasks.heed, (block, 0))
            whole = heeded + load(tasks.stray, (task, 0))
            trust = heeded / whole
            if with_value:
                value += log(whole)
        elif with_value:
            value += (picked - top) - log(odds)
        for j in range(low, high if with_surprise else low):
            surprise = load(chosen, (start + j, 0)) - load(utility, (j, 0)) * share
            store(utility, (j, 0), surprise * trust)
    return value


@routine
def log_likelihood(tasks: Tasks, theta: Array, gradient: Array, values: Array) -> float:
    """Fill `gradient` with the slope in `theta`, both (blocks, parameters, LANES).

    The value costs extra, so it is 0 unless `values` has room for each respondent's part. An
    empty `gradient` is skipped. Each stage runs over all of a block's rows, which lets the
    processor overlap their arithmetic.
    """
    coordinate, price = tasks.coordinate, tasks.price
    first, width, task_start = tasks.first_weight, coordinate.size, tasks.task_start
    weights, sums, utility = scratch(width), scratch(width), scratch(tasks.most_rows)
    real_sums = sums[tasks.whole_columns.shape[1] :]
    money_left, steepness = scratch(tasks.most_rows), scratch(tasks.most_rows)
    value, with_value = 0.0, values.size > 0
    for block in range(tasks.block_start.size - 1):
        start = task_start[tasks.block_start[block]]
        rows = task_start[tasks.block_start[block + 1]] - start
        for column in range(width):
            weight = load(theta, (block, coordinate[column], 0))
            store(weights, (column, 0), weight_of(tasks, column, weight))

        if first:
            inverse_budget = exp(0.0 - load(theta, (block, 0, 0)))
            sensitivity = exp(load(theta, (block, tasks.sensitivity, 0)))
            for j in range(rows):
                spent, barred = affordable(load(price, (start + j, 0)) * inverse_budget)
                own = log1m(spent) * sensitivity
                store(money_left, (j, 0), own)
                store(steepness, (j, 0), sensitivity * spent / (1.0 - spent))
                store(utility, (j, 0), own + barred)
        else:
            for j in range(rows):
                padding = if_less(load(price, (start + j, 0)), np.inf, 0.0, UNAVAILABLE)
                store(utility, (j, 0), padding)
        add_weighted(tasks, start, rows, weights, utility)

        block_value = score_answers(tasks, block, utility, fill(0.0), with_value, gradient.size > 0)
        if with_value:
            store(values, (block * LANES,), block_value)
            value += total(block_value)
        if gradient.size == 0:
            continue

        if first:
            one, two = fill(0.0), fill(0.0)
            for j in range(rows):
                one += load(utility, (j, 0)) * load(steepness, (j, 0))
                two += load(utility, (j, 0)) * load(money_left, (j, 0))
            store(gradient, (block, 0, 0), one)
            store(gradient, (block, tasks.sensitivity, 0), two)
        _sum_over_rows(tasks.whole_columns, start, rows, utility, sums)
        _sum_over_rows(tasks.real_columns, start, rows, utility, real_sums)
        for column in range(width):
            slope, weight = load(sums, (column, 0)), load(weights, (column, 0))
            unit = tasks.unit[column]
            slope *= weight if tasks.is_logged[column] else fill(unit)
            if tasks.is_step[column]:
                slope *= weight * weight / (weight * weight + (STEP_AT_ZERO * unit) ** 2)
            store(gradient, (block, coordinate[column], 0), slope)
    return value
