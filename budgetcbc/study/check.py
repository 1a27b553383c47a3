"""Finding all that is wrong with a study, without sampling."""

import pandas as pd

from budgetcbc.comparison.folds import assign_folds
from budgetcbc.errors import InputError
from budgetcbc.faults import Problems
from budgetcbc.study.files.document import blaming
from budgetcbc.study.files.study_file import Study
from budgetcbc.survey import read_survey
from budgetcbc.survey.screens import Screened, screen
from budgetcbc.survey.traits import with_traits


def check_study(study: Study) -> Screened:
    """The screened survey. One error lists the faults of the folds, the models and the market.

    Those can be checked only against a sound survey, whose own faults come as one list.
    """
    screened = screened_survey(study)
    survey = screened.survey
    with Problems() as problems:
        if study.comparison.folds is not None:
            with problems.noting(), blaming(study.path, "comparison"):
                if len(study.models) < 2:
                    raise InputError("folds needs two or more models. Add one, or leave folds out.")
                assign_folds(survey, study.comparison.folds)
        for name, model in study.models.items():
            with problems.noting(), blaming(study.path, f"models.{name}"):
                model.check(survey)
                if study.market:
                    study.market.check_shifts(survey, model)
        if study.market:
            with blaming(study.path, "market"):
                study.market.check(survey)
    return screened


def screened_survey(study: Study) -> Screened:
    """The survey of [survey], without those whom [screens] drops."""
    with blaming(study.path, "survey"):
        survey = read_survey(**study.survey)
    if study.market:
        survey = with_traits(survey, study.market.traits)
    if study.screens is None:
        return Screened(survey, pd.DataFrame())
    with blaming(study.path, "screens"):
        given = {key: value for key, value in vars(study.screens).items() if value is not None}
        return screen(survey, **given)
