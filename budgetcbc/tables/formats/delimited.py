"""CSV and TSV files, whatever their delimiter and line ending."""

import csv
import io
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.errors import InputError
from budgetcbc.tables import limits
from budgetcbc.tables.formats.cells import SAMPLE_ROWS, Cells, title_rows

_DELIMITERS = "\t;,|"
_CHUNK = 1 << 20
_DECLARATION = re.compile(r'"?sep=([^"\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_LINE_END = re.compile(r"\r\n?|\n")
_QUOTED = re.compile(r'(?<![^\t;,|\r\n ])"(?:[^"]++|"")*+"(?![^\t;,|\r\n ])')


class CellCount:
    """Lines times the header's width, counted in a file's bytes long before they are split."""

    def __init__(self, name: str, is_binary: Callable[[bytes], bool]) -> None:
        self._name, self._is_binary = name, is_binary
        self._width: int | None = None
        self._lines = 0

    def add(self, piece: bytes) -> None:
        if self._width is None:
            self._width = 0 if self._is_binary(piece) else self._header_width(piece)
        if self._width:
            # Without its zeros, UTF-16 has the line breaks of any other encoding.
            codes = np.frombuffer(piece.replace(b"\0", b""), np.uint8)
            breaks = (codes == ord("\n")) | (codes == ord("\r"))
            self._lines += int(np.count_nonzero(breaks[1:] > breaks[:-1]))
            limits.check_cells((self._lines - 1) * self._width, self._name)

    def _header_width(self, piece: bytes) -> int:
        text = piece.replace(b"\0", b"").decode("latin-1")
        rows = _top_rows(text, _likely_delimiter(text), self._name)
        return len(rows[title_rows(rows)]) if rows else 0


def read_delimited(text: str, name: str) -> Cells:
    """The cells as text, indexed by the line on which each row starts."""
    declared = _DECLARATION.match(text)
    if declared:
        text = text[declared.end() :]
    delimiter = declared[1] if declared else _likely_delimiter(text)
    top = _top_rows(text, delimiter, name)
    above_header = title_rows(top)
    reader = _reader(_narrow_lines(text, delimiter, name), delimiter)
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
                limits.check_shape(0, len(header), name)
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
    return Cells(frame, delimiter, above_header=top[above_header - 1] if above_header else ())


def _lines(text: str) -> Iterator[str]:
    """In pieces, because a StringIO takes four bytes for each character."""
    start = 0
    while start < len(text):
        ending = _LINE_END.search(text, start + _CHUNK)
        end = ending.end() if ending else len(text)
        yield from io.StringIO(text[start:end], newline=None)
        start = end


def _narrow_lines(text: str, delimiter: str, name: str) -> Iterator[str]:
    """Splitting a line of millions of cells would take gigabytes."""
    for line in _lines(text):
        if len(line) > _CHUNK:
            limits.check_shape(0, _QUOTED.sub("", line).count(delimiter) + 1, name)
        yield line


def _reader(lines: Iterator[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")


def _top_rows(text: str, delimiter: str, name: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(islice(_reader(_lines(text[: 2 * _CHUNK]), delimiter), SAMPLE_ROWS))
    limits.check_shape(0, max(map(len, rows), default=0), name)
    return rows


def _likely_delimiter(text: str) -> str:
    """Whatever stands between quotation marks, such as a question's text, has no say."""
    sample = list(islice(_lines(_QUOTED.sub("x", text[: 2 * _CHUNK])), SAMPLE_ROWS))
    return max(_DELIMITERS, key=lambda delimiter: _regularity(sample, delimiter))


def _regularity(sample: list[str], delimiter: str) -> int:
    """How many lines share the commonest width above one."""
    widths = Counter(line.count(delimiter) for line in sample if delimiter in line)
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
