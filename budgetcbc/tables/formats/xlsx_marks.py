"""What a sheet's XML says and openpyxl's quick reader leaves out: merged cells and formulas."""

import re
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from xml.parsers import expat

_TELLTALE = re.compile(rb"[<:](?:f[ />]|mergeCell )")
_CHUNK = 1 << 20


@dataclass
class Marks:
    """Rows and columns count from 1."""

    merged: list[tuple[int, int, int, int]] = field(default_factory=list)  # left, top, right, end
    # By column, the rows of the formulas whose saved value is missing, is 0, and is anything else.
    unsaved: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    zeros: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    others: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    filled_rows: int = 0  # at least


def read_marks(archive: zipfile.ZipFile, member: str) -> Marks:
    scanner, has_marks, tail = _Scanner(), False, b""
    with archive.open(member) as stream:
        while chunk := stream.read(_CHUNK):
            has_marks = has_marks or _TELLTALE.search(tail + chunk) is not None
            scanner.marks.filled_rows += chunk.count(b"</c></row>")
            tail = chunk[-16:]
    if has_marks:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = scanner.start, scanner.end
        parser.CharacterDataHandler = scanner.text
        with archive.open(member) as stream:
            parser.ParseFile(stream)
    return scanner.marks


def awaits_calculation(workbook_xml: bytes) -> bool:
    """Programs that cannot calculate ask the spreadsheet to. It clears the request on saving."""
    return re.search(rb"""fullCalcOnLoad=["'](1|true)""", workbook_xml) is not None


class _Scanner:
    def __init__(self) -> None:
        from openpyxl.utils import cell

        self._references = cell
        self.marks = Marks()
        self._row = self._column = 0
        self._is_formula = self._is_text = self._in_value = False
        self._value: str | None = None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "c":
            self._column += 1
            if "r" in attributes:
                self._row, self._column = self._references.coordinate_to_tuple(attributes["r"])
            self._is_formula, self._value = False, None
            self._is_text = attributes.get("t") in ("str", "inlineStr", "s")
        elif tag in ("v", "is"):
            self._in_value, self._value = True, ""
        elif tag == "f":
            self._is_formula = True
        elif tag == "row":
            self._row, self._column = int(float(attributes.get("r", self._row + 1))), 0
        elif tag == "mergeCell":
            self.marks.merged.append(self._references.range_boundaries(attributes["ref"]))

    def text(self, text: str) -> None:
        if self._in_value:
            self._value = f"{self._value}{text}"

    def end(self, tag: str) -> None:
        self._in_value = False
        if self._is_formula and tag.rpartition(":")[2] == "c":
            # A formula may well give empty text, which is then saved as text.
            if self._value is None or not (self._value or self._is_text):
                kind = self.marks.unsaved
            else:
                is_zero = self._value in ("0", "0.0") and not self._is_text
                kind = self.marks.zeros if is_zero else self.marks.others
            kind[self._column].append(self._row)
