"""bayesm's list, once it is a table. Its columns are terms already."""

import numpy as np

from budgetcbc.survey.reading.columns import Columns
from budgetcbc.survey.reading.layouts.stacked import Stacked, mark_chosen
from budgetcbc.tables.formats.cells import ALTERNATIVE, ANSWER, RESPONDENT, TASK
from budgetcbc.tables.table import Table


def stack_bayesm(table: Table, columns: Columns, none: str) -> Stacked:
    roles = {"respondent": RESPONDENT, "task": TASK, "alternative": ALTERNATIVE, "choice": ANSWER}
    columns = columns.knowing(**roles)
    table = table.keyed(respondent=RESPONDENT, task=TASK)
    # None, if there is one, is a row of zeros.
    table = mark_chosen(table, ANSWER, table.numbers(ALTERNATIVE), "absent")
    terms = [header for header in table.columns if header not in roles.values()]
    table, features = _with_groups(table, terms)
    numeric = tuple(name for name in features if name in terms)
    return Stacked("bayesm list", table, columns, features, none, numeric=numeric)


def _with_groups(table: Table, terms: list[str]) -> tuple[Table, list[str]]:
    """Add an attribute for each run of 0/1 columns of which every product has exactly one."""
    values = np.column_stack([table.numbers(name) for name in terms])
    is_product = values.any(axis=1)
    features: list[str] = []
    start = 0
    while start < len(terms):
        size = _run_length(values[is_product, start:])
        run = terms[start : start + size]
        if size > 1:
            starts = (run[0][: at + 1] for at, sign in enumerate(run[0][:-1]) if sign in "._= ")
            shared = [text for text in starts if all(term.startswith(text) for term in run)]
            prefix = max(shared, key=len, default="")
            name = prefix[:-1] or f"group{sum(name not in terms for name in features) + 1}"
            levels = np.array([term.removeprefix(prefix) for term in run], dtype=object)
            level = levels[values[:, start : start + size].argmax(axis=1)]
            table, run = table.assign({name: np.where(is_product, level, "")}), [name]
        features += run
        start += size
    return table, features


def _run_length(values: np.ndarray) -> int:
    total = np.zeros(len(values))
    for size, column in enumerate(values.T, 1):
        total += column
        if not np.isin(column, (0, 1)).all() or (total > 1).any():
            break
        if total.all():
            return size
    return 1
