"""The fixed tasks that every version shows."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Index
from budgetcbc.errors import InputError, warn
from budgetcbc.planning.design.rules import PRICE, Rules
from budgetcbc.planning.design.search import balanced
from budgetcbc.planning.design.space import ProductSpace
from budgetcbc.planning.design.tasks import Blueprint, product_keys, repeats
from budgetcbc.tables.cell_keys import level_key
from budgetcbc.tables.opening import read_table
from budgetcbc.tables.table import Table
from budgetcbc.text import counted, listing

# Columns that a design's or a market's table has besides the attributes.
_LABELS = ("version", "concept", "holdout", "product", "firm", "cost")


def is_table(holdouts: Any) -> bool:
    if isinstance(holdouts, list | tuple):
        return bool(holdouts) and all(isinstance(row, Mapping) for row in holdouts)
    return isinstance(holdouts, str | os.PathLike | pd.DataFrame)


def made_holdouts(
    space: ProductSpace, count: int, products: int, rng: np.random.Generator
) -> Index:
    """As (task, concept, attribute) codes, balanced among themselves."""
    reserved: Index = np.zeros((0, products, len(space.rules.sizes)), dtype=np.intp)
    if not count:
        return reserved
    if products == 1:
        # A product that is held out alone is lost to the fit, which may need that very one.
        reserved = space.basis()[:, None]
        if count > space.size - len(reserved):
            raise InputError(
                f"Of the {space.size:,.0f} allowed products the fit needs {len(reserved)}, which "
                f"leaves too few for {counted(count, 'holdout')}. Lower holdouts."
            )
    return balanced(Blueprint(space, count, reserved), 1, rng)[0]


def read_holdouts(space: ProductSpace, given: Any, products: int) -> Index:
    """The user's own tasks, in the order of their first rows."""
    rules = space.rules
    rows = (
        pd.DataFrame(given, range(1, len(given) + 1)) if isinstance(given, list | tuple) else given
    )
    table = read_table(rows, "holdouts").keyed(task="task")
    table.require_filled("task", "Give the products of one task the same number.")
    codes = np.column_stack([_codes(rules, table, name) for name in rules.names])
    # An attribute that the design lacks would otherwise vanish from the tasks, unseen.
    expected = {table.find(name) for name in ("task", *rules.names, *_LABELS)}
    if unused := [repr(header) for header in table.columns if header not in expected]:
        warn(f"{table.source}: the design has no attribute {listing(unused)}, so none is shown.")
    for row in np.flatnonzero(~space.allows(codes)).tolist():
        matches = rules.named @ rules.indicators(codes[row])
        broken = int(np.argmax(matches == [len(one) for one in rules.prohibitions]))
        fault = f"the product has {rules.describe(broken)}, which is prohibited"
        raise table.error(row, fault, "Change the product or the prohibition.")

    task = pd.factorize(table.map("task", level_key))[0]
    sizes = np.bincount(task)
    for at in np.flatnonzero(sizes != products):
        fault = f"the task has {counted(sizes[at], 'product')}"
        remedy = f"Give it {products}, like the other tasks, and no row for the None option."
        raise table.error(np.flatnonzero(task == at), fault, remedy)

    order = np.argsort(task, kind="stable")
    table, tasks = table.take(order), codes[order].reshape(len(sizes), products, -1)
    keys = product_keys(tasks)
    table.refuse(repeats(keys).ravel(), "task", "a product comes twice", "Change one of them.")
    repeated = repeats(keys.sum(axis=-1)).repeat(products)
    table.refuse(repeated, "task", "an earlier task has the same products", "Change one of them.")
    return tasks


def holdout_places(tasks: int, holdouts: int) -> Index:
    """Positions from 0 that cut a version's own tasks into runs of about the same length."""
    number = np.arange(1, holdouts + 1)
    return np.ceil(number * tasks / (holdouts + 1)).astype(np.intp) + number - 1


def _codes(rules: Rules, table: Table, name: str) -> Index:
    if name == PRICE:
        table = table.assign({name: table.numbers(name)})
    known = {level_key(level): code for code, level in enumerate(rules.levels[name])}
    codes = table.map(name, lambda text: known.get(level_key(text), -1), np.intp)
    remedy = f"Use one of {listing(rules.levels[name], 30)}."
    table.refuse(codes < 0, name, f"{{}} is not a level of {name!r}", remedy)
    return codes
