"""Finding all that is wrong with a study, without sampling."""

import json
from collections.abc import Collection

import pandas as pd

from budgetcbc.classical.interaction_search import (
    FEWEST_RESPONDENTS,
    MOST_TERMS,
    search_interactions,
)
from budgetcbc.comparison.folds import assign_folds
from budgetcbc.errors import InputError
from budgetcbc.faults import Problems
from budgetcbc.study.files.document import blaming
from budgetcbc.study.files.study_file import Study
from budgetcbc.survey import Survey, read_survey
from budgetcbc.survey.interaction import TIMES
from budgetcbc.survey.screens import Screened, screen
from budgetcbc.survey.traits import with_traits
from budgetcbc.text import counted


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
            with problems.noting(), blaming(study.path, "market"):
                study.market.check_latent(survey, study.models)
            with blaming(study.path, "market"):
                study.market.check(survey)
    return screened


def interaction_advice(survey: Survey, ordered: Collection[str] = ()) -> list[str]:
    """Lines on the interactions that a pooled logit finds worth adding."""
    search = search_interactions(survey)
    if not search.tests:
        return [
            f"Interactions: no pair was tested. That takes {FEWEST_RESPONDENTS} respondents, at "
            f"most {MOST_TERMS} terms, and a pair that the survey can estimate."
        ] * bool(search.untried)
    tried = f"{counted(len(search.tests), 'pair')} tested"
    if search.respondents < survey.n_respondents:
        tried += f" on {search.respondents:,} of the respondents"
    if search.untried:
        tried += f"; {search.untried:,} more cannot be estimated, or have too many terms"
    if not search.suggested:
        return [f"Interactions worth adding: none ({tried})"]
    pairs = [*survey.codebook.interactions, *(test.pair for test in search.suggested)]
    return [
        f"Interactions worth adding ({tried}; p allows for their number):",
        *(
            f"  {TIMES.join(test.pair)}: {counted(test.terms, 'term')}, "
            + ("p < 0.001" if test.p_value < 0.001 else f"p = {test.p_value:.3f}")
            for test in search.suggested
        ),
        f"  To add, set interactions = {json.dumps(pairs, ensure_ascii=False)} under [survey].",
        *(
            f"  {name!r} cannot be in an interaction while it is ordered: keep one of the two."
            for name in ordered
            if any(name in pair for pair in pairs)
        ),
        "  Differences between people can look like this, so see whether the fit's intervals for "
        "a pair's terms leave out zero.",
    ]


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
