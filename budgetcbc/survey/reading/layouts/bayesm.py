"""bayesm's list, once it is a table. Its columns are terms already."""

import numpy as np

from budgetcbc.arrays import Mask
from budgetcbc.survey.reading.columns import Columns
from budgetcbc.survey.reading.layouts.picks import mark_chosen
from budgetcbc.survey.reading.layouts.stacked import Stacked
from budgetcbc.tables.formats.cells import ALTERNATIVE, ANSWER, RESPONDENT, TASK
from budgetcbc.tables.table import Table


def stack_bayesm(table: Table, columns: Columns, none: str) -> Stacked:
    roles = {"respondent": RESPONDENT, "task": TASK, "alternative": ALTERNATIVE, "choice": ANSWER}
    columns = columns.knowing(**roles)
    table = table.keyed(respondent=RESPONDENT, task=TASK)
    # None, if there is one, is a row of zeros.
    table = mark_chosen(table, ANSWER, table.numbers(ALTERNATIVE), "absent")
    terms = [header for header in table.columns if header not in roles.values()]
    values = np.column_stack([table.numbers(name) for name in terms])
    table, group_of = group_runs(table, terms, values, np.count_nonzero(values, axis=1) > 0)
    features = list(dict.fromkeys(group_of.get(name, name) for name in terms))
    people = table.respondents and table.respondents.keyed(respondent=RESPONDENT)
    numeric = tuple(name for name in features if name in terms)
    return Stacked("bayesm list", table, columns, features, none, people=people, numeric=numeric)


def group_runs(
    table: Table, terms: list[str], values: np.ndarray, is_product: Mask
) -> tuple[Table, dict[str, str]]:
    """Add an attribute for each run of 0/1 columns of which every product has exactly one.

    Also gives that attribute's name for each of those columns.
    """
    group_of: dict[str, str] = {}
    start = 0
    while start < len(terms):
        size = _run_length(values[is_product, start:])
        run, own = terms[start : start + size], values[:, start : start + size]
        if size > 1:
            starts = (run[0][: at + 1] for at, sign in enumerate(run[0][:-1]) if sign in "._= ")
            shared = [text for text in starts if all(term.startswith(text) for term in run)]
            prefix = max(shared, key=len, default="")
            name = prefix[:-1]
            if not name or table.find(name):
                name = f"group{len(set(group_of.values())) + 1}"
            levels = np.array([term.removeprefix(prefix) for term in run], dtype=object)
            table = table.assign({name: np.where(own.any(axis=1), levels[own.argmax(axis=1)], "")})
            group_of |= dict.fromkeys(run, name)
        start += size
    return table, group_of


def _run_length(values: np.ndarray) -> int:
    total = np.zeros(len(values))
    for size, column in enumerate(values.T, 1):
        total += column
        if not np.isin(column, (0, 1)).all() or (total > 1).any():
            break
        if total.all():
            return size
    return 1
