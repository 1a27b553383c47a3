"""Personal details, which are traits only for those who name them."""

from collections.abc import Iterable
from dataclasses import replace

from budgetcbc.checks import place_of
from budgetcbc.errors import InputError
from budgetcbc.notes import Note, note, without
from budgetcbc.survey.survey import Survey
from budgetcbc.tables.table import Table
from budgetcbc.text import listing


def without_traits(survey: Survey, personal: list[str], source: str) -> Survey:
    """The survey with these traits set aside, where no saved fit or report will find them."""
    said = (
        f"{source}: left out of the traits as personal details: {listing(personal, 20)}. "
        "A saved fit keeps one only if its model or study names it, or it is listed in traits=."
    )
    note(Note(said, "personal_details", ["traits"]))
    return replace(
        survey, traits=survey.traits.drop(columns=personal), _with_personal=survey.traits
    )


def with_traits(survey: Survey, names: Iterable[str]) -> Survey:
    """The survey with those of its personal details that are named as traits."""
    every = survey._with_personal
    if every is None:
        return survey
    wanted = {str(name).casefold() for name in names}
    kept = [name for name in every if name in survey.traits or name.casefold() in wanted]
    return survey if len(kept) == survey.traits.shape[1] else replace(survey, traits=every[kept])


def named_trait(survey: Survey, argument: str, name: str) -> Table:
    """The traits, with the one that `argument` names among them."""
    traits = with_traits(survey, [name]).traits
    try:
        place_of(argument, name, traits, "traits")
    except InputError as error:
        raise InputError(f"{error}{if_not_saved(survey, name)}") from None
    return Table(traits, survey.source)


def if_not_saved(survey: Survey, name: str) -> str:
    """The remedy for an unknown trait, where a saved survey has lost its personal details."""
    had_any = without(survey.notes, "personal_details") != list(survey.notes)
    if not had_any or survey._with_personal is not None:
        return ""
    return (
        f" Personal details were not saved with the fit. If {name!r} is one, pass "
        f"traits={[name]} to read_survey, and fit and save again."
    )
