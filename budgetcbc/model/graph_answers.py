"""The part of the PyMC graph that gives the answers, given every respondent's θ."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.op import RandomVariable
from scipy.stats import cauchy

from budgetcbc.model import careless
from budgetcbc.model.problem import Problem
from budgetcbc.model.stated_budgets import StatedBudgets

_NOT_OFFERED = -1e20  # a forced choice goes to none only if nothing can be afforded


class _NormalOrCauchyRV(RandomVariable):
    name, signature, dtype = "normal_or_cauchy", "(),(),()->()", "floatX"

    @classmethod
    def rng_fn(cls, rng: Any, heavy: Any, centre: Any, width: Any, size: Any) -> Any:  # type: ignore[override,unused-ignore]
        size = np.broadcast(heavy, centre, width).shape if size is None else size
        return centre + width * np.where(heavy, rng.standard_cauchy(size), rng.normal(size=size))


class _NormalOrCauchy(pm.Continuous):
    """Cauchy where `heavy`. Unlike two of PyMC's mixtures, two of these can be compared."""

    rv_op = _NormalOrCauchyRV()

    @classmethod
    def dist(cls, *parameters: Any, **options: Any) -> Any:
        return super().dist(list(map(pt.as_tensor, parameters)), **options)

    def logp(value: Any, heavy: Any, centre: Any, width: Any) -> Any:
        either = (pm.logp(kind.dist(centre, width), value) for kind in (pm.Cauchy, pm.Normal))
        return pt.where(heavy, *either)


def observe_answers(problem: Problem, theta: Any) -> None:
    classes, lapses, junk_share = _carelessness(problem) if problem.careless else [None] * 3
    _choices(problem, theta, lapses)
    if problem.stated is not None:
        junk = None
        if problem.careless:
            share = pt.where(pt.eq(classes, careless.RANDOM), 1.0, junk_share)
            # A budget that was not stated says nothing either.
            share = pt.where(np.isnan(problem.stated.low), 1.0, share)
            junk = pm.Bernoulli("junk", share, dims="respondent")
        _stated_budgets(problem, problem.stated, theta[:, 0], junk)


def _carelessness(problem: Problem) -> tuple[Any, careless.Lapses, Any]:
    """Each respondent's class and lapses, and the share of junk among others' stated budgets."""
    counts = np.array(careless.PRIOR_COUNTS)
    pm.modelcontext(None).add_coord("kind", careless.CLASSES)
    by_class = pm.Dirichlet("class_shares", counts[: careless.SLIP], dims="kind")
    shares = {place: by_class[place] for place in range(careless.SLIP)}
    for place, name in careless.SHARE_NAMES.items():
        if place != careless.JUNK or problem.stated is not None:
            shares[place] = pm.Beta(name, *counts[place : place + 2])
    for name, value in careless.named_shares(shares, problem.stated is not None).items():
        if name not in careless.SHARE_NAMES.values():
            pm.Deterministic(name, value)
    classes = pm.Categorical("class", by_class, dims="respondent")
    rate = careless.careless_rate(classes, shares[careless.SLIP], pt)
    none_weight = careless.MOST_NONE_WEIGHT * shares[careless.NONE]
    return classes, careless.Lapses(rate, none_weight), shares.get(careless.JUNK)


def _choices(problem: Problem, theta: Any, lapses: careless.Lapses | None) -> None:
    """A task's outcome is the place of the chosen product, or one past the largest task."""
    survey, response = problem.asked, problem.response
    own, first = theta[survey.task_respondent[survey.row_task]], int(response.has_budget)
    budget = pt.exp(own[:, 0]) if response.has_budget else None
    utility = (own[:, len(response.parameters) :] * problem.design).sum(axis=1)
    for at, column in enumerate(response.columns(survey.price, problem.unit, budget, pt), first):
        utility += (pt.exp(own[:, at]) if response.signed else own[:, at]) * column
    if response.has_budget:
        utility = pt.where(pt.lt(survey.price / problem.unit, budget), utility, -np.inf)

    place = np.arange(survey.price.size) - survey.task_start[survey.row_task]
    table = np.full((survey.n_tasks, place.max() + 2), -np.inf)
    table[:, -1] = np.where(survey.offers_none, 0.0, _NOT_OFFERED)
    fitted = np.flatnonzero(~survey.held_out)
    by_task = pt.as_tensor(table)[survey.row_task, place].set(utility)[fitted]
    outcome = np.where(survey.choice < 0, place.max() + 1, survey.choice)[fitted]
    if lapses is None:
        pm.Categorical("choice", logit_p=by_task, observed=outcome, dims="task")
        return
    products, none = np.zeros((2, *table.shape, 1))
    products[survey.row_task, place], none[survey.offers_none, -1] = 1.0, 1.0
    clicks = careless.click_chances(
        products[fitted], pt.as_tensor(none[fitted]), lapses.none_weight
    )
    rate = lapses.rate[survey.task_respondent[fitted], None]
    chances = (1 - rate) * pt.special.softmax(by_task, axis=1) + rate * clicks[:, :, 0]
    pm.Categorical("choice", chances, observed=outcome, dims="task")


def _stated_budgets(problem: Problem, stated: StatedBudgets, log_budget: Any, junk: Any) -> None:
    prior, graph = problem.hyperparameters, pm.modelcontext(None)
    half = prior.stated_degrees / 2
    sd = pt.sqrt(pm.InverseGamma("stated_variance", half, half * prior.stated_variance))
    shift, scale = 0.0, 1.0
    if stated.biased:
        shift = pm.Normal("stated_shift", 0.0, np.sqrt(prior.stated_bias_variance))
        scale = pm.Normal("stated_scale", 1.0, np.sqrt(prior.stated_bias_variance))
    for name, value in stated.to_currency((sd, shift, scale), problem.unit).items():
        pm.Deterministic(name, value)
    centre = shift + scale * (log_budget if stated.in_logs else pt.exp(log_budget))

    ids = problem.survey.respondent_ids
    if (exact := np.flatnonzero(stated.low == stated.high)).size:
        graph.add_coord("stated_exactly", ids[exact].tolist())
        given = {"observed": stated.low[exact], "dims": "stated_exactly"}
        if junk is None:
            pm.Normal("stated", centre[exact], sd, **given)
        else:
            pairs = zip(stated.junk, (centre[exact], sd), strict=True)
            _NormalOrCauchy(
                "stated", junk[exact], *(pt.where(junk[exact], *pair) for pair in pairs), **given
            )
    if (banded := np.flatnonzero(stated.low < stated.high)).size:
        graph.add_coord("stated_in_band", ids[banded].tolist())
        # An open end is put far out, since an infinite one has no gradient.
        low, high = (
            pt.where(
                np.isinf(end),
                1e3 * np.sign(end),
                (np.nan_to_num(end, posinf=0, neginf=0) - centre[banded]) / sd,
            )
            for end in (stated.low[banded], stated.high[banded])
        )
        # By symmetry the band can be put in the lower tail, where the log CDF is precise.
        flip = pt.gt(low + high, 0)
        lower, upper = (
            pm.logcdf(pm.Normal.dist(), end)
            for end in (pt.where(flip, -high, low), pt.where(flip, -low, high))
        )
        within = upper + pt.log1mexp(lower - upper)
        if junk is not None:
            below = cauchy.cdf([stated.low[banded], stated.high[banded]], *stated.junk)
            within = pt.where(junk[banded], np.log(below[1] - below[0]), within)
        pm.Potential("stated_band", within, dims="stated_in_band")
