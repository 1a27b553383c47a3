"""The versions of one product that a search tries, and their costs."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.checks import amount, pairs, place_of
from budgetcbc.errors import InputError, did_you_mean
from budgetcbc.market.products import Products
from budgetcbc.survey import Codebook
from budgetcbc.tables.cell_keys import EMPTY_WORDS, cell_text, level_key
from budgetcbc.tables.parse_numbers import readings
from budgetcbc.tables.table import Table
from budgetcbc.text import listed, listing

_MOST_CONFIGURATIONS = 5000


def configuration_table(
    products: Products, codebook: Codebook, product: int, options: Mapping[str, Mapping[Any, float]]
) -> pd.DataFrame:
    """A row for each combination of levels that can exist, with its unit cost."""
    present, attributes = products.attributes.iloc[product], products.attributes.columns
    levels, costs = {}, {}
    for given, offered in pairs("options", options, '{"memory": {8: 0, 16: 40}}'):
        name = attributes[place_of("options", given, attributes, "attributes")]
        by_level = {
            _checked_level(codebook, name, level): amount(
                f"The cost of {name}={level}", cost, signed=True
            )
            for level, cost in pairs(f"The options for {name!r}", offered, "{8: 0, 16: 40}")
        }
        levels[name] = list(by_level)
        # Doing without an attribute costs nothing, unless the options say otherwise.
        costs[name] = {"": 0.0} | {level_key(level): cost for level, cost in by_level.items()}
        if level_key(present[name]) not in costs[name]:
            raise InputError(
                f"options gives no cost for {name}={present[name]}, which "
                f"{listed([products.names[product]])} has now. Add it, since the other levels' "
                "costs count from it."
            )
    count = math.prod(map(len, levels.values())) if levels else 0
    if not 1 <= count <= _MOST_CONFIGURATIONS:
        raise InputError(
            f"options makes {count:,} configurations. Give attributes and levels that make from "
            f"1 to {_MOST_CONFIGURATIONS:,}."
        )
    table = pd.DataFrame(itertools.product(*levels.values()), columns=list(levels), dtype=object)
    table = _within_scopes(table, present, codebook)
    table[products.cost_column] = products.costs[product] + sum(
        np.array([cost[level_key(level)] for level in table[name]]) - cost[level_key(present[name])]
        for name, cost in costs.items()
    )
    if table[products.cost_column].min() < 0:
        raise InputError("options makes a unit cost negative. Check the costs of the levels.")
    return table


def _checked_level(codebook: Codebook, name: str, level: Any) -> Any:
    """`level`, or None if it stands for doing without the attribute."""
    known, key, text = codebook.levels.get(name), level_key(level), cell_text(level)
    if known and key in map(level_key, known):
        return level
    if name in codebook.specific and key in EMPTY_WORDS | ({"0"} if known else set()):
        return None
    if known and not (key and name in codebook.unnamed_bases):
        raise InputError(
            f"options: {text!r} is not a known level of {name!r}. The known levels are "
            f"{listing(known, 30)}.{did_you_mean(text, known)}"
        )
    if not known and np.isnan(readings([text])).all():
        raise InputError(f"options: {name!r} is numeric, so {text!r} must be a number.")
    return level


def _within_scopes(table: pd.DataFrame, present: pd.Series, codebook: Codebook) -> pd.DataFrame:
    """The distinct configurations, with each attribute given exactly where it applies."""
    varied = list(table.columns)
    for name, scope in codebook.specific.items():
        if not scope or not {name, *scope} & set(varied):
            continue
        whole = Table(table.assign(**present.drop(table.columns)), "options")
        applies = codebook.in_scope(whole, name)
        lacking = applies & codebook.absent(whole, name)
        where = listing(f"{parent!r} is {listing(levels)}" for parent, levels in scope.items())
        if name in varied and not applies.any():
            raise InputError(
                f"options: {name!r} applies only where {where}. Add that to the options, or "
                f"leave {name!r} out."
            )
        if applies.any() and lacking[applies].all():
            raise InputError(f"options: {name!r} is needed where {where}. Add its levels to try.")
        cells = np.where(applies, whole.column(name).to_numpy(dtype=object), np.array(None))
        table = table.assign(**{name: pd.Series(cells, table.index, dtype=object)})[~lacking]
    return table.drop_duplicates(ignore_index=True)
