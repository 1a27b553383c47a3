"""A market in the form that the workbook calculates with."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.market.setting import Setting
from budgetcbc.model.responses import BudgetResponse
from budgetcbc.report.excel.coding import Coding
from budgetcbc.report.excel.offers import Offer, limits_reach, starting_offers
from budgetcbc.report.excel.panel import LAST_RESORT, Coded, Panel
from budgetcbc.report.excel.price_terms import PriceTerms


@dataclass(frozen=True, eq=False)
class SheetModel:
    setting: Setting
    survey_prices: Array

    @cached_property
    def coding(self) -> Coding:
        return Coding(self.setting.population.codebook)

    @cached_property
    def offers(self) -> list[Offer]:
        return starting_offers(self.setting, self.coding)

    @cached_property
    def price_terms(self) -> PriceTerms | None:
        """Nothing with budgets, which have a formula of their own."""
        response = self.setting.population.response
        if isinstance(response, BudgetResponse):
            return None
        if response.has_budget:
            raise NotImplementedError(f"The workbook has no formula for {response.kind!r} budgets.")
        return PriceTerms.tabulated(response, self.survey_prices)

    @property
    def tested(self) -> tuple[float, float]:
        return float(self.survey_prices.min()), float(self.survey_prices.max())

    @property
    def limits_reach(self) -> bool:
        return limits_reach(self.offers)

    @property
    def none(self) -> float:
        """The utility of not buying."""
        return LAST_RESORT if self.setting.forced else 0.0

    @property
    def term_names(self) -> list[str]:
        return [*self.coding.codebook.terms, *(self.price_terms.names if self.price_terms else [])]

    def coded(self, offers: list[Offer]) -> Coded:
        prices = np.array([offer.price for offer in offers])
        terms = np.array([self.coding.terms(offer.cells) for offer in offers])
        terms -= self.setting.calibration.origin
        return Coded(
            np.array([offer.row for offer in offers]),
            np.hstack([terms, self.price_terms.at(prices)]) if self.price_terms else terms,
            prices,
            np.array([offer.constant for offer in offers]),
            np.array([offer.reach for offer in offers]),
        )

    def panel(self, theta: Array, weights: Array) -> Panel:
        """From θ (consumer, parameter), as yet without luck."""
        response, nothing = self.setting.population.response, np.zeros((0, len(theta)))
        leading, partworths = np.hsplit(theta.astype(float), [len(response.parameters)])
        if self.price_terms:
            tastes = np.vstack([partworths.T, self.price_terms.tastes(leading)])
            return Panel(weights, tastes, nothing, nothing)
        return Panel(weights, partworths.T.copy(), response.coefficients(leading), nothing)
