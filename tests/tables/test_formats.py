import contextlib

import numpy as np
import pandas as pd
import pytest

from budgetcbc import BudgetCBCWarning, InputError
from budgetcbc.tables.opening import read_table


def _numbers(texts, **options):
    return read_table(pd.DataFrame({"x": texts}), **options).numbers("x").tolist()


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["$1,299", "$799"], [1299, 799]),
        (["1.299,00 €", "799 EUR"], [1299, 799]),
        (["1\u202f299,5", "2.000"], [1299.5, 2000]),
        (["CHF 1’299.–", "CHF 80.50"], [1299, 80.5]),
        (["1.299", "2.499"], [1.299, 2.499]),
        (["0,125", "1,250"], [0.125, 1.25]),
        (["₹1,29,900", "1e3", "−2", ".5"], [129900, 1000, -2, 0.5]),
    ],
)
def test_numbers_as_people_write_them(texts, expected):
    assert _numbers(texts) == expected


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["1.299", "799"], "either thousands or decimals"),
        (["1.299 €", "2.499 €"], "either thousands or decimals"),
        (["1.5", "2,5"], "with a comma"),
        (["$5", "6 €"], "one currency"),
        *(([text], "not a number") for text in ("12k", "1,2,3", "1 2", "1e999", "1_0", "5%")),
    ],
)
def test_doubtful_numbers_are_refused(texts, message):
    with pytest.raises(InputError, match=message):
        _numbers(texts)


def test_the_decimal_mark_can_be_given():
    assert _numbers(["1.299", "799"], decimal=",") == [1299, 799]


@pytest.mark.parametrize(
    ("encoding", "options", "top"),
    [
        ("utf-8-sig", {"lineterminator": "\r\n"}, ""),
        ("utf-16", {"sep": "\t"}, ""),
        ("utf-16-be", {"lineterminator": "\r"}, ""),
        ("utf-8", {"sep": ";", "decimal": ","}, "sep=;\n"),
        ("utf-8", {"index": True}, "Laptop study, wave 2\n\n"),
    ],
)
def test_files_as_programs_save_them(encoding, options, top, choices, read, assert_same, tmp_path):
    path = tmp_path / "choices.csv"
    path.write_bytes((top + choices.to_csv(**{"index": False} | options)).encode(encoding))
    assert_same(read(path), read(choices))


def test_a_code_page_is_read_with_a_warning(choices, read, assert_same, tmp_path):
    choices.to_csv(tmp_path / "old.csv", encoding="cp1252")
    with pytest.warns(BudgetCBCWarning, match="cp1252, which gives 'Café'"):
        assert_same(read(tmp_path / "old.csv"), read(choices))


@pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")
def test_a_guessed_code_page_leaves_the_numbers_alone(tmp_path):
    (tmp_path / "t.csv").write_bytes("name,x\n渴拷股残,1\n现金,2\n".encode("gbk"))
    assert read_table(tmp_path / "t.csv").numbers("x").tolist() == [1, 2]


def test_line_numbers_count_titles_gaps_and_line_breaks(tmp_path):
    (tmp_path / "t.csv").write_text('Title\n\nname,x\n"two\nlines",1\n,\nlast,oops\n')
    with pytest.raises(InputError, match=r"t.csv: 'x' is 'oops', not a number \(line 7\)"):
        read_table(tmp_path / "t.csv").numbers("x")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "has no rows"),
        (b"PK\x03\x04\x00\x00\xff\xfe" * 3, "cannot be read as an .xlsx workbook"),
        (b"\x89PNG\x00\x00\xff\xfe" * 3, "not a text table"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls workbook"),
        (b"a,b,x\n1,2,3\n1,1,299,3\n", "line 3: has 4 cells"),
        (b'a,b,x\n1,2,"3\n4,5,6\n', "line 2: a quotation mark"),
        (b"x,x\n1,2\n", "2 columns are called 'x'"),
        ("x\né\nü\n".encode() + b"\xe9\n", "line 4: has a byte that is not UTF-8"),
    ],
)
def test_broken_files(content, message, tmp_path):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t.csv").numbers("x")


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        read_table(tmp_path / "absent.csv")


@pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")
def test_random_damage_gives_a_valid_survey_or_an_input_error(
    choices, people, read, with_none_rows, tmp_path
):
    clean = with_none_rows(choices.merge(people)).to_csv(index=False).encode()
    rng, surveys = np.random.default_rng(0), []
    for _ in range(40):
        data = bytearray(clean)
        for at in rng.integers(len(data), size=2):
            data[at : at + rng.integers(4)] = [rng.choice(list(b'\n",;-019e \xff\0'))]
        (tmp_path / "t.csv").write_bytes(data)
        with contextlib.suppress(InputError):
            surveys.append(read(tmp_path / "t.csv", stated_budget="stated"))
    assert 0 < len(surveys) < 40
    for survey in surveys:
        assert (survey.choice < np.diff(survey.task_start)).all()
        assert np.isfinite(survey.design).all()
