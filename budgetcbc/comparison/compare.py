"""The tables that set fits side by side."""

import os
from collections.abc import Mapping
from concurrent.futures import Executor

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Index
from budgetcbc.comparison.components import component_notes
from budgetcbc.comparison.demand_curves import PriceTally, predicted_demand
from budgetcbc.comparison.folds import cross_validate
from budgetcbc.comparison.scores import FLOOR, held_out_predictions
from budgetcbc.comparison.shared_respondents import Entrant, entrants
from budgetcbc.errors import InputError
from budgetcbc.notes import Note, with_notes
from budgetcbc.numerics import clustered_se
from budgetcbc.results import Fit

_OBSERVED = "observed"
_NOTHING_HELD_OUT = Note(
    "No task was held out, so there are no held-out scores. Pass folds=5 to refit each model "
    "five times, or read the survey with holdout= and fit again.",
    "nothing_held_out",
    ["folds", "holdout"],
)


def compare(
    fits: Mapping[str, Fit],
    folds: int | None = None,
    *,
    executor: Executor | None = None,
    folder: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """How well several fits of one survey predict it, all on the same respondents.

    Args:
        fits: by name.
        folds: score every task by refitting each model this many times, with its own settings.
            Without it, the scores are on the survey's held-out tasks.
        executor: runs the refits; by default, a local process per core does.
        folder: keeps each refit's result, so that a second call runs only what is missing.

    Returns:
        A row per fit. Cautions are warned of, and kept in `attrs["notes"]`.

        demand_rmse, demand_rmse_se: the root mean square gap between the `demand_curves`,
            in percentage points.
        holdout_log_score: the mean log probability of a held-out choice, floored at 1e-4.
        holdout_hit_rate: how often that choice was the likeliest option.
        log_score_diff, hit_rate_diff, and their _se: the gap to the fit with the best log score,
            with standard errors clustered by respondent.
        floored, impossible: how many choices had a probability under the floor, and of zero.
        refits_failed, refits_unconverged: with `folds`, how many of the refits.
        converged: whether the fit and all its refits did.
    """
    entered, notes = entrants(fits)
    survey = next(iter(entered.values())).survey
    doubtful = _unconverged(fits, notes)
    refits: dict[str, list[int]] = {}
    if folds is None:
        scored = survey.held_out
        predictions = {name: _held_out(entrant) for name, entrant in entered.items()}
    else:
        scored = np.ones(survey.n_tasks, dtype=bool)
        predictions, refits, cautions = cross_validate(entered, folds, executor, folder, progress)
        doubtful |= {name for at, name in enumerate(fits) if any(n[at] for n in refits.values())}
        notes += cautions
    if not scored.any():
        notes.append(_NOTHING_HELD_OUT)

    tally = PriceTally(survey)
    errors = [tally.error(predicted_demand(each.fit, each.survey)) for each in entered.values()]
    index = pd.Index(list(fits), name="model", tupleize_cols=False)
    predicted, respondent = np.array(list(predictions.values())), survey.task_respondent[scored]
    notes += component_notes(fits, np.log(np.maximum(predicted[:, 0], FLOOR)), respondent)
    table = pd.DataFrame(errors, index, ["demand_rmse", "demand_rmse_se"]).assign(
        **_scores(predicted, respondent),
        **refits,
        converged=[name not in doubtful for name in fits],
    )
    table.attrs |= {"respondents": survey.n_respondents, "scored_tasks": int(scored.sum())}
    return with_notes(table, notes)


def demand_curves(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """By price, the share of the times shown that a product was chosen: "observed", and each fit's.

    A fit's curve is its mean probability over the same tasks, for new consumers. With over 20
    distinct prices, a row is a tenth of the products shown, at their mean price.
    """
    entered, notes = entrants(fits)
    if _OBSERVED in fits:
        raise InputError(f"{_OBSERVED!r} names the survey's own curve. Give that fit another name.")
    _unconverged(fits, notes)
    tally = PriceTally(next(iter(entered.values())).survey)
    curves: dict[str, Array] = {_OBSERVED: tally.chosen.sum(axis=0) / tally.shown.sum(axis=0)}
    for name, entrant in entered.items():
        curves[name] = tally.curve(predicted_demand(entrant.fit, entrant.survey))
    return with_notes(pd.DataFrame(curves, pd.Index(tally.prices, name="price")), notes)


def _held_out(entrant: Entrant) -> Array:
    survey = entrant.fit.survey
    wanted = survey.held_out & entrant.kept[survey.task_respondent]
    return held_out_predictions(entrant.fit)[:, wanted]


def _scores(predictions: Array, respondent: Index) -> dict[str, Array]:
    """The held-out columns, from `predictions` (fit, 2, task). A fit with gaps gets NaN."""
    if not respondent.size:
        predictions, respondent = np.full((len(predictions), 2, 1), np.nan), np.zeros(1, dtype=int)
    chances, hits = predictions.swapaxes(0, 1)
    logs = np.log(np.maximum(chances, FLOOR))
    best = np.nan_to_num(logs.mean(axis=1), nan=-np.inf).argmax()
    columns = {}
    for name, values in (("log_score", logs), ("hit_rate", hits)):
        gaps = values - values[best]
        columns[f"holdout_{name}"] = values.mean(axis=1)
        columns[f"{name}_diff"] = gaps.mean(axis=1)
        columns[f"{name}_diff_se"] = np.array([clustered_se(gap, respondent) for gap in gaps])
    gapped = np.isnan(chances).any(axis=1)
    for name, flagged in (("floored", chances < FLOOR), ("impossible", chances == 0)):
        counts = flagged.sum(axis=1)
        columns[name] = np.where(gapped, np.nan, counts) if gapped.any() else counts
    return columns


def _unconverged(fits: Mapping[str, Fit], notes: list[str]) -> set[str]:
    """Their names. A note on each is added to `notes`."""
    names = [name for name, fit in fits.items() if not (fit.converged and fit.demand_converged)]
    notes += [
        Note(
            f"The fit {name!r} has not converged in every parameter, although its chains agree on "
            "demand."
            if fits[name].demand_converged
            else f"The fit {name!r} has not converged, so its figures may change with the seed.",
            "convergence",
        )
        for name in names
    ]
    return set(names)
