"""Every layout gives the survey that was fielded."""

import numpy as np
import pandas as pd
import pytest
from survey_exports import (
    CODED,
    FEATURES,
    GUESSED_LAYOUTS,
    LABELS,
    PRICES,
    TABLE_LAYOUTS,
    Fielded,
    assert_fielded,
    save,
)

import budgetcbc as bc
from budgetcbc import BudgetCBCWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore:.*(no None option|guessing)")


@pytest.fixture
def fielded():
    return Fielded.draw(0)


@pytest.mark.parametrize("layout", [*TABLE_LAYOUTS, "cho", "bayesm"])
def test_random_surveys_read_back_without_column_names(layout, tmp_path):
    for seed in range(3):
        fielded = Fielded.draw([seed, len(layout)], has_none=seed != 1)
        table, options = getattr(fielded, layout)()
        suffix = {"cho": ".cho", "bayesm": ".rds"}.get(layout, ".csv")
        survey = bc.read_survey(save(table, tmp_path / f"export{suffix}"), **options)
        assert_fielded(survey, fielded)
        guessed = any("guessing" in note for note in survey.notes)
        assert guessed == layout.startswith(GUESSED_LAYOUTS)
        assert "IPAddress" not in survey.traits


@pytest.mark.parametrize("suffix", [".tsv", ".csv.gz", ".xlsx", ".parquet", ".sav", ".RData"])
def test_every_file_type_whatever_its_name(suffix, fielded, tmp_path):
    for table, options in (fielded.long(), fielded.wide(), fielded.sawtooth_with_design()):
        path = save(table, tmp_path / f"export{suffix}").replace(tmp_path / "export.dat")
        assert_fielded(bc.read_survey(path, **options), fielded)


def test_a_guess_is_told_and_a_tie_is_asked_about(fielded):
    table, _ = fielded.long()
    with pytest.warns(BudgetCBCWarning, match=r'choice="chosen".*attributes=\["brand", "memory"\]'):
        bc.read_survey(table)
    with pytest.raises(InputError, match=r"which column holds the choice. Pass choice="):
        bc.read_survey(table.assign(selected=0))


def test_shuffled_numbered_choices_go_by_the_alternatives_number(fielded):
    table, _ = fielded.choicemodelr()
    survey = bc.read_survey(table.sort_values(["id", "task", "alt"], ascending=[True, True, False]))
    bought = fielded.plain.query("alt == answer")
    assert survey.price[survey.row_chosen].tolist() == bought["price"].tolist()


@pytest.mark.parametrize("layout", ["wide", "old_sawtooth"])
def test_an_answer_beyond_none_is_refused(layout, fielded):
    fielded.rows.loc[: fielded.size - 1, "answer"] = fielded.size + 2
    table, options = getattr(fielded, layout)()
    with pytest.raises(InputError, match=r"task 1: .* not one of the task's alternatives"):
        bc.read_survey(table, **options)


def test_zero_in_a_wide_table_has_two_readings(fielded):
    table, _ = fielded.wide()
    table["choice"] %= fielded.size + 1
    with pytest.raises(InputError, match="may mean the None option or no answer"):
        bc.read_survey(table)
    assert_fielded(bc.read_survey(table, none="implicit"), fielded)
    with pytest.warns(BudgetCBCWarning, match="Left out as unanswered"):
        assert bc.read_survey(table, none="absent").n_tasks == (table["choice"] > 0).sum()


@pytest.mark.parametrize("gap", [{"av_9": 0, "price9": 0, "brand9": 0}, {"price9": None}])
def test_an_unavailable_alternative_is_neither_free_nor_none(gap):
    fielded = Fielded.draw(0, has_none=False)
    table, _ = fielded.wide()
    table = pd.concat([table.assign(**gap), table[:1].assign(task=99)], ignore_index=True)
    table = table.astype(object).rename(columns={"av_9": "av9"})
    table.loc[len(table) - 1, ["price9", "brand9", "memory9"]] = 5, "Acme", "16 GB"
    survey = bc.read_survey(table)
    assert len(survey.price) == len(fielded.rows) + fielded.size + 1
    assert not survey.has_none
    table.loc[0, "choice"] = 9
    with pytest.raises(InputError, match="task 1: the chosen alternative"):
        bc.read_survey(table)


def test_wide_ranks_marks_second_answers_and_numbered_traits(fielded):
    table, _ = fielded.wide()
    alternatives, answer = range(1, fielded.size + 1), table["choice"]
    marks = {f"chosen{alt}": answer == alt for alt in alternatives}
    assert_fielded(bc.read_survey(table.drop(columns="choice").assign(**marks)), fielded)
    dual = table.assign(choice=answer.clip(upper=fielded.size), buy=answer <= fielded.size)
    assert_fielded(bc.read_survey(dual), fielded)

    traits = {f"q{alt}": table["id"] + 500 * alt for alt in alternatives}
    ranks = {f"rank{alt}": alt for alt in alternatives}
    survey = bc.read_survey(
        table.assign(**traits, **ranks), rank="rank", attributes=["brand"], stated_budget="q2"
    )
    assert survey.n_tasks == len(table) * (fielded.size - 1)
    assert survey.stated_budget.tolist() == (table["id"].unique() + 1000).tolist()


@pytest.mark.parametrize(
    ("written", "unit"),
    [
        (lambda price: 100 * price, 100),
        (lambda price: price / 1000, 0.001),
        (lambda price: f"${price:,}", 1),
        (lambda price: f"{price:,}".replace(",", ".") + ",00 €", 1),
    ],
)
def test_prices_keep_their_unit(written, unit, fielded):
    table, _ = fielded.long()
    survey = bc.read_survey(table.assign(price=table["price"].map(written)))
    np.testing.assert_allclose(survey.price, unit * table["price"])


def test_named_alternatives_need_their_order_and_become_an_attribute(fielded):
    table, _ = Fielded.draw(0).wide("{name}_{alt}")
    names = ["web", "shop", "phone", "agent"][: fielded.size]
    for number, name in enumerate(names, 1):
        table.columns = table.columns.str.replace(f"_{number}", f"_{name}")
    with pytest.raises(InputError, match="alternatives="):
        bc.read_survey(table)
    survey = bc.read_survey(table, alternatives=names)
    web = survey.design[:, survey.codebook.terms.index("alternative=web")]
    assert web[survey.row_chosen].sum() == (table["choice"] == 1).sum()


def test_an_alternative_without_a_price_does_not_pass_for_none(fielded):
    table, _ = fielded.wide()
    with pytest.raises(InputError, match=r"None option|'price' is empty"):
        bc.read_survey(table.drop(columns=f"price{fielded.size}"), none="absent")
    with pytest.raises(InputError, match="task is duplicated"):
        bc.read_survey(pd.concat([table, table[:1]]))


@pytest.mark.parametrize("layout", ["sawtooth", "old_sawtooth", "sawtooth_with_design", "cho"])
def test_sawtooths_unanswered_task_is_not_none(layout, fielded, tmp_path):
    tasks = len(fielded.rows) // fielded.size
    fielded.rows.loc[fielded.size : 2 * fielded.size - 1, "answer"] = 0
    table, options = getattr(fielded, layout)()
    with pytest.warns(BudgetCBCWarning, match=r"task (Random)?2: .* unanswered: 1 task"):
        survey = bc.read_survey(save(table, tmp_path / f"export.{layout}"), **options)
    assert survey.n_tasks == tasks - 1


def test_old_sawtooth_with_blanks_and_repeated_headers(fielded, tmp_path):
    table, options = fielded.sawtooth()
    table = table.rename(columns={"Response": "CodedAns"}).assign(Answer=2)
    text = table.add_prefix(" ").to_csv(index=False).splitlines()
    (tmp_path / "old.csv").write_text("\n".join([*text[:9], text[0], *text[9:]]))
    assert_fielded(bc.read_survey(tmp_path / "old.csv", **options), fielded)
    twins = table.rename(columns={"memory": "brand"})
    assert_fielded(bc.read_survey(twins, rename={"brand 2": "memory"}, **options), fielded)


def test_fixed_tasks_dropouts_and_a_dual_response():
    fielded = Fielded.draw(0, has_none=False)
    table, options = fielded.sawtooth_with_design()
    design, last = options["design"], fielded.rows["task"].max()
    fixed = design[: fielded.size].assign(**{design.columns[0]: 0})
    table = table.assign(Laptop_Fixed1=2, age=30 + table.index)
    table = table.assign(**{f"{h}_none": 1 + table.index % 2 for h in table.filter(like="Laptop_")})
    dropout = pd.DataFrame({"sys_RespNum": [999], "age": [50]})
    with pytest.warns(BudgetCBCWarning, match=r"no choices: 1 respondent \(999\)"):
        survey = bc.read_survey(
            pd.concat([dropout, table]),
            **options | {"design": pd.concat([design, fixed]), "holdout": [last + 1]},
        )
    assert set(survey.task_ids[survey.held_out]) == {"Fixed1"}
    assert ((survey.choice < 0) == survey.task_respondent % 2).all()
    shown = survey.price[survey.held_out[survey.row_task]].reshape(-1, fielded.size)
    assert (shown == fixed.iloc[:, -1].map(PRICES).to_numpy()).all()
    assert survey.traits.to_dict("list") == {"age": table["age"].tolist()}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t, d: (t, None), "pass it as design="),
        (lambda t, d: (d, None), "is a Sawtooth design"),
        (lambda t, d: (t, d[d.iloc[:, 0] != 2]), r"respondent \d+: .* no task 1 in version 2"),
        (lambda t, d: (t, d[1:]), "does not follow on"),
        (lambda t, d: (t, pd.concat([d, d[:1]])), "appears twice"),
        (lambda t, d: (t.assign(sys_CBCVersion_Phone=1), d), "Laptop and Phone"),
        (lambda t, d: (pd.concat([t, t[:1]]), d), "duplicated"),
    ],
)
def test_a_design_that_does_not_fit_is_named(change, message, fielded):
    table, options = fielded.sawtooth_with_design()
    table, design = change(table, options["design"])
    with pytest.raises(InputError, match=message):
        bc.read_survey(table, **CODED, design=design)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: text.rindex("\n", 0, -1)], "ends before the choice"),
        (lambda text: text.replace("120\n", "", 1), "line 2: expected the extra"),
        (lambda text: text + text, "appears again"),
        (lambda text: text.replace(" 1\n120", " 0\n120"), "there is no None option"),
    ],
)
def test_faults_in_a_cho_file(change, message, fielded, tmp_path):
    text, options = fielded.cho()
    with pytest.raises(InputError, match=message):
        bc.read_survey(save(change(text), tmp_path / "t.cho"), **options)


def test_a_cho_file_does_not_say_which_is_the_price(fielded, tmp_path):
    with pytest.raises(InputError, match=r"Pass price=.*att3"):
        bc.read_survey(save(fielded.cho()[0], tmp_path / "t.cho"))


def test_qualtrics_in_a_workbook_has_two_header_rows(fielded, tmp_path):
    table, _ = fielded.qualtrics()
    assert_fielded(bc.read_survey(save(table.drop(index=1), tmp_path / "q.xlsx")), fielded)
    assert_fielded(bc.read_survey(table[2:]), fielded)


def test_qualtrics_texts_may_only_repeat_the_names(fielded, tmp_path):
    table, _ = fielded.qualtrics()
    table.iloc[0] = table.columns
    assert_fielded(bc.read_survey(save(table, tmp_path / "q.csv")), fielded)
    assert_fielded(bc.read_survey(table[1:]), fielded)


def test_spss_labels_name_levels_and_prices_but_not_answers(fielded, tmp_path):
    import pyreadstat

    table, _ = fielded.sawtooth()
    labels = {name: dict(enumerate(levels, 1)) for name, levels in LABELS.items()}
    labels["price"] = {code: f"${price:,}" for code, price in PRICES.items()}
    labels["Response"] = {0: "not picked", 1: "picked"}
    pyreadstat.write_sav(table, tmp_path / "t.sav", variable_value_labels=labels)
    assert_fielded(bc.read_survey(tmp_path / "t.sav"), fielded)
    assert_fielded(bc.read_survey(tmp_path / "t.sav", **CODED), fielded)
    own = bc.read_survey(tmp_path / "t.sav", labels={"brand": ["z", "y", "x"]})
    assert own.codebook.levels["brand"] == ("z", "y", "x")


def test_a_workbooks_sheets(fielded, tmp_path):
    table, path = fielded.long()[0], tmp_path / "book.xlsx"
    people = pd.DataFrame({"id": table["id"].unique(), "stated": 1000})
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Notes": ["Fielded in May"]}).to_excel(book, sheet_name="About", index=False)
        people.to_excel(book, sheet_name="People", index=False)
        table.to_excel(book, sheet_name="Raw", index=False, startrow=2, startcol=1)
        book.sheets["Raw"].write(0, 0, "Laptop study")
    with pytest.raises(InputError, match=r"several tables: People and Raw.*sheets="):
        bc.read_survey(path)
    assert_fielded(bc.read_survey(path, choice="chosen"), fielded)
    sheets = {"choices": "Raw", "respondents": "People"}
    survey = bc.read_survey(path, respondents=path, sheets=sheets, stated_budget="stated")
    assert (survey.stated_budget == 1000).all()
    with pytest.raises(InputError, match=r"book.xlsx \[Raw\].*'brand' is .*\(row 4\)"):
        bc.read_survey(path, sheets=sheets, price="brand", attributes=["memory"])


def test_conditional_prices(fielded):
    table, _ = fielded.sawtooth()
    lookup = pd.MultiIndex.from_product([[1, 2, 3], PRICES], names=FEATURES[::2]).to_frame(False)
    lookup["shown"] = 1000 * lookup["brand"] + 50 * lookup["price"] ** 2
    expected = 1000 * fielded.rows["brand"] + 50 * fielded.rows["price"] ** 2
    by_name = lookup.assign(brand=np.array(LABELS["brand"])[lookup["brand"] - 1])
    for prices in (lookup, by_name):
        survey = bc.read_survey(table, labels=LABELS, price_table=prices)
        assert survey.price.tolist() == expected.tolist()
    with pytest.raises(InputError, match="no price for brand=Acme and price=1"):
        bc.read_survey(table, labels=LABELS, price_table=lookup[1:])
    with pytest.raises(InputError, match="the code '3' of 'brand' has no label"):
        bc.read_survey(table, labels={"brand": ["Acme", "Café"]}, price_levels=PRICES)


def test_summed_prices_are_a_column_of_money(fielded):
    table, _ = fielded.sawtooth()
    summed = (300 * table["brand"] + 0.25 * np.arange(len(table))).where(table["brand"] > 0, 0)
    survey = bc.read_survey(table.assign(price=summed))
    assert survey.price.tolist() == summed[summed > 0].tolist()
    assert survey.notes == ()
