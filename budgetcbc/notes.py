"""Cautions that are warned of and also kept, so that descriptions and reports can repeat them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, Self

import pandas as pd

from budgetcbc.errors import warn

_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)

Kind = Literal[
    "general",
    "convergence",
    "nothing_held_out",
    "untested_attribute",
    "personal_details",
    "missing_costs",
]


class Note(str):
    """A caution that code can tell by its `kind`, whatever its words. A plain string is "general".

    `arguments` are the Python arguments that it names, as "folds" for "Pass folds=5".
    """

    kind: Kind
    arguments: tuple[str, ...]

    def __new__(cls, text: str, kind: Kind = "general", arguments: Iterable[str] = ()) -> Self:
        made = super().__new__(cls, text)
        made.kind, made.arguments = kind, tuple(arguments)
        return made


def without(notes: Iterable[str], *kinds: Kind) -> list[str]:
    return [note for note in notes if getattr(note, "kind", "general") not in kinds]


def note(message: str) -> None:
    """Warn, and keep the message if a survey is being read."""
    notes = _notes.get()
    if notes is not None:
        notes.append(message)
    warn(message)


@contextmanager
def taking_notes() -> Iterator[list[str]]:
    """Collect this thread's notes, whatever the user's warning filters are."""
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


def with_notes(table: pd.DataFrame, notes: Iterable[str]) -> pd.DataFrame:
    """Warn of each note once, and keep them with the table."""
    table.attrs["notes"] = tuple(dict.fromkeys(notes))
    for note in table.attrs["notes"]:
        warn(note)
    return table


def noted(notes: Iterable[str]) -> list[str]:
    return [f"Note: {note}" for note in notes]
