"""The commands that take a study file or a saved fit: check, run, fit, shares and equilibrium."""

from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path

from budgetcbc.cli import terminal
from budgetcbc.cli.printout import print_decision, print_findings, print_market, print_study
from budgetcbc.errors import warn
from budgetcbc.files import write_together
from budgetcbc.jobs.executors import open_executor
from budgetcbc.results import load_fit
from budgetcbc.study.check import check_study, interaction_advice
from budgetcbc.study.files.document import results_beside
from budgetcbc.study.files.key_names import naming_keys
from budgetcbc.study.files.market_table import StudyMarket
from budgetcbc.study.files.study_file import Study, read_study
from budgetcbc.study.findings import Findings
from budgetcbc.study.reporting import report_path
from budgetcbc.study.results_folder import ModelFolder
from budgetcbc.study.run import run_study
from budgetcbc.survey.traits import with_traits


def run_check(path: Path) -> None:
    study = read_study(path)
    with naming_keys():
        survey = check_study(study).survey
        print_study(study, survey)
    if "buy" in study.survey and "forced_picks" not in study.survey:
        terminal.say(
            "To learn tastes from picks that would not be bought, set forced_picks = true."
        )
    ordered = sorted({name for model in study.models.values() for name in model.ordered or ()})
    for line in interaction_advice(survey, ordered):
        terminal.say(line)
    terminal.say(f"{path} is ready to run.")


def run_models(
    path: Path,
    out: Path | None,
    *,
    market: bool,
    scheduler: str | None = None,
    workers: int | None = None,
) -> None:
    """Check and fit a study. With `market`, also compare its models, price and report."""
    study, out = read_study(path), out or results_beside(path)
    wanted = study if market else replace(study, market=None)
    with naming_keys():
        screened = check_study(wanted)
        if study.market:  # so that run can reuse what fit saves
            screened = screened._replace(survey=with_traits(screened.survey, study.market.traits))
        print_study(wanted, screened.survey)
        with _executor_for(study, scheduler, workers) as executor:
            found = run_study(study, screened, out, terminal.note, market=market, executor=executor)
            print_findings(found)
    if market:
        print_decision(study, found, out)
        terminal.say(f"The report is {report_path(out)}")
    else:
        terminal.say(f"\nThe results are in {out}.")


def run_market(fit_file: Path, asked: StudyMarket, out: Path | None, *, price: bool) -> None:
    """Shares, or else Nash prices, from a saved fit. They are also written into `out`."""
    fit = load_fit(fit_file)
    market = asked.market(fit)
    if price:
        findings = Findings(fit, equilibrium=asked.equilibrium(market))
    else:
        findings = Findings(fit, shares=market.shares())
    if out is not None:
        folder, tables = ModelFolder(out), findings.market_tables()
        folder.prepare(tables, [fit_file, *asked.inputs])
        write_together(folder.files(tables))
    print_market(findings)


def _executor_for(
    study: Study, scheduler: str | None, workers: int | None
) -> AbstractContextManager[Executor | None]:
    """For the study's K-fold refits. Open it first: a wrong address should not wait for a fit."""
    if study.comparison.folds is None:
        if scheduler is not None or workers is not None:
            warn(
                f"--scheduler and --workers have no effect: they run K-fold refits, and "
                f"{study.path} has no folds under [comparison]."
            )
        return nullcontext()
    if scheduler is None and workers is None:
        workers = study.sampling.cores
    return open_executor(scheduler, workers)
