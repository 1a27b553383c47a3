"""A digest of all that decides a fit, to tell whether a saved one is still valid."""

import hashlib
import json
from dataclasses import asdict

import numpy as np

from budgetcbc.model.registry import model_to_dict
from budgetcbc.model.specification import Specification
from budgetcbc.sampling.settings import Settings
from budgetcbc.survey import Survey
from budgetcbc.survey.traits import with_traits


def fit_key(model: Specification, survey: Survey, settings: Settings) -> str:
    """It does not depend on the names of files, or on the versions of libraries."""
    described = [
        model_to_dict(model),
        asdict(settings),
        survey.codebook.to_dict(),
        [str(name) for name in survey.respondent_ids],
        with_traits(survey, model.covariates).traits.to_csv(index=False, lineterminator="\n"),
    ]
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    for array in (
        survey.design,
        survey.price,
        survey.row_task,
        survey.task_respondent,
        survey.choice,
        survey.offers_none,
        survey.held_out,
        survey.stated_budget,
        survey.stated_budget_high,
        *([] if survey.forced_pick is None else [survey.forced_pick]),
    ):
        values = np.asarray([] if array is None else array, dtype="<f8")
        digest.update(f"{values.shape}".encode() + np.nan_to_num(values, nan=-1e300).tobytes())
    return digest.hexdigest()
