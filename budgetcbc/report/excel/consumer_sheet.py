"""The sheets of consumers, with their utilities as formulas, and of the terms of price."""

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.numerics import softmax
from budgetcbc.report.excel.coding_sheet import CodingSheet
from budgetcbc.report.excel.layout import CONSUMERS
from budgetcbc.report.excel.model import SheetModel
from budgetcbc.report.excel.offers import Offer
from budgetcbc.report.excel.panel import OUT_OF_REACH, Panel
from budgetcbc.report.excel.price_terms import PriceTerms
from budgetcbc.report.excel.writing import HEADER, LINE, RIGHT, Formula, Sheet, literal, span
from budgetcbc.survey.codebook import term_label

_PRINTED_ROWS = 40
_UTILITY = {"num_format": f'[<{OUT_OF_REACH / 100:.0f}]"out";[<0]-0.00;0.00'} | RIGHT


class ConsumerSheet:
    """A row per consumer. Writes itself when made, and then gives formulas for the totals."""

    def __init__(self, sheet: Sheet, model: SheetModel, panel: Panel, coding: CodingSheet) -> None:
        self._sheet, self._model, self._panel, self._coding = sheet, model, panel, coding
        self._next = 0
        utility = panel.utilities(model.coded(model.offers))
        utility += OUT_OF_REACH * np.array([[not offer.on_sale] for offer in model.offers])
        chances, log_sums = softmax(utility, model.none)
        self._shares = (chances * panel.weights).sum(axis=1)
        self._data("Weights", ["Weight"], panel.weights[None], "0.000%")
        if panel.has_budgets:
            self._data("Budgets", ["Budget"], panel.spending[:1], "#,##0.00")
            self._data("Sensitivities", ["Price sensitivity"], panel.spending[1:])
        self._data("Tastes", list(map(term_label, model.term_names)), panel.tastes, "0.000")
        self._luck = self._next
        if model.limits_reach:
            self._data("Luck", [f"Luck, row {o.row + 1}" for o in model.offers], panel.luck)
        self._utility = self._next
        for offer in model.offers:
            self._utilities(offer, utility[offer.row])
        self._log_sums(utility.max(axis=0, initial=model.none), log_sums)
        sheet.raw.set_row(0, 3 * LINE)
        sheet.raw.freeze_panes(1, 0)
        sheet.raw.print_area(0, 0, _PRINTED_ROWS, self._next - 1)

    def share(self, offer: Offer) -> Formula:
        utilities = self._column(self._utility + offer.row, CONSUMERS)
        return Formula(f"SUMPRODUCT(Weights,EXP({utilities}-LogSums))", self._shares[offer.row])

    def none_share(self) -> Formula:
        text = f"SUMPRODUCT(Weights,EXP({literal(self._model.none)}-LogSums))"
        return Formula(text, max(0.0, 1 - self._shares.sum()))

    def priced_out(self, offer: Offer) -> Formula:
        value = self._panel.weights[self._panel.spending[0] <= offer.price].sum()
        return Formula(f"SUMPRODUCT(Weights*(Budgets<={self._coding.cell('price', offer)}))", value)

    def _utilities(self, offer: Offer, values: Array) -> None:
        """One array formula. It has no IF, under which LibreOffice would work cell by cell."""

        def cell(key: str) -> str:
            return self._coding.cell(key, offer)

        text = f"MMULT(Tastes,{self._coding.terms(offer)})+{cell('constant')}"
        out = [f"1-{cell('on_sale')}"]
        if self._panel.has_budgets:
            text += f"+Sensitivities*LN(1-({cell('price')}<Budgets)*{cell('price')}/Budgets)"
            out.append(f"({cell('price')}>=Budgets)")
        if self._model.limits_reach:
            out.append(f"({self._column(self._luck + offer.row)}>={cell('reach')})")
        text += f"-{literal(-OUT_OF_REACH)}*({'+'.join(out)})"
        header = Formula(f'"Utility of "&{cell("name")}', f"Utility of {offer.name}")
        column, saved = self._start(header, _UTILITY), _saved(values)
        raw, look = self._sheet.raw, self._sheet.format(_UTILITY)
        raw.write_array_formula(1, column, len(saved), column, f"{{={text}}}", look, saved[0])
        raw.write_column(2, column, saved[1:], look)

    def _log_sums(self, tops: Array, log_sums: Array) -> None:
        from xlsxwriter.utility import xl_col_to_name

        raw, look, none = self._sheet.raw, self._sheet.format(_UTILITY), literal(self._model.none)
        first, last, top = map(xl_col_to_name, (self._utility, self._next - 1, self._next))
        columns = self._start("Highest utility", _UTILITY), self._start("Log-sum", _UTILITY)
        for row, values in enumerate(zip(_saved(tops), _saved(log_sums), strict=True), 2):
            utilities, highest = f"{first}{row}:{last}{row}", f"{top}{row}"
            total = f"SUMPRODUCT(EXP({utilities}-{highest}))+EXP({none}-{highest})"
            raw.write_formula(row - 1, columns[0], f"=MAX({utilities},{none})", look, values[0])
            raw.write_formula(row - 1, columns[1], f"={highest}+LN({total})", look, values[1])
        self._name("LogSums", columns[1])

    def _data(self, name: str, headers: list[str], rows: Array, shown: str = "0.00") -> None:
        first, write = self._next, self._sheet.raw.write_number
        for header, values in zip(headers, rows.tolist(), strict=True):
            column = self._start(header, {"num_format": shown})
            for row, value in enumerate(values, 1):
                write(row, column, value)
        self._name(name, first)

    def _start(self, header: str | Formula, style: dict[str, str]) -> int:
        column, self._next = self._next, self._next + 1
        self._sheet.put(0, column, header, HEADER | RIGHT)
        self._sheet.raw.set_column(column, column, 12, self._sheet.format(style))
        return column

    def _name(self, name: str, first: int) -> None:
        cells = span((1, first), (len(self._panel), self._next - 1), CONSUMERS)
        self._sheet.book.define_name(name, f"={cells}")

    def _column(self, column: int, sheet: str = "") -> str:
        return span((1, column), (len(self._panel), column), sheet)


def write_prices(sheet: Sheet, terms: PriceTerms) -> None:
    for column, name in enumerate(["Price", *terms.names]):
        sheet.put(0, column, name, HEADER | RIGHT)
    for row, values in enumerate(np.column_stack([terms.prices, terms.table]).tolist(), 1):
        sheet.raw.write_row(row, 0, values)
    sheet.raw.set_column(0, len(terms.names), 14, sheet.format({"num_format": "#,##0.000"}))
    sheet.raw.freeze_panes(1, 0)
    sheet.raw.print_area(0, 0, min(_PRINTED_ROWS, len(terms.prices)), len(terms.names))


def _saved(utilities: Array) -> list[float]:
    """Without the digits that would only make the file larger."""
    return np.where(utilities < OUT_OF_REACH / 2, utilities.round(-9), utilities.round(7)).tolist()
