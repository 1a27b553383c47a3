"""What firms lose by setting prices that came from another model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.checks import pairs
from budgetcbc.errors import InputError
from budgetcbc.market.changes import repriced
from budgetcbc.market.consumers.draw_intervals import FEW_DRAWS, Draw, estimate, interval_columns
from budgetcbc.market.equilibrium import Equilibrium
from budgetcbc.market.products import Products
from budgetcbc.market.questions.nash_prices import Priced
from budgetcbc.market.questions.shares import product_profits
from budgetcbc.notes import with_notes
from budgetcbc.text import listed


def mispricing_table(right: Priced, advice: Mapping[Any, Any]) -> pd.DataFrame:
    """By source and firm: profit if all follow the advice, and a firm's loss if it alone does."""
    setting, best = right.setting, right.prices()
    products = setting.products
    known = ~(products.ownership & np.isnan(products.costs)).any(axis=1)
    ownership, notes, tables = products.ownership[known], list(right.notes), {}
    for name, given in pairs("advice", advice, '{"linear": other.equilibrium()}'):
        prices = _advised_prices(products, name, given)

        def measure(draw: Draw | None, prices: Array = prices) -> Array:
            asked = np.vstack([best, prices, np.where(ownership, prices, best)])
            earned = product_profits(setting, setting.demand(draw), asked, draw)
            optimum, together, alone = (
                np.where(ownership, each, 0.0).sum(axis=1) for each in (*earned[:2], earned[2:])
            )
            return np.array([optimum, together, optimum - alone])

        values = estimate(measure, setting.draws(FEW_DRAWS))
        outside, price_notes = setting.untested(prices)
        notes += [f"{name}: {note}" for note in price_notes]
        columns = {"equilibrium_profit": values[0, 0]}
        columns |= interval_columns("profit", values[:, 1], "profit_")
        columns |= interval_columns("loss_alone", values[:, 2], "loss_alone_")
        tables[name] = pd.DataFrame(columns, products.firm_names[known]).assign(
            status=right.status,
            advice_status=given.status if isinstance(given, Equilibrium) else "given_prices",
            extrapolated=(ownership & outside).any(axis=1),
            unprofitable=values[0, 1] <= 0,
        )
    if not tables:
        raise InputError("advice is empty. Give the prices that at least one model recommends.")
    return with_notes(pd.concat(tables, names=["advice"]), notes)


def _advised_prices(products: Products, name: Any, given: Any) -> Array:
    by_product = given.prices if isinstance(given, Equilibrium) else given
    named = [place for place, _ in products.each(f"The advice {name!r}", by_product)]
    lacking = products.names.delete(named)
    if len(lacking):
        raise InputError(f"The advice {name!r} has no price for {listed(lacking)}. Give each one.")
    return repriced(products, prices=by_product).prices
