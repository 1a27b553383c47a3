"""The sheet that checks the simulator's inputs and turns them into terms: a column per product."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from budgetcbc.report.excel.layout import CODING, NO, PRICES, YES, Input, Layout
from budgetcbc.report.excel.offers import Offer
from budgetcbc.report.excel.writing import (
    HEADER,
    HEADING,
    RIGHT,
    RULED,
    Formula,
    Sheet,
    address,
    literal,
    span,
)

_FIRST = 2  # the column of the first product, after a label and a detail


class Status(IntEnum):
    """Of an input. From `INVALID` on there are no results."""

    FINE = 0
    IGNORED = 1
    EXTRAPOLATED = 2
    INVALID = 3
    UNKNOWN_LEVEL = 4


class CodingSheet:
    """Writes itself when made, and then tells the other sheets where its rows are."""

    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self._sheet, self._layout, self._model = sheet, layout, layout.model
        self._offers, self._next = layout.model.offers, 0
        self._attributes = {
            each.label: at for at, each in enumerate(layout.inputs) if each.is_attribute
        }
        self.rows: dict[str, int] = {}
        self._statuses = [
            [_status(layout.inputs[column], offer) for column in layout.checked]
            for offer in self._offers
        ]
        self._products()
        self._features()
        self._terms()
        self._checks()
        sheet.raw.set_column(0, 1, 24)
        sheet.raw.set_column(_FIRST, _FIRST + len(self._offers) - 1, 14)
        sheet.raw.freeze_panes(1, _FIRST)

    @property
    def worst(self) -> Status:
        return max(map(max, self._statuses))

    def cell(self, key: str, offer: Offer) -> str:
        return address(self.rows[key], _FIRST + offer.row, CODING)

    def across(self, key: str) -> str:
        """A row, over all products."""
        row = self.rows[key]
        return span((row, _FIRST), (row, _FIRST + len(self._offers) - 1), CODING)

    def terms(self, offer: Offer) -> str:
        return self._block(self._term_rows, _FIRST + offer.row)

    def levels(self, name: str) -> str:
        """The cells that list an attribute's levels."""
        return self._block(self._rows_of(name), 1)

    def check(self, offer: Offer) -> Formula:
        """In words, the worst that is to be said of a product's inputs."""
        statuses, worst = self._block(self._status_rows, _FIRST + offer.row), "worst"
        place = f"MATCH({self.cell(worst, offer)},{statuses},0)"
        label, tested = (f"INDEX({self._block(self._status_rows, at)},{place})" for at in (0, 1))
        texts = [
            f'IF({self.cell("on_sale", offer)}=1,"OK","Not on sale")',
            f'"Ignored, as it does not apply: "&{label}',
            f'"Untested: "&{label}&" is outside "&{tested}',
            f'"Missing or not valid: "&{label}',
            f'"Untested level: pick "&{label}&" from its list"',
        ]
        value, own = "OK" if offer.on_sale else "Not on sale", self._statuses[offer.row]
        if Status.EXTRAPOLATED in own:
            each = self._layout.inputs[self._layout.checked[own.index(Status.EXTRAPOLATED)]]
            value = f"Untested: {each.label} is outside {_tested(each)}"
        return Formula(f"CHOOSE(1+{self.cell(worst, offer)},{','.join(texts)})", value)

    def _products(self) -> None:
        def given(key: str, offer: Offer) -> str:
            return self._layout.cell(offer.row, self._layout.columns[key])

        def name(offer: Offer) -> Formula:
            cell = given("name", offer)
            return Formula(f'IF({cell}="","Row {offer.row + 1}",{cell}&"")', offer.name)

        def firm(offer: Offer) -> Formula:
            cell = given("firm", offer)
            text = f'IF({cell}="",{self._own("name", offer)},{cell}&"")'
            return Formula(text, offer.firm or offer.name)

        def firm_number(offer: Offer) -> Formula:
            """Counts the firms so far that have a product on sale or had one at the start."""
            count = len({each.firm for each in self._offers[: offer.row + 1] if each.on_sale})
            if not offer.row:
                return Formula("1", 1)
            row, column = self.rows["firm"], _FIRST + offer.row
            earlier = span((row, _FIRST), (row, column - 1))
            counted = span((row - 1, _FIRST), (row - 1, column - 1))
            is_new = f"SUMPRODUCT(EXACT({earlier},{self._own('firm', offer)})*{counted})=0"
            before = address(self._next, column - 1)
            return Formula(f"{before}+{self._own('counted', offer)}*({is_new})", count)

        def reach(offer: Offer) -> Formula:
            text = f"N({given('availability', offer)})*N({given('awareness', offer)})"
            return Formula(text, offer.reach)

        self.rows["name"] = self._add("Product", None, name, HEADER)
        self.rows["on_sale"] = self._add(
            "On sale", None, lambda o: Formula(f'IF({given("on_sale", o)}="{YES}",1,0)', o.on_sale)
        )
        self.rows["counted"] = self._add(
            "Counts among firms",
            None,
            lambda o: 1 if o.on_sale else Formula(self._own("on_sale", o), 0),
        )
        self.rows["firm"] = self._add("Firm", None, firm)
        self.rows["firm_number"] = self._add("Firms so far", None, firm_number)
        self.rows["price"] = self._add(
            "Price", None, lambda o: Formula(f"MAX(0,N({given('price', o)}))", o.price)
        )
        if self._model.limits_reach:
            self.rows["reach"] = self._add("Availability × awareness", None, reach)
        self.rows["constant"] = self._add("Constant for known shares", None, lambda o: o.constant)

    def _features(self) -> None:
        coding = self._model.coding
        self._heading("Levels, and numbers")
        self._feature_rows = range(self._next, self._next + len(coding.features))
        values = [coding.feature_values(offer.cells) for offer in self._offers]
        for at, (name, level) in enumerate(coding.features):
            cells = []
            for offer in self._offers:
                cell = self._layout.cell(offer.row, self._attributes[name])
                chosen = f'IF({cell}&""={address(self._next, 1)},1,0)'
                factors = [f"N({cell})" if level is None else chosen, *self._scope(name, offer)]
                cells.append(Formula("*".join(factors), values[offer.row][at]))
            self._add(name, level, cells)

    def _scope(self, name: str, offer: Offer) -> list[str]:
        """Formulas that are all 1 if the attribute applies to the product."""
        features, column = self._model.coding.features, _FIRST + offer.row
        rows = dict(zip(features, self._feature_rows, strict=True))
        return [
            f"({'+'.join(address(rows[parent, level], column) for level in among)})"
            for parent, among in self._model.coding.parents(name).items()
        ]

    def _terms(self) -> None:
        model, table = self._model, self._model.price_terms
        coded = model.coded(self._offers)
        if table:
            self._heading("Place in the sheet Prices")
            self._price_place(*table.place(coded.prices), len(table.prices))
        self._heading("Terms, less their origin")
        self._term_rows = range(self._next, self._next + len(model.term_names))
        origin, factors = model.setting.calibration.origin, model.coding.factors

        def term(at: int, offer: Offer) -> str:
            if at < len(factors):
                cells = [address(self._feature_rows[k], _FIRST + offer.row) for k in factors[at]]
                return f"{'*'.join(cells) or 1}-{address(self._next, 1)}"
            assert table is not None
            column = at - len(factors) + 1
            values = span((1, column), (len(table.prices), column), PRICES)
            row, way = self._own("price_row", offer), self._own("price_way", offer)
            return f"(1-{way})*INDEX({values},{row})+{way}*INDEX({values},{row}+1)"

        for at, name in enumerate(model.term_names):
            cells = [Formula(term(at, offer), coded.terms[offer.row, at]) for offer in self._offers]
            self._add(name, origin[at] if at < len(factors) else None, cells)

    def _price_place(self, rows: Any, ways: Any, length: int) -> None:
        prices = span((1, 0), (length, 0), PRICES)

        def row(offer: Offer) -> Formula:
            price = f"MAX({self._own('price', offer)},{address(1, 0, PRICES)})"
            return Formula(f"MIN(MATCH({price},{prices},1),{length - 1})", rows[offer.row] + 1)

        def way(offer: Offer) -> Formula:
            low, high = (f"INDEX({prices},{self._own('price_row', offer)}+{k})" for k in (0, 1))
            return Formula(f"({self._own('price', offer)}-{low})/({high}-{low})", ways[offer.row])

        self.rows["price_row"] = self._add("Row", None, row)
        self.rows["price_way"] = self._add("Way to the next row", None, way)

    def _checks(self) -> None:
        layout = self._layout
        self._heading("Checks: 0 fine, 1 ignored, 2 extrapolated, 3 not valid, 4 unknown level")
        self._status_rows = range(self._next, self._next + len(layout.checked))
        for at, column in enumerate(layout.checked):
            cells = [
                Formula(self._status(column, offer), self._statuses[offer.row][at])
                for offer in self._offers
            ]
            self._add(layout.inputs[column].label, _tested(layout.inputs[column]), cells)

        def worst(offer: Offer) -> Formula:
            statuses = self._block(self._status_rows, _FIRST + offer.row)
            return Formula(f"MAX({statuses})", max(self._statuses[offer.row]))

        self.rows["worst"] = self._add("Worst", None, worst)
        corners = (self._status_rows[0], _FIRST), (self._next - 2, _FIRST + len(self._offers) - 1)
        self._sheet.book.define_name("Statuses", f"={span(*corners, CODING)}")

    def _status(self, column: int, offer: Offer) -> str:
        each, cell = self._layout.inputs[column], self._layout.cell(offer.row, column)
        if each.key == "on_sale":
            return f'IF(OR({cell}="{YES}",{cell}="{NO}"),0,{Status.INVALID:d})'
        if each.allowed is None:
            chosen = self._block(self._rows_of(each.label), _FIRST + offer.row)
            status = f"IF(SUM({chosen})=1,0,{Status.UNKNOWN_LEVEL:d})"
        else:
            status = "0"
            if each.tested:
                status = f"IF({_outside(cell, each.tested)},{Status.EXTRAPOLATED:d},0)"
            if np.isfinite(each.allowed).any():
                status = f"IF({_outside(cell, each.allowed)},{Status.INVALID:d},{status})"
            status = f"IF(ISNUMBER({cell}),{status},{Status.INVALID:d})"
        status = f'IF({cell}="",{0 if each.optional else Status.INVALID:d},{status})'
        if each.is_attribute and (scope := self._scope(each.label, offer)):
            status = f'IF({"*".join(scope)}=1,{status},IF({cell}="",0,{Status.IGNORED:d}))'
        return f"IF({self._own('on_sale', offer)}=1,{status},0)"

    def _rows_of(self, name: str) -> list[int]:
        features = zip(self._model.coding.features, self._feature_rows, strict=True)
        return [row for (attribute, _), row in features if attribute == name]

    def _own(self, key: str, offer: Offer) -> str:
        return address(self.rows[key], _FIRST + offer.row)

    @staticmethod
    def _block(rows: Sequence[int], column: int) -> str:
        return span((rows[0], column), (rows[-1], column), CODING)

    def _heading(self, text: str) -> None:
        self._sheet.put(self._next + 1, 0, text, HEADING)
        self._next += 2

    def _add(
        self,
        label: str,
        detail: Any,
        cells: Sequence[Any] | Callable[[Offer], Any],
        style: dict[str, Any] = RULED,
    ) -> int:
        row = self._next
        self._sheet.put(row, 0, label, style)
        self._sheet.put(row, 1, detail, style | {"align": "left"})
        for at, cell in enumerate(map(cells, self._offers) if callable(cells) else cells):
            self._sheet.put(row, _FIRST + at, cell, style | RIGHT)
        self._next += 1
        return row


def _widened(ends: tuple[float, float]) -> tuple[float, float]:
    """So that rounding does not put an end outside."""
    return ends[0] - 1e-9 * abs(ends[0]), ends[1] + 1e-9 * abs(ends[1])


def _outside(cell: str, ends: tuple[float, float]) -> str:
    tests = zip("<>", _widened(ends), strict=True)
    return f"OR({','.join(f'{cell}{sign}{literal(x)}' for sign, x in tests if np.isfinite(x))})"


def _status(each: Input, offer: Offer) -> Status:
    """At the start, when the market has already refused what is not valid."""
    value = each.values[offer.row]
    if not (offer.on_sale and each.tested) or value is None:
        return Status.FINE
    low, high = _widened(each.tested)
    return Status.FINE if low <= value <= high else Status.EXTRAPOLATED


def _tested(each: Input) -> str:
    return f"{each.tested[0]:,.10g} to {each.tested[1]:,.10g}" if each.tested else ""
