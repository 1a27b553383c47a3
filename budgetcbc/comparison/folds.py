"""K-fold cross-validation over each respondent's tasks."""

import os
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from budgetcbc.arrays import Array, Index
from budgetcbc.checks import whole_number
from budgetcbc.comparison.scores import held_out_predictions
from budgetcbc.comparison.shared_respondents import Entrant
from budgetcbc.errors import InputError
from budgetcbc.estimators import CensoredModel, Model, fit_quietly
from budgetcbc.jobs.run import Job, Result, run_jobs
from budgetcbc.results.fit_key import fit_key
from budgetcbc.sampling.settings import Settings
from budgetcbc.survey import Survey


def assign_folds(survey: Survey, folds: int) -> Index:
    """Each task's fold: random but fixed, and spread evenly over each respondent's tasks."""
    # The picks of a ranking give each other away, so they stay together.
    respondent = survey.task_respondent[survey.first_pick]
    most = int(np.bincount(respondent).max())
    if whole_number("folds", folds, 2) > most:
        raise InputError(
            f"folds is {folds}, but nobody answered more than {most} tasks. Use fewer folds."
        )
    shuffled = np.lexsort((np.random.default_rng(0).random(respondent.size), respondent))
    return (np.argsort(shuffled) % folds)[np.cumsum(survey.first_pick) - 1]


def cross_validate(
    entered: Mapping[str, Entrant],
    folds: int,
    executor: Executor | None,
    folder: str | os.PathLike[str] | None,
    progress: bool,
) -> tuple[dict[str, Array], dict[str, list[int]], list[str]]:
    """Each model's `held_out_predictions` of every common task, from a refit without its fold.

    Also returns how many of each model's refits failed or did not converge, and notes on them.
    """
    fold = assign_folds(next(iter(entered.values())).survey, folds)
    jobs = {
        (name, at): _job(entrant, fold == at)
        for name, entrant in entered.items()
        for at in range(folds)
    }
    outcomes = run_jobs(jobs, executor, folder, progress)
    predictions = {name: np.full((2, fold.size), np.nan) for name in entered}
    for (name, at), result in outcomes.results.items():
        predictions[name][:, fold == at] = result["predictions"]
    notes = [
        f"The refit of {name!r} without fold {at + 1} failed, so it has no held-out score. {reason}"
        for (name, at), reason in outcomes.failures.items()
    ]
    failed = [name for name, _ in outcomes.failures]
    unconverged = [name for name, _ in outcomes.unconverged]
    notes += [
        f"{unconverged.count(name)} of the {folds} refits of {name!r} did not converge."
        for name in dict.fromkeys(unconverged)
    ]
    counts = {
        "refits_failed": [failed.count(name) for name in entered],
        "refits_unconverged": [unconverged.count(name) for name in entered],
    }
    return predictions, counts, notes


def score_fold(model: Model, survey: Survey, settings: Settings) -> Result:
    fit = fit_quietly(model, survey, settings)
    return {
        "predictions": held_out_predictions(fit)[:, survey.held_out].tolist(),
        "converged": fit.converged and fit.demand_converged,
    }


def _job(entrant: Entrant, in_fold: np.ndarray) -> Job:
    fit, model = entrant.fit, entrant.fit.model
    if isinstance(model, CensoredModel):
        model = replace(model, threshold=0)  # its survey is already without the dropped
    held_out = np.zeros(fit.survey.n_tasks, dtype=bool)
    held_out[entrant.kept[fit.survey.task_respondent]] = in_fold
    survey = fit.survey.with_holdout(held_out)
    key = fit_key(model, survey, fit.settings)
    return Job(score_fold, (model, survey, fit.settings), key)
