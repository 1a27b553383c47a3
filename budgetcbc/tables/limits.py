"""Sizes far above those of real studies, past which reading stops at once."""

from budgetcbc.errors import InputError

FILE_BYTES = 2_000_000_000  # packed or unpacked
CELLS = 500_000_000
COLUMNS = 20_000  # a sheet of Excel has 16,384
RESPONDENTS = 1_000_000
LEVELS = 500  # of one attribute
TERMS = 1_000
CODED_VALUES = 2_000_000_000  # products shown times terms; each takes 8 bytes

_FEWER_COLUMNS = "Remove the columns that the study does not use."


def require_within(limit: int, count: int, what: str, place: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{place} has {count:,} {what}, and the limit is {limit:,}. {remedy}")


def check_cells(count: int, place: str) -> None:
    require_within(CELLS, count, "or more cells", place, _FEWER_COLUMNS)


def check_shape(rows: int, columns: int, place: str) -> None:
    remedy = f"{_FEWER_COLUMNS} If it should have few, look for lost line breaks."
    require_within(COLUMNS, columns, "or more columns", place, remedy)
    check_cells(rows * columns, place)


def check_bytes(count: int, place: str, what: str = "bytes") -> None:
    require_within(FILE_BYTES, count, what, place, "Keep only the data that the study uses.")
