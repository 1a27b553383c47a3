"""How cells are compared: 8, 8.0 and " 8" are one level, and so are "Sony" and "sony"."""

import math
import re
import unicodedata
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

# What programs write for an empty cell. Among levels they are levels.
EMPTY_WORDS = frozenset({"", "na", "n/a", "nan", "null", "#n/a", "#null!", "<na>", ".", "-"})
# Yes and no, and a spreadsheet's TRUE and FALSE, in the languages of western Europe.
YES_WORDS = frozenset(
    {"1", "true", "t", "yes", "y", "x", "ja", "oui", "sí", "sì", "si", "sim"}
    | {"wahr", "waar", "vrai", "verdadero", "verdadeiro", "vero"}
)
NO_WORDS = frozenset(
    {"0", "false", "f", "no", "n", "nein", "nee", "nej", "nei", "non", "não", "nao"}
    | {"falsch", "onwaar", "faux", "falso"}
)

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
# A comma before exactly three digits may separate thousands, so it is left alone.
_PLAIN_NUMBER = re.compile(r"(-?[0-9]+)(?:(?:\.|,(?![0-9]{3}$))([0-9]+))?")
_LONG_DECIMAL = re.compile(r"-?[0-9]{0,9}[.,][0-9]{5,40}(?:[eE]-[0-9]{1,3})?")
# As R writes 100000, and a spreadsheet any number in its scientific format.
_SCIENTIFIC = re.compile(r"-?[0-9](?:\.[0-9]{1,14})?[eE][-+][01][0-9]")
_BARE_POINT = re.compile(r"^(-?)\.(?=[0-9]+$)")
# The apostrophe that keeps a spreadsheet from taking text for a formula, as in exported CSV.
_TEXT_MARK = re.compile(r"^\s*'(?=\s*[-=+@](?!'))")
_PADDING = re.compile(r"^(0+(?=[0-9]+$)|-(?=0$))")


def cell_text(value: Any) -> str:
    """A cell as text without stray spaces; empty for a missing value."""
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return ""
        return str(int(value)) if float(value).is_integer() else f"{float(str(value)):.15g}"
    if not isinstance(value, str) and pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    text = str(value)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    if "'" in text:
        text = _TEXT_MARK.sub("", text)
    return " ".join(text.split())


def level_label(value: Any) -> str:
    """A cell as the name of a level. Numbers lose their trailing zeros, unless like "1.000"."""
    text = cell_text(value)
    return text if re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", text) else _shortened(text)


def level_key(value: Any) -> str:
    """Text that is equal for all spellings of one level."""
    text = unicodedata.normalize("NFKC", cell_text(value))
    if text.startswith((".", "-.")):
        text = _BARE_POINT.sub(r"\g<1>0.", text)
    elif _SCIENTIFIC.fullmatch(text):
        text = f"{Decimal(text):f}"
    return _PADDING.sub("", _shortened(text)).casefold()


def _shortened(text: str) -> str:
    if _LONG_DECIMAL.fullmatch(text):
        text = _without_noise(text)
    number = _PLAIN_NUMBER.fullmatch(text)
    if number is None:
        return text
    fraction = (number[2] or "").rstrip("0")
    return f"{number[1]}.{fraction}" if fraction else number[1]


def _without_noise(text: str) -> str:
    """0.3 for what arithmetic (0.30000000000000004) or single precision (0.30000001) made of it."""
    value = float(text.replace(",", "."))
    digits = len(re.sub(r"[eE].*|\D", "", text).strip("0"))
    if digits < 8:
        return text
    short = float(f"{value:.6g}" if digits > 12 else f"{value:.5g}")
    if abs(value) < 1e-14:
        value = 0.0
    elif math.isclose(
        float(np.float32(short)), value, rel_tol=0, abs_tol=_last_place(value, digits)
    ):
        value = short
    elif digits > 13 and float(f"{value:.13g}") == float(f"{value:.9g}"):
        value = float(f"{value:.9g}")
    elif digits <= 15:
        return text
    return f"{Decimal(f'{value:.15g}'):f}"


def _last_place(value: float, digits: int) -> float:
    """By how much `value` may have been rounded to that many significant digits."""
    return 0.7 * 10.0 ** (math.floor(math.log10(abs(value))) + 1 - min(digits, 15))


def natural_order(label: str) -> tuple[Any, ...]:
    """A sort key that puts numbers first, by value, and "8 GB" before "16 GB"."""
    if _PLAIN_NUMBER.fullmatch(label):
        return (0, float(label.replace(",", ".")), label)
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", label.casefold())
    return (1, [float(part) if at % 2 else part for at, part in enumerate(parts)], label)
