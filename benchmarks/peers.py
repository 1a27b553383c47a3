"""Effective draws per CPU second of the plain linear model on camera, beside other programs'.

    python benchmarks/peers.py [--sweeps N] [--partworth PYTHON] [--earlier CLONE]

It needs R with bayesm (Debian: r-cran-bayesm), BUDGETCBC_DATA, and an idle machine. PYTHON is an
interpreter with `partworth[nutpie]`. CLONE is another checkout of this project.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from public_surveys import public_survey

import budgetcbc as bc
from budgetcbc.sampling.convergence import diagnose

HERE = Path(__file__).parent


def run_peer(command: list, survey: bc.Survey, unit: float, length: int, load) -> tuple:
    """Its CPU seconds, and its draws of the population's means and sds."""
    products = pd.DataFrame(np.column_stack([survey.design, survey.price / unit])).add_prefix("x")
    products = products.assign(task=survey.row_task, chosen=survey.row_chosen * 1)
    none = pd.DataFrame({"task": range(survey.n_tasks), "chosen": (survey.choice < 0) * 1})
    rows = pd.concat([products, none]).fillna(0).sort_values("task", kind="stable")
    rows = rows.assign(respondent=survey.task_respondent[rows["task"]])
    with tempfile.TemporaryDirectory() as folder:
        table, draws = Path(folder, "table.csv"), Path(folder, "draws.npy")
        rows[~survey.held_out[rows["task"]]].to_csv(table, index=False)
        command = [*command, table, str(length), draws]
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        return float(printed.split()[-1]), load(draws)


def bayesm(survey: bc.Survey, unit: float, sweeps: int) -> tuple[float, np.ndarray]:
    seconds, draws = run_peer(["Rscript", HERE / "bayesm.R"], survey, unit, sweeps, pd.read_csv)
    return seconds, draws.to_numpy()[None, len(draws) // 10 :]


def own_rate() -> float:
    """The median of three seeds, after a first fit has loaded the kernels."""
    warnings.simplefilter("ignore", bc.BudgetCBCWarning)
    model = bc.LinearModel(price_effect="free", prior="paper", price_unit=100)
    survey, rates = public_survey("camera"), []
    model.fit(survey, chains=1, draws=4, progress=False)
    for seed in (1, 2, 3):
        started = time.process_time()
        fit = model.fit(survey, seed=seed, cores=2, progress=False)
        rates.append(fit.summary()["ess_bulk"].min() / (time.process_time() - started))
    return float(np.median(rates))


def rate_in(clone: str) -> float:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([clone, str(HERE)])}
    command = [sys.executable, "-P", "-c", "import peers; print(peers.own_rate())"]
    return float(subprocess.check_output(command, env=environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sweeps", type=int, default=20_000, help="of bayesm")
    parser.add_argument("--draws", type=int, default=600, help="of each of partworth's two chains")
    parser.add_argument("--partworth", metavar="PYTHON")
    parser.add_argument("--earlier", metavar="CLONE")
    arguments, survey, ours = parser.parse_args(), public_survey("camera"), own_rate()

    def show(name: str, rate: float) -> None:
        print(f"{name}: {rate:.2f} a CPU second; ours is {ours / rate:.2f} times that", flush=True)

    show("budgetcbc", ours)
    if arguments.earlier:
        show("the other checkout", rate_in(arguments.earlier))
    seconds, draws = bayesm(survey, 100, arguments.sweeps)
    show("bayesm", diagnose(draws)[1].min() / seconds)
    if arguments.partworth:
        command = [arguments.partworth, HERE / "partworth_fit.py"]
        seconds, draws = run_peer(command, survey, 100, arguments.draws, np.load)
        show("partworth", diagnose(draws)[1].min() / seconds)


if __name__ == "__main__":
    main()
