"""The package's one error and one warning, and the checks and hints that all parts share."""

import difflib
import inspect
import warnings
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = Path(__file__).parent


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the remedy."""


class BudgetCBCWarning(UserWarning):
    """Something that the user should know before relying on a result."""


def warn(message: str) -> None:
    """Issue a `BudgetCBCWarning` that points at the caller's own code."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BudgetCBCWarning, stacklevel=level)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known word; or nothing."""
    if word.replace(".", "", 1).isdecimal():
        return ""  # numbers that are spelt alike need not be near
    spellings = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), spellings, n=1)
    return f" Did you mean {spellings[close[0]]!r}?" if close else ""
