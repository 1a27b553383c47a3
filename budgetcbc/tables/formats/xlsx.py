"""Excel workbooks (.xlsx)."""

import atexit
import gc
import io
import sys
import zipfile
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import Any

import pandas as pd

from budgetcbc.errors import InputError
from budgetcbc.notes import note
from budgetcbc.tables import limits
from budgetcbc.tables.cell_keys import cell_text
from budgetcbc.tables.formats.cells import SAMPLE_ROWS, Cells, Wanted, reading_as, title_rows

_EXCEL_ROWS = 1 << 20

_Row = tuple[int, tuple[Any, ...]]


def read_workbook(data: bytes, name: str, wanted: Wanted) -> Cells:
    """Formulas give the values that the spreadsheet last showed."""
    import openpyxl

    _collect_parsers_before_exit()
    with reading_as("an .xlsx workbook", name):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        limits.check_bytes(size, name, "bytes when unpacked")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        shown = [s for s in book.worksheets if s.sheet_state == "visible" or s.title == wanted.name]
        tops = {sheet.title: _from_header(sheet) for sheet in shown}
        # A sheet of notes has one column, or no row below its first.
        headers = {
            title: top[0][1]
            for title, top in tops.items()
            if len(top) > 1 and (len(tops) == 1 or sum(map(_is_filled, top[0][1])) > 1)
        }
        title = wanted.among(headers, name)
        frame = _frame(book[title], *tops[title][0], name)
    if len(frame) and frame.index[-1] == _EXCEL_ROWS:
        note(f"{name} fills Excel's last row, so rows may have been cut off. Export it as CSV.")
    return Cells(frame, part=title if len(headers) > 1 else None)


@cache
def _collect_parsers_before_exit() -> None:
    """Python 3.12.1 crashes if an XML parser that was left unfinished outlives its module."""
    if sys.version_info[:2] == (3, 12):
        atexit.register(gc.collect)


def _is_filled(cell: Any) -> bool:
    return cell is not None and bool(cell_text(cell))


def _filled_rows(sheet: Any) -> Iterator[_Row]:
    # The size that a sheet declares is often wrong, and would cut rows off.
    sheet.reset_dimensions()
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _EXCEL_ROWS:
            raise InputError(
                f"The sheet {sheet.title!r} runs past Excel's last row. Save it again."
            )
        if any(map(_is_filled, row)):
            yield number, row


def _from_header(sheet: Any) -> list[_Row]:
    top = list(islice(_filled_rows(sheet), SAMPLE_ROWS))
    return top[title_rows([row for _, row in top]) :]


def _frame(sheet: Any, header_row: int, header: tuple[Any, ...], name: str) -> pd.DataFrame:
    used = [at for at, cell in enumerate(header) if _is_filled(cell)]
    numbers, rows = [], []
    for number, row in _filled_rows(sheet):
        if number > header_row:
            numbers.append(number)
            rows.append([row[at] if at < len(row) else None for at in used])
            limits.check_cells(len(rows) * len(used), name)
    return pd.DataFrame(rows, index=numbers, columns=[header[at] for at in used])
