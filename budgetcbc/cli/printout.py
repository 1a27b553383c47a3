"""A study's results, as they are printed."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from budgetcbc.cli import terminal
from budgetcbc.market.equilibrium import FLAGS
from budgetcbc.market.products import Products
from budgetcbc.results import Fit
from budgetcbc.study.files.key_names import with_keys
from budgetcbc.study.files.study_file import Study
from budgetcbc.study.findings import Findings, StudyFindings
from budgetcbc.study.reporting import contents_of, handover_paths
from budgetcbc.survey import Survey
from budgetcbc.text import counted, listing

_MOST_PRODUCTS = 20

# The other tables are long, and are only written.
_TITLES = {
    "profits": "Profits at the table's prices",
    "best_responses": "Best responses",
    "scenarios": "Scenarios against the base case",
    "features": "The worth of features",
    "searches": "The most profitable products",
    "mispricing": "What each model's prices earn",
    "screened": "Respondents whom the screens dropped",
    "comparison": "The models compared",
    "demand_curves": "Demand by price: observed, and under each model",
    "recommended_prices": "Each model's Nash prices",
    "implied_costs": "Costs that the listed prices imply",
}


def print_study(study: Study, survey: Survey) -> None:
    """What a checked study holds, and what a run will do with it."""
    terminal.say(replace(survey, notes=()).describe())  # its warnings have been shown
    models = (
        name if name == model.kind else f"{name} ({model.kind})"
        for name, model in study.models.items()
    )
    terminal.say(f"Models: {', '.join(models)}")
    if study.market is None:
        return
    _print_products(study.market.listed(survey))
    firm = study.market.our_firm(survey)
    if not study.market.wants_prices(survey):
        terminal.say("The products have no costs, so a run gives shares but no Nash prices.")
    terminal.say(
        f"Our firm: {firm}"
        if firm is not None
        else "To get one firm's best prices, name it with firm under [market]."
    )


def print_findings(findings: StudyFindings) -> None:
    for name, found in findings.items():
        _print_fit(name, found.fit)
        print_market(found, f" under {name}")
    for name, table in findings.tables.items():
        if name in _TITLES:
            _print_table(_TITLES[name], table)


def print_decision(study: Study, findings: StudyFindings, out: Path) -> None:
    """What to charge and why, and the files to hand over."""
    from budgetcbc.report.section_budgets import verdict
    from budgetcbc.report.summary import summary_of  # loads Matplotlib

    contents = contents_of(study, findings)
    if contents.lead.advice is not None:
        summary = summary_of(contents)
        terminal.heading(f"The answer for {contents.firm}, under {contents.lead_name}")
        terminal.say(summary.decision)
        terminal.say(f"Do budgets matter? {verdict(contents)}")
        for caution in summary.cautions:
            terminal.say(f"Note: {caution}")
    beside = [path.name for path in handover_paths(out)[1:] if path.exists()]
    terminal.say(f"\nThe results are in {out}, with {listing(beside)} to hand over.")


def print_market(findings: Findings, under: str = "") -> None:
    if findings.shares is not None:
        terminal.heading(f"Shares{under}, in percent, with 90% intervals")
        terminal.show(100 * findings.shares)
        for note in findings.shares.attrs["notes"]:
            terminal.say(f"Note: {note}")
    if findings.equilibrium is not None:
        terminal.heading(f"Nash prices{under}")
        terminal.say(str(findings.equilibrium))
    said = findings.shares.attrs["notes"] if findings.shares is not None else ()
    for name, table in findings.answers.items():
        if name in _TITLES:
            _print_table(f"{_TITLES[name]}{under}", table, said)
    unprinted = [f"{name}.csv" for name in findings.answers if name not in _TITLES]
    if unprinted:
        terminal.say(f"\nSee also {listing(unprinted, 20)}.")
    if findings.market is not None or findings.shares is not None or findings.equilibrium:
        print_agreement(findings.fit)


def print_agreement(fit: Fit, lead_in: str = "") -> None:
    """One sentence, to stand beside every share and price."""
    if fit.settings.chains == 1:
        sentence = "One chain cannot show that the fit converged. Do not rely on these figures."
    elif not fit.demand_converged:
        sentence = "The chains did not agree on predicted demand. Do not rely on these figures."
    elif not fit.converged:
        sentence = "The chains agreed on predicted demand, but not on every parameter."
    else:
        sentence = "The chains agreed."
    terminal.say(lead_in + sentence, alarming=not (fit.converged and fit.demand_converged))


def main_parameters(fit: Fit) -> pd.DataFrame:
    """The summary without the covariates' effects on part-worths, which run to many rows."""
    minor = [
        f"effect[{covariate}, {term}]"
        for covariate in fit.covariates.names
        for term in fit.survey.codebook.terms
    ]
    return fit.summary().drop(index=minor).rename_axis("parameter")


def _print_products(products: Products) -> None:
    """As they were read, so that a misplaced cost or a misspelt firm shows."""
    count, firms = len(products.names), counted(len(products.firm_names), "firm")
    terminal.say(f"Market in {products.source}: {counted(count, 'product')} of {firms}")
    amounts = {"price": products.prices, "cost": products.costs, "fixed at": products.fixed}
    for at, name in enumerate(products.names[:_MOST_PRODUCTS]):
        facts = [f"firm {products.firms[at]}"] if products.firms[at] != name else []
        facts += [f"{what} {x[at]:,.10g}" for what, x in amounts.items() if not np.isnan(x[at])]
        terminal.say(f"  {name}: {', '.join(facts)}")
    if count > _MOST_PRODUCTS:
        terminal.say(f"  and {count - _MOST_PRODUCTS:,} more")


def _print_table(title: str, table: pd.DataFrame, said: tuple[str, ...] = ()) -> None:
    """With its notes, but for those already `said`, and without flags that are never raised."""
    terminal.heading(title)
    flags = table.filter(FLAGS)
    terminal.show(table.drop(columns=flags.columns[~flags.any()]))
    for note in table.attrs.get("notes", ()):
        if note not in said:
            terminal.say(f"Note: {with_keys(note)}")


def _print_fit(name: str, fit: Fit) -> None:
    terminal.heading(f"Parameters of {name}, with 90% intervals")
    terminal.show(main_parameters(fit))
    if fit.covariates.names:
        terminal.say("The covariates' effects on part-worths are in summary.csv.")
    if fit.response.has_budget:
        terminal.heading(f"Budgets under {name}, with 90% intervals")
        terminal.show(fit.budgets())
    terminal.say(f"\n{fit.verdict}")
