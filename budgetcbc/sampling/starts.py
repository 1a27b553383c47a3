"""Where chains start: far enough apart that they disagree if the posterior has several modes."""

import numpy as np
from numpy.random import Generator

from budgetcbc.arrays import Array
from budgetcbc.model.problem import Problem
from budgetcbc.sampling import packing
from budgetcbc.sampling.kernels.records import State, Tasks

# Keen buyers who balk at high prices may be price sensitive or short of money, and each reading can
# be a mode. So chains take these correlations of log α with the buying terms in turn, and hold
# them until the budgets have settled to suit.
LEANINGS, LEANING_ITERATIONS = (0.0, 0.0, 0.9, -0.9), 60


def column_spread(problem: Problem, tasks: Tasks) -> Array:
    """A first guess at how far each coordinate of θ moves utility."""
    spread = np.ones(len(problem.parameters))
    kinds = tasks.whole_columns, tasks.real_columns
    sizes = np.concatenate([np.abs(columns).max(axis=(0, 2)) for columns in kinds])
    spread[tasks.coordinate] = np.maximum(sizes * tasks.unit, 1.0)
    return spread


def start(
    rng: Generator, problem: Problem, tasks: Tasks, covariates: Array, spread: Array
) -> State:
    survey, count = problem.survey, problem.components
    size, people = spread.size, survey.n_respondents
    mean, sd = rng.normal(0.0, 0.7, size) / spread, rng.uniform(0.3, 1.0, size) / spread
    if problem.logged:
        # The price weights start where the dearest product loses a few units of utility.
        first, logged = int(problem.response.has_budget), problem.logged
        mean[first:logged] = rng.normal(np.log(2 / spread[first:logged].sum()), 0.5)
        sd[:logged] = rng.uniform(0.2, 0.7, logged)
    if problem.response.has_budget:
        mean[0] = np.log(survey.price.max() / problem.unit) + rng.uniform(-1.0, 0.7)
    theta = packing.padded(rng.normal(mean, sd, (people, size)).T)
    if problem.response.has_budget:
        above_wall = tasks.floor[:people] + rng.uniform(0.05, 0.3, people)
        theta[0, :people] = np.maximum(theta[0, :people], above_wall)
    population = np.zeros((len(covariates) + count * (1 + size), size))
    effects, components = packing.population_views(population, len(covariates))
    components[:, 0], components[:, 1:] = mean, np.diag(sd)
    return State(
        theta=theta,
        labels=rng.integers(count, size=people),
        classes=np.zeros(people, np.int8),
        weights=np.full(count, 1 / count),
        population=population,
        effects=effects,
        components=components,
        covariates=packing.padded(covariates),
    )


def lean(state: State, buying: Array, correlation: float) -> None:
    """Give respondents' log α this correlation with their buying terms. It keeps its spread."""
    theta = state.theta[:, : state.labels.size]
    level, own = np.einsum("d,di->i", buying, theta), theta[1] - theta[1].mean()
    if level.size < 3 or not level.std():
        return
    level = (level - level.mean()) / level.std()
    rest = own - level * np.mean(own * level)
    wanted = correlation * level + (1 - correlation**2) ** 0.5 * rest / rest.std()
    theta[1] += own.std() * wanted - own
