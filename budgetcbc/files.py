"""Writing files so that a failure leaves the earlier ones whole, and text stays text."""

import csv
import io
import os
import uuid
from collections import ChainMap
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from budgetcbc.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@")


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path to write to. It replaces `path` if the block ends without error."""
    target = Path(path)
    scratch = target.parent / f".{uuid.uuid4().hex[:12]}.part{target.suffix}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        os.replace(scratch, target)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"{target}: cannot be written ({reason}). Close it if another program has it open, "
            "or choose another folder."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_together(*groups: dict[Path, bytes]) -> None:
    """Write each group's files, and replace none until all are written."""
    with ExitStack() as stack:
        for path, content in ChainMap(*groups).items():
            stack.enter_context(atomic_path(path)).write_bytes(content)


def csv_bytes(table: pd.DataFrame) -> bytes:
    """`table` as CSV, with any index that says something. Spreadsheets read its text as text."""
    text = io.StringIO()
    # The default line ending, CR LF, makes the writer quote a cell that holds either.
    csv.writer(text).writerows(map(_defused, row) for row in table_rows(table))
    return text.getvalue().encode()


def table_rows(table: pd.DataFrame) -> Iterator[list[Any]]:
    """The header, then each row, with "" for a missing value."""
    index = table.index
    counts_rows = index.name is None and index.dtype.kind in "iu"
    labels = [] if counts_rows else list(map(index.get_level_values, range(index.nlevels)))
    names = [*(level.name for level in labels), *table.columns]
    yield [" ".join(map(str, n)).strip() if isinstance(n, tuple) else _cell(n) for n in names]
    columns = [*labels, *(column for _, column in table.items())]
    for row in zip(*columns, strict=True):
        yield list(map(_cell, row))


def _cell(value: Any) -> Any:
    if not pd.api.types.is_scalar(value):
        return "" if value is None else str(value)
    return "" if pd.isna(value) else value


def _defused(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
