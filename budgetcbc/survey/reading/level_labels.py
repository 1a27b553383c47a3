"""Names for level codes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from budgetcbc.errors import InputError
from budgetcbc.notes import note
from budgetcbc.tables.cell_keys import cell_text, level_key
from budgetcbc.tables.table import Table
from budgetcbc.text import listing

Labels: TypeAlias = Sequence[Any] | Mapping[Any, Any]


def labelled(
    table: Table, name: str, labels: Labels | None, zero_is_absent: bool, *, complete: bool = False
) -> Table:
    """The column's codes as their labels, in the labels' order. A list counts from 1.

    A `complete` table should show every code.
    """
    names = {} if labels is None else _by_code(name, labels)
    if zero_is_absent and "0" not in names:
        table = table.assign({name: table.column(name).mask(table.among(name, [0])).array})
    empty = table.among(name, [""])
    if not names:
        return table
    if not (empty | table.among(name, names)).all() and (
        (empty | table.among(name, names.values())).all()
    ):
        names = {level_key(label): label for label in names.values()}
    order = list(dict.fromkeys(names.values()))
    position = {code: order.index(label) for code, label in names.items()}
    codes = table.map(name, lambda text: position.get(level_key(text), -1), np.intp)
    remedy = f"Add it to labels=; the codes there are {listing(names)}."
    table.refuse((codes < 0) & ~empty, name, f"the code {{}} of {name!r} has no label", remedy)
    if complete:
        warn_of_unused_codes(table, name, names, "labels")
    return table.assign({name: pd.Categorical.from_codes(codes, order)})


def _by_code(name: str, labels: Labels) -> dict[str, str]:
    if isinstance(labels, Sequence) and not isinstance(labels, str):
        labels = dict(enumerate(labels, 1))
    if not isinstance(labels, Mapping) or not all(map(cell_text, labels.values())):
        raise InputError(
            f'labels= needs a name for each code of {name!r}, as in ["Acme", "Zeta"] or '
            '{1: "Acme", 2: "Zeta"}.'
        )
    return by_code(((c, cell_text(text)) for c, text in labels.items()), f"labels for {name!r}")


def by_code(pairs: Iterable[tuple[Any, Any]], argument: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for code, value in pairs:
        if found.setdefault(level_key(code), value) != value:
            raise InputError(f"{argument} has the code {code!r} twice, in two spellings. Keep one.")
    return found


def warn_of_unused_codes(table: Table, name: str, codes: Iterable[str], argument: str) -> None:
    """A list that is longer than the levels may well be out of step with them."""
    shown = set(map(level_key, table.distinct(name)[1]))
    unused = [code for code in codes if code not in shown and code != "0"]
    if unused:
        note(
            f"{table.source}: {argument} has codes that no product has in {name!r}: "
            f"{listing(unused)}. Check that the others are matched rightly."
        )
