"""Files that could be read wrongly without any error."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from survey_exports import LABELS, PRICES, Fielded, assert_fielded

import budgetcbc as bc
from budgetcbc import InputError
from budgetcbc.survey import code_covariates
from budgetcbc.survey.reading.recognition import recognise
from budgetcbc.survey.traits import with_traits

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")


@pytest.fixture(scope="module")
def fielded():
    return Fielded.draw(0)


def noted(survey, text):
    return any(text in note for note in survey.notes)


def test_answers_ids_and_recodings_are_no_attributes(fielded):
    table, _ = fielded.long()
    extras = {
        "won": table["chosen"].map({1: "winner", 0: "loser"}),
        "profileID": table.groupby(["brand", "memory", "price"]).ngroup() + 1,
        "is_zeta": (table["brand"] == "Zeta").astype(int),
        "price_low": (table["price"] == 799).astype(int),
    }
    survey = bc.read_survey(table.assign(**extras))
    assert_fielded(survey, fielded)
    assert all(noted(survey, repr(name)) for name in extras)
    with pytest.raises(InputError, match="'won' repeats the answer"):
        bc.read_survey(table.assign(**extras), attributes=["brand", "won"])


@pytest.mark.parametrize(
    "cells",
    [
        {"brand": "Acme", "memory": "16 GB", "price": 0, "no_choice": 1},
        {"brand": "Acme", "memory": "16 GB", "price": 799, "isOptOut": 1},
        {"brand": "Ich kaufe nichts", "memory": None, "price": 0},
        {"brand": "買わない", "memory": "買わない", "price": 0},
        {"brand": None, "memory": None, "price": 0, "sq": 1},
    ],
)
def test_none_in_any_form(cells, fielded):
    table = fielded.marked(fielded.plain, cells)
    assert_fielded(bc.read_survey(table.fillna(dict.fromkeys(list(cells)[3:], 0))), fielded)


def test_a_status_quo_is_pointed_out(fielded):
    table = fielded.marked(fielded.plain, {"brand": "Acme", "memory": "16 GB", "price": 0})
    assert noted(bc.read_survey(table), 'pass none="row"')
    assert_fielded(bc.read_survey(table, none="row"), fielded)


def test_dummies_make_one_attribute(fielded):
    table = pd.get_dummies(fielded.long()[0], columns=["brand", "memory"], dtype=int)
    assert_fielded(bc.read_survey(table), fielded)


def test_value_labels_decide(fielded, tmp_path):
    def read(table, **labels):
        pyreadstat.write_sav(table, tmp_path / "t.sav", variable_value_labels=labels)
        return bc.read_survey(tmp_path / "t.sav")

    table, size = fielded.wide()[0], int(fielded.size)
    laptops = {n: f"Laptop {n}" for n in range(1, size + 1)}
    shifted = {1: "None of these"} | {n + 1: label for n, label in laptops.items()}
    assert_fielded(
        read(table.assign(choice=table["choice"] % (size + 1) + 1), choice=shifted), fielded
    )
    unsure = read(table, choice=laptops | {size + 1: "Don't know"})
    assert (unsure.n_tasks, unsure.has_none) == ((table["choice"] <= size).sum(), False)
    for yes, no in ((0, 1), (1, 2)):
        dual = table.assign(
            choice=table["choice"].clip(upper=size), buy=np.where(table["choice"] > size, no, yes)
        )
        assert_fielded(read(dual, buy={yes: "Yes", no: "No"}), fielded)


def test_a_skipped_second_answer_leaves_its_task_out(fielded):
    table = fielded.wide()[0]
    buy = (table["choice"] <= fielded.size).astype(float).mask(table.index == 1)
    survey = bc.read_survey(table.assign(choice=table["choice"].clip(upper=fielded.size), buy=buy))
    assert (survey.n_tasks, noted(survey, "1 task")) == (len(table) - 1, True)


def test_a_price_column_for_each_brand(fielded):
    table, _ = fielded.sawtooth()
    code, first = table.pop("price"), table["brand"] == 1
    table = table.assign(**{"Price A": code * first, "Price B": code * ~first})
    for advice in ({}, {"price": "Price A", "price_levels": {0: 0, **PRICES}}):
        with pytest.raises(InputError, match="its own amounts"):
            bc.read_survey(table, **advice)
    levels = {"Price A": PRICES, "Price B": {code: p + 1 for code, p in PRICES.items()}}
    expected = fielded.plain["price"] + (fielded.rows["brand"] > 1)
    assert bc.read_survey(table, price_levels=levels).price.tolist() == expected.tolist()


def test_zero_in_a_partial_profile(fielded):
    table, rng = fielded.long()[0], np.random.default_rng(0)
    hidden = rng.integers(3, size=len(table))
    shown = {name: rng.integers(1, 3, len(table)) * (hidden != at) for at, name in enumerate("uvw")}
    with pytest.raises(InputError, match=r'specific=\["u", "v", "w"\]'):
        bc.read_survey(table.assign(**shown))
    survey = bc.read_survey(table.assign(**shown), specific=list(shown))
    assert survey.codebook.levels["u"] == ("1", "2")


def test_rising_demand_is_told_from_a_liked_costly_brand(draw_choices, read):
    table = draw_choices(people=60)
    noise, is_zeta = np.random.default_rng(0).gumbel(size=len(table)), table["brand"] == "Zeta"

    def warns(price, utility):
        best = (utility + noise).groupby([table["id"], table["task"]]).rank(ascending=False) == 1
        return noted(read(table.assign(price=price, chosen=best)), "may be reversed")

    assert warns(table["price"], table["price"] / 1000)
    assert not warns(table["price"] + 5000 * is_zeta, 5 * is_zeta - table["price"] / 5000)


def test_personal_details_are_traits_only_if_named(read, choices, people):
    personal = {
        "home_city": list("aabbcc"),
        "PostCode": 9000 + people["id"],
        "v7": [f"192.0.2.{n}" for n in range(6)],
        "comment": ["fine"] * 5 + ["write to x@example.org"],
    }
    ordinary = {"city_size": list("aabbcc"), "uses_email": [0, 1] * 3, "phone": list("aabbcc")}
    table = people.assign(**personal, **ordinary)
    for survey in (read(choices, respondents=table), read(choices.merge(table))):
        assert list(survey.traits) == [*people.columns[1:], *ordinary]
        assert b"192.0.2" not in survey.to_dataset()["labels_json"].to_numpy().tobytes()
    assert code_covariates(survey, ["home_city"]).names == ("home_city=b", "home_city=c")
    assert list(with_traits(survey, personal).traits) == list(table.columns[1:])
    assert "home_city" in read(choices, respondents=table, traits=["home_city"]).traits


def test_several_refusal_codes_are_named(read, choices, people):
    people = people.assign(stated=[1500, 900, 99998, 99999, 3000, -9])
    assert noted(read(choices, respondents=people, stated_budget="stated"), "[-9, 99998, 99999]")


def test_what_matches_nothing_or_is_spelt_twice_is_named(fielded):
    table, _ = fielded.long()
    slip = table.assign(memory=table["memory"].mask(table.index % 5 == 0, "16GB"))
    assert noted(bc.read_survey(slip), "'16 GB' and '16GB'") or noted(
        bc.read_survey(slip), "'16GB' and '16 GB'"
    )
    ids = "R" + table["id"].astype(str)
    split = table.assign(id=ids.mask((ids == ids[0]) & (table["task"] == 1), ids.str.lower()))
    assert noted(bc.read_survey(split), "count as two")
    coded, _ = fielded.sawtooth()
    survey = bc.read_survey(
        coded, price_levels=PRICES | {4: 1}, labels={"brand": [*LABELS["brand"], "Nova"]}
    )
    assert noted(survey, "price_levels has codes")
    assert noted(survey, "labels has codes")
    people = pd.DataFrame({"id": table["id"].unique(), "age": 30})
    assert noted(bc.read_survey(table.assign(age=31), respondents=people), "'age' differs")


@pytest.mark.parametrize("name", ["price1", "brand2"])
def test_a_wide_table_with_a_repeated_header_is_refused(name):
    table = pd.DataFrame({"id": 1, "task": [1, 2], "choice": [1, 2]}).assign(
        price1=[1, 2], price2=[3, 4], brand1=["a", "b"], brand2=["b", "a"]
    )
    table.insert(7, name, table[name].to_numpy()[::-1], allow_duplicates=True)
    with pytest.raises(InputError, match=f"2 columns are called '{name}'"):
        bc.read_survey(table)
    table.columns = [*table.columns[:-1], f"{name[:-1].upper()}_{name[-1]}"]
    if name[-1].isdigit():
        with pytest.raises(InputError, match="name the same thing"):
            bc.read_survey(table)


def one_task_each():
    rng = np.random.default_rng(0)
    picks = rng.integers(3, size=60)
    table = pd.DataFrame({"case": np.repeat(np.arange(60), 3), "alt": np.tile([1, 2, 3], 60)})
    table["size"] = rng.choice([0, 10, 25, 40], len(table))
    table["price"] = rng.choice([199, 249, 299], len(table))
    table["chosen"] = (table["alt"] == picks.repeat(3) + 1).astype(int)
    return table, picks


def test_one_column_may_number_respondents_and_their_only_task():
    table, picks = one_task_each()
    survey = bc.read_survey(table, respondent="case", task="case")
    assert len(survey.respondent_ids) == 60
    np.testing.assert_array_equal(survey.choice, picks)
    with pytest.raises(InputError):
        bc.read_survey(table.assign(case=table["case"] // 2), respondent="case", task="case")


@pytest.mark.parametrize("word", ["製品", "プラン", "产品", "제품"])
def test_letters_follow_words_of_scripts_without_spaces(word):
    table, picks = one_task_each()
    table = table.assign(task=1, chosen=[word + "ABC"[pick] for pick in picks.repeat(3)])
    np.testing.assert_array_equal(bc.read_survey(table, respondent="case").choice, picks)


@pytest.mark.parametrize("header", ["名前", "Nom", "Nombre"])
def test_names_under_a_translated_header_are_no_traits(header):
    table, _ = one_task_each()
    table = table.assign(
        task=1, age=table["case"] + 20, **{header: table["case"].map("P{}".format)}
    )
    assert list(bc.read_survey(table, respondent="case").traits) == ["age"]


def test_a_quantity_whose_levels_spell_out_another_attribute_is_sent_to_numeric():
    table, _ = one_task_each()
    table = table.assign(task=1, fuel=np.where(table["size"] == 0, "gas", "electric"))
    with pytest.raises(InputError, match="numeric= whatever is a quantity: size"):
        bc.read_survey(table, respondent="case")
    survey = bc.read_survey(table, respondent="case", numeric=["size"])
    assert len(survey.codebook.terms) == 2


def test_alternatives_names_are_not_left_out_in_silence():
    table = one_task_each()[0].assign(task=1)
    named = table.assign(alt=table["alt"].map({1: "bus", 2: "car", 3: "train"}))
    cases = [(named, True), (table, False), (named.assign(mode=named["alt"]), False)]
    for choices, expected in cases:
        survey = bc.read_survey(choices, respondent="case")
        assert noted(survey, "'alt' names the alternatives") == expected
    survey = bc.read_survey(named, respondent="case", attributes=["alt"])
    assert list(survey.codebook.levels["alt"]) == ["bus", "car", "train"]


def test_a_design_for_each_respondent_is_not_taken_for_the_choices(tmp_path):
    table, picks = one_task_each()
    design = table.assign(id=table["case"] // 4, ques=table["case"] % 4 + 1)
    answers = pd.DataFrame(picks.reshape(-1, 4) + 1, columns=[f"Task{n}" for n in range(1, 5)])
    files = {"choices": tmp_path / "answers.csv", "design": tmp_path / "shown.csv"}
    answers.to_csv(files["choices"], index_label="id")
    design.drop(columns=["case", "chosen"]).to_csv(files["design"], index=False)
    assert recognise(list(files.values())).files == files
    np.testing.assert_array_equal(bc.read_survey(**files).choice, picks)
