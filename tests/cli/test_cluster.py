"""Commands on a real Dask cluster, on the loopback interface."""

import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

import pandas as pd
import pytest
from distributed import Client, LocalCluster
from waiting import eventually

from budgetcbc.jobs import executors

pytestmark = pytest.mark.slow

HOST = "127.0.0.1"
PLAN = """
version = 1
seed = 1

[design]
attributes = { brand = ["A", "B"] }
prices = [1, 2, 3, 4]
tasks = 4
products = 2
versions = 4

[assumptions]
budget_median = 3
budget_spread = 0.3
price_sensitivity = 1.5
partworths = { brand = { A = 2.0, B = 1.5 } }
partworth_spread = 0.5
price_sensitivity_spread = 0.3
stated_budget_sd = 0.5

[market]
products = "products.csv"

[plan]
respondents = [30]
surveys = 2
draws = 20
"""
# The worker that runs this stalls in its next fit, until it is killed.
STALL = """
import pathlib, threading
from budgetcbc.estimators import Model

def stall(*arguments):
    pathlib.Path(sign).touch()
    threading.Event().wait()

Model._sample = stall
"""


class Cluster:
    def __init__(self, folder):
        self.folder, self.workers = folder, {}
        self.scheduler = LocalCluster(
            n_workers=0,
            host=HOST,
            dashboard_address=f"{HOST}:0",
            scheduler_kwargs={"dashboard": False},
        )
        self.address = self.scheduler.scheduler_address
        self.client = Client(self.address, set_as_default=False)

    def start(self, *names):
        """Each worker is a program in a folder of its own, and nothing restarts it."""
        for name in names:
            (self.folder / name).mkdir()
            self.workers[name] = subprocess.Popen(
                [
                    *(sys.executable, "-m", "distributed.cli.dask_worker", self.address),
                    *("--name", name, "--nthreads", "1", "--memory-limit", "0", "--no-nanny"),
                    *("--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:0"),
                    *("--local-directory", "."),
                ],
                cwd=self.folder / name,
            )
        self.client.wait_for_workers(len(self.workers), timeout=300)

    def execute(self, name, code, **variables):
        self.client.run(exec, code, variables, workers=[self.addresses()[name]])

    def addresses(self):
        return {worker.name: at for at, worker in self.scheduler.scheduler.workers.items()}

    @contextmanager
    def once_stalled(self, name, action, ready=lambda: True):
        """While the block runs, take `action` when the worker is in the middle of a fit."""
        sign, ended = self.folder / "stalled", Event()
        self.execute(name, STALL, sign=str(sign))

        def watch():
            try:
                eventually(lambda: ended.is_set() or (sign.exists() and ready()))
                return self.client.call_stack()
            finally:
                action()

        with ThreadPoolExecutor(1) as watcher:
            try:
                yield watcher.submit(watch)
            finally:
                ended.set()

    def close(self):
        for worker in self.workers.values():
            worker.kill()
            worker.wait()
        self.client.close()
        self.scheduler.close()


@pytest.fixture
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    cluster.close()


@pytest.fixture
def folded(study):
    study.edit('[market]\nproducts = "data/products.csv"', "[comparison]\nfolds = 2")
    study.edit("[models.budget]", "[models.budget]\n[models.linear]")
    return study


def contents(folder, pattern):
    return {path.name: path.read_bytes() for path in folder.glob(pattern)}


def test_a_cluster_that_loses_a_worker_prints_what_a_local_run_does(cluster, tmp_path, command):
    plan, out = tmp_path / "plan.toml", tmp_path / "out"
    plan.write_text(PLAN)
    (tmp_path / "products.csv").write_text("product,brand,price,cost\nA,A,2,1\nB,B,2,1\n")
    local = command("plan", plan, "--out", out, "--workers", 1)
    assert local.code == 0, local.err
    kept = out.rename(tmp_path / "local")

    cluster.start("victim", "survivor")
    victim, address = cluster.workers["victim"], cluster.addresses()["victim"]
    with cluster.once_stalled("victim", victim.kill, lambda: any(out.glob("fits/[!.]*"))) as stacks:
        remote = command("plan", plan, "--out", out, "--scheduler", cluster.address)

    (held,) = stacks.result()[address].values()
    assert "in _attempt" in "".join(held) and "in stall" in "".join(held)
    assert victim.wait(60) != 0 and list(cluster.addresses()) == ["survivor"]
    assert (remote.code, remote.out) == (0, local.out)
    assert len(contents(out, "fits/*")) == 4
    for files in ("fits/*", "*.csv"):
        assert contents(out, files) == contents(kept, files)


def test_k_fold_carries_on_locally_after_its_cluster_is_lost(cluster, folded, command):
    cluster.start("only")
    whole = command("run", folded.path, "--scheduler", cluster.address)
    for refit in sorted(folded.results.glob(".folds/*"))[:2]:
        refit.unlink()
    with cluster.once_stalled("only", cluster.scheduler.close):
        lost = command("run", folded.path, "--scheduler", cluster.address)
    assert lost.code == 2 and "cancelled 2 of the fits" in lost.err
    resumed = command("run", folded.path)
    assert "Reusing 2 of 4 fits" in resumed.err and resumed.out == whole.out
    table = pd.read_csv(folded.results / "comparison.csv")
    assert table[["refits_failed", "refits_unconverged"]].to_numpy().tolist() == [[0, 2], [0, 2]]


def test_an_unfit_cluster_is_refused_before_any_fit(cluster, folded, command, monkeypatch):
    def refusal(address=cluster.address):
        done = command("run", folded.path, "--scheduler", address)
        assert done.code == 2 and not folded.results.exists()
        return done.err

    with monkeypatch.context() as patch, socket.socket() as silent:
        patch.setattr(executors, "_SECONDS_TO_JOIN", 0.2)
        assert "has no workers" in refusal()
        patch.setattr(executors, "_SECONDS_TO_ANSWER", 0.2)
        silent.bind((HOST, 0))
        assert "no Dask scheduler answered" in refusal(f"{HOST}:{silent.getsockname()[1]}")
        assert "cannot be used" in refusal(f"tcp://{HOST}:port")
        assert "is empty" in refusal("")
        patch.setitem(sys.modules, "distributed", None)
        assert "`dask` extra" in refusal()

    cluster.start("odd")
    older = cluster.folder / "older" / "budgetcbc-0.0.1.dist-info"
    older.mkdir(parents=True)
    (older / "METADATA").write_text("Name: budgetcbc\nVersion: 0.0.1\n")
    cluster.execute("odd", "import sys; sys.path.insert(0, path)", path=str(older.parent))
    assert f"the worker {cluster.addresses()['odd']} has 0.0.1" in refusal()
    hide = "import glob, sys; sys.path[:] = [p for p in sys.path if not glob.glob(p + pattern)]"
    cluster.execute("odd", hide, pattern="/budgetcbc-*")
    assert "lacks budgetcbc" in refusal()


def test_the_options_are_not_silently_ignored_without_folds(study, command):
    study.edit('[market]\nproducts = "data/products.csv"', "")
    done = command("run", study.path, "--workers", 2)
    assert done.code == 0 and "have no effect" in done.err
