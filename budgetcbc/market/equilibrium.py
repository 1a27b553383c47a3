"""Competitive prices, with the evidence for them."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from budgetcbc.display import Displayed, Part, formatted
from budgetcbc.market.nash.line_search import TOLERANCE
from budgetcbc.notes import noted

Status = Literal["equilibrium", "at_ceiling", "no_equilibrium"]

FLAGS = ("fixed", "at_ceiling", "extrapolated", "unprofitable", "implied_cost")


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Displayed):
    """What `Market.equilibrium` found. Read `status` and `notes` before using the prices.

    Attributes:
        status: "equilibrium" if no firm was found to gain over 0.1% by changing its prices;
            "at_ceiling" if that holds only because of the ceiling; otherwise "no_equilibrium",
            and the prices are those that came closest.
        table: by product: firm, price, cost, share, profit, and the flags fixed, at_ceiling,
            extrapolated, unprofitable and implied_cost. With intervals, also price_low, price_high
            and so on. A firm that maximises revenue has revenue in place of cost and profit.
        certificate: by product: firm, the `best_response` price that the firm would rather set,
            and its `gain` from all its best responses, as a fraction of its profit.
        others: the prices of other equilibria, a column for each.
        ceiling: the highest price that firms could set.
        notes: reasons for caution, as sentences.
        certified: with intervals, the share of posterior draws whose own equilibrium passed.
    """

    status: Status
    table: pd.DataFrame
    certificate: pd.DataFrame
    others: pd.DataFrame
    ceiling: float
    notes: tuple[str, ...]
    certified: float | None = None

    @property
    def prices(self) -> pd.Series:
        """Prices by product, in the order of the product table."""
        return self.table["price"].copy()

    @property
    def gain(self) -> float:
        """The most that any firm gains by deviating, as a fraction of its profit."""
        return float(self.certificate["gain"].max())

    def __repr__(self) -> str:
        return str(self)

    def _parts(self) -> list[Part]:
        hidden = self.table.filter(regex="^(cost|share|revenue|profit)_(low|high)$")
        flags = self.table.filter(FLAGS)
        shown = self.table.drop(columns=[*flags, *hidden])
        if flags.any(axis=None):
            shown[""] = [
                ", ".join(flag.replace("_", " ") for flag in flags if row[flag])
                for _, row in self.table.iterrows()
            ]
        parts = [self._verdict(), formatted(shown, formats={"share": ".2%"})]
        if self.certified is not None:
            parts.append(
                "The 90% intervals come from solving within each posterior draw; "
                f"{self.certified:.0%} of those equilibria were certified."
            )
        if not self.others.columns.empty:
            parts += ["Other equilibria:", formatted(self.others)]
        return parts + noted(self.notes)

    def _verdict(self) -> str:
        firm = self.certificate["firm"].iloc[int(self.certificate["gain"].argmax())]
        if self.status == "no_equilibrium":
            moves = self.certificate.loc[self.certificate["firm"] == firm, "best_response"]
            asked = ", ".join(f"{product} at {price:.6g}" for product, price in moves.items())
            gain = f"gains {self.gain:.2%}" if self.gain < float("inf") else "turns a profit"
            return (
                "No equilibrium was found; do not use these prices as one. They came closest, "
                f"but firm {firm} still {gain} by pricing {asked}."
            )
        evidence = (
            f"the largest gain found from a change of prices is {self.gain:.3%}, for firm {firm}"
            if self.gain >= 5e-6
            else "no firm was found to gain from a change of prices"
        )
        held = f" at the ceiling of {self.ceiling:.6g}" if self.status == "at_ceiling" else ""
        return f"Equilibrium{held}: {evidence} (tolerance {TOLERANCE:.1%})."
