"""Two spellings of one name, which would otherwise count as two things."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

# Signs, and marks between digits, tell levels apart: "A+" from "A", and "1.5" from "15".
_IDLE = re.compile(r"[\s_'\u2019\u0300-\u036f]|(?<=[^\W\d])-(?=[^\W\d])|[.,;](?![0-9])")


def alike(names: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Pairs that differ only in case, accents, spaces or punctuation."""
    first: dict[str, str] = {}
    for name in names:
        key = _IDLE.sub("", unicodedata.normalize("NFKD", name.casefold()))
        if first.setdefault(key, name) != name:
            yield first[key], name
