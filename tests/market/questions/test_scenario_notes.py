"""Changes that a question would ignore, and numbers in the wrong unit."""

import pytest
from market.reference import Case

import budgetcbc as bc

pytestmark = pytest.mark.filterwarnings("error::budgetcbc.BudgetCBCWarning")


@pytest.fixture(scope="module")
def market():
    return Case(None, [0.7], [[2.0, 1.0]], [1.0, 0.5], ["a", "b"]).market([3.0, 2.0])


@pytest.mark.parametrize("cut", [{"prices": {"p0": 2}}, {"change": {"p0": {"price": 2}}}])
def test_a_price_that_firms_set_afresh_is_noted(market, cut):
    with pytest.warns(bc.BudgetCBCWarning, match=r"cut: The new price of 'p0' is not used.*fixed"):
        market.compare({"cut": market.changed(**cut)})
    assert not market.compare({"cut": market.changed(**cut)}, reprice=False).attrs["notes"]
    assert not market.compare({"cut": market.changed(**cut, fixed={"p0": 2})}).attrs["notes"]


@pytest.mark.parametrize(
    "change", [{"tax": 1}, {"tax_rate": 0.2}, {"cost_factor": 1.1}, {"merge": ["a", "b"]}]
)
def test_welfare_says_that_prices_were_held(market, change):
    with pytest.warns(bc.BudgetCBCWarning, match=r"Prices are held.*compare"):
        market.welfare(market.changed(**change))
    assert not market.welfare(market.changed(**change, prices=4)).attrs["notes"]


def test_other_slips_are_pointed_out(market):
    with pytest.warns(bc.BudgetCBCWarning, match="no effect unless firms reprice"):
        market.compare({"cut": market.changed(fixed={"p0": 2})}, reprice=False)
    with pytest.warns(bc.BudgetCBCWarning, match="raises costs by 900%"):
        market.changed(cost_factor=10)
    with pytest.raises(bc.InputError, match="leave price out"):
        market.feature_worth("p0", {"price": 2})
    with pytest.raises(bc.InputError, match=r"no product covers its cost below 0\.5"):
        market.equilibrium(ceiling=0.04)
