"""SPSS files (.sav and .zsav)."""

import io

from budgetcbc.tables import limits
from budgetcbc.tables.formats.cells import Cells, numbered, reading_as


def read_spss(data: bytes, name: str) -> Cells:
    """The cells are codes, with their labels apart. Values declared missing are empty."""
    import pyreadstat

    with reading_as("an SPSS file", name):
        _, about = pyreadstat.read_sav(io.BytesIO(data), metadataonly=True)
        limits.check_cells((about.number_rows or 0) * len(about.column_names), name)
        frame, about = pyreadstat.read_sav(io.BytesIO(data))
    return Cells(numbered(frame), value_labels=about.variable_value_labels)
