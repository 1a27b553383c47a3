"""From a path or a DataFrame to a `Table`."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from budgetcbc.errors import InputError
from budgetcbc.tables.cell_keys import cell_text, level_key
from budgetcbc.tables.formats import Cells, Wanted, read_file
from budgetcbc.tables.table import Table, TableLike


def read_table(
    data: TableLike | Table, source: str = "the table", *, decimal: str | None = None
) -> Table:
    """Read a file, or wrap a DataFrame, which messages then call `source`.

    Empty rows are left out. A frame's named index counts as columns; the frame is not changed.
    """
    if isinstance(data, Table):
        return data
    return open_table(data, source, decimal, Wanted())


def open_table(
    data: TableLike,
    source: str,
    decimal: str | None,
    wanted: Wanted,
    keeps_codes: Callable[[str], bool] = lambda header: False,
) -> Table:
    """`read_table`, for one of a file's tables. Codes give way to the file's labels for them."""
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}.')
    if isinstance(data, pd.DataFrame):
        named = [name for name in data.index.names if name is not None and name not in data]
        cells = Cells(data.reset_index(named) if named else data)
    elif isinstance(data, str | os.PathLike):
        path = Path(os.path.expanduser(data))
        cells = read_file(path, wanted)
        source = f"{path.name} [{cells.part}]" if cells.part else path.name
    else:
        raise InputError(f"{source} must be a path or a DataFrame, not a {type(data).__name__}.")
    frame = cells.frame
    if cells.delimiter is None and frame.shape[1]:
        frame = frame.loc[frame.notna().any(axis=1).to_numpy()]
    if not len(frame):
        raise InputError(f"{source} has no rows. It needs a header and at least one row below it.")
    kept = {}
    for header, labels in cells.value_labels.items():
        if header not in frame:
            continue
        named = None if keeps_codes(header) else _labelled(frame[header], labels)
        if named is None:
            kept[cell_text(header)] = {level_key(c): cell_text(t) for c, t in labels.items()}
        else:
            frame[header] = named
    headers = [cell_text(header) for header in frame.columns]
    frame = frame.set_axis(headers, axis=1)
    if not all(headers):
        frame = frame.loc[:, [bool(header) for header in headers]]
    people = None if cells.respondents is None else Table(cells.respondents, f"{source} [Z]")
    return Table(frame, source, cells.delimiter, decimal, (), cells.layout, kept, people)


def _labelled(codes: pd.Series, labels: Mapping[Any, str]) -> pd.Series | None:
    """A column in which only some values have labels, such as a scale's ends, holds numbers."""
    used = set(codes.dropna())
    if not used - {0} or not used - {0} <= set(labels):
        return None
    named = {0: "0", **labels}
    order = dict.fromkeys(named[code] for code in sorted(used))
    return codes.map(named).astype(pd.CategoricalDtype(list(order)))
