"""Geweke's (2004) test: sampler steps that alternate with fresh data must leave the prior as it is.

The prior and the data are drawn here from their textbook definitions.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import invwishart

import budgetcbc as bc
from budgetcbc.sampling import chain as chain_module
from budgetcbc.sampling import warm_up
from budgetcbc.sampling.chain import Chain
from budgetcbc.sampling.convergence import diagnose
from budgetcbc.sampling.kernels.move_careless import move_careless
from budgetcbc.sampling.warm_up import WARM_UP

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")]

PEOPLE, TASKS, ITERATIONS, LIMIT = 5, 2, 10_000, 4.5
BANDS = np.array([-np.inf, 0.7, 1.5, np.inf])
TIGHT = {
    "price_mean_variance": 0.15,
    "price_spread": 0.5,
    "partworth_mean_variance": 0.5,
    "partworth_spread": 0.8,
    "effect_variance": 0.1,
    "concentration": 3,
    "stated_degrees": 12,
    "stated_variance": 0.4,
    "stated_bias_variance": 0.1,
}
PAPER = bc.Prior("paper", price_degrees=8, partworth_degrees=8, **TIGHT)
ADAPTIVE = bc.Prior("adaptive", degrees=10, scale_shape=5, component_shift=0.8, **TIGHT)
COMMON = {"price_unit": 1, "covariates": ["income"], "careless": False}
CARELESS = COMMON | {"careless": True}
# Every class, slips and junk are common, so that each is tested.
COUNTS = (3.0, 1.5, 1.5, 2.0, 6.0, 2.0, 3.0, 2.0, 5.0)
CASES = {
    "budget": (bc.BudgetModel(prior=PAPER, **COMMON), "exact"),
    "budget, nothing stated": (bc.BudgetModel(prior=ADAPTIVE, price_unit=1, careless=False), None),
    "budget, mixture": (bc.BudgetModel(prior=ADAPTIVE, components=2, **COMMON), "exact"),
    "budget, biased": (bc.BudgetModel(prior=PAPER, stated_bias=True, price_unit=1), "exact"),
    "budget, log-normal": (
        bc.BudgetModel(prior=PAPER, stated_error="lognormal", **COMMON),
        "exact",
    ),
    "budget, banded": (bc.BudgetModel(prior=ADAPTIVE, stated_bias=True, **COMMON), "banded"),
    # The censored model is this one, fitted to fewer respondents.
    "linear": (bc.LinearModel(prior=PAPER, components=2, **COMMON), None),
    "free linear": (bc.LinearModel(prior=PAPER, price_effect="free", **COMMON), None),
    "dummy": (bc.DummyPriceModel(prior=ADAPTIVE, components=2, **COMMON), None),
    "careless, mixture": (bc.BudgetModel(prior=ADAPTIVE, components=2, **CARELESS), "exact"),
    "careless, banded": (
        bc.BudgetModel(prior=PAPER, stated_error="lognormal", stated_bias=True, **CARELESS),
        "banded",
    ),
    "careless, dummy": (bc.DummyPriceModel(prior=ADAPTIVE, **CARELESS), None),
    "careless, linear": (bc.LinearModel(prior=ADAPTIVE, **CARELESS), None),
    "ordered": (bc.BudgetModel(prior=ADAPTIVE, ordered={"brand": ["b", "a"]}, **COMMON), "exact"),
    "interaction": (bc.LinearModel(prior=ADAPTIVE, **COMMON), None),
    "forced picks": (bc.BudgetModel(prior=PAPER, **CARELESS), "exact"),
    "careless, budget": (bc.BudgetModel(prior=ADAPTIVE, **CARELESS), "exact"),
}


def tiny_problem(model, stated, rng, case):
    person, task, place = np.indices((PEOPLE, TASKS, 2)).reshape(3, -1)
    choices = pd.DataFrame({"id": person, "task": task, "brand": np.array(["a", "b"])[place]})
    choices["price"] = rng.permutation(np.resize([0.3, 0.6, 1.1], len(choices)))
    choices["chosen"] = (task == 0) * (place == person % 2) * 1
    people = pd.DataFrame({"id": range(PEOPLE), "income": rng.normal(size=PEOPLE), "stated": 1.0})
    people.loc[0, "stated"] = np.nan
    choices["big"], pair = (person + task * place) % 2, ["brand", "big"]
    survey = bc.read_survey(
        choices,
        respondent="id",
        task="task",
        choice="chosen",
        price="price",
        attributes=pair if case == "interaction" else ["brand"],
        interactions=[pair] * (case == "interaction"),
        respondents=people,
        stated_budget=stated and "stated",
        none="implicit",
    )
    if case == "forced picks":
        # Every task has a forced pick here, so that redrawn data keep their shape.
        survey = replace(survey, forced_pick=np.zeros(survey.n_tasks, int))
    return model._problem(survey)


def draw_component(problem, factors, rng):
    """A mean and a covariance for each row of the learnt scales' `factors`."""
    numbers, logged, size = problem.prior.numbers, problem.logged, len(problem.parameters)
    count, kinds = len(factors), np.where(np.arange(size) < logged, "price", "partworth")
    spread = np.array([numbers[f"{kind}_spread"] for kind in kinds])
    mean_sd = np.sqrt([numbers[f"{kind}_mean_variance"] for kind in kinds])
    means = rng.normal(0, mean_sd * np.where(problem.is_step, 0.02**0.5, 1), (count, size))

    def wishart(degrees, scale):
        draws = invwishart.rvs(degrees, np.diag(scale), size=count, random_state=rng)
        return draws.reshape(count, len(scale), len(scale))

    if problem.prior.name == "adaptive":
        degrees = numbers["degrees"] * problem.components
        covariance = wishart(degrees + size - 1, degrees * spread**2)
        return means, covariance * np.sqrt(factors[:, :, None] * factors[:, None])
    covariance, rest = np.zeros((count, size, size)), size - logged
    for block, kind in [(slice(0, logged), "price"), (slice(logged, size), "partworth")]:
        if width := block.stop - block.start:
            degrees = width + numbers[f"{kind}_degrees"]
            covariance[:, block, block] = wishart(degrees, degrees * spread[block] ** 2)
    noise = rng.normal(0, mean_sd[-1], (count, rest, 1 + logged))
    gamma = np.linalg.cholesky(covariance[:, logged:, logged:]) @ noise
    means[:, logged:] = gamma[:, :, 0] + (gamma[:, :, 1:] * means[:, None, :logged]).sum(axis=2)
    mixing = np.tile(np.eye(size), (count, 1, 1))
    mixing[:, logged:, :logged] = gamma[:, :, 1:]
    return means, mixing @ covariance @ mixing.swapaxes(1, 2)


def has_contrast(problem):
    """Whether θ holds the two brands' mean and their contrast."""
    return problem.careless and problem.prior.name == "adaptive"


def draw_prior(problem, covariates, count, rng):
    """The last respondent's component and θ, the effects, its weight, the stated parameters, and
    another component's mean, and the careless shares."""
    numbers, size = problem.prior.numbers, len(problem.parameters)
    shape = numbers.get("scale_shape", 1)
    is_term = np.arange(size) >= len(problem.response.parameters)
    others = np.array([name.count("big") + name.count("×") for name in problem.parameters])
    group = is_term * 1 + (has_contrast(problem) & (np.arange(size) == size - 1))
    factors = rng.gamma(shape, 1 / shape, (count, 4))[:, group + problem.is_step + others]
    mean, covariance = draw_component(problem, factors, rng)
    if has_contrast(problem) and problem.components == 1:
        mean[:, -1] *= np.sqrt(0.04 / rng.exponential(size=count))  # its variance is learnt
    other = draw_component(problem, factors, rng)[0]
    if problem.components > 1 and problem.prior.name == "adaptive":
        degrees = numbers["component_degrees"]
        variance = degrees * numbers["component_spread"] ** 2 / rng.chisquare(degrees, (count, 3))
        mean, other = rng.normal(mean, np.sqrt(variance[:, group]), (2, count, size))
        # The brands, or their level, set buying against none.
        shifts = rng.normal(0, numbers["component_shift"], (2, count, 1)) * (group == 1)
        mean, other = mean + shifts[0], other + shifts[1]
    effects = rng.normal(0, np.sqrt(numbers["effect_variance"]), (count, len(covariates), size))
    if problem.careless and problem.prior.name == "adaptive":
        first = int(problem.response.has_budget)
        variances = (0.02 / rng.exponential(size=(count, 1, 3)))[:, :, group]
        effects[:, :, first:] *= np.sqrt(variances[:, :, first:])
    noise = (np.linalg.cholesky(covariance) @ rng.normal(size=(count, size, 1)))[:, :, 0]
    weights = rng.dirichlet(np.full(problem.components, numbers["concentration"]), count)
    own = (weights.cumsum(axis=1)[:, :-1] < rng.random((count, 1))).sum(axis=1)
    degrees = numbers["stated_degrees"]
    sd = np.sqrt(degrees * numbers["stated_variance"] / rng.chisquare(degrees, count))
    bias = rng.normal([0, 1], np.sqrt(numbers["stated_bias_variance"]), (count, 2))
    theta, stated = mean + covariates @ effects + noise, np.column_stack([sd, bias])
    parts = np.split(COUNTS, [3, 5, 7])
    shares = np.hstack([rng.dirichlet(counts, count) for counts in parts])
    return mean, covariance, theta, effects, weights[np.arange(count), own], stated, other, shares


def statistics(problem, mean, covariance, theta, effects, weight, stated, other, shares):
    sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    row, column = np.tril_indices(sd.shape[1], -1)
    parts = [mean, np.log(sd), covariance[:, row, column] / sd[:, row] / sd[:, column], theta]
    parts += [(theta - mean) / sd, effects.reshape(len(mean), -1)]
    if problem.components > 1:
        parts += [weight[:, None], mean - other]
    if problem.stated:
        parts.append(stated[:, : len(problem.stated.names)])
    if problem.careless:
        parts.append(shares[:, [0, 1, 2, 3, 5, *([7] if problem.stated else [])]])
    return np.hstack(parts)


def answer_afresh(problem, chain, banded, rng):
    """Write new choices and stated budgets, given the chain's θ, into its data."""
    survey, response = problem.survey, problem.response.as_fitted
    theta, count = chain.state.theta[:, :PEOPLE].T, len(response.parameters)
    price, worths = survey.price.reshape(PEOPLE, -1).T, theta[:, count : count + 2].copy()
    if problem.orders:
        worths[:, 0] = worths[:, 1] + (worths[:, 0] + np.hypot(worths[:, 0], 0.5)) / 2
    if has_contrast(problem):
        worths = worths @ np.array([[1, 1], [0.5**0.5, -(0.5**0.5)]])
    tastes = np.tile(worths.T, (TASKS, 1))
    if survey.codebook.interactions:
        tastes = np.einsum("irk,ik->ri", problem.design.reshape(PEOPLE, -1, 4), theta[:, count:])
    utility = tastes + response.utility(price, response.coefficients(theta[:, :count]))
    none = np.ones((TASKS, 1, 1))
    if survey.forced_pick is not None:
        picks = problem.design[:, -1].reshape(PEOPLE, TASKS, 2, 2)[:, :, 1].reshape(PEOPLE, -1).T
        utility, price, none = (
            np.stack([each.reshape(TASKS, -1, each.shape[-1]) for each in pair], axis=1)
            for pair in (
                (utility, tastes + theta[:, -1] * picks),
                (price, 0 * price),
                (none, 0 * none),
            )
        )
        none, price = none.reshape(-1, 1, 1), price.reshape(-1, PEOPLE)
    utility = (utility + rng.gumbel(size=utility.shape)).reshape(-1, 2, PEOPLE)
    shape = len(utility), 1, PEOPLE
    outside = np.where(none, rng.gumbel(size=shape), -np.inf)
    chosen = utility == np.maximum(utility.max(axis=1, keepdims=True), outside)
    if problem.careless:
        shares, classes = chain.care.shares, chain.state.classes
        clicked = rng.random(shape) < np.array([shares[3], 0.45, 1])[classes]
        click = rng.random(shape) * (2 + 2 * shares[5] * none) // 1
        chosen = np.where(clicked, click == np.arange(2)[:, None], chosen)
    chosen = chosen.reshape(-1, PEOPLE)
    chain.tasks.chosen[:, :PEOPLE] = chosen
    if chain.moves and not problem.careless:
        dearest = (price * chosen).max(axis=0)
        chain.tasks.floor[:PEOPLE] = np.log(dearest + 1e-17) + 1e-6
        chain.moves.anchor[:PEOPLE] = 0.8 * dearest
    if problem.stated:
        stated, (sd, shift, scale) = chain.stated, chain.stated.parameters
        answer = rng.normal(
            shift + scale * (theta[:, 0] if stated.in_logs else np.exp(theta[:, 0])), sd
        )
        if problem.careless:
            is_junk = (classes == 2) | (rng.random(PEOPLE) < shares[7])
            junk = chain.care.junk_centre + chain.care.junk_width * rng.standard_cauchy(PEOPLE)
            answer, stated.known[:PEOPLE] = np.where(is_junk, junk, answer), ~is_junk
        band = np.searchsorted(BANDS, answer)
        stated.answer[:PEOPLE] = answer
        stated.low[:PEOPLE] = BANDS[band - 1] if banded else answer
        stated.high[:PEOPLE] = BANDS[band] if banded else answer
        stated.low[0], stated.known[0] = np.nan, 0  # who did not answer
    if problem.careless:
        move_careless(rng, chain.tasks, chain.stated, chain.state, chain.care, 0)


def largest_z_score(case, attempt=0):
    model, stated = CASES[case]
    rng = np.random.default_rng(list(CASES).index(case) + 100 * attempt)
    problem = tiny_problem(model, stated, rng, case)
    chain = Chain(problem, rng)
    chain.care.prior_counts[:] = COUNTS
    state, kept = chain.state, []
    for _ in range(WARM_UP + ITERATIONS):
        answer_afresh(problem, chain, stated == "banded", rng)
        chain.advance()
        own = state.components[state.labels[-1]]
        now = own[0], own[1:].T @ own[1:], state.theta[:, PEOPLE - 1], state.effects
        weight = state.weights[state.labels[-1]]
        other = state.components[state.labels[-1] - 1, 0]
        kept.append(
            [
                np.copy(each)
                for each in (*now, weight, chain.stated.parameters, other, chain.care.shares)
            ]
        )
    sampled = statistics(problem, *map(np.array, zip(*kept[WARM_UP:], strict=True)))
    direct = statistics(problem, *draw_prior(problem, state.covariates[:, PEOPLE - 1], 20000, rng))
    # Each statistic becomes its prior quantile, and its distance from the median: both uniform.
    pairs = zip(np.sort(direct.T), sampled.T, strict=True)
    quantiles = np.column_stack([np.searchsorted(*pair) for pair in pairs]) / len(direct)
    sampled = np.hstack([quantiles, np.abs(2 * quantiles - 1)])
    ess = diagnose(sampled[None])[1]
    error = np.sqrt((1 / ess + 1 / len(direct)) / 12)
    return np.abs((sampled.mean(axis=0) - 0.5) / error).max(), ess.min()


@pytest.mark.parametrize("case", CASES)
def test_sampler_keeps_the_joint_distribution(case, monkeypatch):
    monkeypatch.setattr(warm_up, "_FEWEST_SCALED", 2)  # so that trajectories scale these groups
    # Now and then someone draws a budget of fifty times the prices, where fresh answers hold it for
    # thousands of iterations. That run has too few effective draws to judge by. Which seeds do so
    # depends on the processor's rounding.
    for attempt in range(3):
        z, ess = largest_z_score(case, attempt)
        if ess > 200:
            break
    assert ess > 200
    assert z < LIMIT


@pytest.mark.parametrize(
    "fault",
    [
        # The Jacobian from a 2 × 2 covariance to its factor has L₀₀² L₁₁; this takes L₀₀ L₁₁ away.
        lambda prior: prior._replace(lead_degrees=prior.lead_degrees + 1),
        lambda prior: prior._replace(effect_variance=prior.effect_variance + 1e9),
    ],
    ids=["part of a Jacobian", "the prior on effects"],
)
def test_it_fails_when_the_trajectory_lacks(fault, monkeypatch):
    move = chain_module.move_noncentred
    monkeypatch.setattr(
        chain_module,
        "move_noncentred",
        lambda rng, tasks, stated, prior, *rest: move(rng, tasks, stated, fault(prior), *rest),
    )
    assert largest_z_score("budget")[0] > LIMIT
