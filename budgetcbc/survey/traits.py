"""Personal details, which are traits only for those who name them."""

from collections.abc import Iterable
from dataclasses import replace

from budgetcbc.survey.survey import Survey


def without_traits(survey: Survey, personal: list[str]) -> Survey:
    """The survey with these traits set aside, where no saved fit or report will find them."""
    return replace(
        survey, traits=survey.traits.drop(columns=personal), _with_personal=survey.traits
    )


def with_traits(survey: Survey, names: Iterable[str] | None) -> Survey:
    """The survey with those of its personal details that are named as traits; None for all."""
    every = survey._with_personal
    if every is None:
        return survey
    wanted = {str(name).casefold() for name in (every if names is None else names)}
    kept = [name for name in every if name in survey.traits or name.casefold() in wanted]
    return survey if len(kept) == survey.traits.shape[1] else replace(survey, traits=every[kept])
