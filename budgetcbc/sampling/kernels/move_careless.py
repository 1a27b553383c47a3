"""Draws of who is careless, of which stated budgets are junk, and of how common each is.

The shares move by Metropolis steps with every class, slip and junk answer summed out, since few of
those are certain and draws that held them still would crawl. Classes and junk are drawn afterwards.
Other moves see them through `Tasks` and `Stated`.

Someone who chose a high price is either random or rich, and a θ from the population is seldom rich
enough to find out. So while classes are drawn, a random respondent's budget comes half the time
from just above their highest-priced choice, and the other classes are weighted to make up for that.
This is the pseudo-prior of Carlin and Chib (1995).
"""

import numpy as np
from numpy.random import Generator

from budgetcbc.arrays import Array
from budgetcbc.model.careless import ATTENTIVE, DISTRACTED, JUNK, NONE, RANDOM, SLIP
from budgetcbc.sampling.kernels.compiling import inline, kernel, routine
from budgetcbc.sampling.kernels.draw_population import draw_random_respondents, first_mean
from budgetcbc.sampling.kernels.likelihood import log_likelihood
from budgetcbc.sampling.kernels.records import Careless, State, Stated, Tasks
from budgetcbc.sampling.kernels.simd import (
    LANES,
    Lanes,
    blocks_of,
    exp_negative,
    fill,
    if_less,
    load,
    log,
    maximum,
    scratch,
    store,
    total,
)

_MOVED = (DISTRACTED, RANDOM, SLIP, JUNK, NONE, DISTRACTED, SLIP)
_SMALLEST = 1e-15  # share, so that its logarithm suits single precision
_RICH_SD = 0.3  # of the log budget
# Rows of a block's record. The first three, by class, end as that class's weight.
_BY_SLIPS, _BY_DISTRACTION, _BY_CLICKS, _HONEST, _WEIGHT, _ROWS = range(3, 9)


@routine
def _count_options(tasks: Tasks) -> Array:
    """For each task, its number of products, and whether a product was chosen."""
    options = blocks_of(tasks.none.shape[0], 2)
    for task in range(options.shape[0]):
        products, bought = fill(0.0), fill(0.0)
        for row in range(tasks.task_start[task], tasks.task_start[task + 1]):
            products += if_less(load(tasks.price, (row, 0)), np.inf, 1.0, 0.0)
            bought += load(tasks.chosen, (row, 0))
        store(options, (task, 0, 0), products)
        store(options, (task, 1, 0), bought)
    return options


@inline
def _click(tasks: Tasks, options: Array, task: int, none_weight: float) -> Lanes:
    """q, the probability that a careless click gives the task's answer."""
    none = if_less(load(tasks.none, (task, 0)), 0.0, 0.0, none_weight)
    return if_less(0.5, load(options, (task, 1, 0)), 1.0, none) / (
        load(options, (task, 0, 0)) + none
    )


@routine
def _sum_tasks(tasks: Tasks, care: Careless, options: Array, record: Array) -> None:
    """Each class's log likelihood of each respondent's answers."""
    slip, distraction = care.shares[SLIP], care.distracted_rate
    for block in range(record.shape[0]):
        slips, distracted, clicks = fill(0.0), fill(0.0), fill(0.0)
        for task in range(tasks.block_start[block], tasks.block_start[block + 1]):
            click = _click(tasks, options, task, care.most_none_weight * care.shares[NONE])
            chance = load(tasks.chances, (task, 0))
            slips += log(chance * (1.0 - slip) + click * slip)
            distracted += log(chance * (1.0 - distraction) + click * distraction)
            clicks += log(click)
        store(record, (block, _BY_SLIPS, 0), slips)
        store(record, (block, _BY_DISTRACTION, 0), distracted)
        store(record, (block, _BY_CLICKS, 0), clicks)


@routine
def score_unless_random(tasks: Tasks, care: Careless, values: Array) -> None:
    """Each respondent's log likelihood, as attentive or distracted, from the latest chances."""
    record = blocks_of(tasks.heed.shape[0], _ROWS)
    _sum_tasks(tasks, care, _count_options(tasks), record)
    for block in range(record.shape[0]):
        one, two = load(record, (block, _BY_SLIPS, 0)), load(record, (block, _BY_DISTRACTION, 0))
        top = maximum(one, two)
        odds = exp_negative(one - top) * care.shares[ATTENTIVE]
        odds += exp_negative(two - top) * care.shares[DISTRACTED]
        store(values, (block * LANES,), top + log(odds))


@routine
def _log_target(care: Careless, record: Array) -> float:
    """Of the shares' log odds, up to a constant. It leaves each class's weight in `record`."""
    shares, value = care.shares, 0.0
    for k in range(shares.size):
        value += care.prior_counts[k] * np.log(shares[k])
    for block in range(record.shape[0]):
        one, two = load(record, (block, _BY_SLIPS, 0)), load(record, (block, _BY_DISTRACTION, 0))
        three = load(record, (block, _BY_CLICKS, 0))
        top = maximum(one, maximum(two, three))
        stated = load(record, (block, _HONEST, 0)) * shares[JUNK + 1] + shares[JUNK]
        present = load(record, (block, _WEIGHT, 0))
        stated *= present
        one = exp_negative(one - top) * stated * shares[ATTENTIVE]
        two = exp_negative(two - top) * stated * shares[DISTRACTED]
        three = exp_negative(three - top) * shares[RANDOM]
        store(record, (block, ATTENTIVE, 0), one)
        store(record, (block, DISTRACTED, 0), two)
        store(record, (block, RANDOM, 0), three)
        value += total(if_less(0.0, present, top + log(one + two + three), 0.0))
    return value


@inline
def _junk_density(stated: Stated, care: Careless, i: int) -> float:
    """Of a stated budget, over the highest density that an honest one can have."""
    place = (stated.answer[i] - care.junk_centre) / care.junk_width
    return np.sqrt(2 / np.pi) * stated.parameters[0] / (care.junk_width * (1.0 + place**2))


@routine
def junk_odds(stated: Stated, state: State, care: Careless) -> Array:
    """Of a stated budget that equals the true one. They are 0 where the answer cannot count."""
    odds = np.zeros(stated.known.size)
    for i in range(state.labels.size):
        if not np.isnan(stated.low[i]) and state.classes[i] != RANDOM:
            odds[i] = max(
                _junk_density(stated, care, i) * care.shares[JUNK] / care.shares[JUNK + 1], 1e-25
            )
    return odds


@routine
def _score(tasks: Tasks, stated: Stated, state: State, care: Careless, record: Array) -> None:
    """At the present θ: each answer's chance, and each stated budget's density over junk's."""
    theta = blocks_of(record.shape[0], state.theta.shape[0])
    for block in range(theta.shape[0]):
        for d in range(theta.shape[1]):
            store(theta, (block, d, 0), load(state.theta, (d, block * LANES)))
    log_likelihood(tasks, theta, blocks_of(0, 0), np.empty(0, np.float32))
    sd, shift, scale = stated.parameters[0], stated.parameters[1], stated.parameters[2]
    for i in range(state.labels.size):
        ratio, t = 1.0, state.theta[0, i]
        if not np.isnan(stated.low[i]):
            error = (stated.answer[i] - shift - scale * (t if stated.in_logs else np.exp(t))) / sd
            ratio = np.exp(-0.5 * error**2) / _junk_density(stated, care, i)
        record[i // LANES, _HONEST, i % LANES] = ratio if ratio > 1e-20 else 0.0
        record[i // LANES, _WEIGHT, i % LANES] = 1.0


@routine
def _weigh_budgets(state: State, care: Careless, record: Array) -> None:
    """Each budget's density in the population, over that in the pseudo-prior."""
    for i in range(state.labels.size):
        if not np.isnan(care.rich[i]):
            t, sd = state.theta[0, i], state.components[state.labels[i], 1, 0]
            gap = ((t - first_mean(state, i)) / sd) ** 2 - ((t - care.rich[i]) / _RICH_SD) ** 2
            ratio = sd / _RICH_SD * np.exp(min(0.5 * gap, 30.0))
            record[i // LANES, _WEIGHT, i % LANES] = 2.0 / (1.0 + ratio)


@routine
def _move_shares(
    rng: Generator, tasks: Tasks, care: Careless, options: Array, record: Array
) -> None:
    shares, current = care.shares, _log_target(care, record)
    for k in _MOVED:
        before, (first, stop) = shares.copy(), (0, SLIP) if k < SLIP else (k, k + 2)
        # Steps of any size from 0.1 to 5, since a share can be well measured or near zero.
        factor = np.exp(rng.standard_normal() * 0.1 * 50.0 ** rng.random())
        shares[k] *= factor
        whole, smallest = 0.0, 1.0
        for other in range(first, stop):
            whole += shares[other]
        for other in range(first, stop):
            shares[other] /= whole
            smallest = min(smallest, shares[other])
        if k in (SLIP, NONE):
            _sum_tasks(tasks, care, options, record)
        proposed = _log_target(care, record)
        if smallest > _SMALLEST and proposed - current + rng.standard_exponential() > 0:
            current = proposed
            continue
        for other in range(first, stop):
            shares[other] = before[other]
        if k in (SLIP, NONE):
            _sum_tasks(tasks, care, options, record)


@routine
def _draw_classes(
    rng: Generator, stated: Stated, state: State, care: Careless, record: Array
) -> None:
    """And with them which budgets are junk, and the exact answers behind banded junk."""
    _log_target(care, record)
    counts = care.prior_counts[:SLIP].copy()
    for i in range(state.labels.size):
        own = record[i // LANES, :, i % LANES]
        draw = rng.random() * (own[ATTENTIVE] + own[DISTRACTED] + own[RANDOM])
        state.classes[i] = int(draw > own[ATTENTIVE]) + int(draw > own[ATTENTIVE] + own[DISTRACTED])
        counts[state.classes[i]] += 1.0
        if np.isnan(stated.low[i]):
            continue
        honest = own[_HONEST] * care.shares[JUNK + 1] * (state.classes[i] != RANDOM)
        stated.known[i] = rng.random() * (honest + care.shares[JUNK]) < honest
        if stated.known[i] == 0.0 and stated.low[i] < stated.high[i]:
            centre, width = care.junk_centre, care.junk_width
            low = np.arctan((stated.low[i] - centre) / width)
            high = np.arctan((stated.high[i] - centre) / width)
            stated.answer[i] = centre + width * np.tan(low + (high - low) * rng.random())
    for k in range(SLIP):
        counts[k] = max(rng.standard_gamma(counts[k]), 2 * _SMALLEST * (state.labels.size + 6))
    for k in range(SLIP):
        care.shares[k] = counts[k] / (counts[ATTENTIVE] + counts[DISTRACTED] + counts[RANDOM])


@routine
def _tell_tasks(tasks: Tasks, state: State, care: Careless, options: Array) -> None:
    rates, by_class = scratch(tasks.heed.shape[0]), (care.shares[SLIP], care.distracted_rate, 1.0)
    for i in range(state.labels.size):
        rates[i // LANES, i % LANES] = by_class[state.classes[i]]
    for block in range(rates.shape[0]):
        rate = load(rates, (block, 0))
        store(tasks.heed, (block, 0), 1.0 - rate)
        for task in range(tasks.block_start[block], tasks.block_start[block + 1]):
            click = _click(tasks, options, task, care.most_none_weight * care.shares[NONE])
            store(tasks.stray, (task, 0), rate * click)


@kernel
def move_careless(
    rng: Generator, tasks: Tasks, stated: Stated, state: State, care: Careless, rounds: int
) -> float:
    """With no `rounds` nothing moves, and it returns the shares' log target given θ."""
    record, options = blocks_of(tasks.heed.shape[0], _ROWS), _count_options(tasks)
    budgets, value = np.empty(state.labels.size), 0.0
    for _ in range(max(rounds, 1)):
        if rounds:
            for i in range(budgets.size):
                is_rich = state.classes[i] == RANDOM and rng.random() < 0.5
                budgets[i] = care.rich[i] + _RICH_SD * rng.standard_normal() if is_rich else np.nan
            draw_random_respondents(rng, state, budgets)
        _score(tasks, stated, state, care, record)
        _sum_tasks(tasks, care, options, record)
        if rounds:
            _weigh_budgets(state, care, record)
            _move_shares(rng, tasks, care, options, record)
            _draw_classes(rng, stated, state, care, record)
        else:
            value = _log_target(care, record)
    if rounds:
        draw_random_respondents(rng, state, np.empty(0))
    _tell_tasks(tasks, state, care, options)
    return value
