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
from budgetcbc.survey.interaction import Interaction, Side

_FIRST = 2  # the column of the first product, after a label and a detail
_SHOWN = "the combinations shown"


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
        coding, checked = layout.model.coding, [layout.inputs[at] for at in layout.checked]
        self._crossings = coding.codebook.crossings
        # What each row of statuses is about, and what the survey tested of it.
        self._subjects = [(each.label, _tested(each)) for each in checked]
        self._subjects += [(crossing.name, _SHOWN) for crossing in self._crossings]
        self._statuses = [
            [_status(each, offer) for each in checked]
            + [
                Status.EXTRAPOLATED
                if offer.on_sale and coding.never_shown(crossing, offer.cells)
                else Status.FINE
                for crossing in self._crossings
            ]
            for offer in self._offers
        ]
        self._products()
        self._features()
        self._combinations()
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
            value = "Untested: {} is outside {}".format(
                *self._subjects[own.index(Status.EXTRAPOLATED)]
            )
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

    def _combinations(self) -> None:
        """For each interaction, a row per level of one attribute: 1 where the other's was shown."""
        self._shown_rows: dict[str, int] = {}
        for crossing in (each for each in self._crossings if not np.all(each.shown)):
            one, other = crossing.sides
            self._heading(f"Combinations shown: a digit for each {other.name}")
            self._shown_rows[crossing.name] = self._next
            for level, shown in zip(one.levels or one.points, crossing.shown, strict=True):
                self._add(f"{one.name} {level}", "".join("01"[x] for x in shown), [])

    def _given(self, side: Side, offer: Offer) -> str:
        """1 if the product has this attribute, else 0."""
        if side.levels:
            return f"SUM({self._block(self._rows_of(side.name), _FIRST + offer.row)})"
        cell = self._layout.cell(offer.row, self._attributes[side.name])
        return "*".join([f"IF(ISNUMBER({cell}),1,0)", *self._scope(side.name, offer)])

    def _crossed(self, crossing: Interaction, term: int, offer: Offer) -> str:
        def factor(side: Side, at: int) -> str:
            cell = address(self._rows_of(side.name)[at], _FIRST + offer.row)
            if side.levels:
                return cell
            return f"({cell}-({literal(side.centre)}))*{self._given(side, offer)}"

        codes, (one, other) = crossing.codes[:, :, term], crossing.sides
        return "0" + "".join(
            f"{'+' if codes[a, b] > 0 else '-'}{factor(one, a)}*{factor(other, b)}"
            for a, b in np.argwhere(codes)
        )

    def _combination_status(self, crossing: Interaction, offer: Offer) -> str:
        def place(side: Side) -> str:
            """The level or the nearest point, counted from 1."""
            rows, column = self._rows_of(side.name), _FIRST + offer.row
            if side.levels:
                return f"MATCH(1,{self._block(rows, column)},0)"
            return "1" + "".join(f"+({address(rows[0], column)}>{literal(x)})" for x in side.cuts)

        if crossing.name not in self._shown_rows:
            return "0"
        (one, other), first = crossing.sides, self._shown_rows[crossing.name]
        digits = self._block(range(first, first + len(crossing.shown)), 1)
        is_new = f'MID(INDEX({digits},{place(one)}),{place(other)},1)="0"'
        counts = (
            f"{self._own('on_sale', offer)}*{self._given(one, offer)}*{self._given(other, offer)}"
        )
        return f"IF({counts}=1,IF({is_new},{Status.EXTRAPOLATED:d},0),0)"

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
            if at < len(origin):
                crossed = self._crossed(*model.coding.crossed[at - len(factors)], offer)
                return f"{crossed}-{address(self._next, 1)}"
            assert table is not None
            column = at - len(origin) + 1
            values = span((1, column), (len(table.prices), column), PRICES)
            row, way = self._own("price_row", offer), self._own("price_way", offer)
            return f"(1-{way})*INDEX({values},{row})+{way}*INDEX({values},{row}+1)"

        for at, name in enumerate(model.term_names):
            cells = [Formula(term(at, offer), coded.terms[offer.row, at]) for offer in self._offers]
            self._add(name, origin[at] if at < len(origin) else None, cells)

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
        self._status_rows = range(self._next, self._next + len(self._subjects))
        for at, subject in enumerate(self._subjects):
            cells = []
            for offer in self._offers:
                if at < len(layout.checked):
                    text = self._status(layout.checked[at], offer)
                else:
                    text = self._combination_status(
                        self._crossings[at - len(layout.checked)], offer
                    )
                cells.append(Formula(text, self._statuses[offer.row][at]))
            self._add(*subject, cells)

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
