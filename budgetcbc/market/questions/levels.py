"""One product with each level of each attribute in turn, and all else as it is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Mask
from budgetcbc.market.availability import for_each_set
from budgetcbc.market.consumers.draw_intervals import Draw
from budgetcbc.market.consumers.population import demand_of, fit_of
from budgetcbc.market.setting import Setting
from budgetcbc.numerics import blocks, logistic
from budgetcbc.results.utilities import ABSENT, tested_values, value_label
from budgetcbc.tables.cell_keys import level_key
from budgetcbc.tables.table import Table
from budgetcbc.text import listing

# Of a product's own price, for consumers who come from no survey.
_PRICE_FACTORS = (0.8, 0.9, 1.0, 1.1, 1.2)


def levels_to_try(setting: Setting) -> dict[str, list[Any]]:
    """Each attribute's levels or values: the survey's, and any others in the product table."""
    codebook, fit = setting.population.codebook, fit_of(setting.population)
    tested = tested_values(fit.survey) if fit else {}
    levels: dict[str, list[Any]] = {}
    for name in codebook.attributes:
        present = setting.products.attributes[name]
        if name in codebook.levels:
            known = {"", *map(level_key, codebook.levels[name])}
            unnamed = [level for level in present if level_key(level) not in known][:1]
            levels[name] = [*unnamed, *codebook.levels[name]]
        else:
            levels[name] = np.union1d(tested.get(name, []), present.dropna()).tolist()
        if codebook.specific.get(name) == {}:
            levels[name].insert(0, None)
    return levels


def prices_to_try(setting: Setting, product: int) -> Array:
    fit, price = fit_of(setting.population), setting.products.prices[product]
    others = tested_values(fit.survey)["price"] if fit else price * np.array(_PRICE_FACTORS)
    return np.union1d(others, [price])


def label(level: Any) -> str:
    return ABSENT if level is None else level if isinstance(level, str) else value_label(level)


def level_index(rows: list[tuple[str, Any]]) -> pd.MultiIndex:
    """In the survey's order, which pandas then takes as sorted and looks up without a warning."""
    sides = [pd.Index([name for name, _ in rows]), pd.Index([label(level) for _, level in rows])]
    codes, uniques = zip(*(side.factorize() for side in sides), strict=True)
    return pd.MultiIndex(uniques, codes, names=["attribute", "level"])


@dataclass(frozen=True, eq=False)
class Versions:
    """Versions of a `product` that differ from it in one level, as rows of attribute and level."""

    setting: Setting
    product: int
    rows: list[tuple[str, Any]]
    shifts: Array  # (version, term): from the product's own terms
    extrapolated: Mask
    notes: tuple[str, ...]

    @classmethod
    def of(cls, setting: Setting, product: int, levels: dict[str, list[Any]]) -> "Versions":
        """An attribute that cannot apply to the product has no rows."""
        products, codebook = setting.products, setting.population.codebook
        own = products.attributes.iloc[[product]]
        applying = [name for name in levels if codebook.in_scope(Table(own, "it"), name)[0]]
        rows = [(name, level) for name in applying for level in levels[name]]
        if not rows:
            return cls(setting, product, [], products.terms[:0], np.zeros(0, dtype=bool), ())
        frame = own.iloc[[0] * len(rows)].astype(object).reset_index(drop=True)
        for at, (name, level) in enumerate(rows):
            frame.loc[at, name] = level
        notes = []
        for name in (name for name, scope in codebook.specific.items() if scope):
            table = Table(frame.copy(), "the versions")
            applies, middle = codebook.in_scope(table, name), levels[name][len(levels[name]) // 2]
            brought = applies & codebook.absent(table, name)
            frame.loc[~applies, name], frame.loc[brought, name] = None, middle
            if brought.any():
                notes.append(f"A level that brings {name!r} with it has {name}={label(middle)}.")
        extrapolated = np.zeros(len(rows), dtype=bool)
        for name, (low, high) in codebook.ranges.items():
            values = frame[name].to_numpy(dtype=float, na_value=np.nan)
            extrapolated |= (values < low) | (values > high)
        shifts = codebook.encode(frame, products.source) - products.terms[product]
        unshown = codebook.never_shown(Table(frame, "the versions"))
        if unshown:
            extrapolated |= np.any([*unshown.values()], axis=0)
            notes.append(f"The survey never showed {listing(unshown, 6)}.")
        return cls(setting, product, rows, shifts, extrapolated, tuple(notes))

    @property
    def is_current(self) -> Mask:
        return np.asarray(~self.shifts.any(axis=1))


class Contest:
    """The share of any version of one product, at any price, against the others as they are."""

    def __init__(self, versions: Versions, draw: Draw | None) -> None:
        setting, product = versions.setting, versions.product
        prices, self._demand = setting.products.prices, setting.demand(draw)
        others = np.arange(len(prices)) != product
        elsewhere = self._demand.only(others).choices(prices[others], setting.none)[1]
        self._lead = self._demand.appeal[product] - np.maximum(elsewhere, -1e300)
        shifts = demand_of(setting.population, versions.shifts, draw).appeal
        self._shifts = for_each_set(shifts, self._demand)
        self.share = float(self.shares(prices[[product]])[0])

    def shares(self, prices: Array, versions: Mask | None = None) -> Array:
        """Of the chosen `versions`, each at its price; or else of the product itself at each."""
        demand, shares = self._demand, np.zeros(len(prices))
        able = np.flatnonzero(demand.budgets > prices.min(initial=np.inf))
        shifts = None if versions is None else self._shifts[versions]
        for block in blocks(len(able), len(prices)):
            own = able[block]
            utility = demand.response.utility(prices[:, None], demand.coefficients.take(own, 1))
            utility += self._lead[own]
            if shifts is not None:
                utility += shifts.take(own, 1)
            shares += np.einsum("vi,i->v", logistic(utility), demand.weights[own])
        return shares
