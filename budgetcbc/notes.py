"""Warnings that a survey also keeps, so that its description and reports can repeat them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import pandas as pd

from budgetcbc.errors import warn

_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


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
