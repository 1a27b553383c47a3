"""Lists, counts and numbers, as messages and tables write them."""

from collections.abc import Iterable
from typing import Any


def listing(items: Iterable[Any], most: int = 12) -> str:
    """Items for a message: "a, b and c", cut short after `most`."""
    words = [str(item) for item in items]
    words = [word if len(word) <= 60 else f"{word[:57]}..." for word in words]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: Any, noun: str) -> str:
    """A count with its noun, as in "1 task" and "1,200 tasks"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[object]) -> str:
    return listing((repr(str(name)) for name in names), most=20)
