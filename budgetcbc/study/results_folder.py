"""The folder of a study's results.

A new fit waits under another name until its tables are ready. So the files of a failed run never
mix with those of an earlier one, and its sampling is not lost.
"""

import hashlib
import os
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from budgetcbc.errors import InputError
from budgetcbc.files import csv_bytes, write_together
from budgetcbc.tables.export import xlsx_bytes
from budgetcbc.tables.write_xlsx import sheet_names

_ELSEWHERE = "Choose another folder with --out."


@dataclass(frozen=True)
class ModelFolder:
    """Where one model's files are."""

    path: Path

    @property
    def fit(self) -> Path:
        return self.path / "fit.nc"

    @property
    def pending_fit(self) -> Path:
        return self.path / "pending-fit.nc"

    @property
    def checkpoint(self) -> Path:
        return self.path / "checkpoint.npz"

    @property
    def workbook(self) -> Path:
        return self.path / "results.xlsx"

    def table(self, name: str) -> Path:
        return self.path / f"{name}.csv"

    def files(self, tables: Mapping[str, pd.DataFrame]) -> dict[Path, bytes]:
        """A CSV file for each table and, if there are several, a workbook of them all."""
        files = {self.table(name): csv_bytes(table) for name, table in tables.items()}
        return files | ({self.workbook: xlsx_bytes(tables)} if len(tables) > 1 else {})

    def prepare(self, tables: Iterable[str], inputs: Iterable[Path]) -> None:
        """Find out now, rather than after sampling, whether `tables` can be written."""
        prepare_folder(self.path, [*map(self.table, tables), self.workbook], inputs)

    def settle(self, fit_file: Path, obsolete: Iterable[str]) -> None:
        """With the new tables in place, make `fit_file` the fit and remove what is out of date."""
        obsolete = set(obsolete)
        try:
            if obsolete & sheet_names(self.workbook):
                self.workbook.unlink()
            for name in obsolete:
                self.table(name).unlink(missing_ok=True)
            if fit_file != self.fit:
                os.replace(fit_file, self.fit)
            self.pending_fit.unlink(missing_ok=True)
        except OSError as error:
            raise _unwritable(self.path, error) from error


def prepare_folder(folder: Path, results: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Make `folder`. Raise if it cannot be written to, or if a result would replace an input."""
    protected = {os.path.realpath(path) for path in inputs}
    for path in results:
        if os.path.realpath(path) in protected:
            raise InputError(f"{path} is an input, and a result would replace it. {_ELSEWHERE}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise _unwritable(folder, error) from error


def write_unless_edited(
    folder: Path, contents: dict[Path, bytes], command: str, otherwise: str = ""
) -> None:
    """Write simulated data, replacing only files that are still as `command` last wrote them."""
    record = folder / f".{command}-digests"
    digests = [_digest(content) for content in contents.values()]
    ours = {*digests, *_read(record).split()}
    for path in contents:
        if os.path.lexists(path) and _digest(_read(path)) not in ours:
            raise InputError(
                f"{path} is not as the {command} wrote it, so it is left alone. Choose another "
                f"folder with --out{otherwise or '.'}"
            )
    write_together(contents, {record: b"\n".join(digests)})


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder}: cannot be written to ({error.strerror}). {_ELSEWHERE}")
