"""Whether a market's incomes can account for its sales."""

from collections.abc import Sequence

import numpy as np

from budgetcbc.aggregate.incomes import Incomes
from budgetcbc.aggregate.sales import Sales
from budgetcbc.arrays import Array
from budgetcbc.errors import InputError
from budgetcbc.notes import note

# Incomes this many times the highest price suggest a slip such as dollars for thousands.
_OTHER_UNIT = 100
_HARDLY_ANYONE = 1e-3
# Shares that use up all who can pay need infinite mean utilities.
_ROOM = 1e-9


def check_incomes(sales: Sales, incomes: Sequence[Incomes], budget: bool) -> None:
    """Refuse incomes in another unit than prices, and shares that too few could afford."""
    most_barred, remote = 0.0, []
    for name, rows, distribution in zip(sales.market_names, sales.markets, incomes, strict=True):
        prices, typical = sales.prices[rows], distribution.typical
        affording = distribution.affording(prices) / distribution.weights.sum()
        most_barred = max(most_barred, 1 - affording.min())
        place = f"{sales.source}, market {name}"
        mismatch = (
            f"{place}: 'price' runs from {prices.min():.6g} to {prices.max():.6g}, but a typical "
            f"'income' is {typical:.6g}. Put incomes and prices in the same unit."
        )
        if affording.max() < _HARDLY_ANYONE and prices.min() > 10 * typical:
            raise InputError(mismatch)
        if typical > _OTHER_UNIT * prices.max():
            remote.append(mismatch)
        if fault := shortfall(prices, sales.shares[rows], distribution, budget):
            raise InputError(
                f"{place}: the shares are infeasible: {fault}. Check the market's size, and that "
                f"incomes (typically {typical:.6g}) are in the unit of the prices and include "
                "the richest buyers."
            )
    if budget and remote:
        raise InputError(f"{remote[0]} If they are, the constraint is idle: pass budget=False.")
    if remote:
        note(f"{remote[0]} If they already are, no change is needed.")
    elif budget and most_barred < _HARDLY_ANYONE:
        note(
            f"{sales.source}: nearly everyone can afford every product, so the constraint changes "
            "nothing. Check that incomes and prices are in the same unit."
        )


def shortfall(prices: Array, shares: Array, incomes: Incomes, budget: bool) -> str:
    """Words for the worst price at which buyers outnumber those who can pay; or nothing.

    Whoever can afford a product can afford all cheaper ones, so no other check is needed.
    """
    buying = (prices >= prices[:, None]) @ shares
    able = incomes.affording(prices) if budget else np.full(len(prices), incomes.weights.sum())
    excess = buying - able * (1 - _ROOM)
    worst = int(excess.argmax())
    if excess[worst] < 0:
        return ""
    return (
        f"{100 * buying[worst]:.3g}% buy a product priced at {prices[worst]:.6g} or more, and "
        f"only {100 * able[worst]:.3g}% can afford one"
    )
