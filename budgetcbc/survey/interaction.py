"""The coding of an interaction between two attributes.

It is effects coding: over the combinations that were shown, the interaction sums to zero along
each categorical attribute, and a number counts from the middle of its range. So part-worths stay
averages, and a combination that was never shown is worth its two part-worths, whichever level
comes first.

An attribute's values, here, are its levels' positions or its numbers; NaN where it is absent.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from budgetcbc.arrays import Array, Index, Mask

TIMES = " × "  # as in "brand=canon × zoom"
_MOST_POINTS = 8

Grid: TypeAlias = tuple[tuple[bool, ...], ...]


@dataclass(frozen=True)
class Side:
    """One of the two attributes. It has `levels`, or else `points`: some of its tested values."""

    name: str
    levels: tuple[str, ...]
    points: tuple[float, ...]

    @classmethod
    def of(cls, name: str, levels: tuple[str, ...], values: Array) -> "Side":
        if levels:
            return cls(name, levels, ())
        distinct = np.unique(values[~np.isnan(values)])
        ranks = np.linspace(0, len(distinct) - 1, min(len(distinct), _MOST_POINTS))
        return cls(name, (), tuple(distinct[ranks.round().astype(int)].tolist()))

    @property
    def width(self) -> int:
        """How many factors it has: one per level, or its number alone."""
        return len(self.levels) or 1

    @property
    def centre(self) -> float:
        return (self.points[0] + self.points[-1]) / 2

    @property
    def step(self) -> float:
        """From one level to another, or across the tested range."""
        return self.points[-1] - self.points[0] if self.points else 1.0

    @property
    def cuts(self) -> list[float]:
        """A number counts as its nearest point. These lie halfway between the points."""
        return [(low + high) / 2 for low, high in zip(self.points, self.points[1:], strict=False)]

    def factors(self, values: Array) -> tuple[Index, Array]:
        """Which factor each product has, and its size."""
        if self.levels:
            return self.places(values), 1.0 * ~np.isnan(values)
        return np.zeros(len(values), dtype=np.intp), np.nan_to_num(values - self.centre)

    def places(self, values: Array) -> Index:
        """Each product's level or nearest point. It means nothing for an absent attribute."""
        filled = np.nan_to_num(values)
        return filled.astype(np.intp) if self.levels else np.searchsorted(self.cuts, filled)

    def factor_name(self, at: int) -> str:
        return f"{self.name}={self.levels[at]}" if self.levels else self.name


@dataclass(frozen=True)
class Interaction:
    sides: tuple[Side, Side]
    estimated: Grid  # by the two sides' factors: those that the survey says something about
    shown: Grid  # by the two sides' places

    def __post_init__(self) -> None:
        places = tuple(len(side.levels or side.points) for side in self.sides)
        widths = tuple(side.width for side in self.sides)
        if np.shape(self.estimated) != widths or np.shape(self.shown) != places:
            raise ValueError("an interaction does not match its attributes")

    @classmethod
    def of(cls, sides: tuple[Side, Side], one: Array, other: Array) -> "Interaction":
        """From the two attributes' values in the products that are fitted."""
        both = ~np.isnan(one + other)
        values = one[both], other[both]
        shown = np.zeros([len(side.levels or side.points) for side in sides], dtype=bool)
        shown[sides[0].places(values[0]), sides[1].places(values[1])] = True
        cell = sides[0].factors(values[0])[0] * sides[1].width + sides[1].factors(values[1])[0]
        size = sides[0].width * sides[1].width
        estimated = np.bincount(cell, minlength=size) > 0
        for axis in (axis for axis, side in enumerate(sides) if side.points):
            # A slope needs two values, and then covers all that lies between them.
            any_value = np.zeros(size)
            any_value[cell] = values[axis]
            estimated &= np.bincount(cell, values[axis] != any_value[cell], size) > 0
            reached = np.logical_or.accumulate(np.flip(shown, axis), axis)
            shown = np.logical_or.accumulate(shown, axis) & np.flip(reached, axis)
        return cls(sides, _grid(estimated.reshape(sides[0].width, -1)), _grid(shown))

    @property
    def pair(self) -> tuple[str, str]:
        return self.sides[0].name, self.sides[1].name

    @property
    def name(self) -> str:
        return TIMES.join(self.pair)

    @property
    def step(self) -> float:
        """What takes its coefficients from a unit of each number to the tested range."""
        return self.sides[0].step * self.sides[1].step

    @cached_property
    def terms(self) -> tuple[str, ...]:
        """A term's coefficient is the interaction's worth in the combination that names it."""
        one, other = self.sides
        return tuple(one.factor_name(a) + TIMES + other.factor_name(b) for a, b in self._cells[1])

    @cached_property
    def _cells(self) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
        """The combinations whose worth follows from the sums being zero, and the free ones.

        Each sum is a node, and each combination joins its two. Those that close a loop are free.
        """
        group = np.arange(sum(side.width for side in self.sides))
        is_free = not any(side.levels for side in self.sides)
        bound: list[tuple[int, int]] = []
        free: list[tuple[int, int]] = []
        for a, b in np.argwhere(self.estimated).tolist():
            if all(side.levels for side in self.sides):
                ends = group[a], group[self.sides[0].width + b]
                is_free = ends[0] == ends[1]
                group[group == ends[0]] = ends[1]
            else:
                is_free = is_free or bool(bound)
            (free if is_free else bound).append((a, b))
        return bound, free

    @cached_property
    def codes(self) -> Array:
        """(first factor, second factor, term): 1, 0 or −1."""
        (one, other), (bound, free) = self.sides, self._cells
        first, second = np.array([*bound, *free], dtype=np.intp).reshape(-1, 2).T
        sums = 1.0 * np.vstack(
            [
                (second == np.arange(other.width)[:, None]) & bool(one.levels),
                (first == np.arange(one.width)[:, None]) & bool(other.levels),
            ]
        )
        balancing = np.linalg.lstsq(sums[:, : len(bound)], -sums[:, len(bound) :])[0]
        codes = np.zeros((one.width, other.width, len(free)))
        codes[first, second] = np.vstack([balancing.round() + 0.0, np.eye(len(free))])
        return codes

    @property
    def recoding(self) -> Array:
        """What multiplies the terms' columns, for a prior that treats all its coordinates alike.

        Effects coding would give the first levels several times the variance of the rest. After
        this no level is special, and a difference of differences varies as one part-worth does.
        """
        flat = self.codes.reshape(-1, len(self.terms))
        sizes, axes = np.linalg.eigh(flat.T @ flat * 2 ** sum(not s.points for s in self.sides))
        return np.asarray((axes / np.sqrt(sizes)) @ axes.T / self.step)

    def encode(self, one: Array, other: Array) -> Array:
        """(product, term), from the two attributes' values."""
        (a, size_a), (b, size_b) = self.sides[0].factors(one), self.sides[1].factors(other)
        return np.asarray(self.codes[a, b] * (size_a * size_b)[:, None])

    def never_shown(self, one: Array, other: Array) -> Mask:
        shown = np.array(self.shown)[self.sides[0].places(one), self.sides[1].places(other)]
        return np.asarray(~shown & ~np.isnan(one + other))

    def combinations(self, numbers: Mapping[str, Any]) -> tuple[Array, Array]:
        """The values of every level with every level. `numbers` has a numeric attribute's."""
        one, other = (range(s.width) if s.levels else numbers[s.name] for s in self.sides)
        return np.repeat(one, len(other)).astype(float), np.tile(other, len(one)).astype(float)

    def combination(self, one: float, other: float) -> str:
        """As "brand=canon × zoom=10"."""
        return TIMES.join(
            side.factor_name(int(value)) if side.levels else f"{side.name}={value:.12g}"
            for side, value in zip(self.sides, (one, other), strict=True)
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "sides": [
                asdict(side) | {"levels": list(side.levels), "points": list(side.points)}
                for side in self.sides
            ],
            "estimated": list(map(list, self.estimated)),
            "shown": list(map(list, self.shown)),
        }

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Interaction":
        one, other = (
            Side(side["name"], tuple(side["levels"]), tuple(map(float, side["points"])))
            for side in saved["sides"]
        )
        return cls((one, other), _grid(saved["estimated"]), _grid(saved["shown"]))


def _grid(rows: Any) -> Grid:
    return tuple(tuple(map(bool, row)) for row in rows)
