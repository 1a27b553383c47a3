"""Excel workbooks (.xlsx)."""

import atexit
import gc
import io
import sys
import zipfile
from bisect import bisect_left, bisect_right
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
from budgetcbc.tables.formats.xlsx_marks import Marks, awaits_calculation, read_marks

_EXCEL_ROWS = 1 << 20
_UNCALCULATED = "#UNCALCULATED"
_RECALCULATE = (
    "Open the workbook in Excel and save it. In LibreOffice, press Ctrl+Shift+F9 before saving."
)

_Row = tuple[int, tuple[Any, ...]]
_Grid = dict[int, list[Any]]  # by row number; rows may be short or absent


def read_workbook(data: bytes, name: str, wanted: Wanted) -> Cells:
    """Formulas give the values that the spreadsheet last showed, and merged cells repeat."""
    from openpyxl.reader.excel import ExcelReader

    _collect_parsers_before_exit()
    with reading_as("an .xlsx workbook", name):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        limits.check_bytes(size, name, "bytes when unpacked")
        reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
        reader.read()
        book = reader.wb
        members = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        is_pending = awaits_calculation(reader.archive.read(reader.parser.workbook_part_name))
        shown = [s for s in book.worksheets if s.sheet_state == "visible" or s.title == wanted.name]
        tops = {sheet.title: _top(sheet) for sheet in shown}
        # A sheet of notes has one column, or no row below its first.
        headers = {
            title: top[0][1]
            for title, (_, top) in tops.items()
            if len(top) > 1 and (len(tops) == 1 or sum(map(_is_filled, top[0][1])) > 1)
        }
        if not headers and any(read_marks(reader.archive, members[t]).unsaved for t in tops):
            raise InputError(f"{name} has formulas without saved values. {_RECALCULATE}")
        title = wanted.among(headers, name)
        above, ((header_row, header), *_) = tops[title]
        marks = read_marks(reader.archive, members[title])
        limits.check_shape(marks.filled_rows - header_row, sum(map(_is_filled, header)), name)
        rows = {number: list(row) for number, row in _filled_rows(book[title])}
        faults = _mark_uncalculated(rows, marks, is_pending, header_row, name)
        _unmerge(rows, marks, header_row)
        frame = _frame(rows, header_row, name)
    if len(frame) and frame.index[-1] == _EXCEL_ROWS:
        note(f"{name} fills Excel's last row, so rows may have been cut off. Export it as CSV.")
    unusable = {
        heading: f"{name}: {heading!r} {fault}. {_RECALCULATE}"
        for column, fault in faults.items()
        if (heading := cell_text(_cell(rows, header_row, column)))
    }
    part = title if len(headers) > 1 else None
    return Cells(frame, part=part, above_header=above, unusable=unusable)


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


def _top(sheet: Any) -> tuple[tuple[Any, ...], list[_Row]]:
    """The row above the header, and the first rows from the header on."""
    top = list(islice(_filled_rows(sheet), SAMPLE_ROWS))
    titles = title_rows([row for _, row in top])
    return top[titles - 1][1] if titles else (), top[titles:]


def _cell(rows: _Grid, row: int, column: int) -> Any:
    cells = rows.get(row, [])
    return cells[column - 1] if column <= len(cells) else None


def _put(rows: _Grid, row: int, column: int, value: Any) -> None:
    cells = rows.setdefault(row, [])
    cells.extend([None] * (column - len(cells)))
    cells[column - 1] = value


def _mark_uncalculated(
    rows: _Grid, marks: Marks, is_pending: bool, header_row: int, name: str
) -> dict[int, str]:
    """Blot out the formulas that no spreadsheet has calculated. Gives the fault by column."""
    zeros = {column: found for column, found in marks.zeros.items() if column not in marks.others}
    if not is_pending and not marks.others and sum(map(len, zeros.values())) > 1:
        note(f"{name}: every formula's saved value is 0. If that is wrong: {_RECALCULATE}")
    faults = {}
    for kind, columns in (
        ("that a program saved as 0 without calculating them", zeros if is_pending else {}),
        ("without saved values", marks.unsaved),
    ):
        for column, found in columns.items():
            if header_row in found:
                raise InputError(f"{name}: the header has formulas {kind}. {_RECALCULATE}")
            below = [row for row in found if row > header_row]
            for row in below if _is_filled(_cell(rows, header_row, column)) else ():
                _put(rows, row, column, _UNCALCULATED)
                faults[column] = f"has formulas {kind} (from row {below[0]})"
    return faults


def _unmerge(rows: _Grid, marks: Marks, header_row: int) -> None:
    """Only the first of merged cells holds the value that they all show."""
    numbers, width = sorted(rows), max(map(len, rows.values()))
    first_rows = numbers[bisect_right(numbers, header_row) :][:SAMPLE_ROWS]
    numeric = {
        column
        for row in first_rows
        for column, cell in enumerate(rows[row], 1)
        if isinstance(cell, int | float)
    }
    for left, top, right, end in marks.merged:
        value, columns = _cell(rows, top, left), range(left, min(right, width) + 1)
        if top <= header_row:
            if end >= header_row:
                _put(rows, header_row, left, value)
            continue
        # Words across a row of numbers, such as "None of these", are said once.
        if isinstance(value, str) and numeric.intersection(columns):
            columns = columns[:1]
        for row in numbers[bisect_left(numbers, top) : bisect_right(numbers, end)]:
            for column in columns:
                _put(rows, row, column, value)


def _frame(rows: _Grid, header_row: int, name: str) -> pd.DataFrame:
    numbers = sorted(number for number in rows if number > header_row)
    header = rows[header_row]
    used = [at for at, cell in enumerate(header) if _is_filled(cell)]
    limits.check_shape(len(numbers), len(used), name)
    cells = [[row[at] if at < len(row) else None for at in used] for row in map(rows.pop, numbers)]
    return pd.DataFrame(cells, index=numbers, columns=[header[at] for at in used])
