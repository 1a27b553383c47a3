"""A run's tables as one workbook to hand over.

A table's sheet has the name and the cells of its CSV file, so that programs can read it too. What
explains it stands in a box beside it.
"""

import datetime
import io
import math
import re
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from budgetcbc.files import table_rows
from budgetcbc.report.catalogue import CATALOGUE, Entry
from budgetcbc.report.contents import Block, Contents
from budgetcbc.report.summary import summary_of
from budgetcbc.text import decimals

_BLUE, _PALE, _ORANGE, _FAINT = "#0072B2", "#EAF3F9", "#D55E00", "#E4E8EC"
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 16},
    "heading": {"bold": True, "font_size": 12, "font_color": _BLUE},
    "prose": {"text_wrap": True},
    "header": {"bold": True, "font_color": "white", "bg_color": _BLUE, "text_wrap": True},
    "cell": {"bottom": 1, "bottom_color": _FAINT},
    "link": {"bottom": 1, "bottom_color": _FAINT, "font_color": _BLUE, "underline": 1},
}
_WIDEST, _PAGE = 60, 110  # characters
_PRINTED, _BOX_BESIDE = 165, 60  # characters: across a landscape page at about 8 points; of a box
_TRUTH = '"TRUE";"TRUE";"FALSE"'  # LibreOffice may otherwise show 1 and 0
_LINE = 15  # points
_SHORT_TABLE = 25  # rows, which leave room for the box below them
_MOST_ROWS = (1 << 20) - 1
_EXACT = 10**15  # Excel keeps 15 digits, so a longer id would come out as another one


def workbook_xlsx(contents: Contents, by_model: Mapping[str, Mapping[str, pd.DataFrame]]) -> bytes:
    """The decision, a list of contents, and a sheet for each kind of table."""
    tables = _gathered(contents, by_model)
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1), "title": contents.title})
        writer = _Writer(book)
        writer.decision(contents)
        writer.index(contents, list(tables))
        for name, table in tables.items():
            writer.table(name, table)
    return content.getvalue()


def _gathered(
    contents: Contents, by_model: Mapping[str, Mapping[str, pd.DataFrame]]
) -> dict[str, pd.DataFrame]:
    """Models' tables stand one below the other. Those by respondent are the lead's alone."""
    tables = {}
    for name, entry in CATALOGUE.items():
        models = [contents.lead_name] if entry.personal else contents.models
        parts = {model: by_model[model][name] for model in models if name in by_model[model]}
        if name in contents.tables:
            tables[name] = contents.tables[name]
        elif len(parts) == 1 and contents.lead_name in parts:
            tables[name] = parts[contents.lead_name]
        elif parts:
            tables[name] = _stacked(parts)
    return tables


def _stacked(parts: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    notes = [
        f"{model}: {note}" for model, part in parts.items() for note in part.attrs.get("notes", ())
    ]
    stacked = pd.concat(parts, names=["model"])
    if stacked.index.names[-1] is None:
        stacked = stacked.droplevel(-1)
    stacked.attrs = {"notes": notes}
    return stacked


class _Writer:
    """Text is always written as text, so that it is never taken for a formula or a link."""

    def __init__(self, book: Any) -> None:
        self._book = book
        self._formats: dict[tuple[Any, ...], Any] = {}

    def decision(self, contents: Contents) -> None:
        summary, sheet = summary_of(contents), self._sheet("Decision")
        sheet.set_column(0, 0, 30)
        sheet.set_column(1, 6, 17)
        row = self._prose(sheet, 0, contents.title, "title")
        for text in filter(None, [contents.note, summary.decision]):
            row = self._prose(sheet, row, text)
        for block in [*summary.blocks, Block("Cautions", cautions=summary.cautions)]:
            if block.text or block.cautions or block.table:
                row = self._block(sheet, row + 1, block)

    def index(self, contents: Contents, names: Sequence[str]) -> None:
        sheet = self._sheet("Contents")
        for column, width in enumerate((22, 30, 80)):
            sheet.set_column(column, column, width)
        self._prose(sheet, 0, "Contents", "title", last=2)
        scope = (
            f"A sheet without the column model is of the {contents.lead_name} model, or of all. "
            "Low and high bound a 90% interval. Orange sheets have a row for each respondent: "
            "delete them if the reader should not see those."
        )
        row = self._prose(sheet, 1, scope, last=2) + 1
        for column, heading in enumerate(("Sheet", "Table", "What it holds")):
            sheet.write_string(row, column, heading, self._format("header"))
        for at, name in enumerate(names, row + 1):
            entry = CATALOGUE[name]
            sheet.write_url(at, 0, f"internal:'{name}'!A1", self._format("link"), name)
            colour = {"font_color": _ORANGE} if entry.personal else {}
            for column, text in enumerate((entry.title, entry.meaning), 1):
                sheet.write_string(at, column, text, self._format("cell", text_wrap=True, **colour))

    def table(self, name: str, table: pd.DataFrame) -> None:
        entry, sheet = CATALOGUE[name], self._sheet(name)
        notes = list(table.attrs.get("notes", ()))
        if len(table) > _MOST_ROWS:
            table, notes = table[:0], [f"It is too long for Excel. See {name}.csv."]
        header, *rows = table_rows(table)
        labels = len(header) - len(table.columns)
        widths = [
            self._column(sheet, column, str(heading), [row[column] for row in rows], entry)
            for column, heading in enumerate(header)
        ]
        sheet.freeze_panes(1, min(labels, 2))
        sheet.repeat_rows(0)
        sheet.set_header(f"&L&B{entry.title}&RPage &P of &N")
        if entry.personal:
            sheet.set_tab_color(_ORANGE)
        is_short = len(rows) <= _SHORT_TABLE
        if not is_short:
            sheet.autofilter(0, 0, len(rows), len(header) - 1)
        place = (len(rows) + 2, 0) if is_short else (1, len(header) + 1)
        _box(sheet, place, [f"{entry.title}. {entry.meaning}", *notes], 640 if is_short else 360)
        _spread_over_pages(sheet, widths if is_short else [*widths, _BOX_BESIDE], labels)

    def _column(
        self, sheet: Any, column: int, heading: str, cells: Sequence[Any], entry: Entry
    ) -> int:
        """Returns its width."""
        numbers = [abs(cell) for cell in cells if _is_number(cell)]
        is_whole = all(isinstance(number, Integral) for number in numbers)
        is_fraction = bool(re.fullmatch(entry.percentages, heading))
        largest = max(numbers, default=0)
        side = {"align": "right"} if numbers else {"align": "left", "indent": 1}
        widest = len(heading) + 2
        for row, cell in enumerate(cells, 1):
            if _is_number(cell):
                places = _places(abs(cell) if entry.mixed_units else largest)
                shape = f"#,##0.{'0' * places}".rstrip(".")
                shape = "0" if is_whole else "0.0%" if is_fraction else shape
                sheet.write_number(row, column, cell, self._format("cell", num_format=shape))
                widest = max(widest, len(f"{cell:,.{0 if is_whole else places}f}"))
            elif isinstance(cell, bool | np.bool_):
                style = self._format("cell", num_format=_TRUTH, **side)
                sheet.write_boolean(row, column, bool(cell), style)
            elif text := str(cell):
                style = self._format("cell", text_wrap=len(text) > _WIDEST, **side)
                sheet.write_string(row, column, text, style)
                widest = max(widest, len(text))
                if len(text) > _WIDEST:
                    sheet.set_row(row, _LINE * math.ceil(len(text) / (_WIDEST - 5)))
            else:
                sheet.write_blank(row, column, None, self._format("cell"))
        sheet.write_string(0, column, heading, self._format("header", **side))
        width = min(max(widest, 7), _WIDEST) + 3
        sheet.set_column(column, column, width)
        return width

    def _block(self, sheet: Any, row: int, block: Block) -> int:
        row = self._prose(sheet, row, block.heading, "heading")
        for text in filter(None, [" ".join(block.text), *block.cautions]):
            row = self._prose(sheet, row, text)
        if block.table:
            sheet.set_row(row, _LINE * (2 if max(map(len, block.table.columns)) > 15 else 1.2))
            for cells in [block.table.columns, *block.table.rows]:
                kind = "header" if cells is block.table.columns else "cell"
                for column, cell in enumerate(cells):
                    side = "right" if column and column not in block.table.words else "left"
                    style = self._format(kind, align=side, text_wrap=True)
                    sheet.write_string(row, column, str(cell), style)
                row += 1
        return row

    def _prose(self, sheet: Any, row: int, text: str, kind: str = "prose", last: int = 6) -> int:
        """Across the page. Merged cells do not grow with their text, so the height is set."""
        style = self._format(kind)
        sheet.merge_range(row, 0, row, last, "", style)
        sheet.write_string(row, 0, text, style)
        lines = math.ceil(len(text) / _PAGE) if kind == "prose" else 1.4
        sheet.set_row(row, _LINE * lines + 3)
        return row + 1

    def _sheet(self, name: str) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def _format(self, kind: str, **changes: Any) -> Any:
        key = (kind, *changes.items())
        if key not in self._formats:
            self._formats[key] = self._book.add_format(_STYLES[kind] | {"valign": "top"} | changes)
        return self._formats[key]


def _spread_over_pages(sheet: Any, widths: Sequence[int], labels: int) -> None:
    """A wide table prints on several pages across, each with the columns that name its rows."""
    repeated = sum(widths[:labels])
    if labels and repeated <= _PRINTED / 2:
        sheet.repeat_columns(0, labels - 1)
    else:
        repeated = labels = 0
    pages, used = 1, repeated
    for width in widths[labels:]:
        if used + width > _PRINTED:
            pages, used = pages + 1, repeated
        used += width
    sheet.fit_to_pages(pages, 0)


def _box(sheet: Any, place: tuple[int, int], paragraphs: Sequence[str], width: int) -> None:
    lines = sum(math.ceil(6.6 * len(text) / width) + 1 for text in paragraphs)
    look = {"fill": {"color": _PALE}, "line": {"none": True}, "font": {"size": 10}}
    size = {"width": width, "height": 17 * lines + 4, "object_position": 3}
    sheet.insert_textbox(*place, "\n\n".join(paragraphs), look | size)


def _is_number(cell: Any) -> bool:
    if isinstance(cell, float):
        return math.isfinite(cell)
    is_real = isinstance(cell, Real) and not isinstance(cell, bool)
    return (
        is_real and math.isfinite(cell) and not (isinstance(cell, Integral) and int(cell) >= _EXACT)
    )


def _places(size: float) -> int:
    return min(decimals(size, 4), 6) if size > 1e-9 else 0
