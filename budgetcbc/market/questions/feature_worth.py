"""The worth of a change to one product."""

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.market.consumers.draw_intervals import FEW_DRAWS, Draw, estimate, interval_columns
from budgetcbc.market.nash.solve import choke_price
from budgetcbc.market.questions.curves import Path
from budgetcbc.market.questions.nash_prices import Priced
from budgetcbc.market.questions.scenarios import contrast
from budgetcbc.market.setting import Setting
from budgetcbc.notes import with_notes

_RUNGS = 48


def worth_table(
    before: Setting, after: Setting, product: int, equilibria: tuple[Priced, Priced] | None
) -> pd.DataFrame:
    """The price that keeps the product's share and, given `equilibria`, what changes in them."""
    table, notes = _equal_share_row(before, after, product)
    if equilibria:
        changes = contrast(*equilibria)
        notes += changes.attrs.pop("notes")
        rows = {
            ("price", before.products.names[product]): "equilibrium_price",
            ("firm_profit", str(after.products.firms[product])): "equilibrium_profit",
            ("consumer_welfare", "market"): "consumer_welfare",
        }
        wanted = changes[[row in rows for row in changes.index]]
        table = pd.concat([table, wanted.set_axis([rows[row] for row in wanted.index])])
    return with_notes(table.rename_axis("measure"), notes)


def _equal_share_row(
    before: Setting, after: Setting, product: int
) -> tuple[pd.DataFrame, list[str]]:
    prices = before.products.prices
    price, tested = prices[product], before.population.tested_prices
    top = choke_price(after.demand())
    if np.isinf(top):
        top = max(2 * price, tested[1] if tested else 0.0)

    def equal_share_price(draw: Draw | None) -> Array:
        old, new = (Path(side.demand(draw), prices, product, side.none) for side in (before, after))
        target = old.shares(np.array([price]))[product, 0]
        return np.array(_price_for(new, product, target, price, top))

    values = estimate(equal_share_price, before.draws(FEW_DRAWS)).clip(0, top)
    moved = prices.copy()
    moved[product] = values[0]
    flags = [side.untested(at) for side, at in ((before, prices), (after, moved))]
    notes = [*before.notes, *after.notes, *flags[0][1], *flags[1][1]]
    if before.demand().shares(prices)[product] == 0 or not 0 < values[0] < top:
        values[:] = np.nan
        notes.append(
            f"No single price from 0 to {top:.6g} gives the changed product its former share."
        )
    elif values[1] <= 0 or values[2] >= top:
        notes.append(f"The equal-share price's interval is cut off at 0 or at {top:.6g}.")
    row = {"base": price, "changed": values[0]} | interval_columns("change", values - price)
    row |= {"status": "given_prices", "extrapolated": flags[0][0][product] | flags[1][0][product]}
    row["unprofitable"] = after.products.margins(moved)[product] <= 0
    return pd.DataFrame(row, ["equal_share_price"]), notes


def _price_for(path: Path, product: int, target: float, start: float, top: float) -> float:
    """The price nearest to `start` at which the share is `target`; failing one, 0 or `top`."""
    from scipy.optimize import brentq  # slow to load

    def excess(price: float) -> float:
        return float(path.shares(np.array([price]))[product, 0] - target)

    at_start = excess(start)
    if at_start == 0:
        return start
    near, step = start, np.sign(at_start) * (start or top * 2.0**-20) / 8
    for _ in range(_RUNGS):
        far = float(np.clip(near + step, 0, top))
        if excess(far) * np.sign(at_start) <= 0:
            return float(brentq(excess, near, far, xtol=1e-9 * abs(step)))
        if far in (0, top):
            break
        near, step = far, 2 * step
    return top if at_start > 0 else 0.0
