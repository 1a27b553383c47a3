"""The default executor, as a user's script meets it."""

import os
import signal
import subprocess
import sys
import warnings
from threading import Lock

import pandas as pd
import psutil
import pytest
from waiting import eventually

import budgetcbc as bc
from budgetcbc.jobs.executors import open_executor
from budgetcbc.jobs.run import Job, run_jobs

pytestmark = pytest.mark.usefixtures("fits")  # which compiles the sampler

UNGUARDED_SCRIPT = """
import os, time, warnings
from pathlib import Path
from budgetcbc.jobs import executors
from budgetcbc.jobs.run import Job, run_jobs

def work(number):
    print("chatter")
    warnings.warn("noise")
    if number:
        Path(f"{os.getpid()}.busy").touch()
        time.sleep(600)
    return {"converged": True}

print("started", flush=True)
executors.worker_count = lambda cores: 2
try:
    run_jobs({number: Job(work, (number,), str(number)) for number in range(4)}, folder="kept")
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.fixture(scope="module")
def processes():
    with open_executor(workers=2) as executor:
        yield executor


def test_k_fold_is_the_same_in_other_processes(fits, processes):
    with warnings.catch_warnings(action="ignore"), open_executor(workers=1) as here:
        tables = [bc.compare(fits, 2, executor=each, progress=False) for each in (here, processes)]
    assert tables[0]["holdout_log_score"].notna().all()
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_a_worker_that_dies_costs_only_its_own_job(processes, tmp_path):
    log = tmp_path / "log"

    def work(name):
        with log.open("a") as file:
            file.write(f"{name}\n")
        if name == "doomed":
            eventually(lambda: "sound" in log.read_text())
            os._exit(9)
        eventually(lambda: log.read_text().count("doomed") == 2)
        return {"converged": True}

    jobs = {name: Job(work, (name,), name) for name in ("sound", "doomed")}
    outcomes = run_jobs(jobs | {"unsendable": Job(work, (Lock(),), "")}, processes)
    assert list(outcomes.results) == ["sound"]
    assert "ended with code 9" in outcomes.failures["doomed"]
    assert "pickle" in outcomes.failures["unsendable"]
    assert sorted(log.read_text().split()) == ["doomed", "doomed", "sound"]


@pytest.mark.skipif(os.name != "posix", reason="it signals a process group")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_script_needs_no_guard_and_its_workers_end_with_it(tmp_path, stop):
    def ended(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    # A test run in the background would hand down an ignored SIGINT.
    heed = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    (tmp_path / "script.py").write_text(heed + UNGUARDED_SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "script.py"], cwd=tmp_path, start_new_session=True, **pipes
    ) as script:
        try:
            eventually(lambda: len([*tmp_path.glob("*.busy"), *tmp_path.glob("kept/[!.]*")]) == 3)
            workers = [psutil.Process(int(path.stem)) for path in tmp_path.glob("*.busy")]
            os.killpg(script.pid, getattr(signal, stop))
            out, err = script.communicate(timeout=120)
        finally:
            script.kill()
    assert out.split() == ["started", "interrupted"][: 1 + (stop == "SIGINT")]
    assert err == ""
    eventually(lambda: all(map(ended, workers)))
