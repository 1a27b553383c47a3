import gzip
import zipfile

import numpy as np
import pytest
from survey_exports import Fielded, save

import budgetcbc as bc
from budgetcbc import BudgetCBCWarning, InputError
from budgetcbc.tables import limits
from budgetcbc.tables.opening import read_table


def damaged(data, rng):
    at = rng.integers(len(data))
    if rng.random() < 0.2:
        return data[:at]
    return data[:at] + rng.bytes(rng.integers(1, 4)) + data[at + rng.integers(4) :]


@pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")
@pytest.mark.parametrize(
    ("layout", "suffix"),
    [
        *(("long", suffix) for suffix in (".xlsx", ".parquet", ".sav", ".RData")),
        *((layout, ".csv") for layout in ("wide", "sawtooth", "sawtooth_with_design", "qualtrics")),
        *[("cho", ".cho"), ("bayesm", ".rds")],
    ],
)
def test_random_damage_gives_a_sound_survey_or_an_input_error(layout, suffix, tmp_path):
    table, options = getattr(Fielded.draw(0), layout)()
    path, rng, refused = save(table, tmp_path / f"t{suffix}"), np.random.default_rng(0), 0
    clean = path.read_bytes()
    # A checksum would catch all damage to packed data before the parser saw any.
    clean = gzip.decompress(clean) if suffix in (".RData", ".rds") else clean
    for _ in range(8):
        path.write_bytes(damaged(clean, rng))
        try:
            survey = bc.read_survey(path, **options)
        except InputError:
            refused += 1
        else:
            assert (survey.choice < np.diff(survey.task_start)).all()
            assert np.isfinite(survey.design).all()
    assert refused


def test_all_problems_are_listed_at_once(draw_choices, read, people):
    table = draw_choices(people=7).astype(object).assign(memory=8)
    table.loc[[1, 9], "chosen"] = 1, "maybe"
    table.loc[[20, 30], "price"] = "free"
    table.loc[40, "brand"] = None
    with pytest.raises(InputError, match=r"^7 problems") as raised:
        read(table, respondents=people, holdout=[9])
    for problem in (
        *["'maybe'", "two alternatives", "The same goes for row 30", "'brand' is empty"],
        *["'memory' is constant", "holdout has 9", "respondent 7"],
    ):
        assert problem in str(raised.value)
    with pytest.raises(InputError, match=r"(?s)2 problems.*'prise'.*'brnd'"):
        read(table, price="prise", attributes=["brnd"], numeric=[])


@pytest.mark.parametrize(
    ("limit", "value", "suffix", "message"),
    [
        ("FILE_BYTES", 100, ".csv", "bytes, and the limit is 100"),
        ("FILE_BYTES", 1000, ".csv.gz", "when unpacked, and the limit is 1,000"),
        *(
            ("CELLS", 100, end, "cells, and the limit")
            for end in (".csv", ".xlsx", ".parquet", ".sav")
        ),
        ("RESPONDENTS", 5, ".csv", "6 respondents, and the limit is 5"),
        (
            "LEVELS",
            2,
            ".csv",
            "'brand' has 3 levels, and the limit is 2. Leave it out if it is an id",
        ),
        ("TERMS", 4, ".csv", "the limit is 4 terms"),
        ("CODED_VALUES", 200, ".csv", "240 values to code"),
    ],
)
def test_a_limit_is_named(limit, value, suffix, message, choices, read, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=message):
        read(save(choices, tmp_path / f"t{suffix}"))


def test_a_workbook_is_measured_before_it_is_unpacked(choices, read, tmp_path, monkeypatch):
    path = save(choices, tmp_path / "t.xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(200_000))
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    with pytest.raises(InputError, match="when unpacked, and the limit is 100,000"):
        read(path)


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        *[("华为 小米", "gbk"), ("Café 品牌 价格", "gbk"), ("삼성전자 엘지전자", "cp949")],
        *[
            ("ソニー 東芝", "cp932"),
            ("華碩 品牌", "cp950"),
            ("ЦЕНА", "cp1251"),
            ("цена марка", "cp1251"),
        ],
    ],
)
def test_a_few_words_in_a_code_page(words, encoding, tmp_path):
    (tmp_path / "t.csv").write_text(f"name,x\n{words},1\n", encoding=encoding)
    with pytest.warns(BudgetCBCWarning, match="not UTF-8"):
        assert read_table(tmp_path / "t.csv").texts("name").tolist() == [words]
