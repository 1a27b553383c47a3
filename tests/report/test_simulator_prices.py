"""The prices that the report's simulator finds, against Python's."""

from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from report_markets import PRODUCTS
from simulator_pages import scenario

import budgetcbc as bc
from budgetcbc.model.responses import DummyResponse, SmoothResponse

OURS, RIVAL = "=1+1", "</script>"
NAMES = ["large", "rival", "small"]
FIRMS = pd.DataFrame(
    {
        "product": NAMES,
        "firm": [OURS, RIVAL, OURS],
        "brand": ["Aurelo", "Belvane", "Aurelo"],
        "memory": [16, 8, 8],
        "price": [1200, 650, 900],
        "cost": [600, 450, 500],
    }
)


@cache
def stored(model):
    """Where profit is flat, consumers' noise can move prices by over 1%, so the draws are fixed."""
    results = Path(__file__).parents[1] / "released" / "0356109" / "study-results"
    return bc.load_fit(results / model / "fit.nc")


def found(page, button):
    page.click(button)
    page.wait_for_selector("#stop", state="hidden")
    return scenario(page)["price"].to_numpy()


def assert_near(prices, result):
    assert result.status != "no_equilibrium"
    np.testing.assert_allclose(prices, result.prices, rtol=0.01)


@pytest.mark.parametrize("model", ["linear", "budget", "dummy", "free"])
def test_all_firms_reach_pythons_nash_prices(simulated, model):
    fit = stored(model)
    market = bc.Market(fit, FIRMS)
    page = simulated(fit, market)  # it is not told the answer
    assert_near(found(page, "#compete"), market.equilibrium())


def test_our_best_price_and_the_rivals_response_with_taxes(simulated):
    fit = stored("budget")
    market = bc.Market(fit, FIRMS).changed(tax=20, tax_rate={NAMES[0]: 0.2, NAMES[1]: 0.1})
    page = simulated(fit, market, firm=OURS)
    best = found(page, "#best")
    assert best[1] == 650
    assert_near(best, market.best_response(OURS))

    answered = found(page, "#respond")
    assert list(answered[[0, 2]]) == list(best[[0, 2]])
    assert_near(answered, market.equilibrium(fixed={NAMES[0]: best[0], NAMES[2]: best[2]}))


def test_held_prices_and_the_ceiling_hold(simulated):
    fit = stored("budget")
    market = bc.Market(fit, FIRMS).changed(fixed={NAMES[1]: 700}, ceiling=1100)
    page = simulated(fit, market, firm=OURS)
    prices = found(page, "#compete")
    assert list(prices[:2]) == [1100, 700]
    assert_near(prices, market.equilibrium())
    assert "ceiling of 1,100" in page.inner_text("#repriced")
    found(page, "#respond")
    assert "No price can move" in page.inner_text("#repriced")


def test_an_added_product_is_a_copy_of_ours_with_its_cost(simulated, contents):
    table = PRODUCTS.assign(firm=["Them", "Us", "Others"], cost=[None, 450, None])
    market = bc.Market(contents.lead.market.population, table)
    page = simulated(contents.lead.fit, market, firm="Us")
    page.click("#add")
    assert page.locator("[name=cost]").last.input_value() == "450"
    assert "Our profit" in page.inner_text("#totals")


def test_implied_costs_are_used_and_marked(simulated):
    fit = stored("budget")
    products = FIRMS.assign(cost=[600, None, 500], availability=[1, 0.5, 0.8])
    market = bc.Market(fit, products)
    page, expected = simulated(fit, market, firm=OURS), market.equilibrium()
    assert page.locator(".cost span").all_inner_texts() == ["Cost", "Cost (implied)", "Cost"]
    assert "implied costs" in page.inner_text("#cautions")
    assert_near(found(page, "#compete"), expected)
    assert f"implied cost of {NAMES[1]}" in page.inner_text("#repriced")
    rival = scenario(page).iloc[1]
    assert np.isnan(rival["cost"])
    assert rival["implied_cost"] == pytest.approx(expected.table["cost"].iloc[1])

    page.locator("[name=cost]").nth(1).fill("450")
    assert "implied" not in page.inner_text("#simulator")


def test_without_costs_our_price_maximises_revenue(simulated):
    fit = stored("budget")
    market = bc.Market(fit, FIRMS.drop(columns="cost"))
    page = simulated(fit, market)
    assert page.is_disabled("#best")
    page.select_option("#firm", RIVAL)
    assert_near(found(page, "#best"), market.best_response(RIVAL))
    assert "maximise revenue" in page.inner_text("#repriced")
    assert "Our revenue" in page.inner_text("#totals")
    found(page, "#respond")
    assert "Enter a cost" in page.inner_text("#repriced")


def test_an_edit_during_a_search_is_shown_and_ends_it(simulated):
    page = simulated(stored("budget"), bc.Market(stored("budget"), FIRMS))
    was_searching = page.evaluate(
        """async () => {
          document.getElementById("compete").click();
          await new Promise((resume) => setTimeout(resume));
          const searching = !document.getElementById("stop").hidden;
          const price = document.querySelector("[name=price]");
          price.value = 1234;
          price.dispatchEvent(new Event("input"));
          await new Promise((resume) => setTimeout(resume, 1000));
          return searching;
        }"""
    )
    assert was_searching
    assert list(scenario(page)["price"]) == [1234, 650, 900]


@pytest.mark.parametrize("kind", [DummyResponse, SmoothResponse])
def test_dummy_price_curves_are_pythons_for_small_and_huge_steps(browser, kind):
    response, prices = kind((1.0, 1.5, 3.0, 3.5, 6.0)), np.linspace(0.5, 7, 27)
    theta = np.random.default_rng(0).normal(1.5, 2, (20, 4))
    script = (files("budgetcbc.report") / "templates" / "responses.js").read_text(encoding="utf-8")
    with browser.new_context(offline=True) as context:
        shown = context.new_page().evaluate(
            f"""([response, logSteps, prices]) => {{ {script}
              const {{ at }} = RESPONSES[response.kind](logSteps, response);
              return prices.map((price) => logSteps[0].map((_, i) => at(price)(i))); }}""",
            [{"kind": kind.kind, "knots": list(response.knots)}, theta.T.tolist(), prices.tolist()],
        )
    expected = response.utility(prices[:, None], response.coefficients(theta))
    np.testing.assert_allclose(shown, expected, atol=1e-9)
