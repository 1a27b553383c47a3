"""What an answer means, whether it is a code, a word or a code's label."""

import json
import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from budgetcbc.errors import InputError
from budgetcbc.faults import UnsettledError
from budgetcbc.notes import note
from budgetcbc.survey.reading.none_option import means_none
from budgetcbc.tables.cell_keys import EMPTY_WORDS, NO_WORDS, YES_WORDS, level_key
from budgetcbc.tables.parse_numbers import plain
from budgetcbc.tables.table import Table
from budgetcbc.text import listing

YES, NO, EMPTY, OTHER = 1, 0, -1, -2
_MARKS = (
    dict.fromkeys(YES_WORDS, YES) | dict.fromkeys(NO_WORDS, NO) | dict.fromkeys(EMPTY_WORDS, EMPTY)
)
_NUMBERED = re.compile(r"(?:[^\W\d]+[ .#]*)?([0-9]{1,9})")
_NUMBERED_PHRASE = re.compile(r"(?:[^\W\d]+ ){2,8}#?([0-9]{1,2})\.?")
# Japanese, Chinese and Korean put no space between a word and its letter.
_UNSPACED = r"[\u3040-\u30ff\u4e00-\u9fff\uac00-\ud7a3]{0,20}"
_LETTERED = re.compile(rf"(?:[^\W\d_]+[ _.]){{0,8}}{_UNSPACED}([a-l])")
_NO_ANSWER = re.compile(
    r"(i )?(don'?t|do not) know\b.*|dk|(i am |i'm )?(not sure|unsure|undecided)|(can'?t|cannot) "
    r"(say|decide|choose)|no (answer|response|opinion)|not (answered|asked|shown)|refused?|refusal"
    r"|skipped|missing|seen but unanswered|prefer not to \w+|weiss nicht|keine angabe"
    r"|(je )?ne sai[st] pas|no (lo )?s[eé]|no sabe|non (lo )?so|weet (ik )?niet|não sei"
    r"|(refused|declined) to \w+|verweigert"
)
_ORDINALS = [
    "first|1st", "second|2nd", "third|3rd", "fourth|4th", "fifth|5th", "sixth|6th", "seventh|7th",
    "eighth|8th",
]  # fmt: skip
_SIDES = {
    2: ["left|top|upper", "right|bottom|lower"],
    3: ["left|top|upper", "middle|center|centre", "right|bottom|lower"],
}
_KEEPS = re.compile(r".*\b(keep|(stay|stick) with) (my|our|the) (current|present|existing|old)\b.*")
_AFFIRMED = r"(chosen|selected|picked|checked|quoted|available|(buy|purchase|choose)( .*)?)"
_YES_PHRASE = re.compile(rf"(i )?(would |will )?{_AFFIRMED}")
_NO_PHRASE = re.compile(rf"(i )?(would |will |do )?(not |wouldn't |won't |un){_AFFIRMED}")


def number_in(text: str) -> float:
    """The 2 in "2", "alt2" or "Option 2"; otherwise NaN."""
    match = _NUMBERED.fullmatch(level_key(text))
    return float(match[1]) if match else np.nan


def picked_number(text: str) -> float:
    """Like `number_in`, also for "I would choose option 2"."""
    match = _NUMBERED_PHRASE.fullmatch(level_key(text))
    return np.nan if means_none(text) else float(match[1]) if match else number_in(text)


def letter_in(text: str) -> str:
    """The b in "B" or "Option B"; otherwise nothing."""
    match = _LETTERED.fullmatch(level_key(text))
    return match[1] if match and not means_none(text) else ""


def place_in(text: str) -> float:
    """2 for "2", "B", "Option 2" and "Option B"; otherwise NaN."""
    letter = letter_in(text)
    return ord(letter) - ord("a") + 1.0 if letter else picked_number(text)


def worded_places(texts: Iterable[str], count: int) -> dict[str, int]:
    """By `level_key`, the places of "First laptop" or "Left", if there is one for each of `count`.

    Alone, "First class" or "Top speed" is no place.
    """
    keys = {level_key(text) for text in texts if len(text) <= 200 and not means_none(text)}
    for words in (_ORDINALS[:count], _SIDES.get(count, [])):
        found = [[key for key in keys if re.search(rf"\b({word})\b", key)] for word in words]
        places = {own[0]: place for place, own in enumerate(found, 1) if len(own) == 1}
        if len(places) == count > 1:
            return places
    return {}


def is_no_answer(text: str) -> bool:
    return level_key(text) in EMPTY_WORDS or bool(_NO_ANSWER.fullmatch(plain(text[:80])))


def mark_of(text: str) -> int:
    """YES, NO, EMPTY or OTHER."""
    key = level_key(text)
    if key in _MARKS:
        return _MARKS[key]
    if is_no_answer(text):
        return EMPTY
    words = plain(text[:200])
    opening = re.match(r"([^\W\d]{2,})(?:[,:]| -| i )", words)
    if opening and _MARKS.get(opening[1]) in (YES, NO):
        return _MARKS[opening[1]]
    return NO if _NO_PHRASE.fullmatch(words) else YES if _YES_PHRASE.fullmatch(words) else OTHER


def with_labelled_marks(table: Table, name: str) -> Table:
    """A column of codes as 1 and 0, if its file's labels say which is yes and which is no."""
    labels = table.labels(name)
    marks = {code: mark_of(label) for code, label in labels.items()}
    if YES not in marks.values() and NO not in marks.values():
        return table
    if len(marks) > 2 and OTHER in marks.values() and YES not in marks.values():
        return table  # alternatives, and a "No, none of these"
    cells = {YES: "1", NO: "0", EMPTY: ""}
    new = {code: cells.get(mark, labels[code]) for code, mark in marks.items()}
    said = {mark for mark in marks.values() if mark != EMPTY}
    if len(marks) == 2 and OTHER in said and len(said) == 2:
        opposite = "0" if YES in said else "1"
        new |= {code: opposite for code, mark in marks.items() if mark == OTHER}
    return table.assign({name: table.map(name, lambda text: new.get(level_key(text), text))})


def with_plain_picks(
    table: Table,
    name: str,
    alternatives: Sequence[str],
    coding: Sequence[str] = (),
    no_answer: Collection[str] = (),
) -> Table:
    """A column of codes as the `alternatives` that they stand for, by number or by name.

    The user's `coding` says what the codes mean, in their order; or else the file's labels do.
    The codes and labels in `no_answer` are emptied.
    """
    labels = table.labels(name)
    if not (labels or coding or no_answer):
        return table
    new = dict.fromkeys(map(level_key, no_answer), "")
    new |= {
        code: "" for code, text in labels.items() if is_no_answer(text) or level_key(text) in new
    }
    labels = {code: label for code, label in labels.items() if code not in new}
    if coding:
        new = _as_coded(table, labels, alternatives, coding) | new
    elif labels:
        used = {*map(level_key, table.distinct(name)[1])} - set(new)
        new |= _as_labelled(table, name, labels, alternatives, used)
    return table.assign({name: table.map(name, lambda text: new.get(level_key(text), text))})


def none_codings(alternatives: Sequence[str]) -> tuple[str, str]:
    """The arguments that say that None has the first code, and that it has the last."""
    first, last = (
        f"alternatives={json.dumps(order, ensure_ascii=False)}"
        for order in (["none", *alternatives], [*alternatives, "none"])
    )
    return first, last


def _as_coded(
    table: Table, labels: Collection[str], alternatives: Sequence[str], coding: Sequence[str]
) -> dict[str, str]:
    products = [level_key(entry) for entry in coding if not means_none(entry)]
    if sorted(products) != sorted(map(level_key, alternatives)) or len(coding) > len(products) + 1:
        raise InputError(
            f"{table.source}: alternatives= must list {listing([*alternatives, 'none'])}, once "
            "each, in the order of the answers' codes."
        )
    codes = sorted(filter(str.isdecimal, labels), key=int)
    if len(codes) != len(coding):
        codes = [str(code) for code in range(1, len(coding) + 1)]
    return dict(zip(codes, coding, strict=True))


def _as_labelled(
    table: Table, name: str, labels: dict[str, str], alternatives: Sequence[str], used: set[str]
) -> dict[str, str]:
    count, names = len(alternatives), set(map(level_key, alternatives))
    beyond = str(count + 1)
    new = {code: "none" for code, label in labels.items() if means_none(label)}
    named = {code: label for code, label in labels.items() if level_key(label) in names}
    products = {code: label for code, label in labels.items() if code not in new | named}
    worded = worded_places(products.values(), count)
    places = {code: worded.get(level_key(text), place_in(text)) for code, text in products.items()}
    numbered = {code: place for code, place in places.items() if place == place}
    new |= named
    are_numbered = len(numbered) > 1 and sorted(numbered.values()) == [*range(1, len(numbered) + 1)]
    if are_numbered or len(named) == count:
        new |= {code: f"{place:g}" for code, place in numbered.items() if are_numbered}
        others = {code: label for code, label in products.items() if code not in new}
        known = len(products) + len(named) - len(others)
        new |= others
        # One code more, right after theirs, is the None option in words that are not known here.
        if list(others) == [str(known + 1)]:
            new[str(known + 1)] = str(known + 1)
        elif known == count:
            new |= {code: "none" for code, text in others.items() if _KEEPS.fullmatch(plain(text))}
    elif len(products) == count and all(code.isdecimal() for code in products):
        in_order = {code: str(at) for at, code in enumerate(sorted(products, key=int), 1)}
        if any(code != place for code, place in in_order.items()):
            note(
                f"{table.source}: in {name!r}, {listing(products[code] for code in in_order)} are "
                "taken for the alternatives in that order. If they are not, number their labels."
            )
        new |= in_order
    elif beyond in {*products, *used} - set(new) and any(
        code.isdecimal() and int(code) <= count and place_in(label) != int(code)
        for code, label in labels.items()
    ):
        first, last = none_codings(alternatives)
        said = listing(f"{code} {label[:40]!r}" for code, label in labels.items())
        raise UnsettledError(
            f"{table.source}: the labels of {name!r} ({said}) do not show which code is which of "
            f"the {count} alternatives, and which is the None option. List what the codes mean, "
            f"in their order, such as {first} if None comes first, or {last} if it comes last. "
            'If a code means no answer, list it under "choice" in missing=.',
            ["alternatives"],
        )
    if beyond in products and new.get(beyond, beyond) == beyond:
        note(
            f"{table.source}: in {name!r}, {products[beyond]!r} is read as the None option. If it "
            f'means no answer, pass missing={{"choice": [{beyond}]}}.'
        )
    return new
