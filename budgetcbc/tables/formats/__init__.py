"""File formats, told apart by their content. Each one's library is imported only when needed."""

import bz2
import gzip
import io
import lzma
from collections.abc import Callable
from pathlib import Path
from typing import Any

from budgetcbc.errors import InputError
from budgetcbc.tables import limits
from budgetcbc.tables.formats.cells import Cells, Wanted, reading_as
from budgetcbc.tables.formats.cho import is_cho, read_cho
from budgetcbc.tables.formats.delimited import read_delimited
from budgetcbc.tables.formats.encoding import decode
from budgetcbc.tables.formats.parquet import read_parquet
from budgetcbc.tables.formats.r_data import read_r_data
from budgetcbc.tables.formats.spss import read_spss
from budgetcbc.tables.formats.xlsx import read_workbook

__all__ = ["Cells", "Wanted", "read_file"]

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_R_STARTS = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0")
_CHUNK = 1 << 24


def read_file(path: Path, wanted: Wanted) -> Cells:
    data, name = _unpacked(_content(path), path.name), path.name
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, name, wanted)
    if data.startswith(_R_STARTS):
        return read_r_data(data, name, wanted)
    if data.startswith(b"PAR1") and b"\0" in data:
        return read_parquet(data, name)
    if data.startswith((b"$FL2", b"$FL3")):
        return read_spss(data, name)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{name} is an old .xls workbook, or has a password. Save it as .xlsx without one."
        )
    text = decode(data, name)
    del data
    if path.suffix.casefold() == ".cho" or is_cho(text):
        return read_cho(text, name)
    return read_delimited(text, name)


def _content(path: Path) -> bytes:
    try:
        limits.check_bytes(path.stat().st_size, path.name)
        return path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason}). Check the path.") from error


def _unpacked(data: bytes, name: str) -> bytes:
    opener = next((opener for start, opener in _UNPACKERS.items() if data.startswith(start)), None)
    if opener is None:
        return data
    unpacked = io.BytesIO()
    with reading_as("a compressed file", name), opener(io.BytesIO(data)) as stream:
        while unpacked.write(stream.read(_CHUNK)):
            limits.check_bytes(unpacked.tell(), name, "bytes or more when unpacked")
    return unpacked.getvalue()
