"""What a file format's reader hands over, and what the readers share."""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.errors import BudgetCBCWarning, InputError, warn
from budgetcbc.faults import UnsettledError
from budgetcbc.tables.cell_keys import cell_text
from budgetcbc.text import listing

SAMPLE_ROWS = 60
# Headers for what a file gives by position alone.
RESPONDENT, TASK, ALTERNATIVE, ANSWER = "respondent", "task", "alternative", "choice"


@dataclass(frozen=True, eq=False)
class Cells:
    """A file's table, indexed by the lines or rows on which a person would find them."""

    frame: pd.DataFrame
    delimiter: str | None = None  # None unless the file is text
    layout: str | None = None  # if the format settles it
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    part: str | None = None  # the sheet or object, if the file has several
    respondents: pd.DataFrame | None = None  # a row of traits for each, under RESPONDENT
    above_header: Sequence[Any] = ()  # the cells of the row just above it
    unusable: Mapping[str, str] = field(default_factory=dict)  # by header, why it cannot be read


@dataclass(frozen=True)
class Wanted:
    """Which of a file's tables to read: by its name, or else by columns that it must have."""

    name: str | None = None
    columns: Collection[str] = ()

    def among(self, headers: Mapping[str, Sequence[Any]], file: str) -> str:
        """The name of that table, given each table's headers."""
        if not headers:
            raise InputError(f"{file} holds no table. It needs a header with rows below it.")
        if self.name is not None:
            if self.name not in headers:
                raise InputError(f"{file} has no table {self.name!r}, only {listing(headers)}.")
            return self.name
        needed = _folded(self.columns)
        fitting = [name for name in headers if needed <= _folded(headers[name])] or list(headers)
        if len(fitting) > 1:
            raise UnsettledError(
                f"{file} holds several tables: {listing(fitting)}. Save the one to read as a file "
                f'of its own, or name it for read_survey, as in sheets={{"choices": '
                f'"{fitting[0]}"}}.',
                ["sheets"],
            )
        return fitting[0]


def title_rows(rows: Sequence[Sequence[Any]]) -> int:
    """How many rows precede the header, the first to fill most of the table's width."""
    filled = [sum(bool(cell_text(cell)) for cell in row) for row in rows]
    typical = np.median([count for count in filled if count] or [0])
    least = max(min(2, max(filled, default=0)), 0.6 * typical)
    return next((at for at, count in enumerate(filled) if count >= least), 0)


def numbered(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


@contextmanager
def reading_as(kind: str, file: str) -> Iterator[None]:
    """Libraries raise errors of every type on a damaged file, and warn of what is no matter."""
    try:
        with warnings.catch_warnings(record=True) as ours:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", BudgetCBCWarning)
            yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        reason = cell_text(error)[:120] or type(error).__name__
        raise InputError(
            f"{file} cannot be read as {kind} ({reason}). It may be damaged: export it again, or "
            "save it as CSV."
        ) from error
    for warning in ours:
        warn(str(warning.message))


def _folded(names: Collection[Any]) -> set[str]:
    return {cell_text(name).casefold() for name in names}
