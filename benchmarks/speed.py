"""Speed and memory, as ratios to bayesm's rhierMnlRwMixture in the same run.

    python benchmarks/speed.py [--sweeps N] [--survey N] [MEASURE ...]

It needs Linux, R with bayesm (Debian: r-cran-bayesm), BUDGETCBC_DATA, and an idle machine.
Each measure runs in a fresh process, after the sampler has been compiled.
"""

import argparse
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from fieldwork import CASES, fielded
from public_surveys import public_survey

import budgetcbc as bc
from budgetcbc.estimators import Model
from budgetcbc.planning import laptop_study
from budgetcbc.sampling.convergence import diagnose

warnings.simplefilter("ignore", bc.BudgetCBCWarning)
QUIET = {"seed": 1, "cores": 2, "progress": False}


def bayesm(survey: bc.Survey, unit: float, sweeps: int) -> tuple[float, np.ndarray]:
    """Its CPU seconds, and its draws of the population's means and sds."""
    products = pd.DataFrame(np.column_stack([survey.design, survey.price / unit])).add_prefix("x")
    products = products.assign(task=survey.row_task, chosen=survey.row_chosen * 1)
    none = pd.DataFrame({"task": range(survey.n_tasks), "chosen": (survey.choice < 0) * 1})
    rows = pd.concat([products, none]).fillna(0).sort_values("task", kind="stable")
    rows = rows.assign(respondent=survey.task_respondent[rows["task"]])
    with tempfile.TemporaryDirectory() as folder:
        table, draws = Path(folder, "table.csv"), Path(folder, "draws.csv")
        rows[~survey.held_out[rows["task"]]].to_csv(table, index=False)
        command = ["Rscript", Path(__file__).with_name("bayesm.R"), table, str(sweeps), draws]
        seconds = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        return float(seconds), pd.read_csv(draws).to_numpy()


def sweep_seconds() -> float:
    """At laptop size. The difference of two runs leaves out bayesm's start-up."""
    survey = laptop_study(1).survey()
    short, long = (bayesm(survey, 1000, sweeps)[0] for sweeps in (20, 1020))
    return (long - short) / 1000


def peak_gigabytes() -> float:
    """Chains are threads, so one process holds everything."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def camera(sweeps: int) -> str:
    survey = public_survey("camera")
    started = time.process_time()
    fit = bc.LinearModel(price_effect="free", prior="paper", price_unit=100).fit(survey, **QUIET)
    ours = fit.summary()["ess_bulk"].min() / (time.process_time() - started)
    seconds, draws = bayesm(survey, 100, sweeps)
    theirs = diagnose(draws[None, len(draws) // 10 :])[1].min() / seconds
    return f"ESS per CPU second {ours:.1f}, bayesm's {theirs:.2f}: {ours / theirs:.0f} times"


def timed_fit(sweep: float, number: int, model: Model, **reading: None) -> str:
    study = laptop_study(number)
    survey, started = study.survey(**reading), time.perf_counter()
    fit = replace(model, covariates=study.covariates, careless=False).fit(survey, **QUIET)
    seconds = time.perf_counter() - started
    return (
        f"{seconds:.1f} s = {seconds / sweep:.0f} sweeps, {fit.iterations} draws a chain, "
        f"converged {fit.converged}, demand {fit.demand_converged}, {peak_gigabytes():.2f} GB, "
        f"demand ESS {fit._posterior.diagnostics.ess['demand'].min():.0f}"
    )


def scaling() -> str:
    """The fits make the same number of iterations. A small one first loads the kernels."""
    seconds = []
    for respondents in (50, 643, 6430):
        study = laptop_study(1, respondents)
        survey, started = study.survey(), time.perf_counter()
        bc.BudgetModel(covariates=study.covariates, careless=False).fit(survey, draws=150, **QUIET)
        seconds.append(time.perf_counter() - started)
    return f"{seconds[2] / seconds[1]:.1f} times as long, {peak_gigabytes():.2f} GB"


def market(sweep: float) -> str:
    study = laptop_study(1)
    fit = bc.BudgetModel(covariates=study.covariates).fit(study.survey(), draws=200, **QUIET)
    population, results = bc.Population.from_fit(fit, size=100_000), []
    for label, products, method in [
        ("shares", study.products, "shares"),
        ("Nash, 7 firms", study.products.assign(firm=range(7)), "equilibrium"),
        ("Nash, 3 firms", study.products.assign(firm=[0, 1, 2, 0, 1, 2, 0]), "equilibrium"),
    ]:
        started = time.perf_counter()
        getattr(bc.Market(population, products), method)()
        seconds = time.perf_counter() - started
        results.append(f"{label} {seconds:.2f} s = {seconds / sweep:.0f} sweeps")
    return "; ".join(results)


JOB = """
seed = 1
[survey]
choices = "choices.csv"
respondents = "respondents.csv"
stated_budget = "stated_budget"
none = "implicit"
[models.budget]
covariates = {covariates}
stated_error = "lognormal"
stated_bias = true
[models.linear]
covariates = {covariates}
[market]
products = "products.csv"
"""


def job(sweep: float, number: int) -> str:
    """`budgetcbc run` on a survey with ordinary fieldwork, from its files to all outputs."""
    study = fielded(number, CASES["ordinary"])[0]
    with tempfile.TemporaryDirectory() as folder:
        study.save(folder)
        path = Path(folder, "study.toml")
        path.write_text(JOB.format(covariates=study.covariates))
        started = time.perf_counter()
        command = [sys.executable, "-m", "budgetcbc", "run", path]
        subprocess.run(command, check=True, capture_output=True)
        seconds = time.perf_counter() - started
        fits = [
            f"{bc.load_fit(each)!r}, {each.stat().st_size / 1e6:.0f} MB"
            for each in sorted(Path(folder).glob("*/*/fit.nc"))
        ]
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
    return f"{seconds:.0f} s = {seconds / sweep:.0f} sweeps, {peak:.2f} GB; {'; '.join(fits)}"


MEASURES = ("job", "camera", "budget", "unstated", "dummy", "scaling", "market")


def measure(name: str, sweep: float, sweeps: int, survey: int) -> str:
    return {
        "job": lambda: job(sweep, survey),
        "camera": lambda: camera(sweeps),
        "budget": lambda: timed_fit(sweep, survey, bc.BudgetModel()),
        "unstated": lambda: timed_fit(sweep, survey, bc.BudgetModel(), stated_budget=None),
        "dummy": lambda: timed_fit(sweep, survey, bc.DummyPriceModel(components=5)),
        "scaling": scaling,
        "market": lambda: market(sweep),
    }[name]()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measures", nargs="*", help=f"any of {', '.join(MEASURES)}")
    parser.add_argument("--sweeps", type=int, default=40_000, help="of bayesm on camera")
    parser.add_argument("--survey", type=int, default=1, help="the seed of the timed fits' data")
    arguments = parser.parse_args()
    if unknown := set(arguments.measures) - set(MEASURES):
        parser.error(f"there is no measure {min(unknown)}; choose from {', '.join(MEASURES)}")
    bc.LinearModel().fit(laptop_study(1, 50).survey(), chains=1, draws=4, **QUIET)
    sweep = sweep_seconds()
    print(f"A bayesm sweep at laptop size: {1000 * sweep:.1f} ms", flush=True)
    for name in arguments.measures or MEASURES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            result = pool.submit(measure, name, sweep, arguments.sweeps, arguments.survey).result()
        print(f"{name}: {result}", flush=True)


if __name__ == "__main__":
    main()
