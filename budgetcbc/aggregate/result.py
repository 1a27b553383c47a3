"""Demand fitted to market shares, and what follows from it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from budgetcbc.aggregate.curve import DemandCurve
from budgetcbc.aggregate.gmm import Estimate
from budgetcbc.aggregate.instruments import SENSITIVITY
from budgetcbc.aggregate.merger import merger_prices
from budgetcbc.aggregate.problem import Problem
from budgetcbc.aggregate.sales import Sales
from budgetcbc.aggregate.supply import implied_costs
from budgetcbc.aggregate.welfare import compensating_variation
from budgetcbc.arrays import Array
from budgetcbc.classical.inference import estimate_table
from budgetcbc.display import Estimates
from budgetcbc.errors import InputError, warn
from budgetcbc.market import Equilibrium
from budgetcbc.notes import taking_notes
from budgetcbc.tables.table import TableLike
from budgetcbc.text import counted

_PRICE_RISE = 1.1


@dataclass(frozen=True, eq=False, repr=False)
class AggregateFit(Estimates):
    """What `fit_aggregate` found. `notes` holds reasons for caution, as sentences.

    Elasticities, costs, prices and welfare are computed at the estimates, without intervals.
    """

    _problem: Problem
    _estimate: Estimate
    notes: tuple[str, ...]

    @property
    def first_stage_f(self) -> float:
        """The strength of the instruments; under 10 is weak."""
        return self._estimate.first_stage_f

    @property
    def hansen_p(self) -> float:
        """The p-value of Hansen's J test; NaN without two steps and a spare instrument."""
        return self._estimate.hansen_p

    @property
    def covariance(self) -> pd.DataFrame:
        index = pd.Index([*self._problem.design.names, SENSITIVITY], name="term")
        return pd.DataFrame(self._estimate.covariance, index, index, copy=True)

    def summary(self) -> pd.DataFrame:
        """By characteristic, "constant" and "price_sensitivity": estimate, se, 90% low and high."""
        found, df = self._estimate, self._problem.design.n_clusters - 1
        estimates = np.append(found.beta, found.alpha)
        return estimate_table(estimates, found.covariance, self.covariance.index, df)

    def elasticities(self, market: Any = None) -> pd.DataFrame:
        """Elasticities of shares in prices, in the parts substitution, priced_out and total.

        By default the own-price ones, by market and product. For one `market`, each part is a
        matrix: `table["total"].loc[j, k]` is the response of j's share to k's price.
        """
        sales = self._sales
        if market is not None:
            number = sales.find_market(market)
            products = sales.products(number)
            parts = self._elasticities(number).items()
            return pd.concat(
                {name: pd.DataFrame(part, products, products) for name, part in parts}, axis=1
            )
        table = np.empty((len(sales.prices), 3))
        for number, rows in enumerate(sales.markets):
            matrices = self._elasticities(number)
            table[rows] = np.column_stack([np.diag(part) for part in matrices.values()])
        return pd.DataFrame(table, sales.index, list(matrices))

    def costs(self) -> pd.DataFrame:
        """By market and product: the marginal cost that Nash pricing implies, and (p − c) / p."""
        sales, costs = self._sales, self._all_costs()
        if negative := int((costs < 0).sum()):
            warn(
                f"{sales.source}: {negative:,} of {len(costs):,} implied costs are negative. "
                "Demand there is too inelastic for these to be Nash prices."
            )
        columns = {"firm": sales.firms, "price": sales.prices, "cost": costs}
        return pd.DataFrame(columns | {"margin": 1 - costs / sales.prices}, sales.index)

    def merger(self, market: Any, takeovers: Mapping[Any, Any]) -> Equilibrium:
        """Nash prices in one market at its implied costs, after `takeovers`: {firm: new owner}.

        A note says if the observed prices were no equilibrium at those costs to begin with.
        """
        number = self._sales.find_market(market)
        with threadpool_limits(1):
            curve, costs = self._curve(number), self._costs(number)
            return merger_prices(self._sales, number, curve, costs, takeovers)

    def compensating_variation(self, prices: TableLike | float) -> pd.Series:
        """By market, the mean payment per potential buyer that makes up for new prices.

        `prices` is a factor on all prices, such as 1.1, or a table of market, product and price
        in which products that are left out keep theirs. A positive amount is a loss.
        """
        sales = self._sales
        after = sales.repriced(prices)
        amounts = np.zeros(len(sales.markets))
        for number, rows in enumerate(sales.markets):
            if (after[rows] != sales.prices[rows]).any():
                curve = self._curve(number)
                amounts[number] = compensating_variation(curve, sales.prices[rows], after[rows])
        return pd.Series(amounts, sales.market_names, name="compensating_variation")

    def bias(self) -> pd.DataFrame:
        """This model beside its twin with or without the constraint, which is fitted here.

        `bias` is the fraction by which omitting the constraint changes each figure.
        """
        problem = self._problem
        if not problem.incomes:
            raise InputError("The constraint needs incomes. Fit again with a table of them.")
        figures = {problem.budget: self._figures(), not problem.budget: self._twin._figures()}
        table = pd.DataFrame({"constrained": figures[True], "unconstrained": figures[False]})
        constrained = table["constrained"].replace(0, np.nan)
        return table.assign(bias=table["unconstrained"] / constrained - 1).rename_axis("figure")

    @property
    def headline(self) -> str:
        """The model, the size of the data and the fit, in words."""
        problem, sales = self._problem, self._sales
        model = "Plain logit"
        if problem.incomes:
            model = f"Income logit with{'' if problem.budget else 'out'} the constraint"
        errors = "robust" if problem.design.clusters is None else "clustered"
        hansen = "" if np.isnan(self.hansen_p) else f"; Hansen's J test p = {self.hansen_p:.3f}"
        return (
            f"{model}: {counted(len(sales.prices), 'share')} in "
            f"{counted(len(sales.markets), 'market')}, {problem.steps}-step GMM, {errors} errors."
            f"\nFirst-stage F {self.first_stage_f:.4g}{hansen}."
        )

    @property
    def _sales(self) -> Sales:
        return self._problem.sales

    @cached_property
    def _twin(self) -> "AggregateFit":
        problem = replace(self._problem, budget=not self._problem.budget)
        with taking_notes() as notes, threadpool_limits(1):
            return AggregateFit(problem, problem.solve(), tuple(notes))

    @cached_property
    def _curves(self) -> dict[int, DemandCurve]:
        return {}

    def _curve(self, market: int) -> DemandCurve:
        if market not in self._curves:
            self._curves[market] = self._problem.curve(self._estimate, market)
        return self._curves[market]

    def _elasticities(self, market: int) -> dict[str, Array]:
        rows, curve = self._sales.markets[market], self._curve(market)
        prices = self._sales.prices[rows]
        scale = prices / self._sales.shares[rows, None]
        staying, leaving = curve.substitution(prices) * scale, curve.priced_out(prices) * scale
        return {"substitution": staying, "priced_out": leaving, "total": staying + leaving}

    def _costs(self, market: int) -> Array:
        rows = self._sales.markets[market]
        owners = pd.factorize(self._sales.firms[rows])[0]
        return implied_costs(self._curve(market), self._sales.prices[rows], owners)

    def _all_costs(self) -> Array:
        costs = np.empty(len(self._sales.prices))
        for number, rows in enumerate(self._sales.markets):
            costs[rows] = self._costs(number)
        return costs

    def _figures(self) -> pd.Series:
        elasticities = self.elasticities().mean().add_prefix("elasticity[").add_suffix("]")
        others = {
            "median_margin": np.median(1 - self._all_costs() / self._sales.prices),
            "loss_from_10%_rise": self.compensating_variation(_PRICE_RISE).mean(),
        }
        return pd.concat([self.summary()["estimate"], elasticities, pd.Series(others)])
