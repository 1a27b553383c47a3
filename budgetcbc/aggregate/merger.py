"""From a change of owners to a labelled equilibrium."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.aggregate.curve import DemandCurve
from budgetcbc.aggregate.sales import Sales
from budgetcbc.aggregate.supply import certify_prices, nash_prices
from budgetcbc.arrays import Array
from budgetcbc.errors import InputError, did_you_mean
from budgetcbc.market import Equilibrium
from budgetcbc.tables.cell_keys import level_key
from budgetcbc.text import listed


def merger_prices(
    sales: Sales, market: int, curve: DemandCurve, costs: Array, takeovers: Mapping[Any, Any]
) -> Equilibrium:
    rows, products = sales.markets[market], sales.products(market)
    place = f"{sales.source}, market {sales.market_names[market]}"
    firms = _new_owners(sales.firms[rows], takeovers, place)
    best, ceiling, nearest = nash_prices(curve, costs, pd.factorize(firms)[0], sales.prices[rows])
    shares = curve.shares(best.prices)
    outside = (best.prices > sales.prices.max() * (1 + 1e-6)) | (
        best.prices < sales.prices.min() * (1 - 1e-6)
    )
    table = pd.DataFrame(
        {
            "firm": firms,
            "price_before": sales.prices[rows],
            "price": best.prices,
            "cost": costs,
            "share": shares,
            "profit": (best.prices - costs) * shares,
            "fixed": False,
            "at_ceiling": False,
            "extrapolated": outside,
            "unprofitable": best.prices <= costs,
        },
        index=products,
    )
    sentences = {
        "The implied cost of {} is negative, which casts doubt on these prices.": costs < 0,
        "The price of {} is outside the range of all observed prices.": outside,
    }
    notes = [
        text.format(listed(products[which])) for text, which in sentences.items() if any(which)
    ]
    if not nearest:
        notes.append("A firm gained by leaving the solution next to the observed prices.")
    sellers = sales.firms[rows]
    observed = certify_prices(curve, costs, pd.factorize(sellers)[0], sales.prices[rows])
    if not observed.holds:
        notes.append(
            "The observed prices are no equilibrium at the implied costs: firm "
            f"{sellers[observed.gains.argmax()]} could gain {observed.gain:.2%} without a merger. "
            "So the costs are in doubt, and not all of the change is due to the merger."
        )
    return Equilibrium(
        "equilibrium" if best.holds else "no_equilibrium",
        table,
        table[["firm"]].assign(best_response=best.deviations, gain=best.gains),
        pd.DataFrame(index=products),
        ceiling,
        tuple(notes),
    )


def _new_owners(firms: np.ndarray, takeovers: Mapping[Any, Any], place: str) -> np.ndarray:
    if not isinstance(takeovers, Mapping):
        raise InputError('Give each firm that is bought with its new owner, as in {"B": "A"}.')
    known = {level_key(firm): firm for firm in firms}
    for firm in (*takeovers, *takeovers.values()):
        if level_key(firm) not in known:
            raise InputError(
                f"{place}: there is no firm {firm!r}."
                f"{did_you_mean(str(firm), map(str, known.values()))} The firms are "
                f"{listed(known.values())}."
            )
    buyers = {level_key(sold): level_key(buyer) for sold, buyer in takeovers.items()}
    if len(buyers) < len(takeovers):
        raise InputError(f"{place}: {listed(takeovers)} name a firm twice. Give it one new owner.")
    if both := [known[firm] for firm in buyers.values() if firm in buyers]:
        raise InputError(
            f"{place}: firm {listed(both[:1])} both buys and is bought. Name each final owner."
        )
    return np.array([known[buyers.get(key, key)] for key in map(level_key, firms)], firms.dtype)
