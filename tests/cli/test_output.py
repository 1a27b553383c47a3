import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from budgetcbc import InputError
from budgetcbc.cli import terminal
from budgetcbc.files import csv_bytes, write_together
from budgetcbc.text import number


def rows(table):
    return list(csv.reader(io.StringIO(csv_bytes(table).decode(), newline="")))


def test_formulas_stay_text_in_cells_index_and_header_but_numbers_stay_numbers():
    index = pd.Index(["=1+1", "ok"], name="@who")
    table = pd.DataFrame({"+a": ["-b", "\t=c"], "x": [-1.5, np.nan], "n": [-2, 3]}, index)

    assert rows(table) == [
        ["'@who", "'+a", "x", "n"],
        ["'=1+1", "'-b", "-1.5", "-2"],
        ["ok", "'\t=c", "", "3"],
    ]


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.text("=+-@,\"\r\n aé'"), st.floats(allow_nan=False))
def test_any_text_keeps_to_its_cell_and_numbers_keep_every_digit(text, number):
    _, (cell, written) = rows(pd.DataFrame({"text": [text], "number": [number]}))

    assert cell in (text, f"'{text}")
    assert not cell.lstrip().startswith(("=", "+", "-", "@"))
    assert float(written) == number


def test_no_file_is_replaced_unless_all_can_be_written(tmp_path):
    first, blocker = tmp_path / "first.csv", tmp_path / "blocker"
    first.write_text("old")
    blocker.write_text("")
    with pytest.raises(InputError, match=r"second\.csv: cannot be written"):
        write_together({first: b"new", blocker / "second.csv": b"new"})

    assert first.read_text() == "old"
    assert sorted(tmp_path.iterdir()) == [blocker, first]


def test_users_text_is_no_markup_and_a_narrow_terminal_loses_no_digit(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    name = "[/bold] :smile: " + "long " * 20 + "name"
    terminal.show(pd.DataFrame({"[red]x": [1234567.0]}, pd.Index([name], name="product")))
    terminal.say("[/b] \x1b[2J")
    out = capsys.readouterr().out

    for text in (name, "[red]x", "1,234,567", "[/b] \\x1b[2J"):
        assert text in out


@pytest.mark.parametrize(
    ("value", "shown"),
    [(0.0, "0"), (-0.00020444, "-0.0002044"), (2.5e-5, "2.5e-05"), (1960.4, "1,960"), (1, "1.000")],
)
def test_numbers_are_readable_in_any_unit(value, shown):
    assert number(value) == shown
