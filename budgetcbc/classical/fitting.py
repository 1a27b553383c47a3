"""`fit_logit`: from a survey and the user's options to a labelled result."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from budgetcbc.arrays import Index
from budgetcbc.checks import name_list, whole_number
from budgetcbc.classical.inference import few_clusters
from budgetcbc.classical.mixed import DEFAULT_DRAWS, Panel, fit_mixed, simulation_shift
from budgetcbc.classical.pooled import fit_pooled
from budgetcbc.classical.result import LOG_SENSITIVITY, LogitFit, spread_name
from budgetcbc.classical.sampled import already_sampled, sample_alternatives
from budgetcbc.classical.tasks import PRICE, Tasks
from budgetcbc.errors import InputError, did_you_mean, warn
from budgetcbc.market.consumers.segments import respondent_weights
from budgetcbc.survey import Codebook, Survey
from budgetcbc.tables.limits import require_within
from budgetcbc.text import listing

_MOST_NORMALS = 500_000_000  # each takes 8 bytes


def fit_logit(
    survey: Survey,
    *,
    random: Sequence[str] = (),
    lognormal_price: bool = False,
    draws: int = DEFAULT_DRAWS,
    sample: int | None = None,
    inclusion: str | float | None = None,
    seed: int = 0,
    weights: str | Mapping[Any, float] | None = None,
) -> LogitFit:
    """Fit a logit that is linear in price by maximum likelihood, leaving out held-out tasks.

    Parameters
    ----------
    random
        Attributes, terms or "price", whose coefficients then vary across respondents as
        independent normals: a mixed logit. By default everyone shares one set of coefficients.
    lognormal_price
        Let the price coefficient vary as minus a log-normal, so that everyone dislikes paying.
    draws
        Quasi-random draws per respondent, for a mixed logit.
    sample
        For very large choice sets: keep about this many products a task besides its choice.
    inclusion
        For a file that holds only a sample of each task's products: the probability with which
        a product that was not chosen was kept, or the numeric attribute that holds it.
    seed
        For the draws and the sample.
    weights
        Survey weights: the name of a trait, or weights by respondent id. 0 leaves someone out.
    """
    tasks = _tasks(survey, weights)
    seed, draws = whole_number("seed", seed, 0), whole_number("draws", draws, 2)
    varying = _positions(
        tasks, survey.codebook, [*name_list("random", random), *[PRICE] * bool(lognormal_price)]
    )
    is_sampled = sample is not None or inclusion is not None
    if varying.size and is_sampled:
        raise InputError(
            "McFadden's correction for sampled alternatives does not hold for a mixed logit. "
            "Use all the alternatives, or leave out the random coefficients."
        )
    normals = tasks.n_respondents * draws * varying.size
    what = "draws over all respondents and random coefficients"
    require_within(_MOST_NORMALS, normals, what, "The mixed logit", "Lower draws=.")
    # Kish's effective sample size.
    effective = round(tasks.n_respondents / np.mean(tasks.weights**2))
    noun = "respondents" if weights is None else "respondents' worth of weight"
    notes = few_clusters(tasks.source, effective, noun)
    # More threads gain nothing on matrices this small, and would change the last digits.
    with threadpool_limits(1):
        if inclusion is not None:
            tasks = already_sampled(tasks, inclusion)
        if sample is not None:
            size = whole_number("sample", sample, 1)
            tasks = sample_alternatives(tasks, size, np.random.default_rng(seed))
        best = fit_pooled(tasks)
        model = "Pooled logit" + " on sampled alternatives" * is_sampled
        if varying.size:
            panel = partial(Panel.of, tasks, varying, bool(lognormal_price), draws)
            best = fit_mixed(tasks, panel(seed), best)
            notes += _too_few_draws(tasks, simulation_shift(best, panel(seed + 1)))
            model = f"Mixed logit with {draws:,} draws"
        covariance = best.covariance

    terms = tasks.names[:-1]
    names = [*terms, LOG_SENSITIVITY if lognormal_price else PRICE]
    index = pd.Index([*names, *(spread_name(names[at]) for at in varying)], name="term")
    for note in notes:
        warn(note)
    return LogitFit(
        best.log_likelihood * tasks.weight_unit,
        pd.DataFrame(covariance, index, index),
        tasks.n_respondents,
        len(tasks.respondent),
        tuple(notes),
        pd.Series(best.estimates, index),
        terms,
        model if weights is None else f"{model}, weighted",
    )


def _tasks(survey: Survey, weights: Any) -> Tasks:
    if not isinstance(survey, Survey):
        raise InputError(
            f"fit_logit takes the result of read_survey, not a {type(survey).__name__}. "
            "For market shares, use fit_aggregate."
        )
    if taken := {PRICE, LOG_SENSITIVITY} & set(survey.codebook.terms):
        raise InputError(
            f"{survey.source}: the attribute {min(taken)!r} has the name of the logit's price "
            "coefficient. Rename its column."
        )
    tasks = Tasks.of(survey, None if weights is None else respondent_weights(survey, weights))
    if weights is not None and tasks.n_respondents < 2:
        raise InputError(f"{survey.source}: give at least two respondents a weight above zero.")
    if tasks.n_respondents < 2:
        raise InputError(
            f"{survey.source}: standard errors need more than one respondent. If the tasks are "
            "independent, name the task column as the respondent too."
        )
    return tasks


def _too_few_draws(tasks: Tasks, shift: float) -> list[str]:
    if shift < 1:
        return []
    return [
        f"{tasks.source}: other draws would move an estimate by about {shift:.1f} standard "
        "errors, which the intervals leave out. Raise draws=."
    ]


def _positions(tasks: Tasks, codebook: Codebook, names: list[str]) -> Index:
    """The coefficients that these attributes and terms stand for, in ascending order."""
    attributes = list(map(codebook.attribute_of, tasks.names))
    known = list(dict.fromkeys([*attributes, *tasks.names]))
    for name in names:
        if name not in known:
            raise InputError(
                f"random names {name!r}, which is not in {tasks.source}."
                f"{did_you_mean(name, known)} Choose among {listing(known, 30)}."
            )
    return np.flatnonzero(np.isin(attributes, names) | np.isin(tasks.names, names))
