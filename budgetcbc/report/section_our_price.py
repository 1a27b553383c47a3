"""What our firm should charge, and what that earns."""

from functools import partial

import pandas as pd

from budgetcbc.market.questions.advice import NEAR_BEST, Advice
from budgetcbc.market.questions.implied_costs import given_cost_notes, interval_doubts
from budgetcbc.notes import without
from budgetcbc.report import cautions
from budgetcbc.report.contents import Block, Contents, Table
from budgetcbc.report.formatting import MISSING, in_currency, number, of_people, percent, ranges
from budgetcbc.text import listing

_CASES = {
    "today": "Today's prices",
    "rivals_hold": "Our best, if rivals hold still",
    "rivals_respond": "After rivals respond",
}
_MOST_NAMED = 3


def decision(contents: Contents, advice: Advice) -> str:
    """The sentences for someone who reads no others."""
    prices, money = advice.prices, contents.money
    best = advice.rivals_hold.table.loc[prices.index]
    if best["fixed"].all():
        return f"The study fixes every price of {advice.firm}, so it has none to choose."
    moves = [
        f"{money(row['rivals_hold'])} for {listing([name])} (today {money.bare(row['today'])})"
        for name, row in prices[~best["fixed"]].iterrows()
    ]
    charge = "; ".join(moves) if len(moves) <= _MOST_NAMED else "the best prices below"
    earns = advice.earnings.loc["rivals_hold"]
    holding = " while rivals keep their prices" * has_rivals(advice)
    if not earns["earns"] > 0:
        return f"No prices were found at which {advice.firm} makes a {advice.measure}."
    if 0 <= earns["gain"] <= NEAR_BEST * earns["earns"]:
        text = (
            f"There is little to gain: today's prices earn within {NEAR_BEST:.0%} of the most "
            f"{advice.measure}{holding}. The most comes from charging {charge}."
        )
    else:
        text = f"Charge {charge}. That earns {_against_today(advice, 'rivals_hold')}{holding}."
    if advice.measure == "revenue":
        text += " No costs were given, so this is not the most profitable price."
    if best["at_ceiling"].any():
        text += " The ceiling on prices holds this down, not demand."
    if not has_rivals(advice):
        return text
    if advice.rivals_respond.status == "no_equilibrium":
        return f"{text} No stable prices were found for when they respond."
    ours = f"ours is {money(prices['rivals_respond'].iloc[0])} and " * (len(prices) == 1)
    return (
        f"{text} If every firm moves to its best price, {ours}we earn "
        f"{_against_today(advice, 'rivals_respond')}."
    )


def has_rivals(advice: Advice) -> bool:
    return len(advice.prices) < len(advice.rivals_hold.table)


def price_block(contents: Contents, advice: Advice) -> Block:
    prices, money = advice.prices, contents.money
    best = in_currency("Best price", money.currency)
    columns = {
        "Product": prices.index,
        "Today": prices["today"].map(money.bare),
        best: prices["rivals_hold"].map(money.bare),
    }
    if "rivals_hold_low" in prices:
        ends = prices["rivals_hold_low"], prices["rivals_hold_high"]
        columns["90% interval"] = ranges(*ends, money.bare)
    near = ranges(prices["near_best_low"], prices["near_best_high"], money.bare)
    columns[f"Earns within {NEAR_BEST:.0%}"] = [
        text + "+" * cut for text, cut in zip(near, prices["near_best_cut"], strict=True)
    ]
    if "rivals_respond" in _shown_cases(advice):
        columns[_CASES["rivals_respond"]] = prices["rivals_respond"].map(money.bare)
    columns["Caution"] = cautions.flags(advice.rivals_hold.table.loc[prices.index])
    text = [
        f"The best price earns {listing([advice.firm])} the most {advice.measure}"
        + " while rivals keep today's prices" * has_rivals(advice)
        + f". Any price in the range beside it earns within {NEAR_BEST:.0%} of that"
        + ", if our others stay at their best" * (len(prices) > 1)
        + "."
        + " A + marks a range that the ceiling cuts off." * bool(prices["near_best_cut"].any()),
        *_why(contents, advice),
    ]
    return Block(
        "Our price", text, on_advice(contents, advice), Table.of(columns, ["Caution"], best)
    )


def _why(contents: Contents, advice: Advice) -> list[str]:
    """Who is priced out of our main product, today and at its best price."""
    product, money = contents.lead.our_products[0], contents.money
    own = advice.prices.loc[product]
    if "priced_out_today" not in own:
        return []
    today, best = money(own["today"]), money(own["rivals_hold"])
    of = f" for {listing([product])}" * (len(advice.prices) > 1)
    then = f", and {of_people(own['priced_out_best'])} cannot pay {best}" * (best != today)
    unable = of_people(own["priced_out_today"]).capitalize()
    return [f"{unable} of people cannot pay today's {today}{of}{then}."]


def earnings_block(contents: Contents, advice: Advice) -> Block:
    earnings = advice.earnings.loc[_shown_cases(advice)]
    change = partial(percent, signed=True)
    # In money where today's earnings may be nil or negative.
    gains, ends = earnings["relative_gain"], earnings[["relative_gain_low", "relative_gain_high"]]
    gains = gains.map(change) if gains.notna().all() else earnings["gain"].map(number)
    intervals = (
        ranges(ends["relative_gain_low"], ends["relative_gain_high"], change)
        if ends.notna().all(axis=None)
        else ranges(earnings["gain_low"], earnings["gain_high"], number)
    )
    columns = {
        "Case": earnings.index.map(_CASES),
        in_currency(advice.measure.capitalize(), contents.currency): earnings["earns"].map(number),
        "Against today": [MISSING, *gains.iloc[1:]],
        "90% interval": [MISSING, *intervals[1:]],
        "Our share": earnings["share"].map(percent),
    }
    text = [contents.scale]
    if "rivals_respond" in earnings.index:
        text.append("After rivals respond, no firm gains by changing its prices (Nash prices).")
    return Block("What it earns", text, table=Table.of(columns))


def on_advice(contents: Contents, advice: Advice) -> list[str]:
    notes = without(advice.notes, "convergence")
    if (costs := contents.lead.answers.get("implied_costs")) is not None:
        used = costs[advice.rivals_respond.table["implied_cost"]]
        notes = [*given_cost_notes(costs), *notes, *interval_doubts(used)[1]]
    return cautions.unsettled(contents, [contents.lead_name]) + notes


def advice_table(advice: Advice) -> pd.DataFrame:
    """By case and product. The firm's earnings stand on each of its rows."""
    cases = {}
    for case, earns in advice.earnings.iterrows():
        own = advice.prices.filter(regex=f"^{case}")
        table = own.set_axis(own.columns.str.replace(str(case), "price"), axis=1)
        table = table.reindex(columns=["price", "price_low", "price_high"])
        near = advice.prices[["near_best_low", "near_best_high"]]
        table = table.join(near if case == "rivals_hold" else near * float("nan"))
        cases[case] = table.assign(
            measure=advice.measure,
            firm_earns=earns["earns"],
            **earns.filter(like="gain"),
            firm_share=earns["share"],
            status=earns["status"],
        )
    table = pd.concat(cases, names=["case"])
    table.attrs["notes"] = advice.notes
    return table


def _shown_cases(advice: Advice) -> list[str]:
    responds = has_rivals(advice) and advice.rivals_respond.status != "no_equilibrium"
    return list(_CASES)[: 3 if responds else 2]


def _against_today(advice: Advice, case: str) -> str:
    today, gain = advice.earnings.loc["today", "earns"], advice.earnings.loc[case, "gain"]
    if today > 0 and abs(gain) < 0.0005 * today:
        return f"the same {advice.measure} as today"
    size = percent(abs(gain) / today) if today > 0 else number(abs(gain))
    return f"{size} {'more' if gain > 0 else 'less'} {advice.measure} than today"
