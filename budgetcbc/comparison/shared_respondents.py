"""The respondents whom several fits of one survey have in common."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from budgetcbc.arrays import Mask
from budgetcbc.errors import InputError
from budgetcbc.results import Fit
from budgetcbc.survey import Survey
from budgetcbc.text import counted

_MUST_AGREE = {
    "respondent_ids": "respondents",
    "task_respondent": "tasks",
    "row_task": "tasks",
    "offers_none": "None options",
    "price": "prices",
    "choice": "choices",
    "held_out": "held-out tasks",
}


@dataclass(frozen=True, eq=False)
class Entrant:
    """A fit, and the part of its survey on which it is judged."""

    fit: Fit
    kept: Mask  # by respondent of the fit's survey
    survey: Survey  # of those respondents, in the fit's own coding


def entrants(fits: Mapping[str, Fit]) -> tuple[dict[str, Entrant], list[str]]:
    """The fits without anyone whom one of them dropped, and a note if there is such a person.

    They may differ in how they code attributes, in traits and in stated budgets.
    """
    _require_fits(fits)
    dropped = {person for fit in fits.values() for person in fit.dropped}
    entered = {}
    for name, fit in fits.items():
        kept = ~pd.Index(fit.survey.respondent_ids).isin(dropped)
        entered[name] = Entrant(fit, kept, fit.survey.select(kept))
    (first_name, first), *others = entered.items()
    for name, other in others:
        if difference := _difference(first, other):
            raise InputError(
                f"{first_name!r} and {name!r} were fitted to different surveys: their "
                f"{difference} differ. Fit every model to the same Survey."
            )
    if not dropped:
        return entered, []
    censored = " and ".join(repr(name) for name, fit in fits.items() if fit.dropped)
    return entered, [
        f"Every model is judged without the {counted(len(dropped), 'respondent')} whom "
        f"{censored} dropped."
    ]


def _require_fits(fits: object) -> None:
    example = "as in {'budget': fit, 'linear': other}"
    if not isinstance(fits, Mapping) or not fits:
        raise InputError(f"Give the fits by name, {example}.")
    for name, fit in fits.items():
        if not isinstance(fit, Fit):
            raise InputError(
                f"{name!r} is a {type(fit).__name__}, not a fit. Give what a model's fit() or "
                f"load_fit() returns, {example}."
            )


def _difference(one: Entrant, other: Entrant) -> str | None:
    asked = [{*each.fit.survey.respondent_ids, *each.fit.dropped} for each in (one, other)]
    if asked[0] != asked[1]:
        return "respondents"
    for field, meaning in _MUST_AGREE.items():
        if not np.array_equal(getattr(one.survey, field), getattr(other.survey, field)):
            return meaning
    same_coding = one.survey.codebook.terms == other.survey.codebook.terms
    if same_coding and not np.array_equal(one.survey.design, other.survey.design):
        return "products"
    return None
