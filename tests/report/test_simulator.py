"""The report in a real browser."""

import numpy as np
import pytest
from random_surveys import quick_fit
from report_markets import AWKWARD, CROSSED, PRODUCTS, awkward_survey, crossed_survey
from simulator_pages import downloaded, exact_shares, read_back, scenario, shown

import budgetcbc as bc
from budgetcbc.model import responses

TOLERANCE = 0.002
COLUMNS = list(PRODUCTS)


@pytest.fixture
def page(opened, html):
    return opened(html)


def edit(page):
    """Change a price and a number, replace a product, and go past both ends of the prices."""
    cards = page.locator("#products .product")
    page.click("#listed")
    cards.nth(0).locator("[name=price]").fill("4100")
    cards.nth(1).locator("[name=price]").fill("560")
    page.click("#add")
    cards.nth(3).get_by_label("brand").select_option(label=AWKWARD)
    cards.nth(3).get_by_label("battery").fill("11.5")
    cards.nth(3).locator("[name=price]").fill("1120")
    cards.nth(2).get_by_text("Remove").click()


def edited(market):
    entrant = PRODUCTS[2:].assign(product="New product 1", brand=AWKWARD, battery=11.5, price=1120)
    names = PRODUCTS["product"]
    return market.changed(add=entrant, remove=[names[2]], prices={names[0]: 4100, names[1]: 560})


def test_shares_match_pythons_for_every_kind_of_model(page, contents):
    tested = {type(each.fit.response).__name__ for each in contents.results.values()}
    assert tested == set(responses.__all__) - {"PriceResponse"}
    edit(page)
    for name, results in contents.results.items():
        page.select_option("#model", label=name)
        expected = edited(results.market).shares()["share"].iloc[:-1]
        np.testing.assert_allclose(shown(page, "share") / 100, expected, atol=TOLERANCE)


def test_it_starts_and_resets_at_exactly_the_tables_figures(page, contents):
    in_table = [f"{share:.1%}" for share in contents.lead.equilibrium.table["share"]]
    assert page.locator("#products .share").all_inner_texts() == in_table
    edit(page)
    for name, results in contents.results.items():
        page.select_option("#model", label=name)
        page.click("#listed")
        np.testing.assert_allclose(scenario(page)["share"], exact_shares(results.market), atol=1e-6)
        if results.equilibrium.status == "no_equilibrium":
            assert page.is_disabled("#nash")
            continue
        page.click("#nash")
        table, expected = scenario(page), results.equilibrium.table
        assert list(table["product"]) == list(expected.index)
        for column in ("price", "share", "profit"):
            np.testing.assert_allclose(table[column], expected[column], rtol=1e-5, atol=1e-6)


def test_the_download_is_a_product_table_with_what_the_page_shows(page, contents):
    edit(page)
    assert '"\'=1+""x"", y"' in downloaded(page)
    page.locator("[name=firm]").last.fill('=1+"x", y')
    table, market = scenario(page), read_back(page, contents.lead.market.population)
    assert list(market.profits().index) == list(PRODUCTS["product"][:2])

    np.testing.assert_allclose(table["share"], exact_shares(market), atol=TOLERANCE)
    np.testing.assert_allclose(table["priced_out"], market.priced_out()["priced_out"], atol=0.001)
    np.testing.assert_allclose(100 * table["priced_out"], shown(page, "priced-out"), atol=0.051)
    np.testing.assert_allclose(table["profit"], shown(page, "profit"), atol=0.0051)
    assert list(table["caution"].str.contains("extrapolated")) == [True, True, False]


@pytest.mark.parametrize("known", [{}, {"none_share": 0.5}])
def test_a_survey_without_a_none_option(simulated, known):
    fit = quick_fit(bc.BudgetModel(), awkward_survey(none=False), cores=1)
    market = bc.Market(fit, PRODUCTS, **known)
    page = simulated(fit, market)
    edit(page)
    table = scenario(page)

    np.testing.assert_allclose(table["share"], exact_shares(edited(market)), atol=TOLERANCE)
    assert table["profit"].isna().all() == (not known)


def test_known_shares_taxes_and_size_carry_over(simulated, contents):
    fit, known = contents.lead.fit, dict(zip(PRODUCTS["product"], [0.1, 0.3, 0.05], strict=True))
    market = bc.Market(fit, PRODUCTS, known_shares=known, size=1000).changed(tax=20, tax_rate=0.1)
    page = simulated(fit, market)
    np.testing.assert_allclose(scenario(page)["share"], [*known.values()], atol=TOLERANCE)

    edit(page)
    table = scenario(page)
    np.testing.assert_allclose(table["share"], exact_shares(edited(market)), atol=TOLERANCE)
    margins = table["price"] / 1.1 - 20 - table["cost"]
    np.testing.assert_allclose(table["profit"], 1000 * margins * table["share"], rtol=1e-4)


def test_an_attribute_follows_the_levels_that_it_applies_to(simulated):
    fit = quick_fit(bc.LinearModel(), awkward_survey(specific=["processor"]), cores=1)
    page = simulated(fit, bc.Market(fit, PRODUCTS.assign(processor=["top", None, "fast"])))
    for card, brand in zip(page.locator(".product").all(), ["Elvio", "Corvix"], strict=False):
        card.locator("summary").click()
        card.get_by_label("brand").select_option(label=brand)
    table = scenario(page)

    assert list(table["processor"].isna()) == [True, False, False]
    expected = exact_shares(bc.Market(fit, table[COLUMNS]))
    np.testing.assert_allclose(table["share"], expected, atol=TOLERANCE)


def test_interactions_follow_the_levels_and_unshown_combinations_are_flagged(simulated):
    fit = quick_fit(bc.LinearModel(), crossed_survey(specific=["screen"]), cores=1)
    page = simulated(fit, bc.Market(fit, CROSSED))
    changes = [("Corvix", "fast", "7"), ("Elvio", "top", "11.5"), ("Gorsan", "basic", "12.5")]
    for card, (brand, level, hours) in zip(page.locator(".product").all(), changes, strict=True):
        card.locator("summary").click()
        card.get_by_label("brand").select_option(label=brand)
        card.get_by_label("processor").select_option(label=level)
        card.get_by_label("battery").fill(hours)
    table = scenario(page)
    market = bc.Market(fit, table[list(CROSSED)])

    np.testing.assert_allclose(table["share"], exact_shares(market), atol=TOLERANCE)
    assert list(table["caution"].fillna("").str.contains("never showed")) == [False, True, True]


def test_a_ceiling_is_named_while_its_prices_are_shown(simulated, contents):
    market = contents.lead.market
    page = simulated(contents.lead.fit, market, market.equilibrium(ceiling=1100))
    assert "ceiling of 1100" in page.inner_text("#cautions")
    page.click("#listed")
    assert "ceiling" not in page.inner_text("#cautions")


def test_markup_in_a_name_shows_as_text(page):
    assert page.title() == page.inner_text("h1") == AWKWARD
    assert page.inner_text("#answer tbody th") == AWKWARD
    assert AWKWARD in page.inner_text("#products summary")
    assert AWKWARD in page.locator("#products option").all_text_contents()
    assert page.locator("b:not([class])").count() == 0
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


def test_a_bad_entry_blanks_the_figures_and_says_why(page):
    for entry in ("", "-5"):
        page.locator("[name=price]").first.fill(entry)
        assert page.locator("#products .share").all_inner_texts() == ["–"] * 3
        assert page.is_visible("text=Enter a price of zero or more.")
        assert page.is_disabled("#download")
    for _ in range(3):
        page.locator(".remove").first.click()
    assert "Buy nothing: 100.0%" in page.inner_text("#totals")


@pytest.mark.parametrize(
    ("field", "entry", "said"),
    [
        ("name", AWKWARD, "Another product has this name"),
        ("name", "None", "Enter a name"),
        ("firm", " ", "Enter a firm"),
        ("awareness", "80", "Enter awareness from 0 to 1"),
    ],
)
def test_what_a_product_table_refuses_cannot_be_downloaded(simulated, contents, field, entry, said):
    page = simulated(contents.lead.fit, contents.lead.market)
    page.click("#add")
    page.locator(f"[name={field}]").last.fill(entry)
    assert said in page.locator(".product .caution").last.inner_text()
    assert page.is_disabled("#download") and page.is_disabled("#compete")


def test_shares_average_over_which_products_are_there(simulated, contents):
    population = contents.lead.market.population
    page = simulated(
        contents.lead.fit, bc.Market(population, PRODUCTS.assign(awareness=[1, 0.5, 1]))
    )
    page.locator("summary").first.click()
    page.locator("[name=availability]").first.fill("0.6")
    page.locator("[name=awareness]").first.fill("0.5")

    expected = np.zeros(3)
    for there, chance in {(0, 1, 2): 0.15, (0, 2): 0.15, (1, 2): 0.35, (2,): 0.35}.items():
        expected[[*there]] += chance * exact_shares(bc.Market(population, PRODUCTS.loc[[*there]]))
    np.testing.assert_allclose(scenario(page)["share"], expected, atol=TOLERANCE)
    np.testing.assert_allclose(exact_shares(read_back(page, population)), expected, atol=1e-9)


def test_it_works_by_keyboard(page):
    page.focus("#listed")
    for key in ("Enter", "Tab", "Enter", "Tab"):  # listed prices, add a product, go to its price
        page.keyboard.press(key)
    alike = shown(page, "share")
    page.keyboard.type("700")
    assert alike[3] == alike[2] and shown(page, "share")[3] > alike[3]

    for key in ["Tab"] * 10 + ["Enter"]:  # past its cost and details, to Remove
        page.keyboard.press(key)
    assert len(shown(page, "share")) == 3
    assert page.evaluate("document.activeElement.value") == PRODUCTS["product"][2]


def test_it_fits_a_phone_and_prints_its_figures(page):
    page.set_viewport_size({"width": 320, "height": 640})
    page.click("#add")
    page.fill("#scenario-name", "a_long_name_" * 5)
    page.click("#keep")
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    page.emulate_media(media="print")
    assert page.is_visible("#products .share") and page.is_visible("#model")
    assert not page.is_visible("#download")
