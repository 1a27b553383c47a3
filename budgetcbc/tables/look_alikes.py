"""Names that may be two spellings of one."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any

_LEGAL_FORMS = re.compile(r"\W+(inc|ltd|limited|llc|plc|co|corp|gmbh|ag|s\.?a|b\.?v|n\.?v)\W*$")
# A plus sign, or a mark between digits, tells products apart: "Pro+" from "Pro", "1.5" from "15".
_PUNCTUATION = re.compile(r"(?<![0-9])[^\w+]|[^\w+](?![0-9])|_")
# Any sign tells levels apart: "A-" from "A", and "<5" from ">5".
_IDLE_IN_A_LEVEL = re.compile(r"[\s_'\u2019\u0300-\u036f]|(?<=[^\W\d])-(?=[^\W\d])|[.,;](?![0-9])")
_LONGEST_SLIP = 60


def alike(names: Iterable[str]) -> Iterator[tuple[str, str]]:
    """The `look_alikes` among a survey's levels, ids or headers, in which signs have a meaning."""
    first: dict[str, str] = {}
    for name in names:
        key = _IDLE_IN_A_LEVEL.sub("", unicodedata.normalize("NFKD", name.casefold()))
        if first.setdefault(key, name) != name:
            yield first[key], name


def look_alikes(names: Iterable[Any], *, loosely: bool) -> Iterator[tuple[str, str]]:
    """Pairs of different `names` that differ only in case, accents, spaces or punctuation.

    `loosely`, they may also differ by a firm's legal form or by one slip of typing.
    """
    # Two keys that are one slip apart are equal once each has lost at most one letter.
    earlier: dict[str, list[tuple[str, str]]] = {}
    for name in dict.fromkeys(map(str, names)):
        folded = _LEGAL_FORMS.sub("", name.casefold()) if loosely else name.casefold()
        key = _PUNCTUATION.sub("", unicodedata.normalize("NFKD", folded)) or folded
        if re.fullmatch(r"-[0-9.]+", name):
            key = name
        letters = key[:_LONGEST_SLIP] if loosely else ""
        shorter = (key[:at] + key[at + 1 :] for at, sign in enumerate(letters) if sign.isalpha())
        forms = dict.fromkeys([key, *shorter])
        for other, other_key in dict.fromkeys(p for form in forms for p in earlier.get(form, ())):
            if key == other_key or _is_slip(key, other_key):
                yield other, name
        for form in forms:
            earlier.setdefault(form, []).append((name, key))


def _is_slip(one: str, other: str) -> bool:
    """Whether two letters are swapped, or one is missing or wrong. "Firm A", "Firm B" is none."""
    short, long = sorted((one, other), key=len)
    if len(long) < 4 or len(long) - len(short) > 1:
        return False
    at = next((at for at, letter in enumerate(short) if letter != long[at]), len(short))
    if not (long[at : at + 2] + short[at : at + 1]).isalpha():
        return False
    if len(short) < len(long):
        return short[at:] == long[at + 1 :]
    is_swap = short[at:] == long[at : at + 2][::-1] + long[at + 2 :]
    return is_swap or (
        len(long) > 4 and 0 < at < len(long) - 1 and short[at + 1 :] == long[at + 1 :]
    )
