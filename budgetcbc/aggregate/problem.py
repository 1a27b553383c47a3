"""The data and settings of an estimation, and the demand that its result implies."""

from dataclasses import dataclass

import numpy as np

from budgetcbc.aggregate.curve import DemandCurve
from budgetcbc.aggregate.feasibility import check_incomes, shortfall
from budgetcbc.aggregate.gmm import Estimate, Path, estimate
from budgetcbc.aggregate.incomes import Draws, Incomes
from budgetcbc.aggregate.instruments import Design
from budgetcbc.aggregate.inversion import InversionError, ShareSystem
from budgetcbc.aggregate.sales import Sales
from budgetcbc.errors import InputError
from budgetcbc.notes import note

# Where everyone has an income of one, α·p / y is the plain logit's α·p.
_NO_HETEROGENEITY = Draws(np.ones(1), np.ones(1))


@dataclass(frozen=True, eq=False)
class Problem:
    sales: Sales
    incomes: list[Incomes] | None  # by market
    design: Design
    budget: bool
    steps: int
    smoothing: float | None

    @property
    def distributions(self) -> list[Incomes]:
        return self.incomes or [_NO_HETEROGENEITY] * len(self.sales.markets)

    def solve(self) -> Estimate:
        sales, incomes = self.sales, self.distributions
        if self.incomes:
            check_incomes(sales, incomes, self.budget)
        typical = np.array([distribution.typical for distribution in incomes])
        scale = float(np.median(typical[sales.market] / sales.prices))
        system = ShareSystem(sales.markets, sales.prices, incomes, self.budget)
        try:
            found = estimate(Path(system, sales.shares), self.design, scale, self.steps)
        except InversionError as error:
            raise self._unsolved(error.row) from error
        if found.alpha <= 0:
            note(
                f"{sales.source}: the price sensitivity is {found.alpha:.3g}, so buyers would like "
                "paying. The instruments probably move with unobserved quality."
            )
        return found

    def curve(self, found: Estimate, market: int) -> DemandCurve:
        """One market's demand. Under the constraint, draws of income give way to their density."""
        sales, incomes = self.sales, self.distributions[market]
        if found.alpha <= 0:
            raise InputError(
                f"The price sensitivity is {found.alpha:.3g}, so demand does not fall with price "
                "and implies no elasticities, costs or welfare. Fit with other instruments."
            )
        rows = sales.markets[market]
        prices, shares, delta = sales.prices[rows], sales.shares[rows], found.delta[rows]
        if self.budget and isinstance(incomes, Draws):
            incomes = incomes.smoothed(self.smoothing)
            if fault := shortfall(prices, shares, incomes, budget=True):
                raise InputError(
                    f"{sales.source}, market {sales.market_names[market]}: once the incomes are "
                    f"smoothed, {fault}. Pass a smoothing= below {incomes.log_sds[0]:.2g}, or "
                    "give more draws of income."
                )
            # Mean utilities move a little, so that the curve passes through the observed shares.
            system = ShareSystem([np.arange(len(rows))], prices, [incomes], budget=True)
            try:
                delta = system.invert(shares, found.alpha, delta)[0]
            except InversionError as error:
                raise self._unsolved(int(rows[0])) from error
        return DemandCurve(delta, found.alpha, incomes, self.budget)

    def _unsolved(self, row: int) -> InputError:
        sales = self.sales
        return InputError(
            f"{sales.source}, market {sales.market_names[sales.market[row]]}: no mean utilities "
            "were found that give these shares, which are close to infeasible. Check the "
            "market's size and its incomes."
        )
