"""What the report says, and what it leaves out."""

import re
from dataclasses import replace
from html import unescape

import matplotlib
import pandas as pd
from random_surveys import quick_fit
from report_markets import PRODUCTS, awkward_survey

import budgetcbc as bc
from budgetcbc.report.contents import Contents, ModelResults
from budgetcbc.report.formatting import Money, number, percent
from budgetcbc.report.page import report_html
from budgetcbc.report.section_answer import answer_blocks


def words(html):
    return unescape(re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>", " ", html))


def with_lead(contents, **changes):
    lead = replace(contents.lead, **changes)
    return replace(contents, results={**contents.results, contents.lead_name: lead})


def test_without_a_firm_it_opens_with_the_budget_models_nash_prices(contents):
    prices, _, budgets = answer_blocks(contents)
    ours = contents.results["budget"].equilibrium.prices

    assert [row[1] for row in prices.table.rows] == [f"{price:,.0f}" for price in ours]
    assert "cannot pay the highest tested price" in budgets.text[1]
    for block in (prices, budgets):
        assert "has not converged" in block.cautions[0]


def test_a_ceiling_and_a_failed_search_stand_beside_the_prices(contents):
    held = contents.lead.market.equilibrium(ceiling=1100)
    prices = answer_blocks(with_lead(contents, equilibrium=held))[0]
    assert "at the ceiling" in prices.table.rows[0][-1]
    assert any("ceiling of 1100" in caution for caution in prices.cautions)

    failed = replace(held, status="no_equilibrium")
    prices = answer_blocks(with_lead(contents, equilibrium=failed))[0]
    assert prices.heading == "No stable prices"
    assert any("do not use them" in caution for caution in prices.cautions)


def test_a_model_that_predicts_better_is_named_in_the_answer(contents):
    scores = pd.DataFrame(
        {"holdout_log_score": [-0.9, -0.8], "log_score_diff": [-0.1, 0], "log_score_diff_se": 0.02},
        ["budget", "linear"],
    )
    clear, unclear = (
        answer_blocks(replace(contents, tables={"comparison": table}))[1].cautions
        for table in (scores, scores.assign(log_score_diff_se=0.06))
    )
    assert "linear model predicted held-out choices better" in clear[0] and not unclear


def test_it_is_small_and_holds_no_respondent(contents, html):
    assert len(html.encode()) < 5e6
    assert "secret" not in html
    stated = contents.lead.fit.survey.stated_budget
    assert not {f"{amount:.2f}" for amount in stated if amount > 100} & set(
        re.findall(r"\d+\.\d+", html)
    )


def test_one_model_without_budgets_a_market_or_held_out_tasks():
    fit = quick_fit(bc.LinearModel(), awkward_survey(stated_budget=None, holdout=None), cores=1)
    fit = replace(fit, dropped=("secret0",), survey=replace(fit.survey, notes=("secret1 is odd",)))
    contents, before = Contents({"only": ModelResults(fit)}), dict.copy(matplotlib.rcParams)
    html = report_html(contents)

    assert "lists no products" in words(html) and "none of its models has budgets" in words(html)
    assert "secret" not in html and "<script" not in html
    assert report_html(contents) == html
    assert dict.copy(matplotlib.rcParams) == before


def test_a_market_without_costs_or_a_none_option_gets_shares():
    fit = quick_fit(bc.BudgetModel(), awkward_survey(none=False, stated_budget=None), cores=1)
    market = bc.Market(bc.Population.from_fit(fit, size=5000), PRODUCTS.drop(columns="cost"))
    results = ModelResults(fit, market.shares(), None, {"curves": market.curves()}, market)
    said = words(report_html(Contents({"only": results})))

    assert f"{results.shares['share'].iloc[1]:.1%}" in said
    assert "no prices are recommended" in said and "had no None option" in said


def test_numbers_keep_their_digits_in_any_currency():
    assert [Money("EUR", 900)(1234.5678), Money("", 3)(2.5)] == ["1,235\u00a0EUR", "2.50"]
    assert Money("", 0.02).bare(0.01234) == "0.0123"
    assert [number(-0.001234), number(float("nan")), number(0)] == ["−0.00123", "–", "0"]
    assert [percent(-1e-5, signed=True), percent(0.1, 0, signed=True)] == ["0.0%", "+10%"]
