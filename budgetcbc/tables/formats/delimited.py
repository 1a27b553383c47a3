"""CSV and TSV files, whatever their delimiter and line ending."""

import csv
import io
import re
import sys
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from budgetcbc.errors import InputError
from budgetcbc.tables import limits
from budgetcbc.tables.formats.cells import SAMPLE_ROWS, Cells, title_rows

_DELIMITERS = "\t;,|"
_CHUNK = 1 << 20


def read_delimited(text: str, name: str) -> Cells:
    """The cells as text, indexed by the line on which each row starts."""
    declared = re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    sample = list(islice(_lines(text), SAMPLE_ROWS))
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda d: _regularity(sample, d))
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    above_header = title_rows(_split(sample, delimiter))
    header: list[str] = []
    cells: list[str] = []
    lines: list[int] = []
    start = 1
    try:
        for number, row in enumerate(reader):
            line, start = start, reader.line_num + 1
            # Exports that were joined end to end repeat their header.
            if number < above_header or row == header or not "".join(row).strip():
                continue
            if not header:
                header = row
                continue
            if len(row) != len(header):
                row = _fit_to_header(row, len(header), f"{name}, line {line}", delimiter)
            if start - line > 1:
                _refuse_swallowed_rows(row, f"{name}, line {line}", delimiter)
            # A survey repeats a few values, so sharing them saves most of the memory.
            cells.extend(map(sys.intern, row))
            lines.append(line)
            limits.check_cells(len(cells), name)
    except csv.Error as error:
        raise InputError(
            f"{name}, line {start}: cannot be split into cells ({error}). "
            "Look for a quotation mark that is never closed."
        ) from error
    grid = np.array(cells, dtype=object).reshape(len(lines), len(header))
    del cells
    frame = pd.DataFrame(grid, index=lines, columns=header, dtype=object, copy=False)
    return Cells(frame, delimiter)


def _lines(text: str) -> Iterator[str]:
    """In pieces, because a StringIO takes four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        yield from io.StringIO(text[start:end], newline=None)
        start = end


def _split(sample: list[str], delimiter: str) -> list[list[str]]:
    try:
        return list(csv.reader(sample, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def _regularity(sample: list[str], delimiter: str) -> int:
    """How many rows share the commonest width above one."""
    widths = Counter(len(row) for row in _split(sample, delimiter) if len(row) > 1)
    return max(widths.values(), default=0)


def _fit_to_header(row: list[str], width: int, place: str, delimiter: str) -> list[str]:
    """Some programs leave off empty cells at the end of a row, and some add them."""
    if "".join(row[width:]).strip():
        raise InputError(
            f"{place}: has {len(row)} cells but the header has {width}. "
            f"Put quotation marks around any value that contains {delimiter!r}."
        )
    return row[:width] + [""] * (width - len(row))


def _refuse_swallowed_rows(row: list[str], place: str, delimiter: str) -> None:
    """An unclosed quotation mark would turn the rows after it into one cell."""
    later_lines = [line for cell in row for line in cell.split("\n")[1:]]
    if len(row) > 2 and any(line.count(delimiter) == len(row) - 1 for line in later_lines):
        raise InputError(f"{place}: a quotation mark is never closed. Close or remove it.")
