"""A study from its file to its results."""

from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import pandas as pd

from budgetcbc.comparison import compare, demand_curves
from budgetcbc.comparison.executors import open_executor
from budgetcbc.comparison.folds import assign_folds
from budgetcbc.errors import InputError, warn
from budgetcbc.estimators import censored_from
from budgetcbc.results import Fit, load_fit
from budgetcbc.sampling.settings import Settings, worker_count
from budgetcbc.study import terminal
from budgetcbc.study.document import blaming, results_beside
from budgetcbc.study.file import Study
from budgetcbc.study.findings import (
    COMPARISON_TABLES,
    FIT_TABLES,
    MARKET_TABLES,
    SURVEY_TABLES,
    Findings,
    StudyFindings,
)
from budgetcbc.study.folder import ModelFolder
from budgetcbc.study.output import write_together
from budgetcbc.study.pricing import Scenario
from budgetcbc.study.reporting import report_bytes, report_path
from budgetcbc.survey import Survey, read_survey
from budgetcbc.survey.screens import Screened, screen

_TABLES = (*FIT_TABLES, *MARKET_TABLES)
_SHARED_TABLES = (*SURVEY_TABLES, *COMPARISON_TABLES)


def check_study(study: Study) -> Survey:
    """Read and screen the survey, and raise all that can be known to fail without sampling."""
    survey = _screened(study).survey
    if study.comparison.folds is not None:
        with blaming(study.path, "comparison"):
            if len(study.models) < 2:
                raise InputError("folds needs two or more models. Add one, or leave folds out.")
            assign_folds(survey, study.comparison.folds)
    for name, model in study.models.items():
        with blaming(study.path, f"models.{name}"):
            model.check(survey)
            if study.market:
                study.market.check_shifts(survey, model)
    if study.market:
        with blaming(study.path, "market"):
            study.market.check(survey)
    return survey


def results_folder(study: Study) -> Path:
    return results_beside(study.path)


def executor_for(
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


def run_study(
    study: Study,
    survey: Survey,
    out: Path,
    *,
    market: bool = True,
    executor: Executor | None = None,
) -> StudyFindings:
    """Fit each model to the checked `survey`, and write all into `out`.

    With `market`, also compare the models, put the study's questions to each, and report.
    """
    folders = {name: ModelFolder(out / name) for name in study.models}
    for folder in folders.values():
        folder.prepare(_TABLES, study.inputs)
    top = ModelFolder(out)
    top.prepare(_SHARED_TABLES, study.inputs)

    findings: dict[str, Findings] = {}
    fit_files = {}
    for name, folder in folders.items():
        fit, fit_files[name] = _saved_fit(study, name, survey, folder) or _new_fit(
            study, name, survey, folder, [found.fit for found in findings.values()]
        )
        scenario = study.market if market else None
        if scenario:
            terminal.note(f"Simulating the market under {name}")
        with blaming(study.path, "market"):
            findings[name] = Findings.of(fit, scenario, name)

    shared = {"screened": _screened(study).dropped} if study.screens else {}
    if market and len(findings) > 1:
        findings, side_by_side = _compared(study, findings, out, executor)
        shared |= side_by_side
    tables = {name: each.fit_tables() | each.market_tables() for name, each in findings.items()}
    found, files = StudyFindings(findings, shared), top.files(shared)
    if market:
        terminal.note("Writing the report")
        files[report_path(out)] = report_bytes(study, found)
    write_together(files, *(folders[name].files(tables[name]) for name in folders))
    # Earlier shares, prices and comparisons stay only beside the fits that they came from.
    stays = {name: not market and fit_files[name] == folders[name].fit for name in folders}
    for name, folder in folders.items():
        untouched = set(MARKET_TABLES if stays[name] else ())
        untouched -= set() if all(stays.values()) else {"mispricing"}
        folder.settle(fit_files[name], set(_TABLES) - {*tables[name], *untouched})
    untouched = set(COMPARISON_TABLES if all(stays.values()) else ())
    top.settle(top.fit, set(_SHARED_TABLES) - {*shared, *untouched})
    if len(shared) < 2 and not untouched:
        top.workbook.unlink(missing_ok=True)
    if not market and not untouched:
        report_path(out).unlink(missing_ok=True)
    return found


def run_scenario(fit_file: Path, scenario: Scenario, out: Path | None, *, price: bool) -> Findings:
    """Shares, or else Nash prices, from a saved fit. They are also written into `out`."""
    fit = load_fit(fit_file)
    market = scenario.market(fit)
    if price:
        findings = Findings(fit, equilibrium=scenario.equilibrium(market))
    else:
        findings = Findings(fit, shares=market.shares())
    if out is not None:
        folder, tables = ModelFolder(out), findings.market_tables()
        folder.prepare(tables, [fit_file, Path(str(scenario.products))])
        write_together(folder.files(tables))
    return findings


def _screened(study: Study) -> Screened:
    with blaming(study.path, "survey"):
        survey = read_survey(**study.survey)
    if study.screens is None:
        return Screened(survey, pd.DataFrame())
    with blaming(study.path, "screens"):
        given = {key: value for key, value in vars(study.screens).items() if value is not None}
        return screen(survey, **given)


def _compared(
    study: Study, findings: dict[str, Findings], out: Path, executor: Executor | None
) -> tuple[dict[str, Findings], dict[str, pd.DataFrame]]:
    """The findings with the cost of each other's prices, and the tables of all models."""
    terminal.note("Comparing the models")
    fits, folds = {name: found.fit for name, found in findings.items()}, study.comparison.folds
    with blaming(study.path, "comparison"):
        # No model's folder can have a dot in its name.
        scores = compare(fits, folds, executor=executor, folder=out / ".folds" if folds else None)
        tables = {"comparison": scores, "demand_curves": demand_curves(fits)}
    advice = {name: found.equilibrium for name, found in findings.items() if found.equilibrium}
    if not advice:
        return findings, tables
    prices = {
        name: result.table.filter(regex="^(price|extrapolated)").assign(status=result.status)
        for name, result in advice.items()
    }
    tables["recommended_prices"] = pd.concat(prices, names=["model"])
    return {name: found.against(advice) for name, found in findings.items()}, tables


def _saved_fit(
    study: Study, name: str, survey: Survey, folder: ModelFolder
) -> tuple[Fit, Path] | None:
    for path in filter(Path.exists, (folder.fit, folder.pending_fit)):
        try:
            fit = load_fit(path)
        except InputError as error:
            warn(f"A saved fit cannot be reused, and will be replaced. {error}")
            continue
        if fit.matches(study.models[name], survey, **study.settings(name)):
            terminal.note(f"Reusing the fit of {name}: its data and settings are unchanged")
            return fit, path
    return None


def _new_fit(
    study: Study, name: str, survey: Survey, folder: ModelFolder, earlier: list[Fit]
) -> tuple[Fit, Path]:
    terminal.note(f"Fitting {name}")
    model, given, cores = study.models[name], study.settings(name), study.sampling.cores
    with blaming(study.path, f"models.{name}"):
        fit = censored_from(
            model,
            earlier,
            survey,
            Settings.checked(**given),
            worker_count(cores),
            folder.checkpoint,
        ) or model.fit(survey, **given, cores=cores, checkpoint=folder.checkpoint)
    fit.save(folder.pending_fit)
    return fit, folder.pending_fit
