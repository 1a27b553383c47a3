"""Weights, segments and shifted covariates, as arrays by respondent."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Mask
from budgetcbc.checks import amount, is_whole, pairs, place_of, several
from budgetcbc.errors import InputError, warn
from budgetcbc.results.fit import Fit, segmentation_of
from budgetcbc.survey import Covariates, Survey
from budgetcbc.survey.traits import named_trait
from budgetcbc.tables.cell_keys import level_key
from budgetcbc.text import counted, listing

_BOUNDS = {"at_least": np.greater_equal, "below": np.less}
_MOST_SEGMENTS = 50
LATENT = "latent_segment"  # stands among the traits for the segments of a mixture


def respondent_weights(survey: Survey, weights: Any) -> Array:
    """From the name of a trait, or from weights by respondent id."""
    ids = survey.respondent_ids
    if isinstance(weights, str):
        given = named_trait(survey, "weights", weights).column(weights)
    else:
        by_id = _weights_by_id(survey, weights)
        given = pd.Series([by_id.get(level_key(id_)) for id_ in ids])
    values = pd.to_numeric(given.astype(object), errors="coerce").to_numpy(dtype=float)
    faulty = ~(np.isfinite(values) & (values >= 0))
    if faulty.any():
        raise InputError(
            f"{survey.source}: the weight is missing, negative or not a number for "
            f"{counted(faulty.sum(), 'respondent')}: {listing(ids[faulty], 5)}. Give each one, "
            "with 0 to leave someone out."
        )
    return values


def _weights_by_id(survey: Survey, weights: Any) -> dict[str, Any]:
    by_id: dict[str, Any] = {}
    known, strangers = set(map(level_key, survey.respondent_ids)), []
    for id_, weight in pairs("weights", weights, "{17: 0.8}"):
        key = level_key(id_)
        if key in by_id and by_id[key] != weight:
            raise InputError(f"weights gives respondent {id_} two different weights. Keep one.")
        by_id[key] = weight
        if key not in known:
            strangers.append(id_)
    if strangers:
        warn(
            f"The weights of {counted(len(strangers), 'id')} are not used, because the fit has no "
            f"such respondent: {listing(strangers, 5)}."
        )
    return by_id


def is_latent(survey: Survey, name: Any) -> bool:
    """A real trait of that name comes first."""
    return name == LATENT and LATENT not in survey.traits


def latent_numbers(survey: Survey, conditions: Mapping[str, Any]) -> frozenset[int] | None:
    """Those that the conditions ask for, as `Fit.segments` numbers them; None for any."""
    for name, wanted in pairs("segment", conditions, '{"pays": "credit"}'):
        if is_latent(survey, name):
            numbers: list[Any] = [wanted] if isinstance(wanted, Mapping) else several(wanted)
            if not numbers or not all(is_whole(each) and each >= 1 for each in numbers):
                raise InputError(
                    f"{LATENT} is {wanted!r}. Give a segment's number, counting from 1, or a list."
                )
            return frozenset(map(int, numbers))
    return None


def latent_chances(fit: Fit, numbers: frozenset[int] | None) -> Array:
    """Each respondent's probability of being in one of these latent segments."""
    if numbers is None:
        return np.ones(len(fit.draws.covariates))
    return segmentation_of(fit).memberships[:, [each - 1 for each in sorted(numbers)]].sum(axis=1)


def require_found(fit: Fit, numbers: frozenset[int]) -> None:
    if max(numbers) > (count := segmentation_of(fit).count):
        raise InputError(
            f"{LATENT} names segment {max(numbers)}, but the data supports only "
            f"{counted(count, 'distinct segment')}. Choose from the fit's table of segments."
        )


def named_segments(fit: Fit, by: Any) -> dict[Any, Mapping[str, Any]]:
    """Each segment's conditions: as given by name, or one for each level of a trait."""
    example = '{"low": {"income": {"below": 2000}}}'
    survey, named = fit.survey, dict[Any, Any]()
    if isinstance(by, str) and is_latent(survey, by):
        named = {at + 1: {LATENT: at + 1} for at in range(segmentation_of(fit).count)}
    elif isinstance(by, str):
        named = {level: {by: level} for level in named_trait(survey, "by", by).levels(by)[1]}
    else:
        named = dict(pairs("by, unless it is a trait,", by, example))
    if not 1 <= len(named) <= _MOST_SEGMENTS:
        raise InputError(
            f"by makes {len(named):,} segments. Make from 1 to {_MOST_SEGMENTS}, with ranges such "
            f"as {example} for a number."
        )
    return named


def segment_members(survey: Survey, conditions: Mapping[str, Any]) -> Mask:
    """Who meets every condition: a trait's level, a list of levels, or a range of numbers.

    Anyone may be in a latent segment, so that condition is checked but leaves nobody out.
    """
    latent_numbers(survey, conditions)
    members = np.ones(survey.n_respondents, dtype=bool)
    for given, wanted in pairs("segment", conditions, '{"pays": "credit"}'):
        if is_latent(survey, given):
            continue
        traits, name = named_trait(survey, "segment", given), str(given)
        if isinstance(wanted, Mapping):
            values = traits.numbers(name, optional=True, remedy="A range needs numbers.")
            for bound, value in wanted.items():
                side = list(_BOUNDS)[place_of(f"the range of {name!r}", bound, _BOUNDS, "bounds")]
                members &= _BOUNDS[side](values, amount(f"{name}.{side}", value, signed=True))
        else:
            levels = traits.levels(name)[1]
            for level in several(wanted):
                if level_key(level) not in map(level_key, levels):
                    place_of("segment", level, levels, f"levels of {name!r}")
            members &= traits.among(name, several(wanted))
        unknown = traits.among(name, [""]).sum()
        if unknown:
            warn(f"The segment leaves out {counted(unknown, 'respondent')} with no {name!r}.")
    if not members.any():
        raise InputError(f"{survey.source}: nobody is in the segment {conditions!r}. Widen it.")
    return members


def shifted_covariates(
    covariates: Covariates,
    centred: Array,
    scale: Mapping[str, float] | None,
    shift: Mapping[str, float] | None,
) -> Array:
    """The `centred` covariates after scaling and then shifting them in the user's units."""
    values = centred + covariates.centres
    for argument, changes, apply in (("scale", scale, np.multiply), ("shift", shift, np.add)):
        for name, by in pairs(argument, changes, '{"income": 0.9}'):
            at = place_of(argument, name, covariates.names, "covariates in the model")
            size = amount(f"{argument} of {name!r}", by, signed=argument == "shift")
            values[:, at] = apply(values[:, at], size)
    return values - covariates.centres
