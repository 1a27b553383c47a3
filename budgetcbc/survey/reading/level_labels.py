"""Names for level codes."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from budgetcbc.errors import InputError
from budgetcbc.tables.cell_keys import cell_text, level_key
from budgetcbc.tables.table import Table
from budgetcbc.text import listing

Labels: TypeAlias = Sequence[Any] | Mapping[Any, Any]


def labelled(table: Table, name: str, labels: Labels | None, zero_is_absent: bool) -> Table:
    """The column's codes as their labels, in the labels' order. A list counts from 1."""
    by_code = {} if labels is None else _by_code(name, labels)
    if zero_is_absent and "0" not in by_code:
        table = table.assign({name: table.column(name).mask(table.among(name, [0])).array})
    empty = table.among(name, [""])
    if not by_code:
        return table
    if not (empty | table.among(name, by_code)).all() and (
        (empty | table.among(name, by_code.values())).all()
    ):
        by_code = {level_key(label): label for label in by_code.values()}
    order = list(dict.fromkeys(by_code.values()))
    position = {code: order.index(label) for code, label in by_code.items()}
    codes = table.map(name, lambda text: position.get(level_key(text), -1), np.intp)
    remedy = f"Add it to labels=; the codes there are {listing(by_code)}."
    table.refuse((codes < 0) & ~empty, name, f"the code {{}} of {name!r} has no label", remedy)
    return table.assign({name: pd.Categorical.from_codes(codes, order)})


def _by_code(name: str, labels: Labels) -> dict[str, str]:
    if isinstance(labels, Sequence) and not isinstance(labels, str):
        labels = dict(enumerate(labels, 1))
    if not isinstance(labels, Mapping) or not all(map(cell_text, labels.values())):
        raise InputError(
            f'labels= needs a name for each code of {name!r}, as in ["Acme", "Zeta"] or '
            '{1: "Acme", 2: "Zeta"}.'
        )
    return {level_key(code): cell_text(label) for code, label in labels.items()}
