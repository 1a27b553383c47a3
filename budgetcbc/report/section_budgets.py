"""Whether budgets, and the choice of a model, matter: judged by prices and by money."""

import pandas as pd

from budgetcbc.market.questions.advice import NEAR_BEST
from budgetcbc.report import cautions
from budgetcbc.report.contents import Block, Contents, Table
from budgetcbc.report.formatting import in_currency, of_people, percent
from budgetcbc.text import listing

# Where profit is flat, prices this close all pass as the same equilibrium.
_SAME_PRICE = 0.02
# Prices that lose less of the best earnings than this are as good as the same, however far apart.
_NEXT_TO_NOTHING = 0.005
_HEADING = "Do budgets matter here?"
_WHEN = {"rivals_hold": "while rivals hold still", "rivals_respond": "at Nash prices"}


def budget_block(contents: Contents) -> Block:
    fit = contents.lead.fit
    if not fit.response.has_budget:
        return Block(_HEADING, [verdict(contents)])
    warnings = cautions.unsettled(contents, [contents.lead_name], parameters=True)
    if not fit.survey.has_none:
        warnings.append("The survey had no None option, so its choices say little about budgets.")
    return Block(_HEADING, [verdict(contents), *_who_can_pay(contents)], warnings)


def verdict(contents: Contents) -> str:
    """From the standard model's prices, and what they lose if the lead model is right."""
    lead, standard = contents.lead_name, contents.standard_name
    if not contents.lead.fit.response.has_budget:
        return "This study cannot say: none of its models has budgets."
    if standard is None:
        return "This study cannot say what they do to prices: it fitted no model without budgets."
    rows = _losses(contents).query("right == @lead and advice == @standard")
    if rows.empty:
        return "This study cannot say what they do to prices: it has none to compare."
    ignores = f"The {standard} model, which takes everyone to afford everything,"
    row = rows.loc[rows["loss"].idxmax()]
    advice, firm = contents.lead.advice, listing([row["firm"]])
    measure = advice.measure if advice else "profit"
    loss = percent(max(row["loss"], 0))
    interval = f" (90% interval {percent(row['loss_low'])} to {percent(row['loss_high'])})"
    interval *= bool(pd.notna(row["loss_low"]))
    if row["loss"] < _NEXT_TO_NOTHING:
        if rows["price_gap"].abs().max() <= _SAME_PRICE:
            return f"Hardly. {ignores} sets the same prices to within {_SAME_PRICE:.0%}."
        return (
            f"Hardly. {ignores} sets prices that lose next to nothing if the {lead} model is "
            f"right: {loss} of {measure} in the worst case{interval}."
        )
    opening = "Yes." if row["loss"] >= NEAR_BEST else "For the price, but little for earnings."
    bound = "" if advice is not None and len(advice.prices) == 1 else "up to "
    size = abs(row["price_gap"])
    gap = f"{percent(size, int(size < _SAME_PRICE))} {'more' if row['price_gap'] > 0 else 'less'}"
    return (
        f"{opening} {ignores} would have {firm} charge {bound}{gap} {_WHEN[row['case']]}. If the "
        f"{lead} model is right, that loses {loss} of its {measure}{interval}."
    )


def disagreement(contents: Contents, case: str | None = None) -> list[str]:
    """A sentence if the survey cannot choose between models whose prices differ, in any case."""
    lead, scores, rows = contents.lead_name, contents.tables.get("comparison"), _costly(contents)
    rows = rows if case is None else rows[rows["case"] == case]
    rows = rows[(rows["right"] == lead) | (rows["advice"] == lead)]
    named = {*rows["right"], *rows["advice"]} - {lead}
    differ = [name for name in contents.models if name in named]
    if scores is None or not differ:
        return []
    if scores["holdout_log_score"].isna().all():
        return [
            f"{cautions.models([lead, *differ], capital=True)} recommend different prices, and no "
            "held-out choices were scored to tell which predicts better."
        ]
    peers = [name for name in differ if name in _contenders(contents)]
    if not peers or lead not in _contenders(contents):
        return []
    sentence = (
        f"{cautions.models([lead, *peers], capital=True)} predict held-out choices about equally "
        "well, but recommend different prices."
    )
    return [" ".join([sentence, *cautions.failed_checks(contents, peers)])]


def failing_peers(contents: Contents) -> list[str]:
    """On the other models that predict as well as any, but fail checks."""
    peers = [name for name in _contenders(contents) if name != contents.lead_name]
    return cautions.failed_checks(contents, peers)


def better_predictor(contents: Contents) -> list[str]:
    if contents.lead_name in _contenders(contents):
        return []
    best = contents.tables["comparison"]["holdout_log_score"].idxmax()
    return [
        f"The {best} model predicted held-out choices better than the {contents.lead_name} model. "
        "Weigh its answer too."
    ]


def loss_blocks(contents: Contents) -> list[Block]:
    """What each model's prices lose if another is right, in each case where that is anything."""
    cases = [case for case in _WHEN if case in set(_costly(contents)["case"])]
    headings = ["What if another model is right?", "The same, after rivals respond"]
    return [
        block
        for case, heading in zip(cases, headings, strict=False)
        for block in _loss_block(contents, case, heading)
    ]


def _loss_block(contents: Contents, case: str, heading: str) -> list[Block]:
    rows, advice = _losses(contents), contents.lead.advice
    losses = rows[rows["case"] == case].pivot_table("loss", "advice", "right", "max").clip(lower=0)
    names = [name for name in contents.models if name in losses.index and name in losses]
    if len(names) < 2:
        return []
    losses = losses.loc[names, names]
    columns = {"Advice of": [f"{name} model" for name in names]}
    text = [
        *disagreement(contents, case),
        f"Each figure is the part of our {advice.measure} that a row's prices lose {_WHEN[case]}."
        if advice
        else "Each figure is the largest part of its profit that any firm loses by alone charging "
        "a row's Nash prices.",
    ]
    if advice and len(advice.prices) <= 3:
        theirs = [each.prices[case] for name in names if (each := contents.models[name].advice)]
        title = in_currency("Price" + "s" * (len(advice.prices) > 1), contents.currency)
        columns[title] = [" / ".join(prices.map(contents.money.bare)) for prices in theirs]
    columns |= {f"Loss if {name} is right": list(losses[name].map(percent)) for name in names}
    credible = [name for name in names if name in _contenders(contents)]
    if len(credible) > 1:
        worst = losses[credible].max(axis=1)
        text.append(
            f"Whichever of {cautions.models(credible)} is right, the {worst.idxmin()} model's "
            f"prices lose at most {percent(worst.min())}, and no other model's are safer."
        )
    warnings = cautions.unsettled(contents, names)
    return [Block(heading, text, warnings, Table.of(columns))]


def _losses(contents: Contents) -> pd.DataFrame:
    """The rows that rest on stable prices and on positive earnings."""
    table = contents.tables.get("advice_losses")
    if table is None:
        return pd.DataFrame(columns=["case", "right", "advice", "firm", "price_gap", "loss"])
    return table[table["stable"] & table["loss"].notna()].reset_index()


def _costly(contents: Contents) -> pd.DataFrame:
    rows = _losses(contents)
    return rows[rows["loss"] >= _NEXT_TO_NOTHING]


def _contenders(contents: Contents) -> list[str]:
    """The models that the best does not beat by two standard errors."""
    scores = contents.tables.get("comparison")
    if scores is None:
        return list(contents.results)
    return list(scores.index[~(scores["log_score_diff"] < -2 * scores["log_score_diff_se"])])


def _who_can_pay(contents: Contents) -> list[str]:
    fit, money = contents.lead.fit, contents.money
    top = float(fit.survey.price.max())
    unable, median = fit.constrained([top]).iloc[0], fit.budgets([0.5]).iloc[0]
    return [
        f"{of_people(unable['share']).capitalize()} of people cannot pay the highest tested "
        f"price, {money(top)} (90% interval {of_people(unable['low'])} to "
        f"{of_people(unable['high'])}).",
        "Most budgets lie above the tested prices, and the choices cannot say how far above."
        if median["above_tested"]
        else f"Half have a budget below {money(median['mean'])} "
        f"({money.bare(median['low'])} to {money.bare(median['high'])}).",
    ]
