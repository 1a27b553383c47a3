"""The simulator's table of products: its inputs, and where the other sheets find them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from budgetcbc.report.excel.model import SheetModel
from budgetcbc.report.excel.writing import address, span
from budgetcbc.report.formatting import Money, in_currency

SIMULATOR, NOTES, START, CODING = "Simulator", "Notes", "Start", "Coding"
CONSUMERS, PRICES = "Consumers", "Prices"
YES, NO = "Yes", "No"


@dataclass(frozen=True, eq=False)
class Input:
    """A column that the user fills in: text, one of `choices`, or a number within `allowed`."""

    key: str  # a field of `Offer`, or else "attribute"
    label: str
    values: list[Any]
    number_format: str = "@"
    choices: tuple[str, ...] = ()
    allowed: tuple[float, float] | None = None
    tested: tuple[float, float] | None = None
    optional: bool = False

    @property
    def is_attribute(self) -> bool:
        return self.key == "attribute"


@dataclass(frozen=True, eq=False)
class Layout:
    model: SheetModel
    money: Money
    top: int  # the row of the first product

    @cached_property
    def inputs(self) -> list[Input]:
        model, offers = self.model, self.model.offers

        def field(key: str, label: str, *more: Any, **options: Any) -> Input:
            return Input(key, label, [getattr(offer, key) for offer in offers], *more, **options)

        def amount(key: str, label: str, least: float = 0, **options: Any) -> Input:
            label = in_currency(label, self.money.currency)
            whole = all(getattr(offer, key) % 1 == 0 for offer in offers if offer.on_sale)
            places = self.money.places or (0 if whole or key == "cost" else 2)
            return field(key, label, number_format(places), allowed=(least, np.inf), **options)

        on_sale = [YES if offer.on_sale else NO for offer in offers]
        inputs = [field("name", "Product"), field("firm", "Firm")]
        inputs += [Input("on_sale", "On sale", on_sale, choices=(YES, NO))]
        inputs += map(self._attribute, model.coding.codebook.attributes)
        if model.limits_reach:
            for key in ("availability", "awareness"):
                inputs.append(field(key, key.capitalize(), "0%", allowed=(0, 1)))
        inputs.append(amount("price", "Price", tested=model.tested))
        if model.setting.forced:  # such a market has no profits
            return inputs
        inputs.append(amount("cost", "Unit cost", optional=True))
        if any(offer.tax for offer in offers):
            inputs.append(amount("tax", "Tax per unit", -np.inf))
        if any(offer.tax_rate for offer in offers):
            inputs.append(field("tax_rate", "Tax rate", "0.0%", allowed=(0, 5)))
        return inputs

    @cached_property
    def columns(self) -> dict[str, int]:
        """Of the inputs that are not attributes, by key."""
        return {each.key: at for at, each in enumerate(self.inputs) if not each.is_attribute}

    @cached_property
    def checked(self) -> list[int]:
        """The columns in which a cell can be wrong."""
        return [at for at, each in enumerate(self.inputs) if each.choices or each.allowed]

    def cell(self, row: int, column: int) -> str:
        """As another sheet refers to the cell of an offer."""
        return address(self.top + row, column, SIMULATOR)

    def column(self, column: int) -> str:
        return span((self.top, column), (self.top + len(self.model.offers) - 1, column))

    def _attribute(self, name: str) -> Input:
        coding, values = self.model.coding, [offer.cells[name] for offer in self.model.offers]
        levels, tested = coding.codebook.levels.get(name, ()), coding.codebook.ranges.get(name)
        allowed = None if levels else (-np.inf, np.inf)
        shown = "@" if levels else "General"
        return Input(
            "attribute", name, values, shown, levels, allowed, tested, coding.is_optional(name)
        )


def number_format(places: int, *, signed: bool = False) -> str:
    plain = f"#,##0{'.' * bool(places)}{'0' * places}"
    return f"+{plain};−{plain};{plain}" if signed else plain
