"""A changed market beside its base case, on the same consumers and the same posterior draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Mask
from budgetcbc.errors import InputError
from budgetcbc.market.consumers.draw_intervals import (
    FEW_DRAWS,
    Draw,
    estimate,
    interval_columns,
    interval_frame,
)
from budgetcbc.market.demand import Demand
from budgetcbc.market.questions.nash_prices import Priced
from budgetcbc.market.questions.scenario_notes import (
    ignored_at_given_prices,
    ignored_by_consumers,
    ignored_by_repricing,
    respelt,
)
from budgetcbc.market.questions.welfare import Welfare, obstacle
from budgetcbc.market.setting import Setting
from budgetcbc.notes import with_notes

_BY_PRODUCT = ("price", "share", "revenue", "profit")
_WORST_LAST = ("given_prices", "equilibrium", "at_ceiling", "no_equilibrium")
_MARKET = "market"


def scenario_table(base: Priced, scenarios: Mapping[Any, Priced]) -> pd.DataFrame:
    tables = {name: contrast(base, scenario) for name, scenario in scenarios.items()}
    notes = list(base.notes)
    for name, table in tables.items():
        notes += [f"{name}: {note}" for note in table.attrs.pop("notes") if note not in base.notes]
    return with_notes(pd.concat(tables, names=["scenario"]), notes)


def welfare_table(before: Setting, after: Setting) -> pd.DataFrame:
    before.require_none_option()
    reason = obstacle(before, after)
    if reason:
        raise InputError(reason)
    welfare = Welfare(before, after)

    def gain(draw: Draw | None) -> Array:
        old, new = ((market.demand(draw), market.products.prices) for market in (before, after))
        return welfare.gain(draw, old, new) * np.array([1, before.size])

    index = pd.Index(["per_consumer", _MARKET], name="of")
    table = interval_frame("gain", estimate(gain, before.draws(FEW_DRAWS)), index)
    notes = [*Priced(before).notes, *Priced(after).notes, *welfare.notes]
    notes += respelt(before, after)
    notes += ignored_by_consumers(before, after) + ignored_at_given_prices(before, after)
    return with_notes(table, notes)


def contrast(base: Priced, scenario: Priced) -> pd.DataFrame:
    """By measure and what it is of: base, changed, change and its interval, status and flags."""
    sides = (base, scenario)
    ledger = _Ledger(base.setting, scenario.setting)
    reason = obstacle(base.setting, scenario.setting)
    welfare = None if reason or base.setting.forced else Welfare(base.setting, scenario.setting)

    def measure(draw: Draw | None, priced_for: Draw | None) -> Array:
        old, new = ((side.setting.demand(draw), side.prices(priced_for)) for side in sides)
        before = ledger.entries(base.setting, *old, draw)
        after = ledger.entries(scenario.setting, *new, draw)
        gain = base.setting.size * welfare.gain(draw, old, new) if welfare else np.nan
        before, after = np.append(before, 0 * gain + 0.0), np.append(after, gain)
        return np.array([before, after, after - before])

    draws = [side.setting.draws(FEW_DRAWS) for side in sides]
    moves = any(side.by_draw is not None for side in sides)
    values = estimate(
        lambda draw: measure(draw, draw),
        max(draws, key=lambda each: (len(each), sum(map(len, each)))),
        anchor=(lambda draw: measure(draw, None)) if moves else None,
    )
    table = pd.DataFrame(
        {"base": values[0, 0], "changed": values[0, 1]} | interval_columns("change", values[:, 2]),
        ledger.index,
    )
    table["status"] = max(base.status, scenario.status, key=_WORST_LAST.index)
    if "no_equilibrium" in (base.status, scenario.status):
        table[["low", "high"]] = np.nan
    extrapolated = [
        ledger.placed(side.setting, side.setting.untested(side.prices())[0]) == 1 for side in sides
    ]
    table["extrapolated"] = ledger.spread(np.any(extrapolated, axis=0))
    of_profit = table.index.get_level_values("measure").str.endswith("profit")
    present = ledger.spread(ledger.placed(scenario.setting, 1.0) == 1)
    table["unprofitable"] = of_profit & present & (table["changed"] <= 0)
    table = table.dropna(subset=["base", "changed"], how="all")
    if base.setting.forced:
        table = table.loc[["price", "share"]]
    reasons = welfare.notes if welfare else (reason,) if reason else ()
    ignored = ignored_by_repricing if scenario.equilibrium else ignored_at_given_prices
    unseen = ignored(base.setting, scenario.setting) + respelt(base.setting, scenario.setting)
    table.attrs["notes"] = (*unseen, *base.notes, *scenario.notes, *reasons)
    return table


class _Ledger:
    """The rows that two markets are compared in. In both, firms are as in the changed market."""

    def __init__(self, before: Setting, after: Setting) -> None:
        old, new = before.products, after.products
        self._names = pd.Index([*old.names, *new.names[~new.names.isin(old.names)]])
        owners = dict(zip(new.names, new.firms, strict=True))
        were = list(zip(old.names, old.firms, strict=True))
        heirs = {firm: owners[name] for name, firm in were if name in owners}
        # A product that left counts for whoever now has the rest of its firm.
        owners = {name: heirs.get(firm, firm) for name, firm in were} | owners
        codes, firms = pd.factorize(pd.Index([str(owners[name]) for name in self._names]))
        self._ownership = codes == np.arange(len(firms))[:, None]
        self._is_taxed = any(side.taxes.any() or side.tax_rates.any() for side in (old, new))
        rows = [(measure, name) for measure in _BY_PRODUCT for name in self._names]
        rows += [("firm_profit", firm) for firm in firms]
        rows += [(measure, _MARKET) for measure in ("total_profit", "tax", "consumer_welfare")]
        self.index = pd.MultiIndex.from_tuples(rows, names=["measure", "of"])
        self._places = {id(side): self._names.get_indexer(side.names) for side in (old, new)}

    def placed(self, setting: Setting, values: Array | Mask | float, absent: float = 0.0) -> Array:
        """Values by product of one market, as values by product of both."""
        placed = np.full(len(self._names), absent)
        placed[self._places[id(setting.products)]] = values
        return placed

    def spread(self, flags: Mask) -> Mask:
        """Flags by product, as flags of every row that includes the product."""
        of_firms = (self._ownership & flags).any(axis=1)
        return np.concatenate([*[flags] * len(_BY_PRODUCT), of_firms, [flags.any()] * 3])

    def entries(self, setting: Setting, demand: Demand, prices: Array, draw: Draw | None) -> Array:
        """Every row but the last, which is welfare. NaN where a row does not apply."""
        products = setting.products_in(draw)
        shares = demand.mean(demand.choices(prices, setting.none)[0])
        units, receipts = setting.size * shares, products.receipts(prices)
        profits = self.placed(setting, units * products.margins(prices))
        return np.concatenate(
            [
                self.placed(setting, prices, np.nan),
                self.placed(setting, shares),
                self.placed(setting, units * receipts),
                profits,
                np.where(self._ownership, profits, 0).sum(axis=1),
                [profits.sum(), (units * (prices - receipts)).sum() if self._is_taxed else np.nan],
            ]
        )
