"""What a product may be: the attributes, the prices and the prohibitions, checked."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.checks import amount, pairs, place_of, several
from budgetcbc.errors import InputError, did_you_mean, warn
from budgetcbc.survey.codebook import term_name
from budgetcbc.tables import limits
from budgetcbc.tables.cell_keys import cell_text, level_key
from budgetcbc.text import listing

PRICE = "price"
_OTHER_COLUMNS = ("version", "task", "concept", PRICE, "holdout")

# By attribute, the positions of some levels. No product may have one of each.
Prohibition: TypeAlias = dict[int, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Rules:
    """Price is the last attribute. A product is a row of codes, the positions of its levels.

    A slot is a level's position among the levels of all attributes.
    """

    levels: dict[str, tuple[Any, ...]]
    prohibited: tuple[Prohibition, ...] = ()
    ranked: tuple[int, ...] = ()

    @classmethod
    def checked(cls, attributes: Any, prices: Any, prohibited: Any, ranked: Any) -> "Rules":
        rules = cls(_attributes(attributes) | {PRICE: _prices(prices)})
        remedy = "Use fewer attributes, levels or prices."
        limits.require_within(limits.LEVELS, rules.slots, "levels in all", "The design", remedy)
        given = [prohibited] if isinstance(prohibited, Mapping) else several(prohibited)
        names = rules.names[:-1]
        return replace(
            rules,
            prohibited=tuple(rules._prohibition(one, at) for at, one in enumerate(given, 1)),
            ranked=tuple(place_of("ranked", name, names, "attributes") for name in several(ranked)),
        )

    @cached_property
    def names(self) -> list[str]:
        return list(self.levels)

    @cached_property
    def sizes(self) -> Index:
        return np.array([len(levels) for levels in self.levels.values()])

    @property
    def slots(self) -> int:
        return int(self.sizes.sum())

    @cached_property
    def first_slot(self) -> Index:
        return self.sizes.cumsum() - self.sizes

    @cached_property
    def slot_attribute(self) -> Index:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def slot_levels(self) -> list[tuple[str, Any]]:
        return [(name, level) for name, levels in self.levels.items() for level in levels]

    @cached_property
    def prohibitions(self) -> list[Prohibition]:
        """The user's, then those that `ranked` implies."""
        price, highest = len(self.sizes) - 1, int(self.sizes[-1]) - 1
        implied: list[Prohibition] = []
        for at in self.ranked:
            best = int(self.sizes[at]) - 1
            implied += [{at: (best,), price: (0,)}, {at: (0,), price: (highest,)}]
        return [*self.prohibited, *implied]

    @cached_property
    def named(self) -> Mask:
        """Whether each prohibition names each slot."""
        named = np.zeros((len(self.prohibitions), self.slots), dtype=bool)
        for row, prohibition in zip(named, self.prohibitions, strict=True):
            for at, codes in prohibition.items():
                row[self.first_slot[at] + codes] = True
        return named

    @cached_property
    def terms(self) -> list[str]:
        """As in a survey with a None option."""
        levels = (self.slot_levels[slot] for slot in self._term_slots)
        return [*(term_name(name, level) for name, level in levels), PRICE]

    @cached_property
    def coding(self) -> Array:
        """The (slot, term) values. Price is a number, in quarters of the highest."""
        prices, price = np.array(self.levels[PRICE], dtype=float), np.zeros(self.slots)
        price[self.block(-1)] = 4 * prices / prices[-1]
        return np.column_stack([np.eye(self.slots)[:, self._term_slots], price])

    @property
    def _term_slots(self) -> list[int]:
        return [slot for slot in range(self.first_slot[-1]) if slot not in self.first_slot[1:]]

    def block(self, attribute: int) -> slice:
        """An attribute's slots."""
        start = self.first_slot[attribute]
        return slice(start, start + self.sizes[attribute])

    def indicators(self, codes: Index) -> Array:
        """Products as zeros and ones by slot."""
        slots = (codes + self.first_slot).reshape(-1, len(self.sizes))
        ones = np.zeros(len(slots) * self.slots)
        ones[slots + self.slots * np.arange(len(slots))[:, None]] = 1.0
        return ones.reshape(*codes.shape[:-1], self.slots)

    def labelled(self, codes: Index) -> dict[str, np.ndarray]:
        """Rows of codes as columns of levels."""
        return {
            name: pd.Series(levels).to_numpy()[codes[:, at]]
            for at, (name, levels) in enumerate(self.levels.items())
        }

    def describe(self, at: int) -> str:
        """One of the `prohibitions`, for a message."""
        parts = (
            f"{self.names[attribute]}="
            + " or ".join(str(self.levels[self.names[attribute]][code]) for code in codes)
            for attribute, codes in self.prohibitions[at].items()
        )
        return " with ".join(parts) + (" (from ranked)" if at >= len(self.prohibited) else "")

    def _prohibition(self, given: Any, number: int) -> Prohibition:
        place = f"Prohibition {number}"
        prohibition: Prohibition = {}
        for name, named in pairs(place, given, '{"brand": "Acme", "price": [600, 700]}'):
            at = place_of(place, name, self.names, "attributes")
            levels = self.levels[self.names[at]]
            known = {level_key(level): code for code, level in enumerate(levels)}
            for level in several(named) or [named]:
                if level_key(level) not in known:
                    raise InputError(
                        f"{place}: {level!r} is not a level of {name!r}. The levels are "
                        f"{listing(levels, 30)}.{did_you_mean(str(level), map(str, levels))}"
                    )
            prohibition[at] = tuple(sorted({known[level_key(one)] for one in several(named)}))
        if len(prohibition) < 2:
            raise InputError(
                f"{place} must name levels of two or more attributes that no product may combine. "
                "To leave a level out altogether, remove it from its list."
            )
        return prohibition


def _attributes(given: Any) -> dict[str, tuple[Any, ...]]:
    attributes: dict[str, tuple[Any, ...]] = {}
    example = '{"brand": ["Acme", "Zeta"]}'
    for name, levels in pairs("attributes", given, example):
        if not isinstance(name, str) or not cell_text(name):
            raise InputError(f"attributes: {name!r} cannot name an attribute. Use a word.")
        if cell_text(name).casefold() in [
            cell_text(taken).casefold() for taken in (*_OTHER_COLUMNS, *attributes)
        ]:
            remedy = "Give its levels in prices." if name.casefold() == PRICE else "Rename it."
            raise InputError(f"attributes: the design has another column {name!r}. {remedy}")
        attributes[name] = _levels(f"The attribute {name!r}", levels)
    if not attributes:
        raise InputError(f"attributes is empty. Give at least one, as in {example}.")
    return attributes


def _levels(place: str, given: Any) -> tuple[Any, ...]:
    # A set has no order, so its design would change from run to run.
    if isinstance(given, Mapping | set | frozenset) or len(levels := several(given)) < 2:
        raise InputError(f"{place} needs a list of two or more levels, not {given!r}.")
    seen = set()
    for level in levels:
        if not pd.api.types.is_scalar(level) or not level_key(level):
            raise InputError(f"{place} has the level {level!r}. Give a word or a number.")
        if level_key(level) in seen:
            raise InputError(f"{place} has the level {level!r} twice. Keep one.")
        seen.add(level_key(level))
    return tuple(level.item() if isinstance(level, np.generic) else level for level in levels)


def _prices(given: Any) -> tuple[float, ...]:
    prices = _levels("prices", given)
    amounts = [amount("One of the prices", price) for price in prices]
    # A plan file's prices arrive as floats, and a survey tool would show 500.0.
    if all(price.is_integer() and price < 2**53 for price in amounts):
        prices = tuple(map(int, amounts))
    rising = tuple(sorted(prices))
    if rising != prices:
        warn(f"The prices were put in rising order, and are numbered so: {listing(rising, 30)}.")
    return rising
