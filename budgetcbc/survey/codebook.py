"""How attributes become the terms of a utility, for surveys and scenarios alike."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.errors import InputError, did_you_mean, warn
from budgetcbc.survey.interaction import TIMES, Interaction, Side
from budgetcbc.tables import limits
from budgetcbc.tables.cell_keys import EMPTY_WORDS, level_key
from budgetcbc.tables.opening import read_table
from budgetcbc.tables.table import Table, TableLike
from budgetcbc.text import listing

_BUY = "buy"
LEVEL_MARK = "="  # between an attribute and its level, as in "brand=canon"
NUMERIC_REMEDY = "A numeric attribute needs a number for every product."

# Where an attribute applies: to these levels of another one; or, if empty, wherever it is given.
Scope: TypeAlias = dict[str, tuple[str, ...]]


@dataclass(frozen=True)
class Codebook:
    """A term per numeric attribute, and one per level but the first.

    With a None option the first categorical attribute has a term for every level; without such
    an attribute there is a constant, "buy". Those are the `buying_terms`.

    The terms of a `specific` attribute are zero where it does not apply. Its first level has a
    term too if the other terms cannot tell that level from its absence.

    The terms of the `crossings`, which code the `interactions`, come last.
    """

    attributes: tuple[str, ...]
    levels: dict[str, tuple[str, ...]]
    ranges: dict[str, tuple[float, float]]
    terms: tuple[str, ...]
    buying_terms: tuple[str, ...]
    unnamed_bases: tuple[str, ...] = ()  # attributes that may have one level beyond `levels`
    specific: dict[str, Scope] = field(default_factory=dict)
    crossings: tuple[Interaction, ...] = ()

    def __post_init__(self) -> None:
        repeated = [term for term, count in Counter(self.terms).items() if count > 1]
        if repeated:
            raise InputError(f"Two terms are called {repeated[0]!r}. Rename one of them.")

    @property
    def numeric(self) -> tuple[str, ...]:
        return tuple(name for name in self.attributes if name not in self.levels)

    @property
    def interactions(self) -> tuple[tuple[str, str], ...]:
        """The pairs of attributes that interact."""
        return tuple(crossing.pair for crossing in self.crossings)

    def crossing_columns(self, crossing: Interaction) -> slice:
        first = self.terms.index(crossing.terms[0])
        return slice(first, first + len(crossing.terms))

    def crossing(self, values: Mapping[str, Array], fitted: Mask) -> Interaction:
        """The interaction of two attributes, as far as the `fitted` of their `values` show it."""
        one, other = (Side.of(name, self.levels.get(name, ()), x) for name, x in values.items())
        return Interaction.of((one, other), values[one.name][fitted], values[other.name][fitted])

    @property
    def presence_terms(self) -> list[str]:
        """The terms for the first levels of specific attributes."""
        firsts = (self.level_terms(name)[0] for name in self.specific if name in self.levels)
        return [term for term in firsts if term in self.terms]

    def level_terms(self, name: str) -> list[str]:
        """What each level's term is called. A base level's is not among the `terms`."""
        return _level_terms(name, self.levels[name])

    def level_columns(self, name: str) -> list[int | None]:
        """Each level's position among the `terms`; None for a base level."""
        column = {term: at for at, term in enumerate(self.terms)}
        return [column.get(term) for term in self.level_terms(name)]

    def attribute_of(self, term: str) -> str:
        """The attribute that has this level, or the interaction. Any other term is its own."""
        for crossing in self.crossings:
            if term in crossing.terms:
                return crossing.name
        return next((name for name in self.levels if term in self.level_terms(name)), term)

    @classmethod
    def from_products(
        cls,
        table: Table,
        attributes: Sequence[str],
        numeric: Sequence[str],
        has_none: bool,
        specific: Mapping[str, Scope] | None = None,
    ) -> "Codebook":
        """The coding of the products that a survey showed."""
        levels = {name: table.levels(name)[1] for name in attributes if name not in numeric}
        scopes = dict(specific or {})
        first = next((name for name in levels if name not in scopes), None) if has_none else None
        buying = _level_terms(first, levels[first]) if first else [_BUY] if has_none else []
        terms = [] if first else list(buying)
        ranges = {}
        for name in attributes:
            if name in levels:
                has_base = name != first and scopes.get(name) != {}
                terms += _level_terms(name, levels[name][has_base:])
            else:
                values = table.numbers(name, optional=name in scopes, remedy=NUMERIC_REMEDY)
                ranges[name] = (float(np.nanmin(values)), float(np.nanmax(values)))
                terms.append(name)
        if levels and len(terms) > limits.TERMS:
            largest = max(levels, key=lambda name: len(levels[name]))
            raise InputError(
                f"{table.source}: {largest!r} has {len(levels[largest]):,} levels, and the limit "
                f"is {limits.TERMS:,} terms in all. Leave it out if it is an id, or list it in "
                "numeric= if it is a quantity."
            )
        return cls(tuple(attributes), levels, ranges, tuple(terms), tuple(buying), specific=scopes)

    @classmethod
    def from_terms(cls, terms: Iterable[str]) -> "Codebook":
        """The coding that terms such as "brand=canon", "battery" and "buy" imply.

        As in a fit, the first categorical attribute lists all its levels, unless there is a
        "buy" term or it lists only one. Any other may leave out a base level, worth zero.
        """
        names = tuple(map(str, terms))
        attributes: dict[str, tuple[str, ...]] = {}
        for term in names:
            name, is_level, level = term.partition(LEVEL_MARK)
            known = attributes.get(name, ())
            if not name or (is_level and not level_key(level)):
                raise InputError(f'{term!r} is not a term. Write "brand=canon" or "battery".')
            if (is_level and name in names) or level_key(level) in map(level_key, known):
                raise InputError(f"The term {term!r} repeats another. Keep one of them.")
            if term != _BUY:
                attributes[name] = (*known, level) if is_level else ()
        _refuse_interactions(names)
        levels = {name: found for name, found in attributes.items() if found}
        first = next(iter(levels), None) if _BUY not in names else None
        buying = _level_terms(first, levels[first]) if first else [_BUY] if _BUY in names else []
        bases = tuple(name for name in levels if name != first or len(levels[name]) == 1)
        return cls(tuple(attributes), levels, {}, names, tuple(buying), bases)

    def encode(self, table: TableLike | Table, source: str = "the products") -> Array:
        """The (row, term) values of a table of products. A DataFrame is called `source`."""
        products = read_table(table, source)
        column = {term: at for at, term in enumerate(self.terms)}
        design = np.zeros((len(products), len(self.terms)))
        if self.buying_terms == (_BUY,):
            design[:, column[_BUY]] = 1.0
        for name in self.numeric:
            values = products.numbers(name, optional=name in self.specific, remedy=NUMERIC_REMEDY)
            design[:, column[name]] = np.nan_to_num(values)
        for name in self.levels:
            # The extra entry serves an unnamed base level or an absent attribute, at position -1.
            columns = np.array([*(column.get(term, -1) for term in self.level_terms(name)), -1])
            target = columns[self._positions(products, name)]
            design[target >= 0, target[target >= 0]] = 1.0
        for name in self.specific:
            self._check_scope(products, name)
        for crossing in self.crossings:
            one, other = (self.values(products, name) for name in crossing.pair)
            design[:, self.crossing_columns(crossing)] = crossing.encode(one, other)
        return design

    def values(self, products: Table, name: str) -> Array:
        """Each product's position among the levels, or its number. NaN where it has none."""
        if name in self.levels:
            positions = self._positions(products, name)
            return np.where(positions < 0, np.nan, positions)
        numbers = products.numbers(name, optional=name in self.specific, remedy=NUMERIC_REMEDY)
        return np.where(self.in_scope(products, name), numbers, np.nan)

    def decode(self, design: Array, name: str) -> Array:
        """The `values` behind a survey's coded rows."""
        if name in self.levels:
            columns = self.level_columns(name)
            values = np.full(len(design), 0.0 if columns[0] is None else np.nan)
            for at, column in enumerate(columns):
                if column is not None:
                    values[design[:, column] == 1] = at
        else:
            # An absent number is coded as zero, which may lie outside the tested range.
            numbers, (low, high) = design[:, self.terms.index(name)], self.ranges[name]
            values = np.where((low <= numbers) & (numbers <= high), numbers, np.nan)
        for parent, levels in self.specific.get(name, {}).items():
            wanted = [self.levels[parent].index(level) for level in levels]
            values[~np.isin(self.decode(design, parent), wanted)] = np.nan
        return values

    def never_shown(self, products: Table) -> dict[str, Mask]:
        """The products in each combination of interacting attributes that the survey left out."""
        found: dict[str, Mask] = {}
        for crossing in self.crossings:
            one, other = (self.values(products, name) for name in crossing.pair)
            for at in np.flatnonzero(crossing.never_shown(one, other)):
                label = crossing.combination(one[at], other[at])
                found.setdefault(label, np.zeros(len(products), dtype=bool))[at] = True
        return found

    def absent(self, products: Table, name: str) -> Mask:
        """The products to which an attribute does not apply."""
        if name not in self.specific:
            return np.zeros(len(products), dtype=bool)
        words = EMPTY_WORDS | {"0"} if name in self.levels else EMPTY_WORDS
        return products.among(name, words - set(map(level_key, self.levels.get(name, ()))))

    def in_scope(self, products: Table, name: str) -> Mask:
        """The products whose other attributes allow this one."""
        allowed = np.ones(len(products), dtype=bool)
        for parent, levels in self.specific.get(name, {}).items():
            allowed &= products.among(parent, levels)
        return allowed

    def _check_scope(self, products: Table, name: str) -> None:
        absent = self.absent(products, name)
        for parent, levels in self.specific[name].items():
            applies = products.among(parent, levels)
            rule = f"In the survey it applied exactly where {parent!r} was {listing(levels)}."
            products.refuse(applies & absent, name, f"{name!r} is empty", f"{rule} Fill it in.")
            stray = ~applies & ~absent & ~products.among(name, [0] * (name not in self.levels))
            products.refuse(stray, name, f"{name!r} is {{}}", f"{rule} Leave it empty.")

    def _positions(self, products: Table, name: str) -> Index:
        """Each product's position among the attribute's levels."""
        levels = self.levels[name]
        if name not in self.specific:
            products.require_filled(name, f"Give every product a level: {listing(levels, 30)}.")
        known = {level_key(level): at for at, level in enumerate(levels)}
        positions = products.map(name, lambda text: known.get(level_key(text), -1), np.intp)
        unknown = np.flatnonzero((positions < 0) & ~self.absent(products, name))
        if not unknown.size:
            return positions
        strangers = products.take(unknown)
        level, names = strangers.texts(name)[0], strangers.levels(name)[1]
        if name in self.unnamed_bases and len(names) == 1:
            warn(
                f"{products.source}: {name}={level} has no part-worth, so it is taken as the base "
                f"level, worth 0 beside {listing(levels)}."
            )
            return positions
        remedy = f"The known levels are {listing(levels, 30)}.{did_you_mean(level, levels)}"
        if name in self.unnamed_bases:
            remedy += f" Only one of {listing(names)} can be the base level."
        raise products.error(unknown[0], f"{level!r} is not a known level of {name!r}", remedy)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values."""
        scopes = {
            name: {parent: list(levels) for parent, levels in scope.items()}
            for name, scope in self.specific.items()
        }
        crossings = [crossing.to_dict() for crossing in self.crossings]
        return {
            **({"specific": scopes} if scopes else {}),
            **({"interactions": crossings} if crossings else {}),
            "attributes": list(self.attributes),
            "levels": {name: list(levels) for name, levels in self.levels.items()},
            "ranges": {name: list(bounds) for name, bounds in self.ranges.items()},
            "terms": list(self.terms),
            "buying_terms": list(self.buying_terms),
            "unnamed_bases": list(self.unnamed_bases),
        }

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Codebook":
        try:
            codebook = cls(
                _texts(saved["attributes"]),
                {name: _texts(levels) for name, levels in saved["levels"].items()},
                {name: (float(low), float(high)) for name, (low, high) in saved["ranges"].items()},
                _texts(saved["terms"]),
                _texts(saved["buying_terms"]),
                _texts(saved["unnamed_bases"]),
                {
                    name: {parent: _texts(levels) for parent, levels in scope.items()}
                    for name, scope in saved.get("specific", {}).items()
                },
                tuple(map(Interaction.from_dict, saved.get("interactions", ()))),
            )
            codebook._check_terms()
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"The saved coding is damaged ({error}). Fit again.") from error
        return codebook

    def _check_terms(self) -> None:
        required = {*self.numeric, *self.buying_terms}
        possible = {*self.numeric, *({_BUY} & set(self.buying_terms))}
        for name, levels in self.levels.items():
            required.update(_level_terms(name, levels[1:]))
            possible.update(_level_terms(name, levels))
        crossed = tuple(term for crossing in self.crossings for term in crossing.terms)
        own = self.terms[: len(self.terms) - len(crossed)]
        sides = [side for crossing in self.crossings for side in crossing.sides]
        if (
            self.terms[len(own) :] != crossed
            or not all(crossing.terms for crossing in self.crossings)
            or any(s.name not in self.attributes for s in sides)
            or any(s.levels != self.levels.get(s.name, ()) for s in sides)
        ):
            raise ValueError("its interactions do not match its terms")
        if not (required <= set(own) <= possible and set(self.ranges) <= set(self.numeric)):
            raise ValueError("its terms do not match its attributes")
        if not set(self.specific).union(*self.specific.values()) <= set(self.attributes):
            raise ValueError("a specific attribute is unknown")


def term_name(attribute: str, level: object) -> str:
    return f"{attribute}{LEVEL_MARK}{level}"


def term_label(term: str) -> str:
    """As a client reads it: "brand: canon"."""
    return TIMES.join(part.replace(LEVEL_MARK, ": ", 1) for part in term.split(TIMES))


def _refuse_interactions(terms: Sequence[str]) -> None:
    """A term such as "brand=canon × zoom" would pass for a level of brand."""
    attributes = {term.partition(LEVEL_MARK)[0] for term in terms if TIMES not in term}
    for term in terms:
        owners = {part.partition(LEVEL_MARK)[0] for part in term.split(TIMES)}
        if LEVEL_MARK in term and len(owners & attributes) > 1:
            raise InputError(
                f"{term!r} is a term of an interaction, whose coding only its fit knows. Use the "
                "fit itself, as in Population.from_fit(fit)."
            )


def _level_terms(attribute: str, levels: Iterable[str]) -> list[str]:
    return [term_name(attribute, level) for level in levels]


def _texts(values: Any) -> tuple[str, ...]:
    if not isinstance(values, list | tuple) or not all(isinstance(text, str) for text in values):
        raise TypeError("expected a list of names")
    return tuple(values)
