"""Names that match nothing, or nearly match each other."""

import pytest
from share_markets import COLUMNS, simulated_markets

import budgetcbc as bc
from budgetcbc.tables.look_alikes import look_alikes

_PRODUCTS, _DRAWS, _ = simulated_markets(1, markets=8)
TOWNS = dict(zip(_PRODUCTS["market"].unique(), ["North", "South", *"ABCDEF"], strict=True))
PRODUCTS = _PRODUCTS.assign(
    market=_PRODUCTS["market"].map(TOWNS),
    firm=["Acme", "Acme", "Zeta", "Zeta", "Solo"] * 8,
    product=["Pro", "Pro+", "Air 1", "Air 2", "Go"] * 8,
)
DRAWS = _DRAWS.assign(market=_DRAWS["market"].map(TOWNS))
pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")


def retyped(table, column, rows, text):
    table = table.copy()
    table.loc[table.index[rows], column] = text
    return table


def notes(products=PRODUCTS, incomes=None, **options):
    return " ".join(bc.fit_aggregate(products, incomes, **COLUMNS | options).notes)


def test_incomes_that_match_no_market_are_named():
    said = notes(incomes=retyped(DRAWS, "market", slice(6), "Nort"))
    assert "no market 'Nort', which leaves out 6 rows" in said and "mean 'North'" in said
    assert "no market" not in notes(incomes=retyped(DRAWS, "market", slice(6), " NORTH"))
    with pytest.raises(bc.InputError, match=r"market North .* Only the incomes have 'Nort'"):
        notes(incomes=DRAWS.replace({"market": {"North": "Nort"}}))


@pytest.mark.parametrize(
    ("column", "row", "text", "pair"),
    [
        ("market", 1, "Nroth", "'North' and 'Nroth'"),
        ("firm", 1, "Acme Inc.", "'Acme' and 'Acme Inc.'"),
        ("product", 7, "Air-1", "'Air 1' and 'Air-1'"),
    ],
)
def test_two_spellings_are_named(column, row, text, pair):
    assert pair in notes(retyped(PRODUCTS, column, [row], text), fixed_effects=["product"])
    assert "count as different" not in notes(fixed_effects=["product"])


def test_names_that_are_meant_to_differ():
    names = ["Firm A", "Firm B", "1.5", "15", -1, 1, "2020-1", "2020-11", "2021-1", "Pro", "Pro+"]
    assert not list(look_alikes(names, loosely=True))


def test_columns_under_other_names_are_named():
    assert "If 'owner' is meant" in notes(PRODUCTS.rename(columns={"firm": "owner"}))
    assert "If 'wt' is meant" in notes(incomes=DRAWS[["market", "income"]].assign(wt=1))


@pytest.mark.parametrize(
    ("market", "takeovers", "message"),
    [
        ("North", {"Zetta": "Acme"}, "no firm 'Zetta'. Did you mean 'Zeta'"),
        ("North", {"Zeta": "Acme", "zeta": "Solo"}, "name a firm twice"),
        ("Nort", {"Zeta": "Acme"}, "Did you mean 'North'"),
    ],
)
def test_a_merger_names_what_matches_nothing(market, takeovers, message):
    with pytest.raises(bc.InputError, match=message):
        bc.fit_aggregate(PRODUCTS, **COLUMNS).merger(market, takeovers)
