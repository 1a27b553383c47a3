"""Names that may be two spellings of one firm or product."""

import itertools
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

_LEGAL_FORMS = re.compile(r"\W+(inc|ltd|limited|llc|plc|co|corp|gmbh|ag|s\.?a|b\.?v|n\.?v)\W*$")
# A plus sign, or a mark between digits, tells products apart: "Pro+" from "Pro", "1.5" from "15".
_PUNCTUATION = re.compile(r"(?<![0-9])[^\w+]|[^\w+](?![0-9])|_")
_MOST_NOTES = 5


def product_spellings(names: Iterable[Any]) -> list[str]:
    """Notes on names that differ only in case, accents, spaces or punctuation."""
    keyed = [(str(name), _key(str(name))) for name in names]
    return [
        f"The products {one!r} and {other!r} count as two. If they are one, spell them alike."
        for (one, key), (other, other_key) in itertools.combinations(keyed, 2)
        if key == other_key
    ][:_MOST_NOTES]


def firm_spellings(names: Iterable[Any]) -> list[str]:
    """The same for firms, whose names may also differ by a legal form or one slip of typing."""
    keyed = [(str(name), _key(_LEGAL_FORMS.sub("", str(name).casefold()))) for name in names]
    return [
        f"The firms {one!r} and {other!r} compete with each other. If they are one firm, spell "
        "them alike, because prices depend on it."
        for (one, key), (other, other_key) in itertools.combinations(keyed, 2)
        if key == other_key or _is_slip(key, other_key)
    ][:_MOST_NOTES]


def _key(name: str) -> str:
    return _PUNCTUATION.sub("", unicodedata.normalize("NFKD", name.casefold())) or name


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
