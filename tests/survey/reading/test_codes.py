"""Codes that mean something other than the usual: None first, 2 for no, 9998 for a refusal."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import budgetcbc as bc
from budgetcbc import InputError

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")
PEOPLE, TASKS = 60, 6
QUESTIONS = [f"Q{task + 1}" for task in range(TASKS)]


def draw(seed=0, care=1.0):
    """A design for each respondent, and a logit's answers with 4 for None."""
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product(
        [range(1, PEOPLE + 1), range(1, TASKS + 1), (1, 2, 3)], names=["id", "task", "alt"]
    )
    design = index.to_frame(index=False).assign(
        brand=rng.choice(["Acme", "Nova", "Zeta"], len(index)),
        price=rng.choice([600, 900, 1200], len(index)),
    )
    utility = care * (3 + (design["brand"] == "Zeta") - design["price"] / 250).to_numpy()
    utility = np.column_stack([utility.reshape(-1, 3), np.zeros(PEOPLE * TASKS)])
    return design, (utility + rng.gumbel(size=utility.shape)).argmax(axis=1) + 1


DESIGN, ANSWERS = draw()
NONE_FIRST = ANSWERS % 4 + 1


def wide(answers, design=DESIGN):
    table = design.pivot(index=["id", "task"], columns="alt")
    table.columns = [f"{name}{alt}" for name, alt in table.columns]
    return table.reset_index().assign(choice=answers)


def by_respondent(answers, headers=QUESTIONS):
    return pd.DataFrame(answers.reshape(PEOPLE, -1), columns=headers).assign(id=range(1, 61))


def is_right(survey):
    return survey.choice.tolist() == np.where(ANSWERS == 4, -1, ANSWERS - 1).tolist()


def advice(error):
    return [json.loads(text) for text in re.findall(r"alternatives=(\[.*?\])", str(error.value))]


def stata(table, folder, **labels):
    table.to_stata(folder / "t.dta", write_index=False, value_labels=labels)
    return folder / "t.dta"


@pytest.mark.parametrize(
    "words", [["First laptop", "Second laptop", "The 3rd one"], ["Left", "Middle", "On the right"]]
)
def test_places_in_words(words, tmp_path):
    labels = dict(enumerate(["Keep my current laptop", *words], 1))
    assert is_right(bc.read_survey(stata(wide(NONE_FIRST), tmp_path, choice=labels)))
    texts = np.array([*words, "None of these"])[ANSWERS - 1]
    assert is_right(bc.read_survey(by_respondent(texts), design=DESIGN))


@pytest.mark.parametrize("labels", [["Behalten", "Rot", "Blau", "Gelb"], ["None"]])
def test_labels_that_leave_none_in_doubt_are_refused(labels, tmp_path):
    path = stata(wide(NONE_FIRST), tmp_path, choice=dict(enumerate(labels, 1)))
    with pytest.raises(InputError, match="do not show which code") as error:
        bc.read_survey(path)
    assert is_right(bc.read_survey(path, alternatives=advice(error)[0]))


@pytest.mark.parametrize(
    "read",
    [
        lambda answers, **more: bc.read_survey(wide(answers), **more),
        lambda answers, **more: bc.read_survey(by_respondent(answers), design=DESIGN, **more),
        lambda answers, **more: bc.read_survey(DESIGN.assign(choice=answers.repeat(3)), **more),
    ],
)
def test_the_choices_show_that_none_comes_first(read):
    assert is_right(read(ANSWERS))
    with pytest.raises(InputError, match="better if 1 is the None option") as error:
        read(NONE_FIRST)
    first, last = advice(error)
    assert is_right(read(NONE_FIRST, alternatives=first))
    assert read(NONE_FIRST, alternatives=last).none_share == np.mean(NONE_FIRST == 4)
    with pytest.raises(InputError, match="must list"):
        read(NONE_FIRST, alternatives=["none", "1", "2"])


def test_random_answers_raise_no_alarm():
    for seed in range(5):
        design, answers = draw(seed, care=0)
        assert not any("None option than" in n for n in bc.read_survey(wide(answers, design)).notes)


def test_a_list_of_codes_is_not_ignored():
    marked = DESIGN.assign(choice=DESIGN["alt"] == ANSWERS.repeat(3))
    with pytest.raises(InputError, match="needs no such list"):
        bc.read_survey(marked, alternatives=["none", "1", "2", "3"])


def test_alternatives_may_come_first_in_headers():
    names = {"1": "TRAIN", "2": "SM", "3": "CAR"}
    table = wide(ANSWERS).rename(
        columns=lambda h: f"{names[h[-1]]}_{h[:-1].replace('price', 'CO')}" if h[-1] in names else h
    )
    with pytest.raises(InputError, match=r"called car, sm and train.*price=.* brand and CO"):
        bc.read_survey(table)
    assert is_right(bc.read_survey(table, alternatives=list(names.values()), price="CO"))


def test_a_second_answer_of_2_is_no():
    picks, buy = ANSWERS.clip(max=3), np.where(ANSWERS == 4, 2, 1)
    seconds = [f"{name}b" for name in QUESTIONS]
    table = by_respondent(picks).merge(by_respondent(buy, seconds))
    named = {"design": DESIGN, "choice": QUESTIONS}
    for survey in (
        bc.read_survey(table, buy=seconds, **named),
        bc.read_survey(wide(picks).assign(buy=buy)),
    ):
        assert is_right(survey)
        assert any("2 as no" in note for note in survey.notes)
    assert any("buy=" in note for note in bc.read_survey(table, **named).notes)
    with pytest.raises(InputError, match="'Q3b' is '5'"):
        bc.read_survey(table.assign(Q3b=5), buy=seconds, **named)


def test_a_design_that_counts_from_zero():
    with pytest.raises(InputError, match="Add 1 to 'alt'"):
        bc.read_survey(by_respondent(ANSWERS), design=DESIGN.assign(alt=DESIGN["alt"] - 1))


def test_labelled_refusals_and_personal_details_name_their_file(tmp_path):
    people = pd.DataFrame({"id": range(1, 61), "income": [9998, 2000, 3000] * 20, "city": "Ulm"})
    path = stata(people, tmp_path, income={9998: "Refused", 3000: "3000 or more"})
    survey = bc.read_survey(wide(ANSWERS), respondents=path)
    np.testing.assert_array_equal(survey.traits["income"], [np.nan, 2000, 3000] * 20)
    for text in ("9998", "personal details"):
        assert any(note.startswith("t.dta") and text in note for note in survey.notes)


def test_prices_with_three_decimals():
    def warns(digits, **options):
        design = DESIGN.assign(price=[f"{1 + p / 1000:.{digits}f}" for p in DESIGN["price"]])
        return any("decimal=" in n for n in bc.read_survey(wide(ANSWERS, design), **options).notes)

    assert (warns(3), warns(2), warns(3, decimal=".")) == (True, False, False)


def test_a_highest_price_that_nobody_chose():
    dear = (DESIGN["alt"] != ANSWERS.repeat(3)) & (DESIGN["task"] == 1)
    survey = bc.read_survey(wide(ANSWERS, DESIGN.assign(price=DESIGN["price"].mask(dear, 5000))))
    assert "Nobody chose the highest one." in survey.describe()
