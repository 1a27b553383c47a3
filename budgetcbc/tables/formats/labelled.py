"""SPSS files (.sav and .zsav) and Stata files (.dta), whose codes have labels."""

import io
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from budgetcbc.tables import limits
from budgetcbc.tables.formats.cells import Cells, numbered, reading_as

# Before Stata 13, a file starts with its version, its byte order and a 1.
STATA_START = re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01")


def read_spss(data: bytes, name: str) -> Cells:
    import pyreadstat

    return _read(pyreadstat.read_sav, "an SPSS file", data, name)


def read_stata(data: bytes, name: str) -> Cells:
    import pyreadstat

    return _read(pyreadstat.read_dta, "a Stata file", data, name)


def _read(reader: Callable[..., Any], kind: str, data: bytes, name: str) -> Cells:
    """The cells are codes, with their labels apart. Values declared missing are empty."""
    with reading_as(kind, name):
        _, about = reader(io.BytesIO(data), metadataonly=True)
        limits.check_shape(about.number_rows or 0, len(about.column_names), name)
        frame, about = reader(io.BytesIO(data))
        for header, stored in about.readstat_variable_types.items():
            # Stata's usual type has seven digits, and would turn 9.99 into 9.98999977.
            if stored == "float" and frame[header].dtype.kind == "f":
                values, places = np.unique(frame[header].to_numpy(np.float32), return_inverse=True)
                typed = np.where(values == values.round(), values, values.astype(str).astype(float))
                frame[header] = typed[places]
    return Cells(numbered(frame), value_labels=about.variable_value_labels)
