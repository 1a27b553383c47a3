import numpy as np
import pandas as pd
import pytest

import budgetcbc as bc

COLUMNS = {
    "respondent": "id",
    "task": "task",
    "choice": "chosen",
    "price": "price",
    "attributes": ["brand", "memory", "battery"],
    "numeric": ["battery"],
}


def _draw_choices(seed=0, people=6, tasks=(4, 4), products=(2, 2)):
    """A task with no 1 means none. `tasks` and `products` are the least and the most."""
    rng = np.random.default_rng(seed)
    rows = []
    for person in range(1, people + 1):
        for task in range(1, rng.integers(*tasks, endpoint=True) + 1):
            size = rng.integers(*products, endpoint=True)
            pick = 0 if task == 1 else rng.integers(-1, size)
            rows += [(person, task, alt + 1, int(alt == pick)) for alt in range(size)]
    table = pd.DataFrame(rows, columns=["id", "task", "alt", "chosen"])
    return table.assign(
        brand=rng.choice(["Acme", "Café", "Zeta"], len(table)),
        memory=rng.choice([8, 16], len(table)),
        battery=rng.choice([6.5, 10.0, 12.25], len(table)),
        price=rng.choice([799.0, 1299.0, 2500.0], len(table)),
    )


@pytest.fixture
def draw_choices():
    return _draw_choices


@pytest.fixture
def choices():
    """Six respondents with four tasks of two products. All pick the first product of task 1."""
    return _draw_choices()


@pytest.fixture
def people():
    return pd.DataFrame(
        {
            "id": [1, 2, 3, 4, 5, 6],
            "stated": [1500, 900, 2000, 1200, 3000, 800],
            "income": [2500.0, 1800.0, 3200.0, 4100.0, 900.0, 2200.0],
            "payment": ["savings", "credit", "savings", "credit", "credit", "savings"],
        }
    )


@pytest.fixture
def read():
    return lambda table, **options: bc.read_survey(table, **COLUMNS | options)


@pytest.fixture
def with_none_rows():
    def add(table, **cells):
        rows = table.groupby(["id", "task"], as_index=False)["chosen"].sum()
        rows = rows.assign(chosen=1 - rows["chosen"], alt=9, **cells)
        both = pd.concat([table.astype(object), rows.astype(object)])
        return both.sort_values(["id", "task"], kind="stable", ignore_index=True)

    return add


@pytest.fixture
def assert_same():
    def check(left, right):
        assert left.codebook == right.codebook
        arrays = "design price row_task task_respondent choice offers_none held_out stated_budget"
        for name in arrays.split():
            np.testing.assert_array_equal(getattr(left, name), getattr(right, name), err_msg=name)

    return check
