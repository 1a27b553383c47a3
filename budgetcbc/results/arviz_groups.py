"""A fit's draws as the groups that ArviZ works on."""

from typing import Any

import numpy as np
import xarray as xr

from budgetcbc.arrays import Array, Index
from budgetcbc.results.coordinates import DIMENSIONS
from budgetcbc.results.draws import thinning
from budgetcbc.results.replicates import Replicates
from budgetcbc.sampling.posterior import Posterior
from budgetcbc.survey import Survey

DRAW = ("chain", "draw")


_AXES = DIMENSIONS | {
    "theta": ("respondent", "parameter"),
    "class": ("respondent",),
    "junk": ("respondent",),
}


def draw_groups(
    posterior: Posterior, coordinates: dict[str, list[str]], survey: Survey
) -> dict[str, xr.Dataset]:
    """The groups that ArviZ users look at. Draws of one iteration have the same number."""
    ids = survey.respondent_ids
    labels: dict[Any, Any] = coordinates | {"respondent": [*ids.tolist()]}

    def group(arrays: dict[str, Any]) -> xr.Dataset:
        dataset = xr.Dataset(
            {name: (DRAW + _AXES.get(name, ()), values) for name, values in arrays.items()}
        )
        axes = {name: labels.get(name, np.arange(size)) for name, size in dataset.sizes.items()}
        return dataset.assign_coords(
            axes | {"draw": draw_numbers(posterior, dataset.sizes["draw"])}
        )

    moments = {name: values for name, values in posterior.moments.items() if values.size}
    predictions, diverging = group({"demand": moments.pop("demand")}), posterior.diverging
    return {
        "posterior": group(moments),
        "predictions": predictions,
        "respondents": group({"theta": posterior.respondents, **posterior.attention}),
    } | ({} if diverging is None else {"sample_stats": group({"diverging": diverging})})


def draw_numbers(posterior: Posterior, count: int) -> Index:
    """Where `count` evenly thinned draws stand among those of the moments."""
    return np.arange(count) * thinning(posterior.moments["mean"].shape[1], count)[0]


def likelihood_groups(
    groups: dict[str, xr.Dataset], survey: Survey, pointwise: Array
) -> dict[str, xr.Dataset]:
    """`draw_groups` thinned to the respondents' draws, and `pointwise` (chain, draw, task)."""
    count = pointwise.shape[1]
    draws = groups["respondents"]["draw"].to_numpy()[:count]
    # Whoever can afford nothing is sure to choose none, and ArviZ 1 fails on a constant.
    choice = ((*DRAW, "task"), pointwise - np.linspace(0, 1e-9, count)[:, None])
    return {
        "posterior": groups["posterior"].sel(draw=draws),
        "log_likelihood": _by_task(survey, choice, chain=np.arange(len(pointwise)), draw=draws),
    }


def predictive_groups(
    groups: dict[str, xr.Dataset], survey: Survey, replicates: Replicates
) -> dict[str, xr.Dataset]:
    """Answers as in the graph: the chosen product's position, or one past the largest task."""
    none, chains = np.diff(survey.task_start).max(), groups["respondents"]["chain"].to_numpy()
    picks = replicates.own.picks.T.reshape(chains.size, -1, replicates.tasks.size)
    draws = groups["respondents"]["draw"].to_numpy()[replicates.some[: picks.shape[1]]]
    seen, again = (
        np.where(each < 0, none, each) for each in (survey.choice[replicates.tasks], picks)
    )
    return {
        "observed_data": _by_task(survey, ("task", seen)),
        "posterior_predictive": _by_task(
            survey, ((*DRAW, "task"), again), chain=chains, draw=draws
        ),
    }


def _by_task(survey: Survey, choice: Any, **others: Any) -> xr.Dataset:
    fitted = ~survey.held_out
    coordinates = {
        "task": np.flatnonzero(fitted),
        "respondent": ("task", survey.respondent_ids[survey.task_respondent[fitted]].tolist()),
        "task_id": ("task", survey.task_ids[fitted].tolist()),
    }
    return xr.Dataset({"choice": choice}, others | coordinates)
