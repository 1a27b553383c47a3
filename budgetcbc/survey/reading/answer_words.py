"""What an answer means, whether it is a code, a word or a code's label."""

import re
from collections.abc import Collection

import numpy as np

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
_LETTERED = re.compile(r"(?:[^\W\d_]+[ _.]){0,8}([a-l])")
_NO_ANSWER = re.compile(
    r"(i )?(don'?t|do not) know\b.*|dk|(i am |i'm )?(not sure|unsure|undecided)|(can'?t|cannot) "
    r"(say|decide|choose)|no (answer|response|opinion)|not (answered|asked|shown)|refused?|refusal"
    r"|skipped|missing|seen but unanswered|prefer not to \w+|weiss nicht|keine angabe"
    r"|(je )?ne sai[st] pas|no (lo )?s[eé]|no sabe|non (lo )?so|weet (ik )?niet|não sei"
)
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


def with_labelled_picks(table: Table, name: str, count: int, names: Collection[str] = ()) -> Table:
    """A column of codes as the numbers of the alternatives that its file's labels stand for.

    There are `count` alternatives, which may have `names`.
    """
    labels = table.labels(name)
    if not labels:
        return table
    new = {code: "" for code, label in labels.items() if is_no_answer(label)}
    new |= {code: "none" for code, label in labels.items() if code not in new and means_none(label)}
    new |= {code: label for code, label in labels.items() if level_key(label) in names}
    products = {code: label for code, label in labels.items() if code not in new}
    places = {code: place_in(label) for code, label in products.items()}
    numbered = {code: place for code, place in places.items() if place == place}
    if len(numbered) > 1 and sorted(numbered.values()) == list(range(1, len(numbered) + 1)):
        new |= {code: f"{place:g}" for code, place in numbered.items()}
        new |= {code: label for code, label in products.items() if code not in numbered}
        # One code more, right after theirs, is the None option in words that are not known here.
        last = str(len(numbered) + 1)
        if new.get(last) == products.get(last, object()) and len(products) == len(numbered) + 1:
            new[last] = last
    elif len(products) == count and all(code.isdigit() for code in products):
        in_order = {code: str(at) for at, code in enumerate(sorted(products, key=int), 1)}
        if any(code != place for code, place in in_order.items()):
            note(
                f"{table.source}: in {name!r}, {listing(products[code] for code in in_order)} are "
                "taken for the alternatives in that order. If they are not, number their labels."
            )
        new |= in_order
    beyond = str(count + 1)
    if beyond in products and new.get(beyond, beyond) == beyond:
        note(
            f"{table.source}: in {name!r}, {products[beyond]!r} is read as the None option. If it "
            f'means no answer, pass missing={{"choice": [{beyond}]}}.'
        )
    return table.assign({name: table.map(name, lambda text: new.get(level_key(text), text))})
