"""File formats, told apart by their content. Each one's library is imported only when needed."""

from pathlib import Path

from budgetcbc.errors import InputError
from budgetcbc.tables.formats.cells import Cells, Wanted
from budgetcbc.tables.formats.cho import is_cho, read_cho
from budgetcbc.tables.formats.delimited import CellCount, read_delimited
from budgetcbc.tables.formats.encoding import decode
from budgetcbc.tables.formats.labelled import STATA_START, read_spss, read_stata
from budgetcbc.tables.formats.parquet import read_parquet
from budgetcbc.tables.formats.r_data import read_r_data
from budgetcbc.tables.formats.unpacking import ZIP_START, content
from budgetcbc.tables.formats.xlsx import read_workbook

__all__ = ["Cells", "Wanted", "read_file"]

_SPSS_STARTS = (b"$FL2", b"$FL3")
_R_STARTS = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0")


def read_file(path: Path, wanted: Wanted) -> Cells:
    name = path.name
    data = content(path, CellCount(name, _is_binary).add)
    if data.startswith(ZIP_START):
        return read_workbook(data, name, wanted)
    if data.startswith(_R_STARTS):
        return read_r_data(data, name, wanted)
    if data.startswith(b"PAR1") and b"\0" in data:
        return read_parquet(data, name)
    if data.startswith(_SPSS_STARTS):
        return read_spss(data, name)
    if STATA_START.match(data):
        return read_stata(data, name)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{name} is an old .xls workbook, or has a password. Save it as .xlsx without one."
        )
    text = decode(data, name)
    del data
    if path.suffix.casefold() == ".cho" or is_cho(text):
        return read_cho(text, name)
    return read_delimited(text, name)


def _is_binary(start: bytes) -> bool:
    marks = (ZIP_START, b"PAR1", b"\xd0\xcf", *_SPSS_STARTS, *_R_STARTS)
    return start.startswith(marks) or STATA_START.match(start) is not None
