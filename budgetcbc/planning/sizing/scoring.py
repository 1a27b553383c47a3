"""Recommended prices, judged in the true market."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.errors import InputError
from budgetcbc.market import Market, Population
from budgetcbc.market.extrapolation import untested
from budgetcbc.text import listed


class TrueMarket:
    """The true population's Nash prices. No survey's top price caps them."""

    def __init__(
        self,
        population: Population,
        products: pd.DataFrame,
        fixed: Mapping[Any, float],
        ceiling: float | None,
    ) -> None:
        self._tested, self._has_ceiling = population.tested_prices, ceiling is not None
        everyone = replace(population, tested_prices=None, notes=())
        self._market = Market(everyone, products).changed(fixed=fixed, ceiling=ceiling)
        self.equilibrium = self._market.equilibrium()
        self._free = self.equilibrium.table[~self.equilibrium.table["fixed"]]
        if self._free.empty:
            raise InputError("fixed holds every price, so none is left to find. Free at least one.")
        if self.equilibrium.status == "no_equilibrium":
            raise InputError(
                "The true market has no equilibrium, so there are no right prices to score a study "
                "against. Change the products or the assumptions, or hold some prices with fixed."
            )
        firm_profit = self.equilibrium.table.groupby("firm")["profit"].transform("sum")
        idle = self._free["unprofitable"] | (firm_profit[self._free.index] <= 0)
        if idle.any():
            raise InputError(
                f"In the true market no profit is made on {listed(self._free.index[idle])}, or by "
                "its firm, so there is none to lose. Check the costs, or leave such products out."
            )

    def scores(self, prices: pd.DataFrame) -> pd.DataFrame:
        """For each row of `prices`, as fractions: means over the free products, or their firms.

        A firm's loss is what it forgoes by charging its own prices in that row while its rivals
        charge the true ones.
        """
        errors = prices[self._free.index] / self._free["price"] - 1
        losses = [np.nan if row.isna().any() else self._loss(row) for _, row in prices.iterrows()]
        return pd.DataFrame(
            {
                "price_error": errors.abs().mean(axis=1),
                "price_bias": errors.mean(axis=1),
                "profit_lost": losses,
            }
        )

    def notes(self, lowest: float, top_prices: list[float]) -> list[str]:
        """Cautions about the truth, given the range of prices that each study shows."""
        prices, is_free = self.equilibrium.prices, ~self.equilibrium.table["fixed"]
        beyond = untested("price", prices.index, prices.to_numpy(), self._tested)[1]
        notes = [f"In the true market: {note}" for note in (*self.equilibrium.notes, *beyond)]
        for top in top_prices:
            capped = is_free & (prices > top) & (not self._has_ceiling)
            if capped.any():
                notes.append(
                    f"The true price of {listed(prices.index[capped])} is above the top price "
                    f"{top:,.10g}, so those studies cannot find it at any size."
                )
            outside = ~capped & untested("price", prices.index, prices.to_numpy(), (lowest, top))[0]
            if outside.any():
                notes.append(
                    f"Studies with prices from {lowest:,.10g} to {top:,.10g} extrapolate to the "
                    f"true price of {listed(prices.index[outside])}. That works better on "
                    "simulated people, who follow a model exactly, than it will on real ones."
                )
        return notes

    def _loss(self, prices: pd.Series) -> float:
        firms = self._market.mispricing({"survey": prices}).loc["survey"]
        pricing = firms.loc[self._free["firm"].unique()]
        return float((pricing["loss_alone"] / pricing["equilibrium_profit"]).mean())
