"""Time and memory on laptop surveys with ordinary fieldwork, in sweeps of bayesm in the same run.

    python benchmarks/speed.py [--surveys N] [MEASURE ...]

It needs R with bayesm (Debian: r-cran-bayesm), psutil, and an idle machine with two cores.
Each measure is a fresh process with the default settings, timed from its start.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from contextlib import suppress
from itertools import product
from pathlib import Path
from statistics import mean, median

import psutil
from fieldwork import CASES, fielded
from peers import bayesm

import budgetcbc as bc
from budgetcbc.planning import laptop_study

SURVEY = """
version = 2
seed = 1
[survey]
choices = "choices.csv"
respondents = "respondents.csv"
none = "implicit"
"""
STATED = 'stated_budget = "stated_budget"\n'
BUDGET = "[models.budget]\ncovariates = {covariates}\n"
AS_INIT = STATED + BUDGET + 'stated_error = "lognormal"\nstated_bias = true\n'
JOB = AS_INIT + '[models.linear]\ncovariates = {covariates}\n[market]\nproducts = "products.csv"\n'
# The command, the rest of the study file, and the number of respondents.
MEASURES = {
    "job": ("run", JOB, 643),
    "cold": ("run", JOB, 643),
    "budget": ("fit", AS_INIT, 643),
    "unstated": ("fit", BUDGET, 643),
    "dummy": ("fit", "[models.dummy]\ncovariates = {covariates}\n", 643),
    "tenfold": ("fit", AS_INIT, 6430),
    "demo": ("demo", "", 643),
}


def sweep_seconds(survey: bc.Survey) -> float:
    """The difference of two runs leaves out bayesm's start-up."""
    short, long = (bayesm(survey, 1000, sweeps)[0] for sweeps in (20, 420))
    return (long - short) / 400


def watched(command: list, environment: dict) -> tuple[float, float]:
    """Its seconds, and the peak gigabytes of all its processes together."""
    started, peak, quiet = time.perf_counter(), 0, subprocess.DEVNULL
    process = psutil.Popen(command, env=environment, stdout=quiet, stderr=quiet)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.2)
    if process.returncode:
        raise SystemExit(f"{command} failed.")
    return time.perf_counter() - started, peak / 1e9


def measure(name: str, seed: int, folder: Path) -> float:
    command, models, respondents = MEASURES[name]
    arguments = ["--seed", str(seed), "--out", folder]
    if command != "demo":
        study, arguments = fielded(seed, CASES["ordinary"], respondents)[0], [folder / "study.toml"]
        study.save(folder)
        arguments[0].write_text(SURVEY + models.format(covariates=study.covariates))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)} if name == "cold" else os.environ
    seconds, peak = watched([sys.executable, "-m", "budgetcbc", command, *arguments], environment)
    print(f"{name}, survey {seed}: {seconds:.0f} s, {peak:.2f} GB")
    for path in sorted(folder.glob("*/*/fit.nc")):
        print(f"    {bc.load_fit(path)!r}, {path.stat().st_size / 1e6:.0f} MB", flush=True)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measures", nargs="*", help=f"any of {', '.join(MEASURES)}")
    parser.add_argument("--surveys", type=int, default=3)
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the results")
    arguments = parser.parse_args()
    if unknown := set(arguments.measures) - set(MEASURES):
        parser.error(f"there is no measure {min(unknown)}; choose from {', '.join(MEASURES)}")
    warnings.simplefilter("ignore", bc.BudgetCBCWarning)
    bc.LinearModel().fit(laptop_study(1, 50).survey(), chains=1, draws=4, progress=False)
    survey, sweeps, times = fielded(1, CASES["ordinary"])[0].survey(), [], defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        for name, seed in product(arguments.measures or MEASURES, range(1, arguments.surveys + 1)):
            # One timing of a sweep can be a third off, so there is one beside every run.
            sweeps.append(sweep_seconds(survey))
            folder = Path(arguments.keep or scratch, f"{name}-{seed}")
            times[name].append(measure(name, seed, folder))
    sweep = mean(sweeps)
    print(f"A bayesm sweep: {1000 * sweep:.1f} ms, the mean of", [round(1000 * s) for s in sweeps])
    for name, seconds in times.items():
        print(f"{name}: the median is {median(seconds) / sweep:.0f} sweeps")


if __name__ == "__main__":
    main()
