import shutil
import subprocess
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter

import budgetcbc as bc
from budgetcbc import BudgetCBCWarning, InputError
from budgetcbc.tables.cell_keys import level_key
from budgetcbc.tables.formats import Wanted
from budgetcbc.tables.opening import open_table, read_table

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R writes these files")


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_files_as_pandas_writes_them(version, choices, read, assert_same, tmp_path):
    choices = choices.assign(price=(choices["price"] / 100 - 0.01).round(2))
    stored = choices.astype({"price": "float32", "brand": "category"})
    stored.to_stata(tmp_path / "t.dta", write_index=False, version=version)
    assert_same(read(tmp_path / "t.dta"), read(choices))
    assert read_table(tmp_path / "t.dta").numbers("price").tolist() == choices["price"].tolist()


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_codes_keep_their_labels_until_they_are_replaced(write, tmp_path):
    labels = {"buy": {0: "Yes", 1: "No"}, "brand": {1: "Acme", 2: "Zeta"}}
    frame = pd.DataFrame({"buy": [0, 1], "brand": [2, 1]})
    write(frame, tmp_path / "t", variable_value_labels=labels)
    table = open_table(tmp_path / "t", "", None, Wanted(), lambda header: header == "buy")

    assert table.take(np.array([1])).labels("BUY") == {"0": "Yes", "1": "No"}
    assert table.texts("brand").tolist() == ["Zeta", "Acme"]
    assert not table.labels("brand")
    assert not table.assign({"buy": [1, 0]}).labels("buy")


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    script = """
    d <- data.frame(id = 1:3, brand = factor(c("b", NA, "a"), c("b", "a")), x = c(1.5, NA, 3),
                    ok = c(TRUE, NA, FALSE), name = c("Caf\\u00e9", NA, "z"))
    f <- compiler::cmpfun(function(x) x + 1); g <- function(y) y; e <- new.env(); e$e <- e
    model <- lm(mpg ~ wt, mtcars); m <- cbind(id = 1:2, price = c(5, 7))
    save(f, g, e, model, d, m, file = "workspace.RData")
    save(m, f, file = "matrix.RData")
    saveRDS(unname(m), "bare.rds")
    saveRDS(cbind(id = c("1", "2"), price = c("5", "7")), "text.rds")
    saveRDS(list(choices = d, prices = m), "list.rds")
    saveRDS(data.frame(a = 1:2, a = 3:4, check.names = FALSE), "twice.rds")
    d$idx <- data.frame(task = 4:6); d$z <- scale(1:3)
    d$size <- structure(c(2, 1, 2), labels = c(small = 1, large = 2), class = "haven_labelled")
    saveRDS(d, "nested.rds")
    one <- list(y = 1:2, X = cbind(a = c(1, 0, 0, 1), price = 1:4))
    saveRDS(list(p = 2, lgtdata = list(u = one, v = one, v = one), Z = cbind(age = 3:1)), "z.rds")
    saveRDS(list(lgtdata = list(one, one), Z = cbind(1:3)), "long_z.rds")
    bytes <- as.raw(1:3); save(bytes, d, file = "raw.RData")
    """
    subprocess.run(["Rscript", "-"], input=script, text=True, cwd=folder, check=True)
    return folder


@needs_r
def test_a_workspace_gives_its_data_frame_whatever_else_it_holds(from_r):
    table = read_table(from_r / "workspace.RData")
    assert [table.texts(name).tolist() for name in table.columns] == [
        *(["1", "2", "3"], ["b", "", "a"], ["1.5", "", "3"]),
        *(["True", "", "False"], ["Café", "", "z"]),
    ]
    assert table.levels("brand")[1] == ("b", "a")
    with pytest.raises(InputError, match=r"only R can read. Save the table alone"):
        read_table(from_r / "raw.RData")


@needs_r
@pytest.mark.parametrize(
    ("file", "part", "column"),
    [
        *[("matrix.RData", None, "price"), ("bare.rds", None, "V2"), ("text.rds", None, "price")],
        *[("workspace.RData", "m", "price"), ("list.rds", "prices", "price")],
    ],
)
def test_r_matrices(file, part, column, from_r):
    assert open_table(from_r / file, "", None, Wanted(part)).numbers(column).tolist() == [5, 7]


@needs_r
def test_r_columns_that_repeat_nest_or_have_labels(from_r):
    with pytest.raises(InputError, match="2 columns are called 'a'"):
        read_table(from_r / "twice.rds").numbers("a")
    table = read_table(from_r / "nested.rds")
    assert table.numbers("task").tolist() == [4, 5, 6]
    assert table.numbers("z").tolist() == [-1, 0, 1]
    assert table.texts("size").tolist() == ["large", "small", "large"]


@needs_r
def test_a_bayesm_list_keeps_entries_of_one_name_and_its_z(from_r):
    with pytest.warns(BudgetCBCWarning, match="two are called 'v'"):
        table = read_table(from_r / "z.rds")
    assert table.numbers("respondent").tolist() == np.repeat([1, 2, 3], 4).tolist()
    assert table.respondents.frame.to_dict("list") == {"respondent": [1, 2, 3], "age": [3, 2, 1]}
    with pytest.raises(InputError, match="Z has 3 rows, for 2 respondents"):
        read_table(from_r / "long_z.rds")


@pytest.mark.parametrize("ids", [pd.RangeIndex(9, 0, -3), pd.Index([1, 2, 3]), pd.Index([*"xyz"])])
def test_a_named_parquet_index_is_a_column(ids, tmp_path):
    frame = pd.DataFrame({"income": [5, 6, 7]}, ids)
    frame.rename_axis("id").to_parquet(tmp_path / "named.parquet")
    frame.to_parquet(tmp_path / "unnamed.parquet")
    assert read_table(tmp_path / "named.parquet").texts("id").tolist() == list(map(str, ids))
    assert read_table(tmp_path / "unnamed.parquet").columns == ["income"]


def workbook(path, rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return path


def with_formulas(path, values):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["price", "cost"])
        for row, value in enumerate(values, 1):
            sheet.write(row, 0, 10 * row)
            sheet.write_formula(row, 1, f"=A{row + 1}-10", None, value)
    return path


def test_formulas_that_were_never_calculated_are_refused_where_they_are_used(tmp_path):
    rows = [["price", "cost"], [10, 4], [20, "=A3/2"]]
    for path, fault in [
        (workbook(tmp_path / "a.xlsx", rows), r"without saved values \(from row 3\)"),
        (with_formulas(tmp_path / "b.xlsx", [0, 0]), "that a program saved as 0"),
    ]:
        table = read_table(path)
        assert table.numbers("price").tolist() == [10, 20]
        with pytest.raises(InputError, match=f"'cost' has formulas {fault}.*Open the workbook"):
            table.numbers("cost", optional=True)
    calculated = read_table(with_formulas(tmp_path / "c.xlsx", [0, 10]))
    assert calculated.numbers("cost").tolist() == [0, 10]
    with pytest.raises(InputError, match="without saved values"):
        read_table(workbook(tmp_path / "d.xlsx", [["a", "b"], ["=1", "=2"]]))


@pytest.mark.parametrize("column", ["price", "stated", "brand", "chosen"])
def test_a_survey_names_its_uncalculated_formulas(column, choices, people, read, tmp_path):
    choices.merge(people).assign(**{column: "=1+1"}).to_excel(tmp_path / "t.xlsx", index=False)
    with pytest.raises(InputError, match=f"'{column}' has formulas"):
        read(tmp_path / "t.xlsx", stated_budget="stated")


def test_merged_cells_hold_their_value_throughout(tmp_path):
    rows = [["Title"], ["id", "brand", "p1", "p2"], [1, "A", 5], [None, None, 6, 7], [2, "None"]]
    merged = ["A1:D1", "A3:A4", "B3:B4", "C3:D3", "B5:D5"]
    table = read_table(workbook(tmp_path / "t.xlsx", rows, merged))
    assert [table.texts(name).tolist() for name in table.columns] == [
        *(["1", "1", "2"], ["A", "A", "None"], ["5", "6", ""], ["5", "7", ""])
    ]


def test_a_zipped_download(choices, read, assert_same, tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/choices.csv", choices.to_csv(index=False))
        archive.writestr("__MACOSX/._choices.csv", "")
    assert_same(read(tmp_path / "t.zip"), read(choices))
    with zipfile.ZipFile(tmp_path / "t.zip", "a") as archive:
        archive.writestr("design.csv", "")
    with pytest.raises(InputError, match=r"choices.csv and design.csv. Unpack it"):
        read(tmp_path / "t.zip")


def test_a_repeated_column_counts_once_unless_it_differs(tmp_path):
    (tmp_path / "t.csv").write_text("task,x,task,x\n1,1,1.0,2\n2,2,2,1\n")
    table = read_table(tmp_path / "t.csv")
    assert table.numbers("task").tolist() == [1, 2]
    with pytest.raises(InputError, match="2 columns are called 'x'"):
        table.numbers("x")


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("inside", ",;\t|")
def test_a_quoted_question_has_no_say_in_the_delimiter(delimiter, inside, tmp_path):
    question = "Pick one" + f"\n{inside * 3}cell" * 100
    frame = pd.DataFrame({"id": [1, 2], question: [3, 4], "x": [5, 6]})
    frame.to_csv(tmp_path / "t.csv", sep=delimiter, index=False)
    assert read_table(tmp_path / "t.csv").numbers("x").tolist() == [5, 6]


@pytest.mark.parametrize(
    "top",
    [
        "id,brand,price,a,b,c\nRespondent,Make,Price in USD,A,B,C",
        "id,brand,price,a,b,c\n,,USD,,,",
        ",Left,,,Right,\nid,brand,price,a,brand,price",
        "id,Left,,a,Right,b\n,brand,price,,brand,price",
    ],
)
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_header_of_two_rows_is_named(top, suffix, tmp_path):
    text = top + "".join(f"\n{n},A,{n}5,1,{n},7" for n in range(1, 5))
    path = tmp_path / f"t{suffix}"
    path.write_text(text)
    if suffix == ".xlsx":
        workbook(path, [[cell or None for cell in line.split(",")] for line in text.split("\n")])
    with pytest.raises(InputError, match="header seems to take two rows"):
        read_table(path).numbers("price")


def test_one_faulty_cell_is_no_second_header():
    with pytest.raises(InputError, match="Put a number there"):
        read_table(pd.DataFrame({"id": [1, 2, 3], "price": ["free", 5, 6]})).numbers("price")


def test_noise_makes_no_new_level_and_hides_no_real_one():
    rng = np.random.default_rng(0)
    for value in np.r_[0.3, rng.integers(1, 10_000, 300) / 10.0 ** rng.integers(1, 4, 300)]:
        value, single = float(value), float(np.float32(value))
        noisy = [value + 7 * np.spacing(value), value - 7 * np.spacing(value), single]
        spellings = [*noisy, *(f"{x:.17g}" for x in noisy), repr(single).replace(".", ",")]
        assert {level_key(x) for x in spellings if len(str(x)) > 9} <= {level_key(value)}
        assert level_key(f"{value * (1 + 1e-6):.15g}") != level_key(value)
    assert level_key(".30000001") == level_key("0.3")
    assert level_key(repr(0.1 + 0.2 - 0.3)) == "0"
    assert level_key("1e+05") == level_key(100_000) != level_key("1E5")
    assert level_key("3E-05") == level_key("0.00003") == level_key(repr(3e-5 + 1e-20))
    assert level_key(repr(1 / 3)) == level_key(1 / 3)
    assert level_key("1600000000.000001") != level_key("1600000000.000002")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_exported_text_is_read_back(suffix, tmp_path):
    texts = ["+ case", "=x", "-5 dB", "@home", "+ Al's", "'quoted'", "'+' size", "it's"]
    bc.export(pd.DataFrame({"+level": texts, "x": 1}), tmp_path / f"t{suffix}")
    assert read_table(tmp_path / f"t{suffix}").texts("+level").tolist() == texts
