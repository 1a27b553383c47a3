"""How long each respondent took."""

import re
from collections.abc import Sequence

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.errors import InputError
from budgetcbc.notes import note
from budgetcbc.survey.answers import Answers
from budgetcbc.survey.reading.respondents import holder
from budgetcbc.tables.table import Table
from budgetcbc.text import counted

# Sawtooth's, and Qualtrics's as its CSV and SPSS files spell it.
_KNOWN = ("sys_ElapsedTime", "Duration (in seconds)", "Duration__in_seconds_")
_CLOCKS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?:([0-9]{1,4}) days?,? )?([0-9]{1,4}):([0-5][0-9]):([0-5][0-9](?:\.[0-9]+)?)",
        r"(?=.)(?:([0-9]{1,4})d ?)?(?:([0-9]{1,4})h ?)?(?:([0-9]{1,6})m ?)?(?:([0-9]{1,9})s)?",
    )
]
_SECONDS = (86_400, 3_600, 60, 1)


def read_durations(name: str | None, people: Sequence[Table], answers: Answers) -> Array | None:
    """Seconds by respondent, from the column `name` or else a survey tool's own."""
    if name is not None:
        return _seconds(holder(name, people, answers), name)
    for table in people:
        try:
            if header := table.find(*_KNOWN):
                return _seconds(table, header)
        except InputError as error:
            # Nobody asked for this column, so it must not stop the reading.
            note(f"{error} Until then, durations are unknown.")
    return None


def _seconds(table: Table, name: str) -> Array:
    seconds = table.map(name, _on_a_clock, float)
    plain = np.isnan(seconds)
    if plain.any():
        remedy = "Write a duration in seconds or as h:mm:ss, or leave it empty."
        seconds[plain] = table.take(plain).numbers(name, optional=True, remedy=remedy)
    impossible = seconds <= 0
    if impossible.any():
        note(
            f"{table.source}: {name!r} is zero or less for "
            f"{counted(impossible.sum(), 'respondent')}, whose durations count as unknown."
        )
    return np.where(impossible, np.nan, seconds)


def _on_a_clock(text: str) -> float:
    """The seconds in "0:12:05" or "0h 12m 5s"; otherwise NaN."""
    for match in filter(None, (clock.fullmatch(text) for clock in _CLOCKS)):
        return sum(float(n or 0) * unit for n, unit in zip(match.groups(), _SECONDS, strict=True))
    return np.nan
