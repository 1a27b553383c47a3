"""The unit costs at which the listed prices meet every firm's first-order conditions."""

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.market.demand import Demand
from budgetcbc.market.nash.game import Game
from budgetcbc.market.products import Products

_WORST_CONDITION = 1e12


def costs_from_prices(demand: Demand, products: Products, *, is_sample: bool = False) -> Array:
    """Solve k_j·s_j + Σ_{l in j's firm} m_l·∂s_l/∂p_j = 0 for the margins m; NaN if nobody buys.

    k is the part of a price that the seller keeps. Slopes are those that the search for Nash
    prices uses: among all consumers or, if `is_sample`, among the few of a posterior draw.
    """
    owners, unknown = pd.factorize(products.firms)[0], np.full(len(products.names), np.nan)
    rules = (unknown, owners, np.isnan(unknown), np.inf)
    game = Game(demand, *rules).on_sample(demand) if is_sample else Game.of(demand, *rules)
    shares, slopes = game.share_slopes(products.prices)
    margins = unknown.copy()
    for firm in game.players:
        own = (owners == firm) & (shares > 0)
        per_buyer = slopes[np.ix_(own, own)] / shares[own, None]
        if own.any() and np.linalg.cond(per_buyer) < _WORST_CONDITION:
            margins[own] = np.linalg.solve(per_buyer, -1 / (1 + products.tax_rates[own]))
    return products.receipts(products.prices) - margins
