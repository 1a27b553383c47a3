"""The data among the objects of an R file.

rdata parses the file. Its own conversion stops at functions and fitted models, and of two
entries with one name it keeps the last, so the parsed objects are taken apart here.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.errors import InputError
from budgetcbc.tables import limits

_VECTORS = ("LGL", "INT", "REAL", "STR")
_LATIN1_FLAG = 1 << 2


@dataclass(frozen=True, eq=False)
class RValue:
    parsed: Any
    encoding: str  # of the R session that saved it

    @property
    def is_list(self) -> bool:
        return self.parsed.info.type.name == "VEC"

    @property
    def is_vector(self) -> bool:
        return self.parsed.info.type.name in _VECTORS

    @property
    def is_frame(self) -> bool:
        return self.is_list and "data.frame" in self.texts_of("class")

    @property
    def is_matrix(self) -> bool:
        shape = self.attributes.get("dim")
        return self.is_vector and shape is not None and len(shape.parsed.value) == 2

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        return dict(self._pairs(self.parsed.attributes))

    def texts_of(self, attribute: str) -> list[str]:
        found = self.attributes.get(attribute)
        return [] if found is None else found._texts()

    def entries(self) -> list[tuple[str, "RValue"]]:
        """Those of a list or a workspace, with their names, which may be empty or repeat."""
        if not self.is_list:
            return list(self._pairs(self.parsed))
        values = [self._wrapped(value) for value in self.parsed.value]
        return list(zip(self.texts_of("names") or [""] * len(values), values, strict=True))

    def vector(self) -> Any:
        """The values as an array that pandas takes for a column."""
        kind, values = self.parsed.info.type.name, self.parsed.value
        if kind == "STR":
            return np.array([self._text(value) for value in values], dtype=object)
        if kind == "REAL" and "integer64" not in self.texts_of("class"):
            return values
        if kind == "REAL":
            whole = values.view(np.int64)
            return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
        whole, missing = np.ma.getdata(values), np.ma.getmaskarray(values)
        if kind == "LGL":
            return pd.arrays.BooleanArray(whole, missing)
        if "factor" not in self.texts_of("class"):
            return pd.arrays.IntegerArray(whole, missing)
        places, levels = pd.factorize(self.attributes["levels"].vector())
        codes = np.append(-1, places)[np.where(missing, 0, whole)]
        return pd.Categorical.from_codes(codes, levels)

    def columns(self, stem: str = "V") -> list[tuple[str, Any]]:
        """Of a data frame, a matrix or a vector. One without a name gets `stem` and its number."""
        if self.is_frame:
            return [pair for name, value in self.entries() for pair in value._inside(name)]
        values, names = self.vector(), []
        rows, width = self.attributes["dim"].parsed.value if self.is_matrix else (len(values), 1)
        limits.check_shape(int(rows), int(width), "An R matrix")
        if self.is_matrix and "dimnames" in self.attributes:
            names = self.attributes["dimnames"].entries()[1][1]._texts()
        return [
            ((names and names[at]) or f"{stem}{at + 1}", values[at * rows : (at + 1) * rows])
            for at in range(width)
        ]

    def value_labels(self) -> dict[str, dict[Any, str]]:
        """By column, those that haven kept from an SPSS or Stata file."""
        return {
            name: dict(zip(labels.vector(), labels.texts_of("names"), strict=False))
            for name, column in (self.entries() if self.is_frame else [])
            if (labels := column.attributes.get("labels")) and labels.is_vector
        }

    def _inside(self, name: str) -> list[tuple[str, Any]]:
        """A column may be a matrix, as from scale(), or a data frame, as mlogit's index is."""
        if self.is_frame:
            return self.columns()
        if not self.is_vector:
            return []
        parts = self.columns("")
        return [(name if len(parts) == 1 else f"{name}.{part}", values) for part, values in parts]

    def _pairs(self, pair: Any) -> Iterator[tuple[str, "RValue"]]:
        while pair is not None and pair.info.type.name == "LIST":
            name = None if pair.tag is None else self._text(self._wrapped(pair.tag).parsed.value)
            yield name or "", self._wrapped(pair.value[0])
            pair = pair.value[1]

    def _wrapped(self, parsed: Any) -> "RValue":
        return RValue(parsed.referenced_object or parsed, self.encoding)

    def _texts(self) -> list[str]:
        return [text or "" for text in self.vector()] if self.is_vector else []

    def _text(self, parsed: Any) -> str | None:
        if parsed.value is None:
            return None
        likely = ("cp1252",) if parsed.info.gp & _LATIN1_FLAG else ("utf-8", self.encoding)
        for encoding in likely:
            try:
                return parsed.value.decode(encoding)
            except (UnicodeDecodeError, LookupError):
                continue
        return parsed.value.decode("latin-1")


def parse_r(data: bytes, name: str) -> RValue:
    from rdata import parser

    expanders = dict(parser.DEFAULT_ALTREP_MAP)
    for kind in (b"compact_intseq", b"compact_realseq"):
        expanders[kind] = _bounded(expanders[kind], name)
    try:
        parsed = parser.parse_data(data, altrep_constructor_dict=expanders)
    except (NotImplementedError, RecursionError, KeyError) as error:
        raise InputError(
            f"{name} holds an R object of a kind that only R can read. Save the table alone, "
            'as in saveRDS(as.data.frame(choices), "choices.rds"), or as CSV.'
        ) from error
    return RValue(parsed.object, parsed.extra.encoding or "cp1252")


def _bounded(expand: Any, name: str) -> Any:
    """R stores 1:n in a few bytes, whatever n is."""

    def expand_if_small(state: Any) -> Any:
        limits.check_cells(int(state.value[0]), name)
        return expand(state)

    return expand_if_small
