"""Result tables as the sheets of an Excel workbook."""

import datetime
import io
import math
import re
import zipfile
import zlib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from budgetcbc.errors import InputError

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_NAME = 1 << 20, 1 << 14, 31
# Excel keeps 15 digits, so a longer id would come out as another one.
_EXACT = 10**15
_WIDEST = 40


def workbook_bytes(sheets: Mapping[str, Iterable[Sequence[Any]]]) -> bytes:
    """Each sheet's first row is its header. The same rows give the same bytes."""
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})
        bold, taken = book.add_format({"bold": True}), {"history"}
        for name, rows in sheets.items():
            sheet = book.add_worksheet(_sheet_name(name, taken))
            sheet.freeze_panes(1, 0)
            for row, cells in enumerate(rows):
                if row >= _MOST_ROWS or len(cells) > _MOST_COLUMNS:
                    raise InputError(f"The table {name!r} is too large for Excel. Write it as CSV.")
                for column, cell in enumerate(cells):
                    _write(sheet, row, column, cell, None if row else bold)
            sheet.autofit(7 * _WIDEST)
    return content.getvalue()


def sheet_names(path: Path) -> set[str]:
    """Of a workbook written here; none if the file is missing or is something else."""
    try:
        with zipfile.ZipFile(path) as archive:
            index = archive.read("xl/workbook.xml").decode()
    except (OSError, KeyError, ValueError, zipfile.BadZipFile, zlib.error):
        return set()
    return set(re.findall(r'<sheet name="([^"]*)"', index))


def _write(sheet: Any, row: int, column: int, cell: Any, style: Any) -> None:
    """Text is written as text, so that it is never taken for a formula or a link."""
    if isinstance(cell, bool | np.bool_):
        sheet.write_boolean(row, column, bool(cell), style)
    elif _is_number(cell):
        sheet.write_number(row, column, float(cell), style)
    elif text := str(cell):
        sheet.write_string(row, column, text, style)


def _is_number(cell: Any) -> bool:
    if isinstance(cell, float):  # the commonest, and far quicker to tell than the others
        return math.isfinite(cell)
    if isinstance(cell, Integral):
        return abs(int(cell)) < _EXACT
    return isinstance(cell, Real) and math.isfinite(cell)


def _sheet_name(name: str, taken: set[str]) -> str:
    """A name that Excel allows, and that is added to those `taken`."""
    plain = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", name) or "table"
    unique, number = plain[:_LONGEST_NAME], 1
    while unique.casefold() in taken:
        number += 1
        unique = f"{plain[: _LONGEST_NAME - len(str(number)) - 1]}~{number}"
    taken.add(unique.casefold())
    return unique
