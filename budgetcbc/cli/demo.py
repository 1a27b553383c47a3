"""The demo: a simulated study, run like any other and set beside its truth."""

import json
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np
import pandas as pd

from budgetcbc.cli import terminal
from budgetcbc.cli.printout import main_parameters, print_agreement, print_study
from budgetcbc.files import csv_bytes
from budgetcbc.market import Equilibrium
from budgetcbc.planning import SimulatedStudy, laptop_study
from budgetcbc.results import Fit
from budgetcbc.study.check import check_study
from budgetcbc.study.files.document import results_beside
from budgetcbc.study.files.study_file import read_study
from budgetcbc.study.findings import StudyFindings
from budgetcbc.study.reporting import report_path
from budgetcbc.study.results_folder import write_unless_edited
from budgetcbc.study.run import run_study

_STUDY_FILE = "study.toml"
_CARELESS = ["random_share", "slip_rate", "junk_budget_share"]


def run_demo(folder: Path, seed: int) -> None:
    simulated = laptop_study(seed, fieldwork="ordinary")
    study = read_study(write_demo(folder, simulated, seed))
    terminal.say("This laptop study is simulated: nobody was surveyed, and the truth is known.")
    terminal.say(f"{simulated.truth.assumed_fieldwork}\n")
    screened = check_study(study)
    print_study(study, screened.survey)
    out = results_beside(study.path)
    findings = run_study(study, screened, out, terminal.note)
    found = findings["budget"]
    assert study.market is not None
    true_prices = study.market.equilibrium(study.market.market(simulated.population()))

    _print_estimates(found.fit, simulated)
    _print_scores(findings.tables["comparison"])
    _print_prices(findings, true_prices)
    terminal.say("")
    for name, each in findings.items():
        print_agreement(each.fit, f"Under {name}: ")
    terminal.say(f"\nThe results are in {out}. For a survey of your own, copy {study.path}.")
    terminal.say(f"Open the report in a browser: {report_path(out)}")


def write_demo(folder: Path, simulated: SimulatedStudy, seed: int) -> Path:
    """Write the data and its study file, unless that would replace a user's work."""
    template = Template(files(__package__).joinpath("demo.toml").read_text(encoding="utf-8"))
    study = template.substitute(
        seed=seed,
        attributes=json.dumps(simulated.attributes),
        covariates=json.dumps(simulated.covariates),
    )
    # Each brand is a firm of its own.
    products = simulated.products.assign(firm=simulated.products["brand"])
    tables = replace(simulated, products=products).tables
    contents = {
        folder / _STUDY_FILE: study.encode(),
        **{folder / name: csv_bytes(table) for name, table in tables.items()},
    }
    otherwise = f", or use your own files with: budgetcbc run {folder / _STUDY_FILE}"
    write_unless_edited(folder, contents, "demo", otherwise)
    return folder / _STUDY_FILE


def _print_estimates(fit: Fit, simulated: SimulatedStudy) -> None:
    interval = ["mean", "low", "high"]
    parameters = main_parameters(fit)[interval]
    of_budgets = parameters[parameters.index.str.contains("budget")]
    of_budgets = of_budgets.drop(index=_CARELESS, errors="ignore")
    terminal.heading("What sets budgets: estimates with 90% intervals, and the truth")
    terminal.show(of_budgets.join(simulated.parameters))

    shares = parameters.loc[_CARELESS]
    terminal.heading("Careless answers: estimates with 90% intervals, and the truth")
    terminal.show(shares.join(simulated.parameters))

    budgets = fit.budgets()[interval]
    true_budgets = np.exp(simulated.consumers()["log_budget"])
    terminal.heading("Budgets in EUR: estimates with 90% intervals, and the truth")
    terminal.show(budgets.assign(truth=true_budgets.quantile(budgets.index)))
    terminal.say(f"\n{fit.verdict}")


def _print_scores(comparison: pd.DataFrame) -> None:
    terminal.heading("The models compared: points of error in the demand curve, and holdouts")
    terminal.show(comparison[["demand_rmse", "holdout_log_score", "holdout_hit_rate", "converged"]])


def _print_prices(findings: StudyFindings, true: Equilibrium) -> None:
    results = {name: found.equilibrium for name, found in findings.items() if found.equilibrium}
    prices = pd.DataFrame({name: result.prices for name, result in results.items()})
    terminal.heading("Nash prices in EUR under each model, and the truth")
    terminal.show(true.table[["cost"]].assign(truth=true.prices).join(prices))
    for name, result in results.items():
        error = (result.prices / true.prices - 1).abs().mean()
        terminal.say(f"{name}: mean absolute error {error:.1%}. Status: {result.status}.")
    terminal.say(f"Under the truth: {true.status}.")
    for note in results["budget"].notes:
        terminal.say(f"Note: {note}")
