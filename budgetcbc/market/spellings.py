"""Notes on names that may be two spellings of one firm or product."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from budgetcbc.tables.look_alikes import look_alikes

_MOST_NOTES = 5


def product_spellings(names: Iterable[Any]) -> list[str]:
    return [
        f"The products {one!r} and {other!r} count as two. If they are one, spell them alike."
        for one, other in islice(look_alikes(names, loosely=False), _MOST_NOTES)
    ]


def firm_spellings(names: Iterable[Any]) -> list[str]:
    return [
        f"The firms {one!r} and {other!r} compete with each other. If they are one firm, spell "
        "them alike, because prices depend on it."
        for one, other in islice(look_alikes(names, loosely=True), _MOST_NOTES)
    ]
