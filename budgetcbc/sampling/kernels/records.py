"""The bundles of arrays that kernels take.

Respondents come in blocks of `LANES`, the last one padded. θ has the price response's
parameters first and the part-worths after them. All is in the sampler's own units.
"""

from typing import NamedTuple

from budgetcbc.arrays import Array, Index, Mask

UNAVAILABLE = -1e30  # the utility of what cannot be chosen; finite, so that 0 × it is 0
NOT_OFFERED = -1e20  # of none in a forced choice, which thus goes to those who can afford nothing


class Tasks(NamedTuple):
    """The fitted choices. Task t of a block holds the t-th task of each of its respondents."""

    block_start: Index  # (blocks + 1,) the first task of each block
    task_start: Index  # (tasks + 1,) the first row of each task
    most_rows: int  # of any block
    # The columns are the price's, unless a budget's, and then the terms. Those of small whole
    # multiples are kept apart as int8, so that a large survey takes less of the cache.
    whole_columns: Array  # (rows, any, LANES)
    real_columns: Array  # (rows, the rest, LANES)
    unit: Array  # of each column
    coordinate: Index  # of θ that weighs each column, the whole ones first
    is_step: Mask  # by column, whether its weight is a step between ordered levels
    is_logged: Mask  # by column, whether its coordinate is the weight's logarithm
    price: Array  # (rows, LANES), inf for padding
    chosen: Array  # (rows, LANES) 1 or 0
    none: Array  # (tasks, LANES) the utility of none: 0 or NOT_OFFERED
    floor: Array  # (padded respondents,) a log budget must be above it
    first_weight: int  # the first coordinate of θ that weighs a column: 2 with a budget, else 0
    sensitivity: int  # the coordinate of log α, with a budget
    logged: int  # coordinates of θ before this one are logarithms
    # With careless answers, an answer has the probability heed × chance + stray. Each chain then
    # has these three of its own. Otherwise they are empty.
    heed: Array  # (blocks, LANES)
    stray: Array  # (tasks, LANES)
    chances: Array  # (tasks, LANES) under the model, at the θ that was last scored


class State(NamedTuple):
    """Where a chain is. `effects` and `components` are views of `population`."""

    theta: Array  # (parameters, padded respondents)
    labels: Index  # (respondents,) the component of each
    classes: Index  # (respondents,) attentive, distracted or random
    weights: Array  # (components,)
    population: Array  # (covariates + components × (1 + parameters), parameters)
    effects: Array  # (covariates, parameters)
    components: Array  # (components, 1 + parameters, parameters): the mean, then L's columns
    covariates: Array  # (covariates, padded respondents), fixed


class Stated(NamedTuple):
    """Stated budgets: answer ~ Normal(shift + scale × f(budget), sd²), f = log if `in_logs`."""

    known: Array  # (padded respondents,) 1 for an answer that is not junk, else 0
    answer: Array  # (padded respondents,) drawn by the sampler where low < high
    low: Array
    high: Array
    parameters: Array  # sd, shift, scale
    in_logs: bool
    biased: bool


class Careless(NamedTuple):
    """As in `model/careless.py`. A junk budget is Cauchy, on the scale of `Stated.answer`."""

    shares: Array
    prior_counts: Array
    distracted_rate: float
    most_none_weight: float
    junk_centre: float
    junk_width: float
    rich: Array  # (respondents,) a log budget that would explain their choices, or NaN


class Metric(NamedTuple):
    """Curvatures of the log posterior, learnt in warm-up, that scale a trajectory.

    A trajectory measures the leading coordinates of θ along `basis`, and so does all that follows.
    """

    deviation_roots: Array  # (respondents, parameters) 1/√mass of each deviation
    softness: Array  # (1,) the width κ over which a log budget slows near a price
    basis: Array  # (2, leading, leading): directions of θ as rows, and that matrix's inverse
    information: Array  # (parameters, parameters) of one average respondent's choices
    prior_curvature: Array  # (2 + parameters, parameters, parameters): effects, mean, L's columns
    # A trajectory also scales whole groups of L's entries, which the prior ties together.
    group: Index  # like `State.population`: the group of each entry, or -1
    group_mass: Array  # (groups,)
