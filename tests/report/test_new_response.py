"""All that a new price response takes, from the fit to the report's simulator."""

from dataclasses import dataclass

import numpy as np
import pytest
from random_surveys import quick_fit
from report_markets import PRODUCTS, awkward_survey

import budgetcbc as bc
from budgetcbc.estimators import Model
from budgetcbc.model.registry import MODELS, register
from budgetcbc.model.responses import PriceResponse
from budgetcbc.report.contents import Contents, ModelResults
from budgetcbc.report.page import report_html


@dataclass(frozen=True)
class SquareResponse(PriceResponse):
    kind = "square"
    parameters = ("log_price_sensitivity",)

    def columns(self, price, unit, budget=None, xp=np):
        return [-((price / unit) ** 2)]

    def to_currency(self, unit):
        return np.ones(1), np.array([-2 * np.log(unit)])

    def utility(self, price, coefficients):
        return -coefficients[0] * price**2

    def slope(self, price, coefficients):
        return -2 * coefficients[0] * price


@dataclass(frozen=True, kw_only=True)
class SquareModel(Model):
    kind = "square"
    _idea = "utility falls with the square of the price."
    _responses = (SquareResponse,)


@pytest.fixture
def registered():
    yield register(SquareModel)
    del MODELS["square"]


def test_it_is_fitted_saved_priced_and_reported(registered, tmp_path, opened):
    quick_fit(registered(), awkward_survey(), cores=1).save(tmp_path / "fit.nc")
    fit = bc.load_fit(tmp_path / "fit.nc")
    assert (fit.model, fit.response) == (SquareModel(), SquareResponse())
    market = bc.Market(bc.Population.from_fit(fit, size=20_000), PRODUCTS)
    prices = market.equilibrium()
    assert (prices.prices.to_numpy() > PRODUCTS["cost"]).all()
    page = opened(report_html(Contents({"square": ModelResults(fit, None, prices, {}, market)})))
    assert "Utility falls with the square of the price." in page.content()
    page.click("#listed")
    shown = [float(text.strip("%")) for text in page.locator("#products .share").all_inner_texts()]
    expected = 100 * market.shares()["share"][PRODUCTS["product"]]
    np.testing.assert_allclose(shown, expected, atol=0.3)
