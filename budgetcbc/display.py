"""How results show themselves: the same paragraphs and tables, as text or as HTML."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from html import escape
from typing import TypeAlias

import pandas as pd

from budgetcbc.notes import noted
from budgetcbc.text import number

# A paragraph, or a table from `formatted`.
Part: TypeAlias = str | pd.DataFrame

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Displayed(ABC):
    """`print` and Jupyter show all of `_parts`."""

    @abstractmethod
    def _parts(self) -> Sequence[Part]: ...

    def __str__(self) -> str:
        return "\n\n".join(map(_text, self._parts()))

    def _repr_html_(self) -> str:
        # The classes keep Jupyter from typesetting what stands between two dollar signs.
        body = "\n".join(map(_html, self._parts()))
        return f'<div class="tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


class Estimates(Displayed):
    """A result short enough to show whole at a prompt: a headline, its summary and its notes."""

    notes: Sequence[str]

    @property
    @abstractmethod
    def headline(self) -> str: ...

    @abstractmethod
    def summary(self) -> pd.DataFrame: ...

    def __repr__(self) -> str:
        return str(self)

    def _parts(self) -> list[Part]:
        return [self.headline, formatted(self.summary()), *noted(self.notes)]


def formatted(
    table: pd.DataFrame, digits: int = 5, formats: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """The table as text. Floats take their column's format, or else significant `digits`."""

    def cell(value: object, spec: str | None) -> str:
        if not isinstance(value, float):
            return printable(value)
        return format(value, spec) if spec else number(value, digits, trailing_zeros=False)

    def column(values: pd.Series) -> pd.Series:
        return values.map(lambda value: cell(value, (formats or {}).get(str(values.name))))

    cells = table.apply(column).rename(index=printable, columns=printable)
    return cells.rename_axis(index=None, columns=None)


def printable(text: object) -> str:
    """With control characters spelled out, so that a label cannot command a terminal."""
    return _CONTROL_CHARACTERS.sub(lambda found: repr(found[0])[1:-1], str(text))


def _text(part: Part) -> str:
    return printable(part) if isinstance(part, str) else part.to_string()


def _html(part: Part) -> str:
    if isinstance(part, str):
        return f'<p style="white-space: pre-wrap">{escape(printable(part))}</p>'
    with pd.option_context("display.max_colwidth", None):
        return part.to_html(border=0)
