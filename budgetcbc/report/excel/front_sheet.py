"""The sheet that the client uses, and the copy of its starting values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from budgetcbc.report.excel.coding_sheet import CodingSheet, Status
from budgetcbc.report.excel.consumer_sheet import ConsumerSheet
from budgetcbc.report.excel.layout import SIMULATOR, START, Input, Layout, number_format
from budgetcbc.report.excel.offers import Offer
from budgetcbc.report.excel.writing import (
    BLANK,
    BLUE,
    CAUTION,
    FAINT,
    FAULT,
    HEADER,
    HEADING,
    LINE,
    MUTED,
    RIGHT,
    RULED,
    TITLE,
    Formula,
    Sheet,
    Style,
    address,
    lines,
    span,
)
from budgetcbc.report.formatting import MISSING, in_currency
from budgetcbc.text import decimals

_INPUT: Style = {"bg_color": "#EAF3F9", "border": 1, "border_color": "#FFFFFF", "locked": False}
_START_TOP = 4
_WIDEST, _CHECK_WIDTH = 26, 40
_ADVICE = (
    "Change the blue cells: pick levels from their lists, type prices, and set On sale to add or "
    "remove a product. Changes are measured from the sheet Start. Rivals' prices do not respond."
)
_BANNERS = (
    "All prices and levels are within what the survey tested.",
    "The orange cells are outside what the survey tested, so the results are extrapolated.",
    "There are no results until the red cells are corrected.",
)


def first_product_row(remarks: Sequence[str]) -> int:
    """After the title, the advice, the `remarks`, the market's size, the banner and a header."""
    return len(remarks) + 7


@dataclass(frozen=True, eq=False)
class _Result:
    """A column of formulas, by product."""

    label: str
    number_format: str
    cells: list[Formula]
    width: float


class FrontSheet:
    def __init__(
        self, sheet: Sheet, layout: Layout, coding: CodingSheet, consumers: ConsumerSheet
    ) -> None:
        self._sheet, self._layout, self._coding = sheet, layout, coding
        self._consumers, self._offers = consumers, layout.model.offers
        self._results: dict[str, _Result] = {}
        self._add_shares()
        if not layout.model.setting.forced:
            self._add_money()
        if layout.model.price_terms is None:
            cells = [self._if_sold(offer, consumers.priced_out(offer)) for offer in self._offers]
            self._results["priced_out"] = _Result("Priced out", "0.0%", cells, 11)
        self._widths = [*map(_width, layout.inputs), *(r.width for r in self._results.values())]

    def write(self, title: str, note: str, cautions: Sequence[str], firm: str | None) -> None:
        """`note` and `cautions` are the remarks that the layout has room for."""
        sheet, layout, last = self._sheet, self._layout, len(self._widths)
        for column, width in enumerate([*self._widths, _CHECK_WIDTH]):
            sheet.raw.set_column(column, column, width)
        sheet.put(0, 0, title, TITLE)
        sheet.raw.set_row(0, 28)
        remarks = [(_ADVICE, {"font_color": MUTED})] + [(note, {"italic": True})] * bool(note)
        for row, (text, style) in enumerate(remarks + [(each, CAUTION) for each in cautions], 1):
            sheet.paragraph(row, last - 1, sum(self._widths), text, style)
        sheet.raw.set_row(layout.top - 5, 8)
        self._size_and_banner()
        self._header(sheet, layout.top - 1, list(self._results.values()))
        sheet.put(layout.top - 1, last, "Check", HEADER | {"indent": 1})
        for column, each in enumerate(layout.inputs):
            self._input(column, each)
        for offer in self._offers:
            row, bold = layout.top + offer.row, {"bold": True} if offer.firm == firm else {}
            sheet.raw.set_row(row, 19)
            sheet.put(row, 0, offer.name, _INPUT | _look(layout.inputs[0]) | bold)
            for key, result in self._results.items():
                style = _figure(result.number_format) | bold
                sheet.put(row, self._column(key), result.cells[offer.row], style)
            sheet.put(row, last, self._coding.check(offer), RULED | {"indent": 1, "shrink": True})
        self._flags()
        end = self._below(firm)
        sheet.raw.print_area(0, 0, end, last)
        sheet.raw.fit_to_pages(1, 1)
        sheet.raw.set_selection(*[layout.top, layout.columns["price"]] * 2)
        sheet.raw.protect("", {"format_cells": True, "format_columns": True, "format_rows": True})

    def write_start(self, sheet: Sheet) -> None:
        """In the simulator's columns, so that a block can be copied back."""
        sheet.put(0, 0, "The market at the start", TITLE)
        advice = "To start again, copy the cells left of Share back to the simulator."
        sheet.put(1, 0, f"{advice} Paste values only.", {"font_color": MUTED})
        kept = self._kept()
        self._header(sheet, _START_TOP - 1, [self._results[key] for key in kept])
        columns = [(each.values, RULED | _look(each)) for each in self._layout.inputs]
        for result in map(self._results.__getitem__, kept):
            columns.append(([cell.value for cell in result.cells], _figure(result.number_format)))
        widths = [*map(_width, self._layout.inputs), *(self._results[key].width for key in kept)]
        for column, (values, style) in enumerate(columns):
            sheet.raw.set_column(column, column, widths[column])
            for row, value in enumerate(values, _START_TOP):
                sheet.put(row, column, value, style)
        sheet.raw.protect()

    def _kept(self) -> list[str]:
        return [key for key in ("share", "profit") if key in self._results]

    def _column(self, key: str) -> int:
        return len(self._layout.inputs) + list(self._results).index(key)

    def _cell(self, key: str, offer: Offer) -> str:
        column = self._column(key) if key in self._results else self._layout.columns[key]
        return address(self._layout.top + offer.row, column)

    def _start(self, key: str, offer: Offer | None = None) -> str:
        """A cell of the sheet Start, or without an `offer` its column."""
        inputs = self._layout.inputs
        column = self._layout.columns.get(key) or len(inputs) + self._kept().index(key)
        if offer:
            return address(_START_TOP + offer.row, column, START)
        return span((_START_TOP, column), (_START_TOP + len(self._offers) - 1, column), START)

    def _if_sold(self, offer: Offer, figure: Formula, *needs: str) -> Formula:
        tests = ",".join(["Ready", f"{self._coding.cell('on_sale', offer)}=1", *needs])
        known = offer.on_sale and not np.isnan(figure.value)
        text = f'IF(AND({tests}),{figure.text},"{MISSING}")'
        return Formula(text, figure.value if known else MISSING)

    def _add_shares(self) -> None:
        shares = [self._if_sold(offer, self._consumers.share(offer)) for offer in self._offers]
        self._results["share"] = _Result("Share", "0.0%", shares, 8)
        changes = []
        for offer in self._offers:
            now, before = self._cell("share", offer), self._start("share", offer)
            text = f"IF(AND(Ready,COUNT({now},{before})>0),{_points(f'N({now})', f'N({before})')}"
            changes.append(Formula(f'{text},"{MISSING}")', 0 if offer.on_sale else MISSING))
        self._results["change"] = _Result("Change (points)", _POINTS, changes, 9)

    def _add_money(self) -> None:
        layout, size = self._layout, self._layout.model.setting.size
        revenues, profits = [], []
        for offer in self._offers:
            kept = self._cell("price", offer)
            if "tax_rate" in layout.columns:
                kept += f"/(1+{self._cell('tax_rate', offer)})"
            if "tax" in layout.columns:
                kept += f"-{self._cell('tax', offer)}"
            units, cost = f"MarketSize*{self._cell('share', offer)}", self._cell("cost", offer)
            sold = size * float(self._consumers.share(offer).value)
            receipts = offer.price / (1 + offer.tax_rate) - offer.tax
            revenues.append(self._if_sold(offer, Formula(f"{units}*({kept})", sold * receipts)))
            profit = Formula(f"{units}*({kept}-{cost})", sold * (receipts - offer.cost))
            profits.append(self._if_sold(offer, profit, f"ISNUMBER({cost})"))
        self._places = decimals(size * layout.money.typical / 20 or 1, 4)
        shown = number_format(self._places)
        width = max(12, len(f"{size * layout.model.tested[1]:,.{self._places}f}") + 2)
        for key, cells in {"revenue": revenues, "profit": profits}.items():
            label = in_currency(key.capitalize(), layout.money.currency)
            self._results[key] = _Result(label, shown, cells, width)

    def _header(self, sheet: Sheet, row: int, results: list[_Result]) -> None:
        inputs = self._layout.inputs
        for column, each in enumerate(inputs):
            sheet.put(row, column, each.label, HEADER | {"align": _look(each)["align"]})
        for column, result in enumerate(results, len(inputs)):
            sheet.put(row, column, result.label, HEADER | RIGHT)
        height = max(2, *(lines(each.label, _width(each) - 1) for each in inputs))
        sheet.raw.set_row(row, 4 + LINE * height)

    def _size_and_banner(self) -> None:
        sheet, row, last = self._sheet, self._layout.top - 4, len(self._widths) - 1
        ready = f"MAX(Statuses)<{Status.INVALID:d}"
        if self._layout.model.setting.forced:
            sheet.raw.set_row(row, None, None, {"hidden": True})
        else:
            size = self._layout.model.setting.size
            shown = {"num_format": number_format(0 if size % 1 == 0 else 2)}
            sheet.put(row, 0, "Market size", {"bold": True})
            sheet.put(row, 1, size, _INPUT | RIGHT | shown)
            hint = "consumers, buyers or not. With 1, revenue and profit are per consumer."
            sheet.put(row, 2, hint, {"font_color": MUTED, "indent": 1})
            sheet.book.define_name("MarketSize", f"={address(row, 1, SIMULATOR)}")
            rule = {"validate": "decimal", "criteria": ">", "value": 0}
            sheet.raw.data_validation(row, 1, row, 1, rule | {"error_message": "Enter over 0."})
            self._highlight((row, 1, row, 1), "N(MarketSize)<=0", FAULT)
            ready = f"AND({ready},N(MarketSize)>0)"
        sheet.book.define_name("Ready", f"={ready}")
        fine, outside, wrong = _BANNERS
        extrapolated = f"MAX(Statuses)={Status.EXTRAPOLATED:d}"
        text = f'IF(Ready,IF({extrapolated},"{outside}","{fine}"),"{wrong}")'
        value = outside if self._coding.worst == Status.EXTRAPOLATED else fine
        style = {"font_color": MUTED, "bold": True}
        sheet.raw.merge_range(row + 1, 0, row + 1, last, "", sheet.format(style))
        sheet.put(row + 1, 0, Formula(text, value), style)
        sheet.raw.set_row(row + 1, 21)
        sheet.raw.set_row(row + 2, 4)
        self._highlight((row + 1, 0, row + 1, last), "NOT(Ready)", FAULT)
        self._highlight((row + 1, 0, row + 1, last), extrapolated, CAUTION)

    def _input(self, column: int, each: Input) -> None:
        sheet, top = self._sheet, self._layout.top
        for row, value in enumerate(each.values, top):
            sheet.put(row, column, value, _INPUT | _look(each))
        rule: dict[str, Any]
        if each.choices:
            source = f"={self._coding.levels(each.label)}" if each.is_attribute else [*each.choices]
            rule = {"validate": "list", "source": source, "error_message": "Pick from the list."}
        elif each.allowed:
            low, high = np.clip(each.allowed, -1e15, 1e15).tolist()
            limits = f" from 0% to {high:.0%}" if high < 1e15 else " of 0 or more" * (low == 0)
            rule = {"validate": "decimal", "criteria": "between", "minimum": low, "maximum": high}
            rule["error_message"] = f"Enter a number{limits}."
        else:
            return
        sheet.raw.data_validation(top, column, top + len(each.values) - 1, column, rule)

    def _flags(self) -> None:
        """Colours each input by its status, and greys the products that are not on sale."""
        layout, check = self._layout, len(self._widths)
        top, bottom = layout.top, layout.top + len(self._offers) - 1
        product = f"ROW()-ROW({address(top - 1, 0)})"
        statuses = {
            column: f"INDEX(Statuses,{at},{product})" for at, column in enumerate(layout.checked, 1)
        }
        statuses[check] = f"MAX(INDEX(Statuses,0,{product}))"
        for column, status in statuses.items():
            cells = top, column, bottom, column
            self._highlight(cells, f"{status}>={Status.INVALID:d}", FAULT)
            self._highlight(cells, f"{status}={Status.EXTRAPOLATED:d}", CAUTION)
            if column != check:
                self._highlight(cells, f"{status}={Status.IGNORED:d}", {"font_strikeout": True})
        off = f'INDEX({layout.column(layout.columns["on_sale"])},{product})="No"'
        for first, last in ((0, 1), (3, check)):
            self._highlight((top, first, bottom, last), off, {"font_color": "#7B8794"})

    def _highlight(self, cells: tuple[int, int, int, int], test: str, style: Style) -> None:
        look = self._sheet.book.add_format(style)
        rule = {"type": "formula", "criteria": f"={test}", "format": look, "stop_if_true": True}
        self._sheet.raw.conditional_format(*cells, rule)

    def _below(self, firm: str | None) -> int:
        """Those who buy nothing, the firms and the chart. Returns the last row."""
        sheet, row = self._sheet, self._layout.top + len(self._offers)
        for column in range(len(self._widths) + 1):
            sheet.put(row, column, None, RULED)
        sheet.raw.set_row(row, 19)
        forced, none = self._layout.model.setting.forced, self._consumers.none_share()
        sheet.put(row, 0, "Cannot buy any" if forced else "Buy nothing", RULED)
        share = Formula(f'IF(Ready,{none.text},"{MISSING}")', none.value)
        sheet.put(row, self._column("share"), share, _figure("0.0%"))
        points = _points(address(row, self._column("share")), f"(1-SUM({self._start('share')}))")
        change = Formula(f'IF(Ready,{points},"{MISSING}")', 0)
        sheet.put(row, self._column("change"), change, _figure(_POINTS))
        self._firms(row + 2, firm)
        return max(row + 2 + len(self._offers), self._chart(row + 2))

    def _firms(self, top: int, ours: str | None) -> None:
        """Totals under the products' results. There is a row for each firm that there could be."""
        sheet, first = self._sheet, self._column("share")
        totals = [key for key in self._results if key != "priced_out"]
        labels = [self._results[key].label for key in totals]
        name_at = first - self._name_columns()
        sheet.raw.set_row(top, 4 + 2 * LINE)
        for column in range(name_at, first):
            sheet.put(top, column, "Firm" if column == name_at else None, HEADER)
        for column, label in enumerate(labels + ["Change in profit"] * ("profit" in totals), first):
            sheet.put(top, column, label, HEADER | RIGHT)
        firms = list(dict.fromkeys(offer.firm for offer in self._offers if offer.on_sale))
        numbers = self._coding.across("firm_number")
        for at in range(len(self._offers)):
            row, firm = top + 1 + at, firms[at] if at < len(firms) else None
            found = f"INDEX({self._coding.across('firm')},MATCH({at + 1},{numbers},0))"
            name = Formula(f'IF(MAX({numbers})>{at},{found},"{BLANK}")', firm or BLANK)
            sheet.raw.merge_range(row, name_at, row, first - 1, "", sheet.format(None))
            sheet.put(row, name_at, name)
            figures = self._firm_figures(address(row, name_at), row, firm)
            for column, (figure, shown) in enumerate(figures, first):
                text = f'IF(MAX({numbers})>{at},IF(Ready,{figure.text},"{MISSING}"),"{BLANK}")'
                cell = Formula(text, figure.value if firm else BLANK)
                sheet.put(row, column, cell, RIGHT | {"num_format": shown})
        if ours in firms:
            row = self._layout.top + next(o.row for o in self._offers if o.firm == ours)
            name_cell = address(top + 1, name_at).replace(f"${top + 2}", f"{top + 2}")
            cells = top + 1, name_at, top + len(self._offers), len(self._widths)
            self._highlight(cells, f"EXACT({name_cell},{address(row, 1)})", {"bold": True})

    def _name_columns(self) -> int:
        """How many of the last inputs' columns hold a firm's name."""
        widths = np.cumsum([*map(_width, self._layout.inputs)][::-1])
        return int(np.clip(np.searchsorted(widths, _width(self._layout.inputs[1])) + 1, 2, 3))

    def _firm_figures(self, name: str, row: int, firm: str | None) -> list[tuple[Formula, str]]:
        layout = self._layout
        firms, names = layout.column(layout.columns["firm"]), layout.column(0)
        owns = f'EXACT({firms},{name})+({firms}="")*EXACT({names},{name})'
        owned = f"1*EXACT({self._start('firm')},{name})"

        def total(key: str) -> Formula:
            cells = [self._results[key].cells[o.row].value for o in self._offers if o.firm == firm]
            value = MISSING if MISSING in cells else sum(map(float, cells))
            return Formula(f"SUMPRODUCT({owns},{layout.column(self._column(key))})", value)

        def lacking(members: str, shares: str, profits: str) -> str:
            return f"SUMPRODUCT(({members})*ISNUMBER({shares})*ISTEXT({profits}))"

        share = address(row, self._column("share"))
        change = Formula(_points(share, f"SUMPRODUCT({owned},{self._start('share')})"), 0)
        figures = [(total("share"), "0.0%"), (change, _POINTS)]
        if "profit" not in self._results:
            return figures
        shown, profit = self._results["profit"].number_format, total("profit")
        unknown = lacking(owns, *(layout.column(self._column(key)) for key in self._kept()))
        now = address(row, self._column("profit"))
        known = f"AND(ISNUMBER({now}),{lacking(owned, *map(self._start, self._kept()))}=0)"
        size = f"MarketSize/{layout.model.setting.size:.15G}"
        gain = f"ROUND({now}-{size}*SUMPRODUCT({owned},{self._start('profit')}),{self._places})"
        return [
            *figures,
            (total("revenue"), shown),
            (Formula(f'IF({unknown}=0,{profit.text},"{MISSING}")', profit.value), shown),
            (
                Formula(
                    f'IF({known},{gain},"{MISSING}")', MISSING if profit.value == MISSING else 0
                ),
                number_format(self._places, signed=True),
            ),
        ]

    def _chart(self, top: int) -> int:
        """Shares at the start and now, left of the firms. Returns its last row."""
        layout, chart = self._layout, self._sheet.book.add_chart({"type": "bar"})
        now = f"{SIMULATOR}!{layout.column(self._column('share'))}"
        for name, values, colour in (("Start", self._start("share"), FAINT), ("Now", now, BLUE)):
            series = {"name": name, "categories": f"={SIMULATOR}!{layout.column(0)}"}
            chart.add_series(
                series | {"values": f"={values}", "fill": {"color": colour}, "gap": 60}
            )
        font = {"name": "Calibri", "size": 9, "color": MUTED}
        grid = {"visible": True, "line": {"color": FAINT}}
        chart.set_title(
            {"name": "Share", "name_font": {"size": 12, "color": HEADING["font_color"]}}
        )
        chart.set_y_axis({"reverse": True, "num_font": font, "line": {"color": FAINT}})
        axis = {"num_format": "0%", "min": 0, "num_font": font, "line": {"none": True}}
        chart.set_x_axis(axis | {"major_gridlines": grid})
        chart.set_legend({"position": "bottom", "font": font})
        chart.set_chartarea({"border": {"none": True}})
        room = sum(self._widths[: len(layout.inputs) - self._name_columns()])
        rows = 6 + len(self._offers)
        chart.set_size({"width": min(7 * room - 10, 700), "height": 20 * rows})
        described = {"description": "Each product's share, at the start and now"}
        self._sheet.raw.insert_chart(top, 0, chart, described)
        return top + rows


_POINTS = number_format(1, signed=True)


def _points(now: str, before: str) -> str:
    """Rounded, so that no change shows as −0.0."""
    return f"ROUND(100*({now}-{before}),1)"


def _figure(shown: str) -> Style:
    return RULED | RIGHT | {"num_format": shown}


def _look(each: Input) -> Style:
    return {"num_format": each.number_format, "align": "right" if each.allowed else "left"}


def _width(each: Input) -> float:
    """In characters."""
    numbers = [f"{x:,.2f}" for x in each.values if isinstance(x, float)]
    texts = [*each.choices, *each.label.split(), *(x for x in each.values if isinstance(x, str))]
    least = {"name": 16, "firm": 14}.get(each.key, 8)
    return min(_WIDEST, max(least, *(len(text) + 2 for text in texts + numbers)))
