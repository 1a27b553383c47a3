import numpy as np
import openpyxl
import pandas as pd
import pytest

import budgetcbc as bc
from budgetcbc.files import write_together
from budgetcbc.study.results_folder import ModelFolder

TABLE = pd.DataFrame(
    {"+a": ["-b", "@c\x01"], "x": [-1.5, np.nan], "id": [10**17 + 1, 3], "ok": [True, False]},
    index=["=1+1", "http://example.invalid"],
)


def test_a_workbook_holds_text_as_text_and_numbers_as_numbers(tmp_path):
    long = "shares: a/b " + "x" * 40
    bc.export({long: TABLE, long + "y": pd.Series([np.inf], name="top")}, tmp_path / "t.xlsx")
    first, second = openpyxl.load_workbook(tmp_path / "t.xlsx")

    assert list(first.values)[:2] == [
        (None, "+a", "x", "id", "ok"),
        ("=1+1", "-b", -1.5, str(10**17 + 1), True),
    ]
    assert not [c for row in first for c in row if c.data_type == "f" or c.hyperlink]
    assert first["C3"].value is None
    assert list(second.values) == [("top",), ("inf",)]


def test_csv_keeps_an_unnamed_index_of_labels_and_flattens_headers(tmp_path):
    nested = pd.concat({"m": TABLE[["x"]]}, axis=1).set_index([[1, 2], ["p", "q"]])
    bc.export(TABLE, tmp_path / "t.csv")
    bc.export({"one": TABLE, "two": nested}, tmp_path / "all")

    assert (tmp_path / "t.csv").read_text().splitlines()[1].startswith("'=1+1,'-b,-1.5")
    assert (tmp_path / "all/one.csv").read_bytes() == (tmp_path / "t.csv").read_bytes()
    assert (tmp_path / "all/two.csv").read_text().splitlines() == [",,m x", "1,p,-1.5", "2,q,"]


@pytest.mark.parametrize(
    ("tables", "name", "message"),
    [
        ({"a": TABLE, "b": TABLE}, "t.csv", "for one table"),
        (TABLE, "t.xls", "end the path in .xlsx"),
        ({"../a": TABLE}, "all", "cannot name a file"),
        ({}, "t.xlsx", "no table"),
        ([1], "t.xlsx", "not a table"),
    ],
)
def test_faulty_exports_write_nothing(tables, name, message, tmp_path):
    with pytest.raises(bc.InputError, match=message):
        bc.export(tables, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_folders_workbook_holds_its_tables_and_goes_when_they_do(tmp_path):
    folder = ModelFolder(tmp_path)
    write_together(folder.files({"summary": TABLE, "shares": TABLE}))
    folder.settle(folder.fit, ["budgets"])
    assert openpyxl.load_workbook(folder.workbook).sheetnames == ["summary", "shares"]
    folder.settle(folder.fit, ["shares"])
    assert [path.name for path in tmp_path.iterdir()] == ["summary.csv"]


def test_swapped_arguments_are_explained(tmp_path):
    with pytest.raises(bc.InputError, match="Give the table first"):
        bc.export(tmp_path / "r.csv", TABLE)
