"""The products that the workbook starts with, and changes to them that its user might make."""

from dataclasses import dataclass, replace

import numpy as np

from budgetcbc.arrays import Index
from budgetcbc.market.changes import common_tax
from budgetcbc.market.setting import Setting
from budgetcbc.report.excel.coding import Cells, Coding

SPARE_ROWS = 3


@dataclass(frozen=True, eq=False)
class Offer:
    """A row of the simulator."""

    row: int
    name: str
    firm: str
    on_sale: bool
    cells: Cells
    price: float
    cost: float  # NaN where unknown
    tax: float
    tax_rate: float
    constant: float  # from calibration
    availability: float = 1.0
    awareness: float = 1.0

    @property
    def reach(self) -> float:
        return self.availability * self.awareness


def starting_offers(setting: Setting, coding: Coding) -> list[Offer]:
    """The listed products, and then spare rows that are like the first and not on sale."""
    products = setting.products
    *constants, of_entrant = setting.calibration.constants([*products.names, None])
    offers = [
        Offer(
            at,
            str(name),
            str(products.firms[at]),
            True,
            coding.cells(products.attributes.iloc[at]),
            products.prices[at],
            products.costs[at],
            products.taxes[at],
            products.tax_rates[at],
            constants[at],
            **{name: values[at] for name, values in products.reach.items()},
        )
        for at, name in enumerate(products.names)
    ]
    entrant = replace(
        offers[0],
        firm="",
        on_sale=False,
        cost=np.nan,
        tax=common_tax(products.taxes),
        tax_rate=common_tax(products.tax_rates),
        constant=of_entrant,
        availability=1.0,
        awareness=1.0,
    )
    return offers + [
        replace(entrant, row=len(offers) + at, name=f"New product {at + 1}")
        for at in range(SPARE_ROWS)
    ]


def limits_reach(offers: list[Offer]) -> bool:
    return any(offer.reach < 1 for offer in offers)


def changed_markets(
    start: list[Offer],
    coding: Coding,
    tested: tuple[float, float],
    count: int,
    each: int,
    rng: np.random.Generator,
) -> tuple[list[Offer], Index]:
    """`each` variants of every row, and their places in `count` markets; -1 if not on sale.

    The first market is the start. In the others anything from one product to all have changed.
    """
    rows = len(start)
    variants = start + [
        _variant(offer, coding, tested, limits_reach(start), rng)
        for _ in range(each - 1)
        for offer in start
    ]
    listed = np.array([offer.on_sale for offer in start])
    changed = rng.random((count, rows)) < rng.uniform(0.1, 1, (count, 1))
    changed[np.arange(count), rng.integers(listed.sum(), size=count)] = True
    places = np.arange(rows) + rows * rng.integers(1, each, (count, rows)) * (changed | ~listed)
    leaving = rng.choice([0, 0, 0.15, 0.5], (count, 1))
    places[rng.random((count, rows)) < np.where(listed, leaving, 0.75)] = -1
    places[0] = np.where(listed, np.arange(rows), -1)
    return variants, places


def _variant(
    offer: Offer,
    coding: Coding,
    tested: tuple[float, float],
    with_reach: bool,
    rng: np.random.Generator,
) -> Offer:
    codebook, (low, high) = coding.codebook, tested
    redrawn = rng.choice([0, 0.25, 0.6]) if offer.on_sale else 1
    cells = {
        name: _any_cell(coding, name, rng) if cell is None or rng.random() < redrawn else cell
        for name, cell in offer.cells.items()
    }
    for name in codebook.specific:
        stays_empty = coding.is_optional(name) and offer.cells[name] is None and not redrawn
        if stays_empty or not coding.applies(name, cells):
            cells[name] = None
    if offer.on_sale and rng.random() < 0.75:
        price = offer.price * np.exp(rng.normal(0, 0.25))
        price = np.clip(price, min(0.9 * low, offer.price), max(1.1 * high, offer.price))
    else:
        price = low + (high - low) * rng.random() ** 2  # low prices move more share
    offer = replace(offer, cells=cells, price=float(price))
    if with_reach and rng.random() < 0.3:
        return replace(offer, availability=min(1.0, rng.uniform(0.1, 1.3)), awareness=1.0)
    return offer


def _any_cell(coding: Coding, name: str, rng: np.random.Generator) -> str | float | None:
    if name not in coding.codebook.levels:
        return rng.uniform(*coding.codebook.ranges[name])
    levels = [*coding.codebook.levels[name], *[None] * coding.is_optional(name)]
    return levels[rng.integers(len(levels))]
