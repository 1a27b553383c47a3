"""From a product's levels to its terms, in steps that a sheet's formulas can follow.

A product has features: 1 or 0 for each level, and the value of each numeric attribute. Each term
is a product of features, which Python and the formulas both read from `Coding.factors`. The terms
of interactions come last, and follow their `codes`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.survey import Codebook
from budgetcbc.survey.codebook import term_name
from budgetcbc.survey.interaction import Interaction
from budgetcbc.tables.cell_keys import level_key

# By attribute: a level in the survey's spelling, a number, or None where it does not apply.
Cells = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Coding:
    codebook: Codebook

    @cached_property
    def features(self) -> list[tuple[str, str | None]]:
        """Each attribute with each of its levels, or with None if it is numeric."""
        levels = self.codebook.levels
        return [(name, x) for name in self.codebook.attributes for x in levels.get(name, [None])]

    @cached_property
    def feature_names(self) -> list[str]:
        return [name if x is None else term_name(name, x) for name, x in self.features]

    @cached_property
    def factors(self) -> list[list[int]]:
        """For each term up to the interactions, the places of the features that it multiplies."""
        known = {name: [at] for at, name in enumerate(self.feature_names)}
        constant: dict[str, list[int]] = {term: [] for term in self.codebook.buying_terms}
        own = self.codebook.terms[: len(self.codebook.terms) - len(self.crossed)]
        return [(constant | known)[term] for term in own]

    @cached_property
    def crossed(self) -> list[tuple[Interaction, int]]:
        """For each of the other terms, its interaction and its place in that."""
        return [(each, at) for each in self.codebook.crossings for at in range(len(each.terms))]

    def feature_values(self, cells: Cells) -> Array:
        values = [
            (cells[name] or 0) if x is None else cells[name] == x for name, x in self.features
        ]
        return np.array(values, dtype=float)

    def terms(self, cells: Cells) -> Array:
        values = self.feature_values(cells).tolist()
        own = [np.prod([values[at] for at in places]) for places in self.factors]
        crossed = [each.encode(*self._values(each, cells))[0] for each in self.codebook.crossings]
        return np.concatenate([own, *crossed])

    def never_shown(self, crossing: Interaction, cells: Cells) -> bool:
        return bool(crossing.never_shown(*self._values(crossing, cells))[0])

    @staticmethod
    def _values(crossing: Interaction, cells: Cells) -> list[Array]:
        given = [(side.levels, cells[side.name]) for side in crossing.sides]
        values = [levels.index(x) if x in levels else x for levels, x in given]
        return [np.array([value], dtype=float) for value in values]

    def cells(self, given: Mapping[Any, Any]) -> Cells:
        """From a row of `Products.attributes`."""
        return {name: self._cell(name, given[name]) for name in self.codebook.attributes}

    def parents(self, name: str) -> dict[str, list[Any]]:
        """The attributes on which this one depends, and their cells for which it applies."""
        scope = self.codebook.specific.get(name, {})
        return {parent: [self._cell(parent, x) for x in among] for parent, among in scope.items()}

    def applies(self, name: str, cells: Cells) -> bool:
        return all(cells[parent] in among for parent, among in self.parents(name).items())

    def is_optional(self, name: str) -> bool:
        """Whether any product may do without it."""
        return self.codebook.specific.get(name) == {}

    def _cell(self, name: str, given: Any) -> str | float | None:
        if name not in self.codebook.levels:
            return None if np.isnan(float(given)) else float(given)
        return {level_key(x): x for x in self.codebook.levels[name]}.get(level_key(given))
