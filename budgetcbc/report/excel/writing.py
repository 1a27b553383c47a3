"""Cells and their looks. Text is always written as text, and a formula always with its value."""

import math
import re
from dataclasses import dataclass
from typing import Any

INK, MUTED, FAINT, BLUE = "#1F2933", "#566270", "#D5DBE1", "#0072B2"
# Stands for an empty result: some programs take a saved empty text for a missing value.
BLANK = " "
Style = dict[str, Any]

TITLE: Style = {"bold": True, "font_size": 16}
HEADING: Style = {"bold": True, "font_size": 12, "font_color": BLUE}
HEADER: Style = {"bold": True, "font_color": "#FFFFFF", "bg_color": INK, "text_wrap": True}
RULED: Style = {"bottom": 1, "bottom_color": FAINT}
RIGHT: Style = {"align": "right"}
CAUTION: Style = {"font_color": "#8A3C00", "bg_color": "#FDE3C8"}
FAULT: Style = {"font_color": "#FFFFFF", "bg_color": "#B3261E"}
LINE = 14.5  # points


@dataclass(frozen=True)
class Formula:
    text: str
    value: float | str


def address(row: int, column: int, sheet: str = "") -> str:
    from xlsxwriter.utility import xl_rowcol_to_cell

    return f"{sheet}{'!' * bool(sheet)}{xl_rowcol_to_cell(row, column, True, True)}"


def span(first: tuple[int, int], last: tuple[int, int], sheet: str = "") -> str:
    return f"{address(*first, sheet)}:{address(*last)}"


def literal(number: float) -> str:
    """A number within a formula."""
    return f"{number:.15G}" if number >= 0 else f"({number:.15G})"


def printable(text: str) -> str:
    """Without the characters that XML cannot hold."""
    return re.sub("[\\x00-\\x08\\x0b-\\x1f\\ud800-\\udfff\\ufffe\\uffff]", " ", text)


class Sheet:
    """A worksheet of XlsxWriter's, which `raw` gives in full."""

    def __init__(self, book: Any, name: str) -> None:
        self.book, self.raw = book, book.add_worksheet(name)
        self._formats: dict[str, Any] = {}
        self.raw.hide_gridlines(2)
        self.raw.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})  # levels such as 16
        self.raw.set_landscape()
        self.raw.set_margins(0.5, 0.5, 0.6, 0.6)
        self.raw.fit_to_pages(1, 0)

    def format(self, style: Style | None) -> Any:
        key = repr(style)
        if key not in self._formats:
            plain = {"font_color": INK, "valign": "vcenter"}
            self._formats[key] = self.book.add_format(plain | (style or {}))
        return self._formats[key]

    def put(self, row: int, column: int, cell: Any, style: Style | None = None) -> None:
        if isinstance(cell, Formula):
            value = printable(cell.value) if isinstance(cell.value, str) else float(cell.value)
            self.raw.write_formula(row, column, f"={cell.text}", self.format(style), value)
        elif isinstance(cell, str) and cell:
            # The prefix keeps such text from becoming a formula when its cell is edited.
            quoted = {"quote_prefix": True} if cell[0] in "=+-@" else {}
            self._text(row, column, printable(cell), self.format((style or {}) | quoted))
        elif cell is None or cell == "" or math.isnan(cell):
            self.raw.write_blank(row, column, None, self.format(style))
        else:
            self.raw.write_number(row, column, float(cell), self.format(style))

    def paragraph(self, row: int, last: int, width: float, text: str, style: Style) -> None:
        """Text across the columns up to `last`, which hold `width` characters."""
        style = style | {"text_wrap": True}
        if last:
            self.raw.merge_range(row, 0, row, last, "", self.format(style))
        self.put(row, 0, text, style)
        self.raw.set_row(row, 4 + LINE * lines(text, width))

    def _text(self, row: int, column: int, text: str, look: Any) -> None:
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would pass it on as XML
            self.raw.write_rich_string(row, column, text[0], text[1], text[2:], look)
        else:
            self.raw.write_string(row, column, text, look)


def lines(text: str, width: float) -> int:
    """About how many a wrapped text takes."""
    return sum(max(1, math.ceil(len(part) / width)) for part in text.split("\n"))
