"""A file's bytes, unpacked, and measured before they fill the memory."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from budgetcbc.errors import InputError
from budgetcbc.tables import limits
from budgetcbc.tables.formats.cells import reading_as
from budgetcbc.text import listing

ZIP_START = b"PK\x03\x04"

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_CHUNK = 1 << 20
# A larger file is read twice, so that one past a limit is never held.
_HELD_UNMEASURED = 1 << 27


def content(path: Path, measure: Callable[[bytes], None]) -> bytes:
    """`measure` sees each piece in turn, and may refuse the file."""
    try:
        limits.check_bytes(path.stat().st_size, path.name)
        held, size = io.BytesIO(), 0
        for piece in _pieces(path):
            size += len(piece)
            limits.check_bytes(size, path.name, "bytes or more when unpacked")
            measure(piece)
            if size <= _HELD_UNMEASURED:
                held.write(piece)
        if size > _HELD_UNMEASURED:
            held = io.BytesIO()
            held.writelines(_pieces(path))
        return held.getvalue()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason}). Check the path.") from error


def _pieces(path: Path) -> Iterator[bytes]:
    with ExitStack() as stack:
        stream = file = stack.enter_context(open(path, "rb"))
        start = file.peek(16)
        opener = next((o for mark, o in _UNPACKERS.items() if start.startswith(mark)), None)
        if opener is not None:
            stream = stack.enter_context(opener(file))
        elif start.startswith(ZIP_START) and file.seekable():
            with reading_as("an .xlsx workbook or a zip archive", path.name):
                archive = stack.enter_context(zipfile.ZipFile(file))
                if member := _only_file(archive, path.name):
                    stream = stack.enter_context(archive.open(member))  # type: ignore[arg-type]
                else:
                    file.seek(0)
        while True:
            with reading_as("a file" if stream is file else "a compressed file", path.name):
                piece = stream.read(_CHUNK)
            if not piece:
                return
            yield piece


def _only_file(archive: zipfile.ZipFile, name: str) -> str | None:
    """What a survey tool zipped for download; None for a workbook, which is a zip archive too."""
    members = archive.namelist()
    if "[Content_Types].xml" in members:
        return None
    if "content.xml" in members:
        raise InputError(f"{name} is an OpenDocument file. Save it as .xlsx or as CSV.")
    files = [m for m in members if not m.endswith(("/", ".DS_Store")) and "__MACOSX" not in m]
    if len(files) != 1:
        raise InputError(
            f"{name} is a zip archive of {listing(files) or 'nothing'}. Unpack it, and name the "
            "file to read."
        )
    limits.check_bytes(archive.getinfo(files[0]).file_size, name, "bytes when unpacked")
    return files[0]
