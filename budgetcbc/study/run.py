"""A checked study's fits and results: reused or made, and then written."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from itertools import zip_longest
from pathlib import Path

import pandas as pd

from budgetcbc.checks import worker_count
from budgetcbc.comparison import compare, demand_curves
from budgetcbc.errors import InputError, warn
from budgetcbc.estimators import censored_from, head_start
from budgetcbc.files import csv_bytes, write_together
from budgetcbc.report.contents import lead_of
from budgetcbc.results import Fit, load_fit
from budgetcbc.sampling.settings import Settings
from budgetcbc.study.advice_losses import advice_losses
from budgetcbc.study.files.document import blaming
from budgetcbc.study.files.study_file import Study
from budgetcbc.study.findings import (
    COMPARISON_TABLES,
    FIT_TABLES,
    MARKET_TABLES,
    SURVEY_TABLES,
    Findings,
    StudyFindings,
)
from budgetcbc.study.reporting import handover_files, handover_paths
from budgetcbc.study.results_folder import ModelFolder, prepare_folder
from budgetcbc.study.standard_tables import standard_tables
from budgetcbc.survey import Survey
from budgetcbc.survey.screens import Screened
from budgetcbc.threads import using_cores

_TABLES = (*FIT_TABLES, *MARKET_TABLES)
_SHARED_TABLES = (*SURVEY_TABLES, *COMPARISON_TABLES)


def run_study(
    study: Study,
    screened: Screened,
    out: Path,
    say: Callable[[str], None],
    *,
    market: bool = True,
    executor: Executor | None = None,
) -> StudyFindings:
    """Fit each model to the `screened` survey, write all into `out`, and `say` each step.

    With `market`, also compare the models, put the study's questions to each, and report.
    """
    with using_cores(worker_count(study.sampling.cores)):
        return _run(study, screened, out, say, market, executor)


def _run(
    study: Study,
    screened: Screened,
    out: Path,
    say: Callable[[str], None],
    market: bool,
    executor: Executor | None,
) -> StudyFindings:
    folders = {name: ModelFolder(out / name) for name in study.models}
    for folder in folders.values():
        folder.prepare(_TABLES, study.inputs)
    top = ModelFolder(out)
    prepare_folder(out, [*map(top.table, _SHARED_TABLES), *handover_paths(out)], study.inputs)

    survey = screened.survey
    findings: dict[str, Findings] = {}
    fit_files, tables, lead, names = {}, {}, "", list(folders)
    saved = _saved_fit(study, names[0], survey, folders[names[0]])
    for name, following in zip_longest(names, names[1:]):
        reusing = f"Reusing the fit of {name}: its data and settings are unchanged"
        say(reusing if saved else f"Fitting {name}")
        earlier = [found.fit for found in findings.values()]
        fit, fit_files[name] = saved or _new_fit(study, name, survey, folders[name], earlier)
        saved = _saved_fit(study, following, survey, folders[following]) if following else None
        if market and study.market:
            say(f"Simulating the market under {name}")
        with ExitStack() as meanwhile:
            if market and following and not saved:
                meanwhile.enter_context(_head_start(study, following, survey, folders[following]))
            with blaming(study.path, "market"):
                findings[name] = Findings.of(fit, study.market if market else None, name)
                if market and not lead and (fit.response.has_budget or not following):
                    lead = lead_of(findings)
                    say(f"Making the standard tables under {lead}")
                    standard = standard_tables(findings[lead], study.market)
            tables[name] = findings[name].fit_tables()

    shared = {"screened": screened.dropped} if study.screens else {}
    if market and len(findings) > 1:
        say("Comparing the models")
        findings, comparisons = _compared(study, findings, out, executor)
        shared |= comparisons
    if market:
        findings[lead] = findings[lead].with_answers(standard)
    tables = {name: tables[name] | each.market_tables() for name, each in findings.items()}
    found = StudyFindings(findings, shared)
    files = {top.table(name): csv_bytes(table) for name, table in shared.items()}
    if market:
        say("Writing the report")
        files |= handover_files(study, found, tables, out)
    write_together(files, *(folders[name].files(tables[name]) for name in folders))
    # Earlier shares, prices and comparisons stay only beside the fits that they came from.
    stays = {name: not market and fit_files[name] == folders[name].fit for name in folders}
    for name, folder in folders.items():
        untouched = set(MARKET_TABLES if stays[name] else ())
        untouched -= set() if all(stays.values()) else {"mispricing"}
        folder.settle(fit_files[name], set(_TABLES) - {*tables[name], *untouched})
    untouched = set(COMPARISON_TABLES if all(stays.values()) else ())
    top.settle(top.fit, set(_SHARED_TABLES) - {*shared, *untouched})
    for path in () if untouched else set(handover_paths(out)) - set(files):
        path.unlink(missing_ok=True)
    return found


def _compared(
    study: Study, findings: dict[str, Findings], out: Path, executor: Executor | None
) -> tuple[dict[str, Findings], dict[str, pd.DataFrame]]:
    """The findings with the cost of each other's prices, and the tables of all models."""
    fits, folds = {name: found.fit for name, found in findings.items()}, study.comparison.folds
    with blaming(study.path, "comparison"):
        # No model's folder can have a dot in its name.
        scores = compare(fits, folds, executor=executor, folder=out / ".folds" if folds else None)
        tables = {"comparison": scores, "demand_curves": demand_curves(fits)}
    if study.market and len(losses := advice_losses(findings)):
        tables["advice_losses"] = losses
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
            return fit, path
    return None


@contextmanager
def _head_start(study: Study, name: str, survey: Survey, folder: ModelFolder) -> Iterator[None]:
    """Markets can keep only one core busy, so the others begin the next fit."""
    model, cores = study.models[name], worker_count(study.sampling.cores)
    with blaming(study.path, f"models.{name}"):
        settings = Settings.checked(**study.settings(name))
        sampling = head_start(model, survey, settings, cores, folder.checkpoint)
    with sampling, using_cores(1):
        yield


def _new_fit(
    study: Study, name: str, survey: Survey, folder: ModelFolder, earlier: list[Fit]
) -> tuple[Fit, Path]:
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
