"""What the commands print: results to standard output, all else to standard error."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from budgetcbc.display import printable
from budgetcbc.errors import BudgetCBCWarning
from budgetcbc.text import number

_NEVER_CROPPED = 100_000


def heading(text: str) -> None:
    _print(f"\n{text}", "bold")


def say(text: str, *, alarming: bool = False) -> None:
    _print(text, "bold red" if alarming else "")


def note(text: str, style: str = "dim") -> None:
    _print(text, style, stderr=True)


def show(table: pd.DataFrame) -> None:
    """Print `table` with its index. It may be wider than the terminal, but loses no digit."""
    flat = table.reset_index(allow_duplicates=True)
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    columns = []
    for name, values in flat.items():
        is_number = values.dtype.kind in "fiu"
        grid.add_column(_text(str(name)), justify="right" if is_number else "left")
        columns.append([_text(_cell(value)) for value in values])
    for row in zip(*columns, strict=True):
        grid.add_row(*row)
    Console(width=_NEVER_CROPPED).print(grid)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning once, as a sentence with no source line."""
    seen: set[str] = set()

    def show_once(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            note(f"Warning: {message}", "yellow")

    with warnings.catch_warnings():
        warnings.simplefilter("always", BudgetCBCWarning)
        warnings.showwarning = show_once  # type: ignore[assignment]
        yield


def _cell(value: object) -> str:
    if pd.isna(value):
        return ""
    return number(value) if isinstance(value, float) else str(value)


def _text(text: str, style: str = "") -> Text:
    """Text that is taken neither for Rich's markup nor for a terminal's escape codes."""
    return Text(printable(text), style)


def _print(text: str, style: str, stderr: bool = False) -> None:
    Console(stderr=stderr, soft_wrap=True).print(_text(text, style))
