"""Names that nearly match, names that are reused, and sizes that are refused."""

import pandas as pd
import pytest
from market.reference import fit_of, two_brand_draws, two_products

import budgetcbc as bc


@pytest.fixture(scope="module")
def people():
    return bc.Population.from_fit(fit_of(two_brand_draws(2)), size=64)


@pytest.mark.parametrize(
    "firms",
    [
        "Us|Us.",
        "Acme|Acme, Inc.",
        "Acme|Acem",
        "Nestlé|Nestle",
        "Elvio|Elvo",
        "Fennix|Fennyx",
        "Blue Sky|Blue-Sky",
    ],
)
def test_two_spellings_of_a_firm_are_both_named(people, firms):
    one, other = firms.split("|")
    with pytest.warns(bc.BudgetCBCWarning, match=f"firms '{one}' and '{other}'"):
        market = bc.Market(people, two_products(firm=[one, other]))
    assert any(other in note for note in market.changed(remove=[]).equilibrium().notes)


@pytest.mark.parametrize(
    "names", ["Firm A|Firm B", "firm1|firm12", "Pro|Pro+", "1.5 l|15 l", "Sony|Sonos", "索尼|佳能"]
)
@pytest.mark.filterwarnings("error::budgetcbc.BudgetCBCWarning")
def test_different_names_pass(people, names):
    bc.Market(people, two_products(firm=names.split("|")))
    bc.Market(people, two_products(product=names.split("|")))


def test_two_spellings_of_a_product_are_both_named(people):
    market = bc.Market(people, two_products())
    with pytest.warns(bc.BudgetCBCWarning, match="products 'A' and 'a'"):
        market.changed(add=two_products(product=["a", "C"], firm=["x", "y"]))
    with pytest.warns(bc.BudgetCBCWarning, match="products 'B' and 'B.'"):
        market.compare({"x": bc.Market(people, two_products(product=["A", "B."]))}, reprice=False)


@pytest.mark.filterwarnings("ignore:No share is known")
def test_an_entrant_inherits_nothing_from_a_removed_product_of_its_name(people):
    market = bc.Market(people, two_products(), known_shares={"B": 0.4}, tax={"B": 0.3})
    same, other = (
        market.changed(fixed={"B": 1.2}).changed(
            remove=["B"], add=two_products(product=["A", name])[1:]
        )
        for name in "BC"
    )
    assert same.shares()["share"].tolist() == other.shares()["share"].tolist()
    assert same.equilibrium().prices.tolist() == other.equilibrium().prices.tolist()
    assert "No share is known for 'B'" in same.shares().attrs["notes"][0]


def test_a_merged_firms_old_name_leads_to_the_new_one(people):
    merged = bc.Market(people, two_products(firm=["x", "y"])).changed(merge=["x", "y"])
    with pytest.raises(bc.InputError, match=r"merged into 'x \+ y'"):
        merged.best_response("x")
    with pytest.warns(bc.BudgetCBCWarning, match=r"goes to 'x \+ y'"):
        larger = merged.changed(add=two_products(product=["C", "D"], firm=["X", "z"]))
    assert larger.profits().index.tolist() == ["x + y", "z"]


def test_sizes_beyond_any_study_are_refused(people):
    many = pd.DataFrame({"product": range(5000), "brand": "A", "price": 1.0})
    with pytest.raises(bc.InputError, match="5,000 products, and the limit is 500"):
        bc.Market(people, many)
    with pytest.raises(bc.InputError, match="the limit is 10,000,000"):
        bc.Population.from_fit(fit_of(two_brand_draws(2)), size=10**10)
