"""The simulator's named scenarios: compared, saved and loaded."""

import json

import pytest
from report_markets import AWKWARD, PRODUCTS
from simulator_pages import downloaded, saved

import budgetcbc as bc


@pytest.fixture
def page(simulated, contents):
    """With known shares and taxes, which a loaded product must find again."""
    known = {PRODUCTS["product"][0]: 0.1}
    market = bc.Market(contents.lead.market.population, PRODUCTS, known_shares=known)
    return simulated(contents.lead.fit, market.changed(tax={AWKWARD: 30}), firm=AWKWARD)


def keep(page, name):
    page.fill("#scenario-name", name)
    page.keyboard.press("Enter")


def load(page, text):
    page.evaluate("document.getElementById('filed').textContent = ''")
    file = {"name": "mine.json", "mimeType": "application/json", "buffer": text.encode()}
    page.set_input_files("#file", file)
    return page.wait_for_selector("#filed:has-text('mine.json')").inner_text()


def column(page, section, place):
    return page.locator(f"#comparison tbody:nth-of-type({section}) td:nth-of-type({place})")


def test_scenarios_are_compared_saved_and_loaded_again(page):
    shares = page.locator("#products .share").all_inner_texts()
    keep(page, "=1+1")
    page.click("#add")
    page.locator("[name=name]").first.fill("renamed")
    page.locator("[name=availability]").last.fill("0.4")
    page.locator("[name=held]").last.check()
    keep(page, AWKWARD)
    table, text = downloaded(page), saved(page, "#save").decode()

    assert column(page, 1, 2).all_inner_texts() == ["–", "650", "900", "–", "1,450"]
    compared = column(page, 2, 2).all_inner_texts()
    assert [compared[4], *compared[1:3]] == shares
    assert column(page, 3, 1).all_inner_texts() == column(page, 3, 3).all_inner_texts()
    assert page.locator("#simulator b:not([class])").count() == 0

    page.reload()
    page.wait_for_selector("#totals:has-text('Buy nothing')")
    assert load(page, text) == f"Loaded from mine.json: =1+1, {AWKWARD}."
    page.get_by_label(f"Open {AWKWARD}").click()
    assert downloaded(page) == table
    assert saved(page, "#save").decode() == text


def test_a_taken_name_overwrites_nothing(page):
    for price in ("1000", "1100"):
        page.locator("[name=price]").first.fill(price)
        keep(page, "cut")
    stored = json.loads(saved(page, "#save"))["scenarios"]
    prices = {each["name"]: each["products"][0]["price"] for each in stored}
    assert prices == {"cut": 1000, "cut (2)": 1100}


def test_a_file_that_does_not_fit_is_refused_whole(page):
    keep(page, "mine")
    text = saved(page, "#save").decode()
    page.get_by_label("Delete mine").click()
    for old, new, said in [
        ("{", "", "not a file of scenarios"),
        ('"version": 1', '"version": 2', "another version"),
        ('"basic"', '"slow"', "product 2: This study has no processor “slow”"),
        ('"battery"', '"weight"', "no attribute “weight”"),
        ('"price": 900', '"price": "900"', "product 3: Its price must be a number"),
        ('"price": 900', '"price": -1', "product 3: Enter a price"),
        ('"listed_as": "', '"listed_as": "old ', "This study lists no"),
    ]:
        assert said in load(page, text.replace(old, new))
        assert page.is_hidden("#comparison")
