"""The pairs in `interactions=`: checking them, and adding their terms to a survey."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from budgetcbc.arrays import Mask
from budgetcbc.errors import InputError, did_you_mean
from budgetcbc.notes import note
from budgetcbc.survey.codebook import Codebook
from budgetcbc.survey.interaction import TIMES, Interaction
from budgetcbc.tables import limits
from budgetcbc.tables.cell_keys import cell_text
from budgetcbc.tables.table import Table
from budgetcbc.text import listing

_FORM = 'Give pairs of attributes, as in interactions=[["brand", "memory"]].'


def checked_pairs(
    given: Any, attributes: Sequence[str], price: str, source: str
) -> list[tuple[str, str]]:
    """The pairs, spelt as in `attributes`."""

    def attribute(name: str) -> str:
        found = [name] * (name in attributes)
        found += [each for each in attributes if each.casefold() == name.casefold()]
        if found:
            return found[0]
        if name.casefold() in (price.casefold(), "price"):
            raise InputError(
                f"{source}: interactions= names the price, {name!r}, which cannot be part of an "
                "interaction. Leave that pair out: budgets and price sensitivity already differ "
                "between those who like one level and those who like another."
            )
        raise InputError(
            f"{source}: interactions= names {name!r}, which is not an attribute."
            f"{did_you_mean(name, attributes)} The attributes are {listing(attributes, 30)}."
        )

    pairs: list[tuple[str, str]] = []
    for pair in _items(() if given is None else given, source):
        names = [attribute(cell_text(name)) for name in _items(pair, source)]
        if len(names) != 2 or names[0] == names[1]:
            raise InputError(
                f"{source}: an interaction takes two different attributes, not {names}. {_FORM}"
            )
        if set(names) in map(set, pairs):
            raise InputError(
                f"{source}: interactions= has {TIMES.join(names)} twice. The order within a pair "
                "makes no difference, so keep one."
            )
        pairs.append((names[0], names[1]))
    return pairs


def _items(given: Any, source: str) -> list[Any]:
    # A set has no order, and the order names the terms.
    if isinstance(given, str | Mapping | set | frozenset) or not isinstance(given, Iterable):
        raise InputError(f"{source}: interactions= has {given!r} in place of a list. {_FORM}")
    return list(given)


def with_interactions(
    codebook: Codebook, pairs: Sequence[tuple[str, str]], products: Table, fitted: Mask
) -> Codebook:
    """With the terms that the `fitted` rows of `products` can estimate."""
    for pair in pairs:
        values = {name: codebook.values(products, name) for name in pair}
        crossing = codebook.crossing(values, fitted)
        limits.require_within(
            limits.TERMS,
            len(codebook.terms) + len(crossing.terms),
            f"terms with {crossing.name}",
            products.source,
            "Leave that pair out of interactions=, or merge some levels.",
        )
        if not crossing.terms:
            raise InputError(
                f"{products.source}: the interaction {crossing.name} cannot be estimated: the "
                "fitted tasks show too few combinations of the two to tell it from their "
                "part-worths. Leave that pair out of interactions=."
            )
        _note_gaps(crossing, products.source)
        codebook = replace(
            codebook,
            terms=codebook.terms + crossing.terms,
            crossings=(*codebook.crossings, crossing),
        )
    return codebook


def _note_gaps(crossing: Interaction, source: str) -> None:
    shown = np.array(crossing.shown)
    # A level to which the other attribute never applies is no gap.
    shown |= ~np.outer(shown.any(axis=1), shown.any(axis=0))
    one, other = (side.points or range(side.width) for side in crossing.sides)
    gaps = [crossing.combination(one[a], other[b]) for a, b in np.argwhere(~shown)]
    if gaps:
        note(
            f"{source}: the fitted tasks never show {listing(gaps, 6)}. The worth of such a "
            "product follows from the other combinations, and markets flag it as extrapolated."
        )
