"""Laying a problem's data out in blocks of respondents, as the kernels read it."""

import numpy as np

from budgetcbc.arrays import Array, Index
from budgetcbc.model import careless
from budgetcbc.model.problem import Problem
from budgetcbc.sampling.kernels.move_budgets import BudgetMoves
from budgetcbc.sampling.kernels.move_ridge import Ridge
from budgetcbc.sampling.kernels.records import NOT_OFFERED, Careless, Stated, Tasks
from budgetcbc.sampling.kernels.simd import LANES

_LEAST_BUDGET = 1e-17
_BYTE = 127


def padded(values: Array, fill: float = 0.0) -> Array:
    """A copy whose last axis, respondents, fills whole blocks."""
    width = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % LANES)]
    return np.ascontiguousarray(np.pad(values, width, constant_values=fill))


def aligned(shape: tuple[int, ...], fill: float | Array, kind: type = np.float32) -> Array:
    """An array that starts on a cache line."""
    size = int(np.prod(shape)) * np.dtype(kind).itemsize
    raw = np.empty(size + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    array: Array = raw[skip : skip + size].view(kind).reshape(shape)
    array[...] = fill
    return array


def _ranks(sizes: Index) -> Index:
    """0, 1, … within each run of the given lengths."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def _starts(group: Index, sizes: Index, groups: int) -> Index:
    """Where each group starts, if it gets room for its largest member."""
    room = np.zeros(groups, np.int64)
    np.maximum.at(room, group, sizes)
    return np.concatenate([[0], np.cumsum(room)])


def _common_unit(column: Array) -> float:
    """A number of which all values are multiples that fit in a byte, or else 0."""
    sizes = np.unique(np.abs(column))
    if not sizes[-1] or sizes.size > _BYTE + 1:
        return float(not sizes[-1])
    multiples = np.arange(1, _BYTE + 1)[:, None] * (sizes / sizes[-1])
    fits = np.flatnonzero(np.abs(multiples - multiples.round()).max(axis=1) < 1e-9)
    return float(sizes[-1] / (1 + fits[0])) if fits.size else 0.0


def pack_tasks(
    problem: Problem, tasks: Index, person: Index, people: int, extra: Array | None = None
) -> Tasks:
    """Give each of the `tasks` asked to a `person`, who must come in ascending order.

    `extra` holds further columns, a row for each row asked.
    """
    survey, response = problem.asked, problem.response
    counts = np.bincount(person, minlength=people)
    block_start = _starts(np.arange(people) // LANES, counts, -(-people // LANES))
    place = block_start[person // LANES] + _ranks(counts)
    sizes = np.diff(survey.task_start)[tasks]
    task_start = _starts(place, sizes, block_start[-1])

    source = np.repeat(survey.task_start[tasks], sizes) + _ranks(sizes)
    where = np.repeat(task_start[place], sizes) + _ranks(sizes), np.repeat(person % LANES, sizes)
    price = survey.price[source]

    def by_row(values: Array | float, fill: float) -> Array:
        array = aligned((task_start[-1], LANES), fill)
        array[where] = values
        return array

    def by_column(values: Array, kind: type) -> Array:
        array = aligned((task_start[-1], values.shape[1], LANES), 0, kind)
        array[where[0], :, where[1]] = values
        return array

    # A budget's column depends on θ, so the kernels work it out.
    parts = [] if response.has_budget else response.columns(price, problem.unit)
    parts.append(problem.design[source])
    values = np.column_stack(parts if extra is None else [*parts, extra[source]])
    units = np.array(list(map(_common_unit, values.T)))
    is_whole = units > 0
    first_weight = 2 * response.has_budget
    none = aligned((block_start[-1], LANES), 0.0)
    none[place, person % LANES] = np.where(survey.offers_none[tasks], 0.0, NOT_OFFERED)
    dearest = np.zeros(people)
    np.maximum.at(dearest, np.repeat(person, sizes), price * survey.row_chosen[source])
    floor = np.log(np.maximum(dearest / problem.unit, _LEAST_BUDGET))
    floor += 3e-6 * (1 + np.abs(floor))  # clear of the wall even after rounding to float32
    order = np.argsort(~is_whole, kind="stable")
    coordinate = first_weight + order
    return Tasks(
        block_start=block_start,
        task_start=task_start,
        most_rows=int(np.diff(task_start[block_start]).max()),
        whole_columns=by_column((values[:, is_whole] / units[is_whole]).round(), np.int8),
        real_columns=by_column(values[:, ~is_whole], np.float32),
        unit=np.where(is_whole, units, 1.0)[order],
        coordinate=coordinate,
        is_step=np.isin(coordinate, np.flatnonzero(problem.is_step)),
        is_logged=coordinate < problem.logged,
        price=by_row(price / problem.unit, np.inf),
        chosen=by_row(survey.row_chosen[source].astype(float), 0.0),
        none=none,
        floor=padded(floor, np.inf),
        first_weight=first_weight,
        sensitivity=1,
        logged=problem.logged,
        heed=aligned((0, LANES), 0.0),
        stray=aligned((0, LANES), 0.0),
        chances=aligned((0, LANES), 0.0),
    )


def with_careless_answers(tasks: Tasks) -> Tasks:
    """A copy for one chain, in which a budget may lie below a choice."""
    return tasks._replace(
        floor=np.where(np.isinf(tasks.floor), np.inf, np.log(_LEAST_BUDGET)),
        heed=aligned((tasks.block_start.size - 1, LANES), 1.0),
        stray=aligned(tasks.none.shape, 0.01),
        chances=aligned(tasks.none.shape, 0.0),
    )


def pack_careless(problem: Problem) -> Careless:
    highest = problem.survey.dearest_choice * problem.response.has_budget / problem.unit
    return Careless(
        np.array([0.9, 0.05, 0.05, 0.05, 0.95, 0.3, 0.7, 0.05, 0.95]),
        np.array(careless.PRIOR_COUNTS),
        careless.DISTRACTED_RATE,
        careless.MOST_NONE_WEIGHT,
        *(problem.stated.junk if problem.stated else (0.0, 1.0)),
        np.log(np.where(highest > 0, 1.3 * highest, np.nan)),
    )


def fitted_tasks(problem: Problem) -> Tasks:
    survey = problem.asked
    tasks = np.flatnonzero(~survey.held_out)
    return pack_tasks(problem, tasks, survey.task_respondent[tasks], survey.n_respondents)


def pack_stated(problem: Problem) -> Stated:
    stated = problem.stated
    nothing = np.full(problem.survey.n_respondents, np.nan)
    low, high = (stated.low, stated.high) if stated else (nothing, nothing)
    return Stated(
        known=padded((~np.isnan(low)).astype(float)),
        answer=padded(np.nan_to_num(stated.middles if stated else nothing)),
        low=padded(low, np.nan),
        high=padded(high),
        parameters=np.array([1.0, 0.0, 1.0]),
        in_logs=bool(stated and stated.in_logs),
        biased=bool(stated and stated.biased),
    )


def ridge(problem: Problem) -> Ridge:
    survey, buying = problem.survey, np.zeros(len(problem.parameters))
    buying[len(problem.response.parameters) :] = problem.buying
    lowest = 0.8 * survey.price.max() / problem.unit
    anchor = min(survey.price.mean() / problem.unit, 0.8 * lowest)
    limit = np.log(lowest) if problem.response.has_budget else np.inf
    return Ridge(float(anchor), float(limit), buying)


def budget_moves(problem: Problem) -> BudgetMoves:
    survey = problem.survey
    dearest = survey.dearest_choice / problem.unit
    bought = survey.row_chosen & ~survey.held_out[survey.row_task]
    buyer = survey.task_respondent[survey.row_task[bought]]
    spent = np.bincount(buyer, survey.price[bought], survey.n_respondents) / problem.unit
    typical = spent / np.maximum(np.bincount(buyer, minlength=survey.n_respondents), 1)
    directions = np.eye(3, len(problem.parameters))
    directions[2, 2:] = problem.buying
    return BudgetMoves(
        anchor=padded(np.minimum(typical, 0.8 * dearest)),
        directions=directions,
        step=padded(np.full((2, survey.n_respondents), 0.2)),
        accepted=padded(np.zeros((2, survey.n_respondents))),
    )


def population_views(population: Array, covariates: int) -> tuple[Array, Array]:
    """The `effects` and the `components` of a `State`."""
    size = population.shape[1]
    return population[:covariates], population[covariates:].reshape(-1, 1 + size, size)
