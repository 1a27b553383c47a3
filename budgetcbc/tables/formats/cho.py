"""Sawtooth's .cho files, which are lines of numbers that announce the lines after them."""

import io
import re
from array import array

import numpy as np
import pandas as pd

from budgetcbc.errors import InputError
from budgetcbc.tables.formats.cells import ALTERNATIVE, ANSWER, RESPONDENT, TASK, Cells

OFFERS_NONE = "offers none"

_START = re.compile(r"\s*(?:\d+[ \t]+){4}[012][ \t]*[\r\n]")
_AS_CSV = "Export the exercise as a single CSV file instead."


def is_cho(text: str) -> bool:
    return _START.match(text) is not None


def read_cho(text: str, name: str) -> Cells:
    """A row per concept: its levels att1, att2, ..., the task's answer, and extra1, ..."""
    lines = _Lines(text, name)
    values, numbers = array("d"), []
    shape: tuple[int, int] | None = None
    seen: set[float] = set()
    while lines.remain():
        person, *counts = lines.take(
            5, "a respondent's id, extras, attributes, tasks and none flag"
        )
        n_extras, n_attributes, n_tasks, none_flag = map(lines.count, counts)
        if person in seen:
            raise lines.error(f"respondent {person:.0f} appears again", "Give each its own id.")
        if shape not in (None, (n_attributes, n_extras)):
            raise lines.error("the attributes or extras differ in number from those above")
        if none_flag > 1:
            raise lines.error(f"the none flag is {none_flag}, not 0 or 1", _AS_CSV)
        seen.add(person)
        shape = n_attributes, n_extras
        extras = lines.take(n_extras, "the extra variables") if n_extras else []
        for task in range(1, n_tasks + 1):
            n_concepts, depth = map(lines.count, lines.take(2, "a task's concepts and depth"))
            if depth != 1:
                raise lines.error(f"the task has {depth} answers, not one", _AS_CSV)
            concepts = []
            for _ in range(n_concepts):
                concepts.append(lines.take(n_attributes, "a concept's levels"))
                numbers.append(lines.number)
            answer, _ = lines.take(2, "the choice and its seconds")
            for concept, levels in enumerate(concepts, 1):
                values.extend([person, task, concept, answer, none_flag, *levels, *extras])
    headers = [RESPONDENT, TASK, ALTERNATIVE, ANSWER, OFFERS_NONE]
    for stem, count in zip(("att", "extra"), shape if numbers and shape else (0, 0), strict=True):
        headers += [f"{stem}{number}" for number in range(1, count + 1)]
    grid = np.array(values).reshape(-1, len(headers))
    return Cells(pd.DataFrame(grid, index=numbers, columns=headers), " ", "cho")


class _Lines:
    """The lines that are not empty, taken one at a time."""

    def __init__(self, text: str, name: str) -> None:
        rows = enumerate(map(str.split, io.StringIO(text, newline=None)), 1)
        self._rows = (row for row in rows if row[1])
        self._next = next(self._rows, None)
        self._name = name
        self.number = 0

    def remain(self) -> bool:
        return self._next is not None

    def take(self, size: int, what: str) -> list[float]:
        if self._next is None:
            raise self.error(f"the file ends before {what}")
        (self.number, words), self._next = self._next, next(self._rows, None)
        try:
            values = list(map(float, words))
        except ValueError:
            values = []
        if not values or len(values) != size:
            raise self.error(f"expected {what} ({size} numbers), not {' '.join(words)[:60]!r}")
        return values

    def count(self, value: float) -> int:
        if value < 0 or not value.is_integer():
            raise self.error(f"{value:g} is not a count")
        return int(value)

    def error(self, fault: str, remedy: str = "Export the .cho file again.") -> InputError:
        return InputError(f"{self._name}, line {self.number}: {fault}. {remedy}")
