"""The report's opening: the answer in plain words."""

from collections.abc import Callable

import pandas as pd

from budgetcbc.market.market import setting_of
from budgetcbc.report import cautions
from budgetcbc.report.contents import Block, Contents, Table
from budgetcbc.report.formatting import in_currency, percent
from budgetcbc.results.verdict import HARDLY_BINDING
from budgetcbc.text import listing

# Where profit is flat, prices this close all pass as the same equilibrium.
_SAME_PRICE = 0.02


def answer_blocks(contents: Contents) -> list[Block]:
    if contents.lead.equilibrium is None:
        return [_shares(contents), _budgets(contents)]
    return [_prices(contents), _certainty(contents), _budgets(contents), *_standard(contents)]


def price_gaps(contents: Contents) -> pd.Series:
    """How far the standard model's Nash prices lie above the lead's, as fractions."""
    assert contents.standard and contents.standard.equilibrium and contents.lead.equilibrium
    return (contents.standard.equilibrium.prices / contents.lead.equilibrium.prices - 1).fillna(0)


def ranges(low: pd.Series, high: pd.Series, written: Callable[[float], str]) -> list[str]:
    return [f"{written(one)} to {written(other)}" for one, other in zip(low, high, strict=True)]


def _prices(contents: Contents) -> Block:
    result, market, money = contents.lead.equilibrium, contents.lead.market, contents.money
    assert result is not None and market is not None
    table, found = result.table, result.status != "no_equilibrium"
    columns = {
        "Product": table.index,
        in_currency("Price", money.currency): table["price"].map(money.bare),
    }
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
    return Block(
        "The prices" if found else "No stable prices",
        [text, "Shares are of all consumers, including those who buy nothing."],
        cautions.on_prices(contents, [contents.lead_name]),
        Table.of(columns, ["Caution"]),
    )


def _shares(contents: Contents) -> Block:
    shares = contents.lead.shares
    if shares is None:
        return Block(
            "No prices yet", ["The study lists no products, so it has no shares or prices."]
        )
    columns = {
        "Product": shares.index,
        "Share": shares["share"].map(percent),
        "90% interval": ranges(shares["low"], shares["high"], percent),
    }
    text = (
        f"These are the shares at the listed prices, under the {contents.lead_name} model. The "
        "products have no costs, so no prices are recommended."
    )
    return Block("The shares", [text], cautions.on_table(contents, shares), Table.of(columns))


def _certainty(contents: Contents) -> Block:
    assert contents.lead.equilibrium is not None
    table = contents.lead.equilibrium.table.query("not fixed and price > 0")
    text = "No intervals were computed for these prices."
    if "price_low" in table and len(table):
        ends = table[["price_low", "price_high"]].div(table["price"], axis=0)
        reach = (ends - 1).abs().max(axis=1)
        widest = percent(reach.max(), 0 if reach.max() >= 0.02 else 1)
        text = f"The survey places the price of {reach.idxmax()} within about ±{widest}"
        text += ", and the others more closely" * (len(reach) > 1) + ", with 90% probability."
    limits = (
        "Any interval here covers only what the survey leaves unknown. It takes the model, the "
        "costs and the list of rivals as right, and that people buy as they answered."
    )
    return Block("How sure are they?", [text, limits], _better_predictor(contents))


def _better_predictor(contents: Contents) -> list[str]:
    scores = contents.tables.get("comparison")
    if scores is None:
        return []
    own = scores.loc[contents.lead_name]
    if not own["log_score_diff"] < -2 * own["log_score_diff_se"]:
        return []
    return [
        f"The {scores['holdout_log_score'].idxmax()} model predicted held-out choices better than "
        f"the {contents.lead_name} model. Weigh its answer too; it is under Evidence."
    ]


def _budgets(contents: Contents) -> Block:
    fit, money, heading = contents.lead.fit, contents.money, "Do budgets matter here?"
    if not fit.response.has_budget:
        return Block(heading, ["This study cannot say: none of its models has budgets."])
    top = float(fit.survey.price.max())
    unable, median = fit.constrained([top]).iloc[0], fit.budgets([0.5]).iloc[0]
    text = [
        f"{'Yes, they bind.' if unable['share'] >= HARDLY_BINDING else 'Hardly.'} "
        f"{_of_people(unable['share']).capitalize()} of people cannot pay the highest tested "
        f"price, {money(top)} (90% interval {_of_people(unable['low'])} to "
        f"{_of_people(unable['high'])}).",
        "Most budgets lie above the tested prices, and the choices cannot say how far above."
        if median["above_tested"]
        else f"Half have a budget below {money(median['mean'])} "
        f"({money.bare(median['low'])} to {money.bare(median['high'])}).",
    ]
    warnings = cautions.unsettled(contents, [contents.lead_name], parameters=True)
    if not fit.survey.has_none:
        warnings.append("The survey had no None option, so its choices say little about budgets.")
    return Block(
        heading, text, warnings + _better_predictor(contents) * (contents.lead.equilibrium is None)
    )


def _of_people(share: float) -> str:
    """An estimate is never quite all or nobody."""
    return "over 99%" if share >= 0.995 else "under 1%" if share < 0.005 else percent(share, 0)


def _standard(contents: Contents) -> list[Block]:
    heading, name, money = (
        "What would the standard model have said?",
        contents.standard_name,
        contents.money,
    )
    if not contents.lead.fit.response.has_budget:
        return []
    if name is None:
        return [Block(heading, ["This study fitted no model without budgets, so it cannot say."])]
    ours, theirs = contents.lead.equilibrium, contents.results[name].equilibrium
    assert ours is not None and theirs is not None
    gaps = price_gaps(contents)
    moves = [
        f"{_span(gaps[moved].abs())} {direction} for {listing(gaps.index[moved], 5)}"
        for direction, moved in (("more", gaps > _SAME_PRICE), ("less", gaps < -_SAME_PRICE))
        if moved.any()
    ]
    verdict = (
        "charge " + "; and ".join(moves)
        if moves
        else f"set the same prices to within {_SAME_PRICE:.0%}"
    )
    text = [f"The {name} model assumes that everyone can afford everything. It would {verdict}."]
    columns = {
        "Product": gaps.index,
        in_currency("With budgets", money.currency): ours.prices.map(money.bare),
        "Without": theirs.prices.map(money.bare),
        "Difference": [percent(gap, signed=True) for gap in gaps],
        "Caution": cautions.flags(theirs.table),
    }
    warnings = cautions.on_prices(contents, [contents.lead_name, name])
    table = Table.of(columns, ["Caution"])
    return [Block(heading, text + _loss(contents, name), warnings, table)]


def _span(fractions: pd.Series) -> str:
    return " to ".join(dict.fromkeys(percent(end, 0) for end in (fractions.min(), fractions.max())))


def _loss(contents: Contents, advice: str) -> list[str]:
    if "mispricing" not in contents.lead.answers:
        return []
    firms = contents.lead.answers["mispricing"].loc[advice].query("equilibrium_profit > 0")
    if firms.empty:
        return []
    lost = firms["loss_alone"] / firms["equilibrium_profit"]
    return [
        f"If the {contents.lead_name} model is right, a firm that alone followed this advice would "
        f"lose up to {percent(max(lost.max(), 0))} of its profit ({lost.idxmax()})."
    ]
