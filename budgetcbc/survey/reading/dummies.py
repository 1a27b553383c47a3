"""Runs of 0/1 columns that spell out one attribute."""

from dataclasses import replace

import numpy as np

from budgetcbc.survey.reading.columns import suggesting
from budgetcbc.survey.reading.layouts import Stacked
from budgetcbc.survey.reading.layouts.bayesm import group_runs
from budgetcbc.survey.reading.none_option import is_dummy, is_none_flag, product_rows


def with_dummies_grouped(stacked: Stacked) -> Stacked:
    """A run of which every product has exactly one could not be estimated as it stands."""
    table, columns = stacked.table, stacked.columns
    if stacked.numeric is not None or stacked.coded:
        return stacked
    named = [table.find(name) or "" for name in columns.attributes or ()]
    spent = {table.find(name) for name in columns.roles.values()}
    headers = stacked.features if columns.attributes is None else list(filter(None, named))
    dummies = [h for h in headers if h not in spent and not is_none_flag(h) and is_dummy(table, h)]
    if len(dummies) < 2:
        return stacked
    values = np.column_stack([table.among(name, [1, "true"]) for name in dummies])
    price = columns.price or columns.suggested("price", table.columns, table)
    described = [h for h in headers if h not in spent and not suggesting("alternative", [h])]
    is_product = product_rows(table, price, [h for h in described if h != price])
    table, group_of = group_runs(table, dummies, values, is_product)

    def regrouped(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(group_of.get(table.find(n) or n, n) for n in names))

    if group_of and columns.attributes is not None:
        numeric = tuple(name for name in columns.numeric if table.find(name) not in group_of)
        columns = replace(columns, attributes=regrouped(columns.attributes), numeric=numeric)
    features = list(regrouped(tuple(stacked.features))) if group_of else stacked.features
    return replace(stacked, table=table, columns=columns, features=features)
