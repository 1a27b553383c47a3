import numpy as np
import pandas as pd
import pytest

from budgetcbc import BudgetCBCWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::budgetcbc.BudgetCBCWarning")


@pytest.mark.parametrize("seed", range(5))
def test_a_shuffled_ragged_survey_keeps_every_answer(seed, draw_choices, read):
    table = draw_choices(seed, people=9, tasks=(2, 6), products=(1, 5))
    table = table.sample(frac=1, random_state=seed)
    before = table.copy()
    survey = read(table, holdout=[2], none="implicit")
    pd.testing.assert_frame_equal(table, before)
    assert survey.respondent_ids.tolist() == table["id"].unique().tolist()
    assert survey.n_tasks == table.groupby(["id", "task"]).ngroups
    assert (np.diff(survey.task_respondent) >= 0).all()
    for task, person in enumerate(survey.respondent_ids[survey.task_respondent]):
        shown = table[(table["id"] == person) & (table["task"] == survey.task_ids[task])]
        rows = slice(*survey.task_start[task : task + 2])
        expected = [shown["brand"] == brand for brand in ("Acme", "Café", "Zeta")]
        expected += [shown["memory"] == 16, shown["battery"]]
        np.testing.assert_array_equal(survey.design[rows], np.column_stack(expected))
        assert survey.price[rows].tolist() == shown["price"].tolist()
        assert survey.row_chosen[rows].tolist() == shown["chosen"].tolist()
        assert survey.held_out[task] == (survey.task_ids[task] == 2)
    fitted = table[table["task"] != 2]
    dearest = (fitted["price"] * fitted["chosen"]).groupby(fitted["id"]).max()
    assert survey.dearest_choice.tolist() == dearest[survey.respondent_ids].tolist()


@pytest.mark.parametrize(
    "relabel",
    [
        lambda t: t.assign(id=100 - 7 * t["id"], task=t["task"] ** 2),
        lambda t: t.assign(task=4 * t["id"] + t["task"]),
        lambda t: t.assign(id="R_" + t["id"].astype(str), task="Q" + (t["task"] + 8).astype(str)),
        lambda t: t.assign(task=t["task"].map({1: "one", 2: "two", 3: "three", 4: "four"})),
        lambda t: t.assign(id=t["id"].map(dict(enumerate(["a", "A", "01", "1", "NA", "é"], 1)))),
        lambda t: t.astype({"id": float, "task": "category", "chosen": bool, "memory": "Int64"}),
        lambda t: t.assign(chosen=t["chosen"].map({1: " Yes", 0: "NO"})),
        lambda t: t.assign(chosen=t["chosen"].map({1: "x", 0: None})),
        lambda t: t.set_index(["id", "task"]),
        lambda t: t.rename(columns=str.upper).assign(extra=[[1]] * len(t)),
    ],
)
def test_other_ids_and_marks_give_the_same_survey(relabel, choices, read, assert_same):
    assert_same(read(relabel(choices), holdout=[3]), read(choices, holdout=[3]))


def test_headers_need_not_be_text(choices, read, assert_same):
    assert_same(
        read(choices.rename(columns={"id": 1, "task": 0}), respondent=1, task=0), read(choices)
    )


def test_ids_keep_their_type(choices, read):
    assert read(choices.astype(str)).respondent_ids.tolist() == [1, 2, 3, 4, 5, 6]
    assert read(choices.assign(id="00" + choices["id"].astype(str))).respondent_ids[0] == "001"


@pytest.mark.parametrize("none", ["auto", "row"])
@pytest.mark.parametrize(
    "cells",
    [
        {},
        {"brand": 0, "memory": 0, "battery": 0.0, "price": 0},
        {"brand": "NA", "memory": "NA", "battery": "NA", "price": "NA"},
        {"brand": "None", "memory": 8, "battery": 0, "price": "$0"},
        {"brand": "I would keep my money"},
    ],
)
def test_every_coding_of_none_gives_the_same_survey(
    cells, none, choices, read, with_none_rows, assert_same
):
    table = with_none_rows(choices, **cells)
    assert_same(read(table, none=none), read(choices))
    none_first = table.sort_values(["id", "task", "alt"], key=lambda column: column % 9)
    assert_same(read(none_first, none=none), read(choices))


def test_doubtful_none_rows_need_a_word_from_the_user(choices, read, with_none_rows, assert_same):
    filler = with_none_rows(choices, brand="none", memory=8, battery=0, price=799)
    with pytest.raises(InputError, match='pass none="row"'):
        read(filler)
    assert_same(read(filler, none="row"), read(choices))
    table = with_none_rows(choices)
    with pytest.raises(InputError, match="only in the tasks where it was chosen"):
        read(table[(table["alt"] != 9) | (table["chosen"] == 1)])
    with pytest.raises(InputError, match="every task has a row for the None option"):
        read(table, none="absent")


def test_some_tasks_may_lack_the_none_row(choices, read, with_none_rows):
    with pytest.warns(BudgetCBCWarning, match="only 23 of 24 tasks"):
        survey = read(with_none_rows(choices).drop(index=2))
    assert survey.offers_none.tolist() == [False] + [True] * 23


def test_a_level_called_none_is_a_level(choices, read):
    survey = read(choices.assign(memory=choices["memory"].map({8: "None", 16: "NA"})))
    assert survey.codebook.levels["memory"] == ("NA", "None")
    assert len(survey.price) == len(choices)


def test_a_forced_choice_warns_and_drops_the_first_level(choices, read):
    forced = choices.assign(chosen=choices["alt"] == 1)
    with pytest.warns(BudgetCBCWarning, match="no None option"):
        survey = read(forced)
    assert survey.codebook.terms == ("brand=Café", "brand=Zeta", "memory=16", "battery")
    assert (survey.has_none, survey.codebook.buying_terms, len(survey.notes)) == (False, (), 1)


def test_one_task_without_a_choice_is_not_silently_none(draw_choices, read):
    table = draw_choices(people=20)
    with pytest.warns(BudgetCBCWarning, match="only 1 task"):
        read(table.assign(chosen=(table["alt"] == 1) & (table.index > 1)))


def test_unanswered_tasks_are_left_out_and_counted(choices, read, assert_same):
    skipped = (choices["id"] == 2) | (choices.index < 2)
    with pytest.warns(BudgetCBCWarning, match="5 tasks, and with them 1 respondent"):
        survey = read(choices.assign(chosen=choices["chosen"].mask(skipped)))
    assert_same(survey, read(choices[~skipped]))


def test_a_dual_response_no_is_none(choices, read, assert_same):
    bought = choices.groupby(["id", "task"])["chosen"].transform("sum")
    pick = choices["chosen"] | ((bought == 0) & (choices["alt"] == 2))
    dual = choices.assign(chosen=pick, would=bought.where(pick))
    assert_same(read(dual, buy="would"), read(choices))
    with pytest.raises(InputError, match="respondent 1, task 1: 'would' is empty"):
        read(dual.assign(would=dual["would"].mask(dual["task"] == 1)), buy="would")


def test_price_codes(choices, read, assert_same):
    coded = choices.assign(price=choices["price"].map({799: 1, 1299: 2, 2500: 3}))
    assert_same(read(coded, price_levels={1: 799, "2": 1299, 3.0: 2500}), read(choices))
    with pytest.warns(BudgetCBCWarning, match="look like level codes"):
        read(coded)
    with pytest.raises(InputError, match="'3' is not in price_levels"):
        read(coded, price_levels={1: 799, 2: 1299})


def test_price_code_zero_does_not_make_a_none_row(choices, read):
    table = choices.assign(memory=choices["memory"] // 16, price=choices["price"] // 1000)
    levels = {0: 799, 1: 1299, 2: 2500}
    survey = read(table, attributes=["memory"], numeric=["memory"], price_levels=levels)
    assert survey.price.tolist() == choices["price"].tolist()
    assert survey.codebook.terms == ("buy", "memory")


def test_holdout_says_when_ids_and_listing_disagree(choices, read):
    with pytest.warns(BudgetCBCWarning, match="counts them by id"):
        survey = read(choices[::-1], holdout=[4])
    assert set(survey.task_ids[survey.held_out]) == {4}


def _set(column, value, row=9):
    return lambda t: t.assign(**{column: t[column].astype(object).mask(t.index == row, value)})


@pytest.mark.parametrize(
    ("damage", "options", "message"),
    [
        (_set("chosen", 1), {}, r"respondent 2, task 1: two alternatives .* \(lines 10 and 11\)"),
        (lambda t: pd.concat([t, t[8:10]]), {}, r"2, task 1: .* duplicated \(lines 10, 11, 50 and"),
        (lambda t: pd.concat([t, t[:2]]).pipe(_set("chosen", 0, 0)), {}, "task is duplicated"),
        (_set("chosen", 2), {}, r"respondent 2, task 1: 'chosen' is '2' \(line 11\)"),
        (_set("chosen", None, 8), {}, "respondent 2, task 1: 'chosen' is empty"),
        (_set("chosen", 0, 0), {"none": "absent"}, "respondent 1, task 1: no alternative"),
        (_set("price", "call us"), {}, r"respondent 2, task 1: 'price' is 'call us', not a num"),
        (_set("price", None), {}, r"'price' is empty \(line 11\)"),
        (_set("price", np.inf), {}, "not a number"),
        (_set("price", -5), {}, "task 1: the price -5 is negative"),
        (_set("brand", None), {}, "respondent 2, task 1: 'brand' is empty"),
        (_set("battery", "long"), {}, "'battery' is 'long'"),
        (_set("task", "#REF!"), {}, r"'#REF!' on one row alone.*line 11"),
        (_set("id", None), {}, r"'id' is empty \(line 11\)"),
        (_set("task", "NA"), {}, r"respondent 2.*'task' is empty"),
        (lambda t: t.assign(chosen=0), {}, "marks no alternative"),
        (lambda t: t[t["chosen"] == 1], {}, "every task has one row"),
        (lambda t: t.assign(price=5), {}, "price is constant"),
        (lambda t: t.assign(memory=8), {}, "'memory' is constant"),
        (lambda t: t.assign(memory=t["id"] % 2), {}, "never varies within a task.*covariates"),
        (lambda t: t.assign(battery=t["memory"]), {}, "memory=16 and battery are collinear"),
        (lambda t: t.assign(battery=t["price"] / 3), {}, "battery and the price are collinear"),
        (lambda t: t.assign(battery=t["task"], chosen=t["alt"] == 1), {}, "battery never varies"),
        (_set("memory", 64), {"holdout": [1]}, "memory=64 never varies within a fitted task"),
        (lambda t: t[:0], {}, "has no rows"),
        (lambda t: t, {"price": "prise"}, "no column 'prise'. Did you mean 'price'"),
        (lambda t: t, {"attributes": ["battery", "Price"]}, "in price= and attributes="),
        (lambda t: t, {"numeric": ["alt"]}, "not in attributes="),
        (lambda t: t, {"holdout": [5]}, "from 1 to 4"),
        (lambda t: t, {"holdout": [1, 2, 3, 4]}, "every task is held out"),
        (lambda t: t, {"none": "row"}, "no row looks like"),
        (lambda t: t, {"none": "rows"}, "is unknown"),
    ],
)
def test_faults_are_named(damage, options, message, choices, read, tmp_path):
    damage(choices).to_csv(tmp_path / "choices.csv", index=False)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "choices.csv", **options)


def test_an_id_given_as_an_attribute_is_refused_before_coding(draw_choices, read):
    table = draw_choices(people=130)
    with pytest.raises(InputError, match="'memory' has 1,040 levels"):
        read(table.assign(memory=table.index))


def test_a_repeated_row_warns(choices, read):
    with pytest.warns(BudgetCBCWarning, match=r"respondent 2, task 1: a row is repeated"):
        read(pd.concat([choices, choices[9:10]]))


def test_a_mistyped_level_warns(draw_choices, read):
    with pytest.warns(BudgetCBCWarning, match=r"memory=#DIV/0! is shown only 1 time \(row 9\)"):
        read(_set("memory", "#DIV/0!")(draw_choices(people=20)))


@pytest.mark.parametrize("words", ["ja nein", "Oui Non", "SÍ no", "sim não", "WAHR FALSCH"])
def test_choices_may_be_marked_in_other_languages(words, choices, read, assert_same):
    marked = choices.assign(chosen=np.where(choices["chosen"], *words.split()))
    assert_same(read(marked), read(choices))
