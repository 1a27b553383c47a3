"""Writing result tables."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from budgetcbc.errors import InputError
from budgetcbc.files import csv_bytes, table_rows, write_together
from budgetcbc.tables.write_xlsx import workbook_bytes

_FILE_NAME = re.compile(r"\w[\w .=-]*")


def export(
    tables: pd.DataFrame | pd.Series | Mapping[str, pd.DataFrame | pd.Series],
    path: str | os.PathLike[str],
) -> None:
    """Write a result table, or a dictionary of them, for a spreadsheet. Text stays text.

    A `path` that ends in .xlsx gets a sheet for each table, and one that ends in .csv takes a
    single table. A path without a suffix is a folder, which gets a CSV file for each table.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"export needs a path second, not a {type(path).__name__}. Give the table first, as "
            'in export(table, "results.csv").'
        )
    target = Path(path).expanduser()
    given = tables if isinstance(tables, Mapping) else {target.stem: tables}
    frames = {str(name): _frame(table) for name, table in given.items()}
    if not frames:
        raise InputError("There is no table to export. Pass at least one.")
    suffix = target.suffix.casefold()
    if suffix == ".xlsx":
        write_together({target: xlsx_bytes(frames)})
    elif suffix == ".csv" and len(frames) == 1:
        write_together({target: csv_bytes(*frames.values())})
    elif not suffix and isinstance(tables, Mapping):
        folded = [name.casefold() for name in frames]
        for name in frames:
            if not _FILE_NAME.fullmatch(name) or folded.count(name.casefold()) > 1:
                raise InputError(f"{name!r} cannot name a file of its own. Rename that table.")
        write_together({target / f"{name}.csv": csv_bytes(t) for name, t in frames.items()})
    else:
        raise InputError(
            f"{target}: end the path in .xlsx, or in .csv for one table; or give a folder for a "
            "dictionary of tables."
        )


def xlsx_bytes(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A workbook with a sheet for each table."""
    return workbook_bytes({name: table_rows(table) for name, table in tables.items()})


def _frame(table: Any) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame | pd.Series):
        hint = " Pass its .table." if hasattr(table, "table") else " Pass a DataFrame."
        raise InputError(f"A {type(table).__name__} is not a table to export.{hint}")
    return pd.DataFrame(table)
