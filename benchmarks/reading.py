"""Time and memory of `read_survey` on large simulated files, beside `pandas.read_csv`.

Run: python benchmarks/reading.py [--by-respondent] [RESPONDENTS ...]

In a long table, each respondent has 4 tasks of 3 products, whose 30 attributes make 300 terms.
With --by-respondent it has a row for each, with 15 tasks of 4 products and 10 attributes.
"""

import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import budgetcbc as bc

TASKS, PRODUCTS = 4, 3
LEVELS = {f"a{number}": 11 if number else 10 for number in range(30)}


def write_survey(path: Path, respondents: int) -> None:
    rng = np.random.default_rng(0)
    keys = [range(respondents), range(TASKS), range(PRODUCTS)]
    table = pd.MultiIndex.from_product(keys, names=["id", "task", "alt"]).to_frame(index=False)
    picks = rng.integers(PRODUCTS + 1, size=respondents * TASKS).repeat(PRODUCTS)
    table.assign(
        chosen=(picks == table["alt"]).astype(int),
        price=100 * rng.integers(5, 30, len(table)),
        **{name: rng.integers(size, size=len(table)) for name, size in LEVELS.items()},
    ).to_csv(path, index=False)


def read_survey(path: Path) -> None:
    roles = {"respondent": "id", "task": "task", "choice": "chosen", "price": "price"}
    survey = bc.read_survey(path, **roles, attributes=list(LEVELS))
    assert len(survey.codebook.terms) == 300


def write_by_respondent(path: Path, respondents: int) -> None:
    rng = np.random.default_rng(0)
    cells = {"id": np.arange(respondents)}
    for task in range(1, 16):
        cells[f"T{task}_pick"] = rng.integers(1, 6, respondents)
        for slot in (f"T{task}_C{place}" for place in range(1, 5)):
            cells[f"{slot}_price"] = 100 * rng.integers(5, 30, respondents)
            cells |= {f"{slot}_{name}": rng.integers(4, size=respondents) for name in "mnopqrstuv"}
    pd.DataFrame(cells).to_csv(path, index=False)


def read_by_respondent(path: Path) -> None:
    with warnings.catch_warnings(action="ignore"):  # of the columns that it guesses
        assert len(bc.read_survey(path).codebook.terms) == 31


def measure(reader, path: Path) -> tuple[float, float]:
    """CPU seconds, and the process's peak memory in GB."""
    start = time.process_time()
    reader(path)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return time.process_time() - start, peak / 1e9


def main() -> None:
    print("respondents  file MB  CPU s  times read_csv  peak GB")
    sizes = [int(word) for word in sys.argv[1:] if word != "--by-respondent"]
    write, read, usual = write_survey, read_survey, [25_000, 100_000]
    if "--by-respondent" in sys.argv:
        write, read, usual = write_by_respondent, read_by_respondent, [1_000, 10_000]
    for respondents in sizes or usual:
        with (
            tempfile.TemporaryDirectory() as folder,
            ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh,
        ):
            path = Path(folder, "choices.csv")
            fresh.submit(write, path, respondents).result()
            peer, _ = fresh.submit(measure, pd.read_csv, path).result()
            seconds, peak = fresh.submit(measure, read, path).result()
            size = path.stat().st_size / 1e6
        print(f"{respondents:11,} {size:8.0f} {seconds:6.1f} {seconds / peer:15.0f} {peak:8.2f}")


if __name__ == "__main__":
    main()
