"""Respondents' traits as the centred covariates of the population model."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.errors import InputError, did_you_mean, warn
from budgetcbc.numerics import dependent_columns
from budgetcbc.survey.codebook import term_name
from budgetcbc.survey.reading.respondents import warn_of_refusal_code
from budgetcbc.survey.survey import Survey
from budgetcbc.survey.traits import if_not_saved, with_traits
from budgetcbc.tables.cell_keys import EMPTY_WORDS, level_key
from budgetcbc.tables.look_alikes import alike
from budgetcbc.tables.parse_numbers import are_numbers
from budgetcbc.tables.table import Table
from budgetcbc.text import counted, listing

_MOST_LEVELS = 50
_COUNTS = re.compile(r"[0-9]+ ?(\+|or more|(-|to) ?[0-9]+)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Covariates:
    """`values` is (respondent, term), in the user's units less `centres`. `scales` are sds."""

    names: tuple[str, ...]
    values: Array
    centres: Array
    scales: Array


def code_covariates(survey: Survey, names: Sequence[str]) -> Covariates:
    """Code the named traits: a number as it is, and a category as a term per level but the first.

    A missing number becomes the mean plus an indicator, and a missing category a level.
    """
    names = [names] if isinstance(names, str) else names
    traits = Table(with_traits(survey, names).traits, survey.source)
    terms: list[tuple[str, np.ndarray]] = []
    gaps: dict[bytes, str] = {}
    for name in names:
        coded, empty = _code_trait(traits, name, if_not_saved(survey, name))
        terms += coded
        if empty.any():
            # People who skip one money question tend to skip them all; one term then serves.
            if empty.tobytes() not in gaps:
                gaps[empty.tobytes()] = f"{name}=missing"
                terms.append((f"{name}=missing", empty))
            warn(
                f"{survey.source}: {name!r} is missing for {counted(empty.sum(), 'respondent')}. "
                f"They stay in the fit, marked by the term {gaps[empty.tobytes()]}."
            )
    labels = tuple(label for label, _ in terms)
    values = np.array([column for _, column in terms], dtype=float)
    values = values.reshape(len(terms), survey.n_respondents).T
    centres = values.mean(axis=0)
    values = np.ascontiguousarray(values - centres)
    dependent = dependent_columns(values.T @ values)
    if dependent:
        raise InputError(
            f"{survey.source}: the covariates {listing(labels[at] for at in dependent)} are "
            "collinear: one follows from the others. Leave one of them out."
        )
    return Covariates(labels, values, centres, values.std(axis=0))


def _code_trait(
    traits: Table, name: str, remedy: str
) -> tuple[list[tuple[str, np.ndarray]], np.ndarray]:
    """A trait's terms, and who did not answer."""
    if traits.find(name) is None:
        known = f"The traits are {listing(traits.columns, 30)}." if traits.columns else ""
        raise InputError(
            f"{traits.source}: the covariate {name!r} is not a trait of the respondents."
            f"{did_you_mean(str(name), traits.columns)} {known or 'The survey has no traits.'} "
            "A trait is a column of respondents=, or one that is constant for each respondent."
            f"{remedy}"
        )
    terms: list[tuple[str, np.ndarray]]
    if traits.column(name).dtype.kind == "f":
        values = traits.column(name).to_numpy()
        empty = np.isnan(values)
        _require_variation(traits, name, np.unique(values[~empty]).size)
        warn_of_refusal_code(values, name, traits.source)
        terms = [(name, np.where(empty, values[~empty].mean(), values))]
    else:
        if traits.column(name).dtype != "category":
            _refuse_spoilt_numbers(traits, name)
        codes, levels = traits.levels(name)
        empty = codes < 0
        _require_variation(traits, name, len(levels) + int(empty.any()))
        if len(levels) > _MOST_LEVELS:
            raise InputError(
                f"{traits.source}: the covariate {name!r} has {len(levels):,} categories, and the "
                f"limit is {_MOST_LEVELS}. Merge some, or leave it out if it is an id."
            )
        if empty.any() and "missing" in map(level_key, levels):
            raise InputError(
                f"{traits.source}: {name!r} has both empty cells and the answer 'missing'. "
                f"Pass missing={{{name!r}: ['missing']}} to read_survey."
            )
        terms = [(term_name(name, level), codes == at) for at, level in enumerate(levels)]
        for one, other in alike(levels):
            warn(
                f"{traits.source}: {one!r} and {other!r} count as two categories of {name!r}. If "
                "they are one, spell them alike."
            )
        lone = [term for term, members in terms if members.sum() == 1]
        if lone:
            warn(
                f"{traits.source}: only one respondent has {listing(lone)}. Correct it if it is a "
                "slip, or merge it with another category."
            )
        terms = terms[1:]
    return terms, empty


def _require_variation(traits: Table, name: str, distinct: int) -> None:
    if distinct < 2:
        raise InputError(
            f"{traits.source}: the covariate {name!r} is constant: its answers do not differ "
            "between respondents. Leave it out."
        )


def _refuse_spoilt_numbers(traits: Table, name: str) -> None:
    """A few words among numbers must not turn an income into hundreds of categories."""
    codes, texts = traits.distinct(name)
    is_number = are_numbers(texts)
    is_word = ~is_number & ~np.array([text.casefold() in EMPTY_WORDS for text in texts])
    words = [text for text, word in zip(texts, is_word, strict=True) if word]
    if is_number[codes].sum() <= is_word[codes].sum() and is_number.sum() <= 2 * len(words):
        return
    if not words:
        raise InputError(
            f"{traits.source}: the numbers in {name!r} mix currencies or leave the decimal mark in "
            'doubt. Write them all one way, or pass decimal="." or "," to read_survey.'
        )
    counts = [text for text, number in zip(texts, is_number, strict=True) if number]
    if all(re.fullmatch(r"[0-9]", count) for count in counts) and all(
        map(_COUNTS.fullmatch, words)
    ):
        return  # a scale such as 0, 1, 2, "3+"
    first = traits.frame.index[np.argmax(is_word[codes])]
    raise InputError(
        f"{traits.source}, respondent {first}: {name!r} holds numbers, but also "
        f"{listing(map(repr, words), 5)}. If that means no answer, pass "
        f"missing={{{name!r}: {words[:5]}}} to read_survey. If the answers are categories, "
        "write them as words or pass a pandas Categorical."
    )
