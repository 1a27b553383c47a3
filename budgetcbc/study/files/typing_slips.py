"""What word processors and habit put into a TOML file, and the parser misnames or misreads."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from budgetcbc.errors import InputError, warn
from budgetcbc.text import listing

_TEXT_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}|' r"'''.*?'{3,5}|" r""""(?:\\.|[^"\\\n])*+"|'[^'\n]*+'|#[^\n]*+""",
    re.DOTALL,
)
_CURLY = "“”„‟″«»‘’‚‛′‹›´"
_DASHES = "−–—‐‑‒"
_NUMBER_LIST = re.compile(r"\[([-+0-9_.,\s]++)\]")
_GROUPED = re.compile(r"(?<![\w.])[1-9][0-9]{0,2}(?:,[0-9]{3})+(?![0-9_])")
_LOW_GROUPED = re.compile(r"(?<![\w.])[1-9][0-9]?,[0-9]{3}(?![0-9_])")
_POINTED = re.compile(r"[1-9][0-9]?\.[0-9]{2}0")
# Taken apart, [900, 1,400] spans this many times more than joined; [256, 64,128] does not.
_WIDER = 10
_NO_SEPARATOR = "Numbers take no thousands separators: write"


def odd_characters(text: str) -> str:
    """Sentences that name the characters of `text` that only look like plain ones."""
    lines: dict[str, dict[int, None]] = defaultdict(dict)
    for number, line in enumerate(text.split("\n"), 1):
        for character in dict.fromkeys(re.findall(r"[^\t -_a-~]", line)):
            if kind := _described(character):
                lines[kind][number] = None
    return " ".join(
        kind.format(f" on line{'s' * (len(found) > 1)} {listing(found, 8)}" * ("\n" in text))
        for kind, found in list(lines.items())[:5]
    )


def syntax_slips(text: str, complaint: str) -> str:
    """The likely cause of the parser's `complaint`, or nothing."""
    code = _code(text)
    if odd := odd_characters(code + "\n"):
        return odd
    place = re.search(r"at line (\d+)", complaint)
    line = "".join(code.split("\n")[int(place[1]) - 1 :][:1]) if place else ""
    if place and (grouped := _GROUPED.search(line)):
        return _separator_fault(grouped[0], int(place[1]))
    return ""


def check_number_lists(text: str, file: str) -> None:
    """To TOML, [900, 1,400] is three numbers, and the 1.400 of [900, 1.400] is under two."""
    code, line, counted_to = _code(text), 1, 0
    for found in _NUMBER_LIST.finditer(code):
        line, counted_to = line + code.count("\n", counted_to, found.start()), found.start()
        items = found[1].strip().rstrip(",")
        try:
            values = _numbers(items)
        except ValueError:  # a table's name
            continue
        is_spaced = re.search(r",\s", items) is not None
        pattern = _GROUPED if is_spaced else _LOW_GROUPED
        if grouped := pattern.search(items):
            joined = _numbers(pattern.sub(lambda at: at[0].replace(",", ""), items))
            fault = _separator_fault(grouped[0], line)
            remedy = "If they are separate numbers, put a space after each comma."
            is_absurd = not _is_ordered(values) and _spread(values) > _WIDER * _spread(joined)
            if is_absurd and (is_spaced or _is_ordered(joined)):
                raise InputError(f"{fault} {remedy}")
            if is_spaced or re.fullmatch(r"[1-9],[0-9]{3}", items):
                warn(f"{file}: {fault} {remedy}")
        pointed = next(filter(_POINTED.fullmatch, re.split(r"[,\s]+", items)), None)
        if pointed and max(values) >= 100:
            warn(
                f"{file}: {pointed} on line {line} is read as {float(pointed):g}. "
                f"{_NO_SEPARATOR} {pointed.replace('.', '')} if you mean that."
            )


def _code(text: str) -> str:
    """Without quoted text and comments, but with every line in its place."""
    return _TEXT_OR_COMMENT.sub(
        lambda at: '""' * (at[0][0] != "#") + "\n" * at[0].count("\n"), text
    )


def _described(character: str) -> str:
    """A sentence, with {} for the place."""
    category, plain = unicodedata.category(character), unicodedata.normalize("NFKC", character)
    if character in "\xa0\u202f\u2007":
        return "There is a non-breaking space{}, as pasted text often has. Type a plain space."
    if character in _CURLY:
        return 'There is a curly or slanted quotation mark{}. Type a straight one: ".'
    if character == "`":
        return 'There is a backtick{}. Delete any line of ```, and put text between " marks.'
    if character in _DASHES:
        return "There is a long dash or a typeset minus sign{}. Type a plain -."
    name = unicodedata.name(character, "control character").lower()
    if category[0] == "Z" or category in ("Cc", "Cf"):
        return f"There is an invisible {name} (U+{ord(character):04X}){{}}. Delete it."
    if plain.isascii() and plain not in "{}":
        return f"There is a {name} ({character}){{}}. Type a plain {plain}."
    return ""


def _separator_fault(grouped: str, line: int) -> str:
    return (
        f"{grouped[:40]} on line {line} is read as {grouped.count(',') + 1} numbers. "
        f"{_NO_SEPARATOR} {grouped.replace(',', '')[:40]}."
    )


def _numbers(items: str) -> list[float]:
    return [float(item) for item in items.split(",")]


def _is_ordered(values: Sequence[float]) -> bool:
    return list(values) in (sorted(values), sorted(values, reverse=True))


def _spread(values: Sequence[float]) -> float:
    sizes = [abs(value) for value in values if value] or [1]
    return max(sizes) / min(sizes)
