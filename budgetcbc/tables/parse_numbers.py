"""Numbers as people write them: "$1,299", "1.299,00 €", "1 299"."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from budgetcbc.arrays import Array, Mask

_CODES = (
    "usd|eur|euros?|gbp|chf|jpy|cny|rmb|inr|cad|aud|nzd|sek|nok|dkk|pln|czk|huf|brl|mxn|zar|krw"
    r"|dollars?|kr\.?|zł|kč|rs\.?|fr\."
)
_SIGN = r"(?:us|ca|au|nz|hk|[acrs])?\$|[£¥¢\u20a0-\u20c0]"
_CURRENCY = re.compile(rf"{_SIGN}|(?<![a-z])(?:{_CODES})(?![a-z])")
_AMOUNT = re.compile(
    rf"([-+]?) ?({_CURRENCY.pattern})? ?(.*?)(?:[.,]-)? ?({_CURRENCY.pattern})?", re.DOTALL
)
_ONE_READING = re.compile(r"-?[0-9]{1,20}(?:\.(?:[0-9]{1,2}|[0-9]{4,30}))?")
_LONGEST = 60


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two before the last three are the Indian way.
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '](?:\d{{2}}[{thousands} '])*\d{{3}})+"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:{digits})(?:e[-+]?\d+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2014\u2019", "---'")


def plain(text: str) -> str:
    """Lower case, with plain dashes, apostrophes and digits."""
    return unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).casefold()


def _number(text: str, decimal: str) -> float:
    amount = _AMOUNT.fullmatch(plain(text)) if len(text) <= _LONGEST else None
    if amount is None:
        return math.nan
    digits = amount[1] + amount[3]
    if not _GRAMMARS[decimal].fullmatch(digits):
        return math.nan
    value = float(digits.translate(_TO_PYTHON[decimal]))
    return value if math.isfinite(value) else math.nan


def readings(texts: Sequence[str]) -> tuple[Array, Array]:
    """Each text's value with a decimal point, and with a decimal comma; NaN if it has none."""
    point, comma = np.array([_readings(text) for text in texts]).reshape(-1, 2).T
    return point, comma


def _readings(text: str) -> tuple[float, float]:
    # Continuous prices have many distinct values, nearly always of this plain kind.
    if _ONE_READING.fullmatch(text):
        return float(text), math.nan if "." in text else float(text)
    return _number(text, "."), _number(text, ",")


def are_numbers(texts: Sequence[str]) -> Mask:
    """Whether each text is a number under either decimal mark."""
    return ~np.isnan(np.fmax(*readings(texts)))


def proven_marks(point: Array, comma: Array) -> set[str]:
    """The decimal marks without which some text would be no number."""
    only = {".": np.isnan(comma) & ~np.isnan(point), ",": np.isnan(point) & ~np.isnan(comma)}
    return {mark for mark, texts in only.items() if texts.any()}


def currencies(texts: Iterable[str]) -> set[str]:
    """The currencies named in `texts`, with a sign and its code counted as one."""
    same = {"usd": "$", "us$": "$", "dollar": "$", "eur": "€", "euro": "€", "gbp": "£"}
    marked = (text for text in texts if not _ONE_READING.fullmatch(text))
    found = {name for text in marked for name in _CURRENCY.findall(plain(text))}
    return {same.get(name.removesuffix("s"), name) for name in found}
