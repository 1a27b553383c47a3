"""Bytes as text, in whatever encoding they were saved."""

import codecs
import re

from budgetcbc.errors import InputError
from budgetcbc.notes import note

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["gb18030", *(f"cp{page}" for page in (874, 932, 949, 950, *range(1250, 1259)))]
_ENOUGH_TO_DETECT = 400
# The bytes of everyday characters, and how many of them it takes to count. Korean's lie within
# those of Chinese, which would not keep to them for long.
_EVERYDAY = {
    "cp949": (rb"[\xb0-\xc8][\xa1-\xfe]", 6),
    "cp1251": (rb"[\xc0-\xdf]", 4),
    "gb18030": (rb"[\xa1-\xa3\xa8\xb0-\xd7][\xa1-\xfe]", 1),
    "cp932": (rb"[\x81-\x83\x88-\x98][\x40-\xfc]", 1),
    "cp950": (rb"[\xa1\xa4-\xc6][\x40-\x7e\xa1-\xfe]", 1),
}
_NOT_TEXT = "is not a text table. Save it as CSV, or load it with pandas and pass the DataFrame."


def decode(data: bytes, name: str) -> str:
    encoding = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding not in (None, "utf-8-sig") or 0 in data:
            raise InputError(f"{name} {_NOT_TEXT}") from None
        if encoding or _is_mostly_utf8(data):
            line = len(error.object[: error.start + 1].splitlines())
            raise InputError(
                f"{name}, line {line}: has a byte that is not UTF-8, unlike the rest of the "
                "file. Type that line again."
            ) from None
        text = _decode_code_page(data, name)
    if "\0" in text:
        raise InputError(f"{name} {_NOT_TEXT}")
    return text.rstrip("\x1a")


def _is_mostly_utf8(data: bytes) -> bool:
    foreign = re.sub(r"[\x00-\x7f]+", "", data.decode("utf-8", "replace"))
    return 2 * foreign.count("\ufffd") < len(foreign)


def _decode_code_page(data: bytes, name: str) -> str:
    """A code page leaves no mark in the file, so the user is shown how a word came out."""
    words = list(dict.fromkeys(re.findall(rb"[^\s,;]*", data)))
    foreign = b" ".join(word for word in words if not word.isascii())
    # Western text has its accents between plain letters; detectors guess badly from a few words.
    is_western = not re.search(rb"[\x80-\xff]{3}", foreign)
    encoding = "cp1252" if is_western else _guess_code_page(foreign)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        raise InputError(f"{name}: its encoding is unknown. Save it as UTF-8.") from None
    example = foreign.split()[0].decode(encoding, "replace")[:40]
    note(
        f"{name} is not UTF-8 and was read as {encoding}, which gives {example!r}. "
        "If that is misspelt, save the file as UTF-8."
    )
    return text


def _guess_code_page(words: bytes) -> str:
    from charset_normalizer import from_bytes

    guess = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    # A few words are too few for the detector. But bytes in another code page seldom pair up
    # into nothing but everyday characters.
    if len(words) < _ENOUGH_TO_DETECT or guess is None:
        for encoding, (everyday, least) in _EVERYDAY.items():
            rest, count = re.subn(everyday, b"", words)
            if count >= least and rest.isascii():
                return encoding
    return guess.encoding if guess else "cp1252"
