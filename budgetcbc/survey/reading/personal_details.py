"""Columns that could identify a respondent, known by their header or their content."""

import ipaddress
import re

import pandas as pd

from budgetcbc.tables.cell_keys import EMPTY_WORDS, NO_WORDS, YES_WORDS, cell_text

# A header's last words, so that "city size" and "brand name" are ordinary traits.
_HEADER = re.compile(
    r"(.* )?(ip|ip ?addr(ess)?|ipv[46]|e ?mail( ?(address|adresse))?|address|adresse|street"
    r"|(first|last|full|sur|given|family|user|respondent|participant|contact|customer) ?name"
    r"|vorname|nachname|(tele|cell|mobile)?phone ?(number|no|nr)|mobile ?number|telephone|tel"
    r"|city|town|wohnort|location|post(al)? ?code|zip( ?code)?|plz|postleitzahl|code postal"
    r"|(location ?)?(latitude|longitude)|lat|lon|lng|gps|coordinates|date of birth|dob"
    r"|birth ?(date|day)|user ?agent|ref(errer)? ?url|external ?(data )?reference|ssn|iban"
    r"|passport( number)?|prolific ?p?id|worker ?id|mturk ?id)( ?[0-9]+)?|name|mail"
    r"|nom|nome|nombre|naam|名前|お名前|氏名|姓名|이름"  # "name" in other languages
)
_EMAIL = re.compile(r"[\w.+-]{1,64}@[\w-]{1,63}(\.[\w-]{1,63})*\.[a-z]{2,}", re.IGNORECASE)
_MOST_CELLS = re.compile(
    r"\+[0-9][0-9 ()./-]{7,18}|\(?[0-9]{3}\)?[ .-][0-9]{3}[ .-][0-9]{4}"  # telephone numbers
    r"|\(?-?[0-9]{1,2}\.[0-9]{3,}[,;] ?-?[0-9]{1,3}\.[0-9]{3,}\)?"  # coordinates
    r"|[A-Z]{1,2}[0-9][0-9A-Z]? [0-9][A-Z]{2}|Mozilla/.*"  # British postcodes, and browsers
)
_NUMBER_TO_CALL = re.compile(r"[0-9 ()+./-]{7,20}")


def is_personal(name: str, column: pd.Series) -> bool:
    texts = [cell_text(value)[:2000] for value in column.dropna().unique()]
    texts = [text for text in texts if text.casefold() not in EMPTY_WORDS]
    # "Do you use e-mail?" identifies nobody.
    if all(text.casefold() in YES_WORDS | NO_WORDS or text == "2" for text in texts):
        return False
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[-100:]).casefold()
    words = " ".join(re.findall(r"[^\W_]+", spaced))
    if _HEADER.fullmatch(words):
        return True
    if words.endswith(("phone", "mobile", "telefon")) and any(
        map(_NUMBER_TO_CALL.fullmatch, texts)
    ):
        return True
    if column.dtype.kind == "f":
        return False
    if any(("@" in text and _EMAIL.search(text)) or _is_address(text) for text in texts):
        return True
    return 2 * sum(bool(_MOST_CELLS.fullmatch(text)) for text in texts) > len(texts)


def _is_address(text: str) -> bool:
    if text.count(".") != 3 and text.count(":") < 2:
        return False
    try:
        ipaddress.ip_address(text)
    except ValueError:
        return False
    return True
