"""Sizes past a limit are refused before they take memory, and before any sampling."""

import gzip
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from study_fixtures import StudyFolder

import budgetcbc as bc

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")

# Libraries reserve address space that they never use, so the cap counts from after the imports.
CAPPED = """
import contextlib, io, json, resource, sys
import psutil
from budgetcbc.cli import main

cap = psutil.Process().memory_info().vms + 700_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
results = []
for arguments in json.loads(sys.argv[1]):
    sys.argv, err = ["budgetcbc", *arguments], io.StringIO()
    with contextlib.redirect_stderr(err), contextlib.redirect_stdout(io.StringIO()):
        try:
            main()
        except SystemExit as stop:
            results.append([stop.code, " ".join(err.getvalue().split())])
print(json.dumps(results))
"""


def choices(content):
    return lambda study: (study.data / "choices.csv").write_bytes(content())


def many_products(study):
    products = pd.read_csv(study.products).sample(5_000, replace=True, random_state=0)
    products.assign(product=range(5_000)).to_csv(study.products, index=False)


def header(columns):
    return b",".join(b"c%d" % number for number in range(columns)) + b"\n"


def packed_cells():
    rows = gzip.compress((b"1," * 99 + b"1\n") * 50_000)
    return gzip.compress(header(100)) + rows * 101


CASES = {
    "chains": (lambda study: study.edit("chains = 2", "chains = 1000000"), "256"),
    "draws": (lambda study: study.edit("draws = 40", "draws = 1000000000"), "10,000,000"),
    "max_draws": (lambda study: study.edit("draws = 40", "max_draws = 1000000000"), "10,000,000"),
    "products": (many_products, "500"),
    "columns": (choices(lambda: header(3_000_000) + b"1\n"), "20,000"),
    "one long row": (choices(lambda: header(5) + b"1\n" * 99 + b"12," * 10_000_000), "20,000"),
    "short rows": (choices(lambda: header(10_000) + b"1\n" * 60_000), "500,000,000"),
    "cells": (choices(packed_cells), "500,000,000"),
}


def test_check_and_run_refuse_under_a_cap_on_memory(tmp_path):
    commands, limits = [], []
    for name, (spoil, limit) in CASES.items():
        (tmp_path / name).mkdir()
        study = StudyFolder(tmp_path / name)
        spoil(study)
        for command in ["run"] if name == "cells" else ["check", "run"]:
            commands.append([command, str(study.path)])
            limits.append(limit)
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, json.dumps(commands)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    for (code, said), limit in zip(json.loads(done.stdout), limits, strict=True):
        assert code == 2 and f"the limit is {limit}" in said, said
    assert not list(tmp_path.rglob("*.nc"))


def test_a_population_of_billions_is_refused():
    """No key of a study file sets its size."""
    fit = bc.load_fit(Path(__file__).parents[1] / "released/0356109/study-results/dummy/fit.nc")
    with pytest.raises(bc.InputError, match="the limit is 10,000,000"):
        bc.Population.from_fit(fit, size=10_000_000_000)
