"""The evidence for the report's answer."""

from collections.abc import Iterator

import pandas as pd

from budgetcbc.comparison import demand_curves
from budgetcbc.notes import without
from budgetcbc.report import cautions, plots
from budgetcbc.report.contents import Block, Contents, Table
from budgetcbc.report.embedding import picture
from budgetcbc.report.formatting import fixed, percent, ranges
from budgetcbc.report.section_answer import price_gaps
from budgetcbc.report.section_budgets import failing_peers
from budgetcbc.sampling.convergence import MAX_R_HAT, MIN_ESS

_MOST_CURVES = 3


def evidence_blocks(contents: Contents) -> Iterator[Block]:
    lead = contents.lead
    yield _demand(contents)
    if "comparison" in contents.tables:
        yield _scores(contents, contents.tables["comparison"])
    if lead.fit.response.has_budget:
        yield _budgets(contents)
    if lead.equilibrium is not None:
        yield _prices(contents)
    if "implied_costs" in lead.answers:
        yield _implied_costs(contents, lead.answers["implied_costs"])
    if "curves" in lead.answers:
        for product in lead.our_products[:_MOST_CURVES] if lead.advice else [_focus(contents)]:
            yield _curves(contents, product)
    if lead.equilibrium is not None and not lead.equilibrium.table["fixed"].all():
        yield _costs(contents)
    yield from _tastes(contents)
    yield _convergence(contents)


def _demand(contents: Contents) -> Block:
    curves = contents.tables.get("demand_curves")
    if curves is None:
        curves = demand_curves({name: each.fit for name, each in contents.models.items()})
    figure = plots.demand_curves(curves[["observed", *contents.models]], currency=contents.currency)
    return Block(
        "Predicted against observed demand",
        [
            "The dots show how often a product was chosen at each price in the survey. A model "
            "whose line misses them may misjudge what a change of price does. The lower panel "
            "magnifies the misses."
        ],
        cautions.unsettled(contents, contents.models),
        picture=picture(figure, "Observed and predicted demand at each tested price"),
    )


def _scores(contents: Contents, table: pd.DataFrame) -> Block:
    scores = table.loc[list(contents.models)]
    columns = {"Model": scores.index, "Demand error": [fixed(x, 2) for x in scores["demand_rmse"]]}
    text = ["Demand error is the typical gap between line and dots above, in percentage points."]
    if scores["holdout_log_score"].notna().any():
        gaps = zip(scores["log_score_diff"], scores["log_score_diff_se"], strict=True)
        columns |= {
            "Hit rate": scores["holdout_hit_rate"].map(percent),
            "Log score": [fixed(score, 3) for score in scores["holdout_log_score"]],
            "Gap to best (s.e.)": [
                f"{fixed(gap, 3)} ({fixed(se, 3)})" if gap else "best" for gap, se in gaps
            ],
        }
        text.append(
            f"The other columns test each model on {table.attrs['scored_tasks']:,} choices that it "
            "was not fitted to. A higher score is better, and the "
            f"{scores['holdout_log_score'].idxmax()} model has the best log score. A gap within "
            "two standard errors may be chance."
        )
    elif table.attrs["scored_tasks"]:
        text.append("Every model had a refit that failed, so their predictions were not scored.")
    else:
        text.append("No choices were held out, so the models' predictions were not tested.")
    warnings = cautions.unsettled(contents, contents.models)
    warnings += without(table.attrs["notes"], "convergence", "nothing_held_out")
    if scores["holdout_log_score"].notna().any():
        warnings += failing_peers(contents)
    return Block("Which model predicts best?", text, warnings, Table.of(columns))


def _budgets(contents: Contents) -> Block:
    fit = contents.lead.fit
    text = ["Budgets are inferred from the prices that people accepted and refused."]
    if fit.survey.stated_budget is not None:
        text.append(
            "They also draw on what people said, so agreement with that is no separate test."
        )
    text.append("Above the tested prices, the choices do not show how budgets are spread.")
    return Block(
        "What people can spend",
        text,
        cautions.unsettled(contents, [contents.lead_name], parameters=True),
        picture=picture(
            plots.budgets(fit, currency=contents.currency),
            "The distribution of budgets, and the share who cannot pay each price",
        ),
    )


def _prices(contents: Contents) -> Block:
    found = {name: each.equilibrium for name, each in contents.models.items() if each.equilibrium}
    columns = {"Product": found[contents.lead_name].table.index}
    columns |= {
        f"{name} model": each.prices.map(contents.money.bare) for name, each in found.items()
    }
    return Block(
        "Competitive prices under each model",
        ["Each mark is a Nash price, and a line through it is its 90% interval."],
        cautions.on_prices(contents, found),
        Table.of(columns) if len(found) > 1 else None,
        picture(plots.nash_prices(found, currency=contents.currency), "Nash prices by model"),
    )


def _implied_costs(contents: Contents, table: pd.DataFrame) -> Block:
    money = contents.money
    columns = {
        "Product": table.index,
        "Listed price": table["price"].map(money.bare),
        "Implied cost": table["cost"].map(money.bare),
        "90% interval": ranges(table["low"], table["high"], money.bare),
        "Given cost": table["given_cost"].map(money.bare),
        "Caution": cautions.flags(table),
    }
    text = [
        "An implied cost is the one at which the listed price earns its firm the most. It stands "
        "in for a rival's unknown cost when rivals respond. Where it is far from a given cost, "
        "either that price is not the best, or the model misjudges demand."
    ]
    warnings = cautions.on_table(contents, table)
    return Block(
        "Costs that the listed prices imply", text, warnings, Table.of(columns, ["Caution"])
    )


def _focus(contents: Contents) -> object:
    """Our main product; or that on whose price the models differ most, or the first that moves."""
    if contents.lead.advice is not None:
        return contents.lead.our_products[0]
    result = contents.lead.equilibrium
    if result is None:
        return contents.lead.answers["curves"].index[0][0]
    if contents.standard and price_gaps(contents).any():
        return price_gaps(contents).abs().idxmax()
    return result.table["fixed"].idxmin()


def _curves(contents: Contents, product: object) -> Block:
    answers = {name: each.answers for name, each in contents.models.items()}
    curves = {name: tables["curves"] for name, tables in answers.items() if "curves" in tables}
    notes = without(curves[contents.lead_name].attrs["notes"], "convergence")
    return Block(
        f"Demand for {product} at other prices",
        [
            "All other products keep their listed prices. The band is the "
            f"{contents.lead_name} model's 90% interval.",
            contents.scale if "revenue" in curves[contents.lead_name] else "",
        ],
        cautions.unsettled(contents, curves) + notes,
        picture=picture(
            plots.price_curves(curves, product, currency=contents.currency),
            f"Demand for {product} against its price",
        ),
    )


def _costs(contents: Contents) -> Block:
    product, lead, standard = _focus(contents), contents.lead_name, contents.standard_name
    pair = {name: each.market for name, each in contents.models.items() if name in (lead, standard)}
    markets = {name: market for name, market in pair.items() if market}
    text = [f"The Nash price of {product}, if every product's cost changes by the same percentage."]
    if standard:
        text.append(
            f"Below it is what its firm loses by alone following the {standard} model, if the "
            f"{lead} model is right."
        )
    figure = plots.costs(markets, product, currency=contents.currency)
    return Block(
        "If costs were different",
        text,
        cautions.unsettled(contents, markets),
        picture=picture(figure, f"The Nash price of {product} against costs"),
    )


def _tastes(contents: Contents) -> Iterator[Block]:
    fit = contents.lead.fit
    warnings = cautions.unsettled(contents, [contents.lead_name], parameters=True)
    if (codebook := fit.survey.codebook).terms:
        buying = set(map(codebook.attribute_of, codebook.buying_terms))
        text = [
            f"Part-worths under the {contents.lead_name} model: further right is liked more. "
            "A level is measured against its attribute's first, which is not shown.",
            *(f"The rows for {name} are measured against buying nothing." for name in buying),
            *(
                f"The rows for {each.name} are what a combination adds to its two part-worths."
                for each in codebook.crossings
            ),
        ]
        image = picture(plots.partworths(fit), "The part-worth of each level")
        yield Block("What people value", text, warnings, picture=image)
    if fit.covariates.names and fit.response.signed:
        text = [
            "Each row changes one trait and holds the others: a number by one standard deviation, "
            "a category against the first. These are associations, and need not be causes."
        ]
        image = picture(plots.covariate_effects(fit), "The effects of respondents' traits")
        yield Block("Who can and will pay more", text, warnings, picture=image)


def _convergence(contents: Contents) -> Block:
    fits = {name: each.fit for name, each in contents.models.items()}
    columns = {
        "Model": list(fits),
        "Parameters": ["converged" if fit.converged else "not converged" for fit in fits.values()],
        "Demand": ["converged" if f.demand_converged else "not converged" for f in fits.values()],
        "Draws": [f"{fit.settings.chains} × {fit.iterations:,}" for fit in fits.values()],
    }
    return Block(
        "Did the estimation converge?",
        [
            "Each model is estimated by chains of random draws, which must agree. A mark is one "
            f"parameter. It passes with R-hat at most {MAX_R_HAT} and an effective sample of "
            f"{MIN_ESS} or more."
        ],
        table=Table.of(columns, ["Parameters", "Demand"]),
        picture=picture(plots.convergence(fits), "R-hat against effective sample size"),
    )
