"""A row per respondent, with the products in further columns or in a design."""

import itertools

import numpy as np
import pandas as pd
import pytest
from survey_exports import FEATURES, TABLE_LAYOUTS, Fielded, assert_fielded, save

import budgetcbc as bc
from budgetcbc import InputError

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")


@pytest.fixture(scope="module")
def fielded():
    return Fielded.draw(0)


def test_one_survey_reads_back_from_every_layout_and_file_type(fielded, tmp_path):
    suffixes = [".tsv", ".xlsx", ".parquet", ".rds", ".sav", ".dta"]
    for layout, suffix in itertools.product(TABLE_LAYOUTS, suffixes):
        table, options = getattr(fielded, layout)()
        if layout == "qualtrics":
            if suffix == ".dta":
                continue  # Stata's names cannot hold its headers
            table = table[2:]
        table = table.astype(dict.fromkeys(table.select_dtypes(exclude="number"), str))
        table = table.astype(object).infer_objects()
        if suffix in (".sav", ".dta") and layout != "qualtrics":
            table = table.rename(columns=lambda name: name.replace("-", "_").replace(".", "_"))
        path = tmp_path / f"{layout}{suffix}"
        table.to_stata(path, write_index=False, version=118) if suffix == ".dta" else save(
            table, path
        )
        assert_fielded(bc.read_survey(path, **options), fielded)


@pytest.mark.parametrize(
    ("level", "answer"),
    [
        ("task{task}.alt{alt}.{name}", "choice{task}"),
        ("{name}_{task}_{alt}", "Q5_{task}"),
        ("{name}_a{alt}_t{task}", "cbc_q{task}"),
        ("Q{task}_{letter}_{name}", "Q{task}"),
        ("{name}{task}{letter}", "dce[{task}]"),
        ("choice{task}_{name}{alt}", "Q1{task}"),
        ("cs{task}_{name}_{letter}", "cs{task}_answer"),
    ],
)
def test_headers_may_take_many_forms(level, answer, fielded):
    assert_fielded(bc.read_survey(fielded.by_respondent(level, answer)[0]), fielded)


@pytest.mark.parametrize(
    "words",
    [
        ["Option A", "Option B", "Option C", "Option D", "Neither of these"],
        [*(f"I would choose laptop {n}" for n in range(1, 5)), "I wouldn't buy any of the 4"],
        [*"ABCD", "Status quo"],
    ],
)
def test_answers_may_be_words(words, fielded):
    assert_fielded(bc.read_survey(fielded.by_respondent(words=words)[0]), fielded)


def test_an_unknown_answer_is_asked_about(fielded):
    table, _ = fielded.by_respondent(words=[1, 2, 3, 4, 999])
    with pytest.raises(InputError, match=r"'999'.*none=\"implicit\".*missing="):
        bc.read_survey(table)
    assert_fielded(bc.read_survey(table, none="implicit"), fielded)
    skipped = bc.read_survey(table, missing={"choice": [999]})
    assert skipped.n_tasks == (fielded.answers <= fielded.size).sum(axis=None)


def test_doubtful_answer_columns_must_be_listed(fielded):
    table, _ = fielded.design_tool()
    answers = [f"Q{20 + task}" for task in fielded.answers]
    for doubtful in (table.assign(Q40=1), table.iloc[:, ::-1]):
        with pytest.raises(InputError, match="which columns hold the answers"):
            bc.read_survey(doubtful)
    assert_fielded(bc.read_survey(table.assign(Q40=1), choice=answers), fielded)
    with pytest.raises(InputError, match="List an answer for each"):
        bc.read_survey(table, choice=answers[1:])


def test_the_design_tools_headers_may_be_respelt(fielded):
    table, _ = fielded.design_tool()
    assert_fielded(
        bc.read_survey(table.rename(columns=lambda h: h.lower().replace("-", "."))), fielded
    )


def test_second_answers_and_marks(fielded):
    table, _ = fielded.by_respondent()
    picks = table.filter(like="pick")
    dual = table.assign(**picks.clip(upper=fielded.size))
    seconds = {
        f"s{n}": np.where(picks[h] > fielded.size, "No", "Yes, I would")
        for n, h in enumerate(picks)
    }
    assert_fielded(bc.read_survey(dual.assign(**seconds), buy=list(seconds)), fielded)
    marks = {
        header.replace("pick", f"C{alt}_chosen"): (picks[header] == alt).astype(int)
        for header, alt in itertools.product(picks, range(1, fielded.size + 1))
    }
    assert_fielded(bc.read_survey(table.drop(columns=list(picks)).assign(**marks)), fielded)


def test_designs_may_be_wide_shuffled_or_by_respondent(fielded):
    table, options = fielded.answers_with_design()
    design = options["design"]
    wide = design.pivot(index=["block", "task"], columns="alt", values=FEATURES)
    wide.columns = [f"alt{alt}.{name}" for name, alt in wide.columns]
    wide = wide.reset_index().assign(task=np.arange(1, len(wide) + 1))
    own = design.assign(block=design["block"] - 1000).rename(columns={"block": "id"})
    for each in (wide, design.sample(frac=1, random_state=0), design.drop(columns="alt"), own):
        assert_fielded(bc.read_survey(table, design=each), fielded)
    with pytest.raises(InputError, match="which 'block' of the design"):
        bc.read_survey(table.drop(columns="block"), design=design)
    with pytest.raises(InputError, match="no task 1 in version 7"):
        bc.read_survey(table.assign(block=table["block"].mask(table.index == 0, 7)), design=design)


def test_each_block_may_have_its_own_columns(fielded):
    table, options = fielded.answers_with_design()
    blocks = [
        pd.DataFrame([row], columns=[f"Q{len(row) * at + n}" for n in range(1, len(row) + 1)])
        for at, row in enumerate(fielded.answers.to_numpy())
    ]
    spread = pd.concat(blocks, ignore_index=True).assign(id=table["id"])
    assert_fielded(bc.read_survey(spread, **options), fielded)
