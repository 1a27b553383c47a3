"""The report's opening: the answer in plain words."""

from dataclasses import replace

import pandas as pd

from budgetcbc.market import Equilibrium
from budgetcbc.market.market import setting_of
from budgetcbc.report import cautions, charts
from budgetcbc.report import section_our_price as ours
from budgetcbc.report.contents import Block, Contents, Table
from budgetcbc.report.formatting import in_currency, percent, ranges
from budgetcbc.report.section_budgets import better_predictor, budget_block, loss_blocks

LIMITS = (
    "Intervals cover only what the survey leaves unknown. They take the model, the costs and the "
    "list of rivals as right, and that people buy as they answered."
)


def answer_blocks(contents: Contents) -> list[Block]:
    advice, blocks = contents.lead.advice, []
    if advice is not None:
        earnings = ours.earnings_block(contents, advice)
        earnings = replace(earnings, picture=charts.our_earnings(contents))
        blocks = [ours.price_block(contents, advice), earnings]
    else:
        blocks = [market_block(contents)]
    blocks += [_certainty(contents), budget_block(contents), *loss_blocks(contents)]
    if advice is not None and ours.has_rivals(advice) and contents.lead.equilibrium is not None:
        said, market = blocks[0].cautions, market_block(contents)
        blocks.append(replace(market, cautions=[c for c in market.cautions if c not in said]))
    return blocks


def headline(contents: Contents) -> str:
    advice = contents.lead.advice
    return ours.decision(contents, advice) if advice else ""


def market_block(contents: Contents) -> Block:
    """Every product's Nash price, or else its share."""
    result = contents.lead.equilibrium
    return _shares(contents) if result is None else _prices(contents, result)


def price_gaps(contents: Contents) -> pd.Series:
    """How far the standard model's Nash prices lie above the lead's, as fractions."""
    assert contents.standard and contents.standard.equilibrium and contents.lead.equilibrium
    return (contents.standard.equilibrium.prices / contents.lead.equilibrium.prices - 1).fillna(0)


def precision(contents: Contents) -> str:
    """How closely the survey places our best prices, or else the Nash prices."""
    advice, result = contents.lead.advice, contents.lead.equilibrium
    table = advice.rivals_hold.table if advice else result.table if result else None
    if table is None:
        return ""
    table = table.query("not fixed and price > 0")
    if "price_low" not in table or table.empty:
        return "No intervals were computed for these prices."
    ends = table[["price_low", "price_high"]].div(table["price"], axis=0)
    reach = (ends - 1).abs().max(axis=1)
    widest = percent(reach.max(), 0 if reach.max() >= 0.02 else 1)
    text = f"The survey places the price of {reach.idxmax()} within about ±{widest}"
    return text + ", and the others more closely" * (len(reach) > 1) + ", with 90% probability."


def _prices(contents: Contents, result: Equilibrium) -> Block:
    market, money = contents.lead.market, contents.money
    assert market is not None
    table, found = result.table, result.status != "no_equilibrium"
    price = in_currency("Price", money.currency)
    columns = {"Product": table.index, price: table["price"].map(money.bare)}
    if "price_low" in table:
        columns["90% interval"] = ranges(table["price_low"], table["price_high"], money.bare)
    columns |= {
        "Share": table["share"].map(percent),
        "Listed price": map(money.bare, setting_of(market).products.prices),
        "Cost": table["cost"].map(money.bare),
        "Caution": cautions.flags(table),
    }
    text = (
        f"Under the {contents.lead_name} model, competition leads to these prices: no firm can "
        "earn noticeably more by changing its own while its rivals keep theirs (Nash prices)."
        if found
        else f"Under the {contents.lead_name} model, no stable prices were found: at every set "
        "that was tried, some firm earns more by changing its own."
    )
    heading = "The market after rivals respond" if contents.lead.advice else "The prices"
    return Block(
        heading if found else "No stable prices",
        [text, "Shares are of all consumers, including those who buy nothing."],
        cautions.on_prices(contents, [contents.lead_name]),
        Table.of(columns, ["Caution"], price),
    )


def _shares(contents: Contents) -> Block:
    shares, market = contents.lead.shares, contents.lead.market
    if shares is None or market is None:
        return Block(
            "No prices yet", ["The study lists no products, so it has no shares or prices."]
        )
    columns = {
        "Product": shares.index,
        "Share": shares["share"].map(percent),
        "90% interval": ranges(shares["low"], shares["high"], percent),
    }
    lacking = (
        "The survey had no None option and the share who buy nothing is not given"
        if setting_of(market).forced
        else "The products have no costs and the study does not say which firm is ours"
    )
    text = (
        f"These are the shares at the listed prices, under the {contents.lead_name} model. "
        f"{lacking}, so no prices are recommended."
    )
    table = Table.of(columns, strong="Share")
    return Block("The shares", [text], cautions.on_table(contents, shares), table)


def _certainty(contents: Contents) -> Block:
    warnings = better_predictor(contents) + cautions.on_checks(contents, brief=True)
    return Block("How sure is this?", [precision(contents), LIMITS], warnings)
