"""From a path or a DataFrame to a `Table`."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from budgetcbc.errors import InputError
from budgetcbc.tables import limits
from budgetcbc.tables.cell_keys import cell_text, level_key
from budgetcbc.tables.formats import Cells, Wanted, read_file
from budgetcbc.tables.header_rows import has_second_header, without_copies
from budgetcbc.tables.table import Table, TableLike, TwoRowHeader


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
    limits.check_shape(0, frame.shape[1], source)
    if cells.delimiter is None and frame.shape[1]:
        frame = frame.loc[frame.notna().any(axis=1).to_numpy()]
    if not len(frame):
        raise InputError(f"{source} has no rows. It needs a header and at least one row below it.")
    kept: dict[str, dict[str, str]] = {}
    for header, labels in cells.value_labels.items():
        if header not in frame or frame[header].ndim > 1:
            continue
        worded = None if keeps_codes(header) else _labelled(frame[header], labels)
        if worded is None:
            kept[cell_text(header)] = {level_key(c): cell_text(t) for c, t in labels.items()}
        else:
            frame[header] = worded
    headers = [cell_text(header) for header in frame.columns]
    frame = frame.set_axis(headers, axis=1)
    two_rows = _header_of_two_rows(frame, cells)
    if not all(headers):
        frame = frame.loc[:, [bool(header) for header in headers]]
    return Table(
        without_copies(frame),
        source,
        cells.delimiter,
        decimal,
        layout=cells.layout,
        value_labels=kept,
        respondents=None
        if cells.respondents is None
        else Table(cells.respondents, f"{source} [Z]"),
        unusable=cells.unusable,
        two_row_header=two_rows,
    )


def _header_of_two_rows(frame: pd.DataFrame, cells: Cells) -> TwoRowHeader | None:
    if frame.shape[1] and has_second_header(frame):
        return TwoRowHeader(frame.index[0])
    has_groups = sum(bool(cell_text(cell)) for cell in cells.above_header) > 1
    if isinstance(cells.frame.columns, pd.MultiIndex) or (
        has_groups and not frame.columns.is_unique
    ):
        return TwoRowHeader(None)
    return None


def _labelled(codes: pd.Series, labels: Mapping[Any, str]) -> pd.Series | None:
    """A column in which only some values have labels, such as a scale's ends, holds numbers."""
    used = set(codes.dropna())
    if not used - {0} or not used - {0} <= set(labels):
        return None
    named = {0: "0", **labels}
    order = dict.fromkeys(named[code] for code in sorted(used))
    return codes.map(named).astype(pd.CategoricalDtype(list(order)))
