"""Notes on changes to a market that the question put to it cannot see."""

import numpy as np
import pandas as pd

from budgetcbc.market.products import product_spellings
from budgetcbc.market.setting import Setting
from budgetcbc.text import listed

_SELLERS_SIDE = {"costs": "costs", "taxes": "taxes", "tax_rates": "taxes", "firms": "owners"}


def ignored_by_repricing(before: Setting, after: Setting) -> list[str]:
    """New prices in the table, which firms then set afresh."""
    products = after.products
    names = _differing(before, after, "prices")
    names = names[~names.isin(products.names[products.fixed == products.prices])]
    if names.empty:
        return []
    return [
        f"The new price of {listed(names)} is not used, because firms set their own. Hold it with "
        "changed(fixed=...), or hold all prices with reprice=False."
    ]


def ignored_at_given_prices(before: Setting, after: Setting) -> list[str]:
    """New rules for pricing, where nobody reprices."""
    if before.ceiling == after.ceiling and _differing(before, after, "fixed").empty:
        return []
    return ["fixed and ceiling have no effect unless firms reprice. Use changed(prices=...)."]


def ignored_by_consumers(before: Setting, after: Setting) -> list[str]:
    """Changes that reach consumers only through prices, where those are as they were."""
    changed = dict.fromkeys(
        word for field, word in _SELLERS_SIDE.items() if len(_differing(before, after, field))
    )
    if not changed or len(_differing(before, after, "prices")):
        return []
    return [
        f"Prices are held at the table's, so the change in {' and '.join(changed)} does not reach "
        "consumers. Use compare(), in which firms reprice."
    ]


def respelt(before: Setting, after: Setting) -> list[str]:
    """Products that seem to leave and enter, because the two tables spell them differently."""
    old, new = before.products.names, after.products.names
    return product_spellings([*old[~old.isin(new)], *new[~new.isin(old)]])


def _differing(before: Setting, after: Setting, field: str) -> pd.Index:
    """The products of both markets whose `field` is not the same."""
    places = before.products.names.get_indexer(after.products.names)
    old, new = getattr(before.products, field)[places], getattr(after.products, field)
    same = np.asarray(old == new) | (pd.isna(old) & pd.isna(new))
    return after.products.names[(places >= 0) & ~same]
