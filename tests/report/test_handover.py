"""What a client gets when the study knows our firm, only our costs, and its segments."""

import io
import re
import warnings
from dataclasses import replace
from html import unescape
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from report_markets import AWKWARD, PRODUCTS

import budgetcbc as bc
from budgetcbc.files import csv_bytes
from budgetcbc.report import page, summary
from budgetcbc.report.catalogue import CATALOGUE
from budgetcbc.report.contents import Block, Contents, Table
from budgetcbc.report.formatting import of_people
from budgetcbc.report.section_answer import headline
from budgetcbc.report.section_evidence import _focus
from budgetcbc.report.section_our_price import earnings_block
from budgetcbc.report.section_quality import quality_blocks
from budgetcbc.report.workbook import workbook_xlsx
from budgetcbc.study import findings
from budgetcbc.study.advice_losses import advice_losses
from budgetcbc.study.files.market_table import StudyMarket
from budgetcbc.study.files.scenario_tables import Change
from budgetcbc.study.standard_tables import standard_tables

OURS = PRODUCTS["product"][1]
TABLE = PRODUCTS.assign(firm=["Them", "=1+1", "Others"], cost=[np.nan, 450, np.nan])
SEGMENTS = {AWKWARD: {"stated_budget": {"below": 1500}}, "=2+2": {"income": {"at_least": 0}}}


@pytest.fixture(scope="module")
def run(contents):
    entrant = TABLE[:1].assign(product="New", firm="Newcomer", cost=900)
    scenarios = {"entry": Change(add=entrant, reprice=False)}
    asked = StudyMarket(
        TABLE, intervals=False, brief=["linear"], segments=SEGMENTS, scenarios=scenarios
    )
    with warnings.catch_warnings(), pytest.MonkeyPatch.context() as patch:
        warnings.simplefilter("ignore", bc.BudgetCBCWarning)
        patch.setitem(bc.Population.from_fit.__kwdefaults__, "size", 4000)
        patch.setattr(page, "evidence_blocks", lambda _: [])
        patch.setattr(page, "simulator_data", lambda _: None)
        found = {
            name: findings.Findings.of(contents.results[name].fit, asked, name)
            for name in ("budget", "linear")
        }
        found["budget"] = found["budget"].with_answers(standard_tables(found["budget"], asked))
        shared = {"advice_losses": advice_losses(found)}
        made = Contents(found, shared, AWKWARD, note="=3+3", firm="=1+1")
        tables = {name: each.fit_tables() | each.market_tables() for name, each in found.items()}
        return SimpleNamespace(
            contents=made,
            tables=tables,
            report=page.report_html(made),
            summary=page.summary_html(made),
            workbook=workbook_xlsx(made, tables),
        )


def profit(market, price):
    return market.changed(prices={OURS: price}).shares().loc[OURS, "share"] * (price - 450)


def test_both_pages_open_with_the_price_that_earns_us_most(run):
    market = run.contents.lead.market
    best = market.best_response("=1+1").prices[OURS]
    for html in (run.report, run.summary):
        opening = unescape(re.search(r'class="decision">(.*?)</p>', html)[1])
        assert f"{best:,.0f} for {OURS} (today 650)" in opening
        assert "implied costs" in html
    assert profit(market, best) > max(profit(market, 0.93 * best), profit(market, 1.07 * best))
    assert _focus(run.contents) == OURS


def test_the_summary_says_why_and_which_figures_rest_on_implied_costs(run):
    lead, said = run.contents.lead, unescape(run.summary)
    best = lead.advice.prices.loc[OURS, "rivals_hold"]
    for price, words in ((650, "of people cannot pay today's"), (best, "cannot pay")):
        share = lead.market.changed(prices={OURS: price}).priced_out().loc[OURS, "priced_out"]
        assert f"{of_people(share)} {words} {price:,.0f}" in said.lower()
    assert "figures after rivals respond use implied" in said and "These figures use" not in said
    costs = lead.answers["implied_costs"].assign(cost=600.0, low=550.0, high=640.0)
    contents = Contents({"budget": replace(lead, answers={"implied_costs": costs})})
    assert "cost of 600, but the given cost is 450" in str(summary.summary_of(contents).cautions)


def test_the_gains_interval_is_the_relative_one(run):
    advice = run.contents.lead.advice
    for low, shown in ((0.111, "+11.1% to +22.2%"), (np.nan, "3.00 to 4.00")):
        ends = {"relative_gain_low": low, "relative_gain_high": 0.222}
        earnings = advice.earnings.assign(**ends, gain_low=3.0, gain_high=4.0)
        block = earnings_block(run.contents, replace(advice, earnings=earnings))
        assert block.table.rows[1][3] == shown


def test_those_who_answered_at_random_are_counted(run):
    quality = pd.DataFrame({"p_random": [0.9, 0.5, 0.51, 0.1]})
    lead = replace(run.contents.lead, diagnostics={"quality": quality})
    (block,) = quality_blocks(Contents({"budget": lead}))
    assert "2 respondents more likely" in block.text[1] and "budget/quality.csv" in block.text[-1]


def test_no_sheet_prints_too_small_to_read(run):
    book = openpyxl.load_workbook(io.BytesIO(run.workbook))
    for sheet in (book["our_prices"], book["equilibrium"]):
        width = sum(d.width * (d.max - d.min + 1) for d in sheet.column_dimensions.values())
        assert width / (sheet.page_setup.fitToWidth or 1) < 180 and sheet.print_title_cols


def test_a_loss_is_what_the_other_models_price_earns_less(run):
    market, theirs = run.contents.lead.market, run.contents.standard.market
    best, advised = (each.best_response("=1+1").prices[OURS] for each in (market, theirs))
    row = run.contents.tables["advice_losses"].loc[("rivals_hold", "budget", "linear", "=1+1")]
    assert row["price_gap"] == pytest.approx(advised / best - 1)
    assert row["loss"] == pytest.approx(1 - profit(market, advised) / profit(market, best))


def test_without_costs_the_price_is_for_revenue_and_says_so(run):
    fit = run.contents.lead.fit
    asked = StudyMarket(TABLE.drop(columns="cost"), firm="=1+1", ceiling=1500, intervals=False)
    asked.check(fit.survey)
    advice = asked.advice(asked.market(bc.Population.from_fit(fit, size=2000)), fit.survey)
    said = headline(Contents({"budget": replace(run.contents.lead, advice=advice)}))
    assert "revenue" in said and "not the most profitable price" in said


def test_a_segments_tables_are_those_of_its_own_people(run):
    fit, market, tables = run.contents.lead.fit, run.contents.lead.market, run.tables["budget"]
    members = fit.survey.stated_budget < 1500
    averages = tables["average_utilities"].loc[AWKWARD]
    np.testing.assert_allclose(averages["utility"], fit.utilities()[members].mean())
    assert averages["size"].iloc[0] == pytest.approx(members.mean())
    theirs = market.willingness_to_pay(by=SEGMENTS)["amount"].loc[AWKWARD]
    np.testing.assert_allclose(tables["willingness_to_pay"]["amount"].loc[AWKWARD], theirs)
    assert "Source of volume for New (enters in entry)" in run.report


def test_a_small_segment_is_left_out_with_a_warning(run):
    survey = run.contents.lead.fit.survey
    few = {"few": {"stated_budget": {"below": float(np.nanquantile(survey.stated_budget, 0.1))}}}
    with pytest.warns(bc.BudgetCBCWarning, match="'few' is left out"):
        assert not StudyMarket(TABLE, segments=few).reported_segments(survey)


def test_segments_that_differ_by_one_respondent_are_not_both_shown(run):
    survey = run.contents.lead.fit.survey
    funds = np.sort(survey.traits["funds"].astype(float))
    segments = {f"{count}": {"funds": {"below": funds[count]}} for count in (25, 26, 40)}
    with pytest.warns(bc.BudgetCBCWarning, match="'26' is left out: subtracting"):
        assert list(StudyMarket(TABLE, segments=segments).reported_segments(survey)) == ["25", "40"]


@pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")
def test_a_market_of_one_respondent_does_not_show_their_utilities(run):
    lead = run.contents.lead
    one = {"funds": {"at_least": lead.fit.survey.traits["funds"].astype(float).max()}}
    market = lead.market.changed(population=lead.market.population.segment(one))
    tables = standard_tables(replace(lead, market=market), StudyMarket(TABLE, segment=one))
    np.testing.assert_allclose(tables["average_utilities"]["utility"], lead.fit.utilities().mean())


def test_names_stay_text_and_the_pages_hold_no_respondent(run):
    for html in (run.report, run.summary):
        assert AWKWARD not in html and AWKWARD in unescape(html) and "secret" not in html
    book = openpyxl.load_workbook(io.BytesIO(run.workbook))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert {"=1+1", "=2+2", "=3+3", OURS} <= {cell.value for cell in cells}
    assert b"\n'=2+2," in csv_bytes(run.tables["budget"]["sensitivity"])


def test_the_workbook_has_every_table_with_its_figures(run):
    sheets = pd.read_excel(io.BytesIO(run.workbook), sheet_name=None)
    assert set(sheets) == {"Decision", "Contents", "advice_losses", *run.tables["budget"]}
    every = findings.FIT_TABLES + findings.MARKET_TABLES + findings.COMPARISON_TABLES
    assert set(CATALOGUE) == {*every, *findings.SURVEY_TABLES}
    shares = sheets["shares"].query("model == 'linear'")["share"]
    np.testing.assert_allclose(shares, run.tables["linear"]["shares"]["share"])


def test_a_failed_check_is_among_the_summarys_cautions(run):
    checks = run.contents.lead.diagnostics["checks"]

    def cautions(passes):
        lead = replace(run.contents.lead, diagnostics={"checks": checks.assign(passes=passes)})
        return " ".join(summary.summary_of(Contents({"budget": lead})).cautions)

    assert "fails 1 check against the answers (low RLH)" in cautions(checks.index != "low_rlh")
    assert "fails" not in cautions(True)


@pytest.mark.parametrize(("rows", "cautions"), [(0, 0), (2, 2), (3, 30), (40, 30)])
def test_the_summary_prints_on_one_page(run, browser, monkeypatch, rows, cautions):
    plain = summary.summary_of(run.contents)
    prices = plain.blocks[0].table
    long = [("Wide Product Name " * 9, *prices.rows[0][1:])] * rows
    first = Block(
        "Our price", plain.blocks[0].text, (), Table(prices.columns, [*prices.rows, *long])
    )
    more = ["A caution about the prices of several products. " * 5] * cautions
    crowded = replace(plain, blocks=[first, *plain.blocks[1:]], cautions=[*plain.cautions, *more])
    monkeypatch.setattr(page, "summary_of", lambda _: crowded)
    tab = browser.new_page()
    tab.set_content(page.summary_html(replace(run.contents, title="Long " * 50, note="Note " * 90)))
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", tab.pdf(format=paper))) == 1
    assert cautions < 30 or "more cautions" in tab.content()
    tab.close()


def test_the_summarys_chart_shrinks_before_it_goes(run, browser, monkeypatch):
    plain = summary.summary_of(run.contents)
    versions = [replace(plain, cautions=["A caution. " * 9] * count) for count in range(16)]
    shrunk = [each for each in versions if 0 < summary.for_one_page(each)[1] < 50]
    monkeypatch.setattr(page, "summary_of", lambda _: shrunk[-1])
    tab = browser.new_page()
    tab.set_content(page.summary_html(replace(run.contents, title="Long " * 50, note="Note " * 90)))
    assert tab.locator("img").count() == 1
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", tab.pdf(format=paper))) == 1
    tab.close()
