"""The commands that a plan file serves: design, simulate and plan."""

import io
import shlex
import warnings
from pathlib import Path

import pandas as pd

from budgetcbc.cli import terminal
from budgetcbc.errors import BudgetCBCWarning, InputError
from budgetcbc.files import csv_bytes, write_together
from budgetcbc.jobs.executors import open_executor
from budgetcbc.planning import SimulatedStudy, simulate_answers
from budgetcbc.planning.design import Design
from budgetcbc.planning.sizing import Plan, plan_study
from budgetcbc.study.files.document import blaming, results_beside
from budgetcbc.study.files.plan_file import read_plan
from budgetcbc.study.results_folder import prepare_folder, write_unless_edited

_TABLES = {
    "plan.csv": "table",
    "worth.csv": "worth",
    "surveys.csv": "surveys",
    "survey_prices.csv": "prices",
    "true_prices.csv": "true_prices",
    "price_levels.csv": "price_levels",
}
_PLOT = "plan.png"


def run_design(path: Path, out: Path | None) -> None:
    file, out = read_plan(path), out or results_beside(path)
    design = file.generated()
    prepare_folder(out, [out / "design.csv"], file.inputs)
    written = design.save(out)
    terminal.say(str(design))
    terminal.say(f"\nWrote {', '.join(map(str, written))}.")


def run_simulation(
    path: Path, out: Path | None, respondents: int | None, budget_question: bool | None
) -> None:
    file, out = read_plan(path), out or results_beside(path)
    if respondents is None:
        planned = (file.plan or {}).get("respondents")
        if not planned:
            raise InputError(f"{path} has no plan.respondents. Say how many, with --respondents.")
        respondents = max(planned)
    truth, design = file.truth(), file.generated()
    for note in file.notes:
        terminal.note(note)
    with blaming(path):
        study = simulate_answers(
            design, truth, respondents=respondents, seed=file.seed, budget_question=budget_question
        )
        if not _anyone_means_to_buy(design, study, file.seed):
            raise InputError(
                "nobody in the simulation buys anything, so no file was written. Change the "
                "budgets, price sensitivity or part-worths under [assumptions]."
            )
    contents = {out / name: csv_bytes(table) for name, table in study.tables.items()}
    write_unless_edited(out, contents, "simulation")
    terminal.say("These answers are simulated: nobody was surveyed.")
    terminal.say(f"{study.truth.assumed_fieldwork}\n")
    terminal.say(study.survey().describe())
    tables = [*contents, *([file.market["products"]] if file.market else [])]
    terminal.say("\nTo analyse them as you would a real survey, start with:")
    terminal.say(shlex.join(["budgetcbc", "init", *map(str, tables), "--out", str(out)]))
    if study.holdout_tasks:
        terminal.say(f"Then set holdout = {list(study.holdout_tasks)} under [survey].")


def _anyone_means_to_buy(design: Design, study: SimulatedStudy, seed: int) -> bool:
    """Careless clicks buy at any price, so the same people answer again without them."""
    if study.truth.fieldwork is not None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BudgetCBCWarning)  # they have been given once
            count = len(study.respondents)
            study = simulate_answers(
                design, study.truth, respondents=count, seed=seed, fieldwork="clean"
            )
    return bool(study.choices["chosen"].any())


def run_plan(path: Path, out: Path | None, scheduler: str | None, workers: int | None) -> None:
    file, out = read_plan(path), out or results_beside(path)
    arguments = {**file.needed("market", file.market), **file.needed("plan", file.plan)}
    truth, design = file.truth(), file.generated()
    prepare_folder(out, [out / name for name in (*_TABLES, _PLOT)], file.inputs)
    for note in file.notes:
        terminal.note(note)
    with open_executor(scheduler, workers) as executor, blaming(path):
        plan = plan_study(
            design,
            truth,
            **arguments,
            model=file.model_for(truth),
            seed=file.seed,
            executor=executor,
            folder=out / "fits",
        )
    terminal.say(str(plan))
    tables = {name: pd.DataFrame(getattr(plan, part)) for name, part in _TABLES.items()}
    files = {out / name: csv_bytes(table) for name, table in tables.items()}
    write_together(files, {out / _PLOT: _picture(plan)})
    terminal.say(f"\nThe tables and {_PLOT} are in {out}.")


def _picture(plan: Plan) -> bytes:
    from budgetcbc.report.plots import plan_errors

    image = io.BytesIO()
    plan_errors(plan).savefig(image, format="png", dpi=160)
    return image.getvalue()
