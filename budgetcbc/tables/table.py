"""A user's table, with what is needed to say where a fault is."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.errors import InputError, did_you_mean
from budgetcbc.tables.cell_keys import EMPTY_WORDS, cell_text, level_key, level_label, natural_order
from budgetcbc.tables.parse_numbers import currencies, proven_marks, readings
from budgetcbc.text import listing

TableLike: TypeAlias = str | os.PathLike[str] | pd.DataFrame
# No answer is this large, and sums of squares of such numbers would overflow.
_LARGEST = 1e100
TWO_ROWS = "The header seems to take two rows. Make it one row, with a different name per column."


@dataclass(frozen=True)
class TwoRowHeader:
    second: Any  # the line of the second row, if it was read as data


@dataclass(frozen=True, eq=False)
class Table:
    """Cells by column. Columns are found whatever their letter case, and rows by position.

    The frame's index holds a file's line numbers, or the labels of the user's own frame.
    """

    frame: pd.DataFrame
    source: str
    delimiter: str | None = None  # None unless it came from a text file
    decimal: str | None = None  # the decimal mark, if the user gave it
    keys: tuple[tuple[str, str], ...] = ()  # (word, column) pairs that say whose row it is
    layout: str | None = None  # if the file's format settles it
    # By header and then by code, for the columns that still hold their file's codes.
    value_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    respondents: "Table | None" = None  # traits that the file holds apart, such as bayesm's Z
    unusable: Mapping[str, str] = field(default_factory=dict)  # by header, the error for using it
    two_row_header: TwoRowHeader | None = None

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def columns(self) -> list[str]:
        return list(self.frame.columns)

    def find(self, name: str, *others: str) -> str | None:
        """The header that `name` stands for, or else the first of the `others`, if there is one."""
        wanted = cell_text(name)
        alike = self._by_folded_header.get(wanted.casefold(), [])
        found = [header for header in alike if header == wanted] or alike
        if len(found) > 1:
            remedy = TWO_ROWS if self.two_row_header else "Rename all but the one to use."
            raise InputError(f"{self.source}: {len(found)} columns are called {name!r}. {remedy}")
        return found[0] if found else self.find(*others) if others else None

    @cached_property
    def _by_folded_header(self) -> dict[str, list[str]]:
        headers: dict[str, list[str]] = {}
        for header in self.columns:
            headers.setdefault(str(header).casefold(), []).append(header)
        return headers

    def header(self, name: str) -> str:
        """Like `find`, for a column that must be there."""
        header = self.find(name)
        if header is None:
            raise InputError(
                f"{self.source}: there is no column {name!r}."
                f"{did_you_mean(str(name), self.columns)} "
                f"The columns are {listing(self.columns, 30)}."
                + (f" {TWO_ROWS}" if self.two_row_header else "")
            )
        if header in self.unusable:
            raise InputError(self.unusable[header])
        return header

    def column(self, name: str) -> pd.Series:
        return self.frame[self.header(name)]

    def labels(self, name: str) -> dict[str, str]:
        """An SPSS or Stata file's label for each code of a column, by the code's `level_key`."""
        return dict(self.value_labels.get(self.header(name), {}))

    def take(self, rows: Index | Mask) -> "Table":
        return replace(self, frame=self.frame.iloc[rows])

    def assign(self, columns: Mapping[str, Any]) -> "Table":
        """The same table with these columns replaced or added. Values go by position."""
        frame = self.frame.copy(deep=False)
        labels = dict(self.value_labels)
        for name, values in columns.items():
            header = self.find(name) or name
            frame[header] = values
            labels.pop(header, None)
        return replace(self, frame=frame, value_labels=labels)

    def keyed(self, **columns: str) -> "Table":
        """The same table, whose messages also name each row's value in these columns."""
        return replace(
            self, keys=tuple((word, self.header(name)) for word, name in columns.items())
        )

    def error(self, rows: int | Sequence[int] | Index, fault: str, remedy: str) -> InputError:
        return InputError(self.message(rows, fault, remedy))

    def refuse(self, faulty: Mask, name: str, fault: str, remedy: str) -> None:
        """Raise if any row is `faulty`. In `fault`, {} stands for its cell in `name`."""
        rows = np.flatnonzero(faulty)
        if rows.size:
            cell = repr(cell_text(self.column(name).iloc[rows[0]])[:60])
            raise self.error(rows[0], fault.replace("{}", cell), remedy + self._also(rows))

    def _also(self, rows: Index) -> str:
        others = rows[~self.frame.index[rows].isin(self.frame.index[rows[:1]])]
        return f" The same goes for {self._lines(others)}." if others.size else ""

    def message(self, rows: int | Sequence[int] | Index, fault: str, remedy: str) -> str:
        """Text such as "file.csv, respondent 3: `fault` (lines 8 and 9). `remedy`"."""
        positions = np.atleast_1d(rows)
        owners = (
            (word, cell_text(self.column(name).iloc[positions[0]])) for word, name in self.keys
        )
        place = ", ".join([self.source, *(f"{word} {value}" for word, value in owners if value)])
        if self.two_row_header and self.two_row_header.second in self.frame.index[positions]:
            remedy = TWO_ROWS
        return f"{place}: {fault} ({self._lines(positions)}). {remedy}"

    def _lines(self, rows: Index) -> str:
        """In a table made from a wide one, several rows come from one line."""
        lines = self.frame.index[rows].unique()
        unit = ("line" if self.delimiter else "row") + ("s" if lines.size > 1 else "")
        return f"{unit} {listing(lines, 8)}"

    def distinct(self, name: str) -> tuple[Index, list[str]]:
        """Each row's position in a list of the column's values as text, and that list."""
        header = self.header(name)
        if header not in self._distinct:
            codes, values = distinct_cells(self.frame[header])
            self._distinct[header] = codes.astype(np.int32), [cell_text(v) for v in values]
        codes, texts = self._distinct[header]
        return codes.astype(np.intp), list(texts)

    @cached_property
    def _distinct(self) -> dict[str, tuple[Index, list[str]]]:
        """Nearly every check starts from these, and finding them takes most of the time."""
        return {}

    def map(self, name: str, convert: Callable[[str], Any], dtype: Any = object) -> np.ndarray:
        """`convert` of each cell's text, called once per distinct value."""
        codes, texts = self.distinct(name)
        return np.array([convert(text) for text in texts], dtype=dtype)[codes]

    def texts(self, name: str) -> np.ndarray:
        """The cells without stray spaces; "" where empty."""
        return self.map(name, str)

    def among(self, name: str, values: Iterable[Any]) -> Mask:
        """Whether each cell is one of `values`, in any spelling."""
        keys = {level_key(value) for value in values}
        if not keys:
            return np.zeros(len(self), dtype=bool)
        return self.map(name, lambda text: level_key(text) in keys, bool)

    def require_filled(self, name: str, remedy: str = "Fill it in.") -> None:
        self.refuse(self.among(name, [""]), name, f"{name!r} is empty", remedy)

    def levels(self, name: str) -> tuple[Index, tuple[str, ...]]:
        """Each row's level (-1 if empty), and the levels in an order that ignores the rows'.

        A level takes its commonest spelling. A pandas Categorical keeps its order.
        """
        codes, texts = self.distinct(name)
        counts = np.bincount(codes, minlength=len(texts))
        labels: dict[str, str] = {}
        for _, text in sorted(zip((-counts).tolist(), texts, strict=True)):
            if text:
                labels.setdefault(level_key(text), level_label(text))
        order = sorted(labels, key=natural_order)
        dtype = self.column(name).dtype
        if isinstance(dtype, pd.CategoricalDtype):
            declared = dict.fromkeys(map(level_key, dtype.categories.to_numpy()))
            order = [key for key in declared if key in labels]
        position = {key: at for at, key in enumerate(order)}
        found = np.array([position.get(level_key(text), -1) for text in texts], dtype=np.intp)
        return found[codes], tuple(labels[key] for key in order)

    def amounts(self, name: str, *, optional: bool = False) -> Array:
        """Like `numbers`, but none may be negative."""
        values = self.numbers(name, optional=optional)
        for row in np.flatnonzero(values < 0):
            raise self.error(int(row), f"{name!r} is {values[row]:g}", "It must be zero or more.")
        return values

    def numbers(self, name: str, *, optional: bool = False, remedy: str = "") -> Array:
        """A column of finite numbers. If `optional`, empty cells are allowed and give NaN."""
        column = self.column(name)
        if column.dtype.kind in "biuf":
            values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
            empty = np.isnan(values)
        else:
            codes, texts = self.distinct(name)
            values = self.parse(name, codes, texts)
            empty = np.array([text.casefold() in EMPTY_WORDS for text in texts], dtype=bool)[codes]
        faulty = np.flatnonzero(~(abs(values) < _LARGEST) & ~(empty & optional))
        if faulty.size:
            text = cell_text(column.iloc[faulty[0]])
            fault = f"{name!r} is {text[:60]!r}, not a number" if text else f"{name!r} is empty"
            raise self.error(
                faulty[0], fault, (remedy or "Put a number there.") + self._also(faulty)
            )
        return values

    def parse(self, name: str, codes: Index, texts: Sequence[str]) -> Array:
        """The numbers in `texts[codes]`, NaN for other text, under one decimal mark for all."""
        point, comma = readings(texts)

        def refuse(among: Mask, fault: str, remedy: str) -> InputError:
            row = int(np.argmax(among[codes]))
            return self.error(row, f"{name!r} {fault.format(repr(texts[codes[row]]))}", remedy)

        is_number = ~np.isnan(point) | ~np.isnan(comma)
        signs = sorted(currencies(t for t, ok in zip(texts, is_number, strict=True) if ok))
        if len(signs) > 1:
            other = np.array([signs[1] in currencies([text]) for text in texts])
            raise refuse(other, f"mixes {listing(signs)}, as in {{}}", "Use one currency.")
        marks = {self.decimal} if self.decimal else proven_marks(point, comma)
        if len(marks) > 1:
            fault = "has numbers with a decimal point, and {} with a comma"
            raise refuse(np.isnan(point) & is_number, fault, "Write them all one way.")
        differ = is_number & (point != comma)
        mark = marks.pop() if marks else self._likely_mark(point, comma, signs)
        if mark is None:
            raise refuse(
                differ,
                "has {}, where the mark may set off either thousands or decimals",
                'Write the numbers without thousands separators, or pass decimal="." or ",".',
            )
        return (point if mark == "." else comma)[codes]

    def _likely_mark(self, point: Array, comma: Array, signs: list[str]) -> str | None:
        """The decimal mark of a column whose only marks stand before three digits."""
        has_points, has_commas = (abs(point) < abs(comma)).any(), (abs(point) > abs(comma)).any()
        if not has_points and not has_commas:
            return "."
        if has_points and has_commas:
            return None
        # Beside 850, 1.299 is unlikely to be a little over one, whatever the other columns say.
        beside_hundreds = (abs(point[point == comma]) >= 100).any()
        if len(self._marks_elsewhere) == 1:
            mark = next(iter(self._marks_elsewhere))
            return None if beside_hundreds and has_points == (mark == ".") else mark
        if signs in (["$"], ["£"]) and has_commas:
            return "."
        if self.delimiter == ";" or signs == ["€"] or (has_points and beside_hundreds):
            return None
        return "."

    @cached_property
    def _marks_elsewhere(self) -> set[str]:
        """The decimal marks that the top of the table proves."""
        cells = self.frame.head(200).to_numpy(dtype=object).ravel()
        texts = {cell_text(cell) for cell in cells if isinstance(cell, str)}
        return proven_marks(*readings(list(texts)))


def distinct_cells(column: pd.Series) -> tuple[Index, np.ndarray]:
    """Each cell's position among the column's distinct values, and those values."""
    try:
        codes, values = pd.factorize(column, use_na_sentinel=False)
    except TypeError:  # cells that hold lists
        codes, values = pd.factorize(column.map(cell_text))
    # As objects, large integers beside a gap keep their digits.
    return codes, values.to_numpy(dtype=None if values.dtype.kind == "f" else object)
