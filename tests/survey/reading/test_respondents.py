import numpy as np
import pandas as pd
import pytest

from budgetcbc import BudgetCBCWarning, InputError
from budgetcbc.survey import code_covariates

pytestmark = pytest.mark.filterwarnings("error::budgetcbc.BudgetCBCWarning")
INF, NAN = np.inf, np.nan


@pytest.fixture
def read_with(choices, people, read):
    def with_columns(columns, **options):
        options.setdefault("stated_budget", "stated")
        return read(choices, respondents=people.assign(**columns), **options)

    return with_columns


def test_traits_come_from_either_table(choices, people, read, with_none_rows, assert_same):
    padded = people.assign(id="00" + people["id"].astype(str))[::-1]
    apart = read(choices, respondents=padded, stated_budget="stated")
    together = read(with_none_rows(choices.merge(people)), stated_budget="Stated")
    assert_same(apart, together)
    pd.testing.assert_frame_equal(apart.traits, together.traits)
    assert apart.stated_budget.tolist() == people["stated"].tolist()
    assert apart.traits["payment"].tolist() == people["payment"].tolist()


def test_the_two_tables_must_agree(choices, people, read):
    with pytest.raises(InputError, match="respondent 3, task 1: the respondent is missing from"):
        read(choices, respondents=people.drop(index=2))
    with pytest.raises(InputError, match="respondent 2: the respondent has several rows"):
        read(choices, respondents=people.iloc[[0, 1, 1, 2, 3, 4, 5]])
    with pytest.warns(BudgetCBCWarning, match=r"no choices: 1 respondent \(6\)"):
        read(choices[choices["id"] < 6], respondents=people)
    with pytest.raises(InputError, match="covariates="):
        read(choices, respondents=people, attributes=["battery", "income"])
    with pytest.raises(InputError, match=r"respondent 1.*'alt' differs"):
        read(choices, stated_budget="alt")


def test_bands_as_text_and_as_two_columns(read_with):
    low, high = [1000, -INF, 2000, NAN, 750, 1500], [1499, 500, INF, NAN, 750, 1999]
    texts = ["$1,000–$1,499", "Under 500", "2000+", "no idea", "750", "1500 to 1999"]
    pair = {"low": [1000, None, 2000, -1, 750, 1500], "high": [1499, 500, INF, 9, 750, 1999]}
    for survey in (
        read_with({"stated": texts}, missing=["No idea"]),
        read_with(pair, stated_budget=("low", "high"), missing={"low": [-1]}),
    ):
        np.testing.assert_array_equal(survey.stated_budget, low)
        np.testing.assert_array_equal(survey.stated_budget_high, high)
        assert "5 answers (4 in bands)" in survey.describe()


@pytest.mark.parametrize(
    ("answer", "message"),
    [("lots", "'lots'"), ("over budget", "'over budget'"), ("900-500", "from 900 down to 500")],
)
def test_a_faulty_stated_budget_is_named(answer, message, read_with):
    with pytest.raises(InputError, match=f"respondent 2: .*{message}"):
        read_with({"stated": [800, answer, 900, 900, 900, 900]})


def test_all_kinds_of_unreadable_budgets_come_in_one_error(read_with):
    typed = ["€900", "max 300", "1,450", "don't know", "max 400", "about right"]
    with pytest.raises(InputError) as raised:
        read_with({"stated": typed})
    said = str(raised.value)
    assert "'max 300' (1 more like it), \"don't know\" and 'about right'" in said
    assert "'1,450', where the mark" in said


def test_an_approximate_budget_is_read_with_a_warning(read_with):
    typed = ["About 1350", "ca. 900", "~1000", "around $1,200", "ca 800", "950"]
    with pytest.warns(BudgetCBCWarning, match="5 respondents.*'About 1350' are read as 1350"):
        survey = read_with({"stated": typed})
    assert survey.stated_budget.tolist() == [1350, 900, 1000, 1200, 800, 950]
    assert survey.stated_budget_high is None
    assert read_with({"stated": ["CA$900-CA$999"] * 6}).stated_budget_high[0] == 999


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ([1.5, 0.9, 2, 1.2, 3, 0.8], "from 0.8 to 3, but prices from 799 to 2,500"),
        ([150000, 90000, 200000, 120000, 300000, 80000], "same unit"),
        ([1500, 900, 99999, 1200, 3000, 800], "99999 for 1 respondent"),
        ([1500, 900, 0, 1200, 3000, 800], "zero or less for 1 respondent"),
    ],
)
def test_suspicious_stated_budgets_are_kept_with_a_warning(stated, message, read_with):
    with pytest.warns(BudgetCBCWarning, match=message):
        assert read_with({"stated": stated}).stated_budget.tolist() == stated


def test_covariates_are_centred_in_the_users_units(read_with, people):
    survey = read_with({})
    coded = code_covariates(survey, ["income", "payment"])
    raw = np.column_stack([people["income"], people["payment"] == "savings"])
    assert coded.names == ("income", "payment=savings")
    np.testing.assert_allclose(coded.values + coded.centres, raw)
    np.testing.assert_allclose([coded.centres, coded.scales], [raw.mean(0), raw.std(0)])
    assert code_covariates(survey, []).values.shape == (6, 0)


def test_a_refusal_is_never_a_top_income(read_with):
    columns = {"income": [1, 2, 99, 3, 4, 5], "payment": ["a", None, "b", "a", "b", "b"]}
    with pytest.warns(BudgetCBCWarning, match="If that means refused"):
        code_covariates(read_with(columns), ["income"])
    with pytest.warns(BudgetCBCWarning, match="missing for 1 respondent"):
        coded = code_covariates(read_with(columns, missing={"income": 99}), ["income", "payment"])
    assert coded.names == ("income", "income=missing", "payment=b", "payment=missing")
    np.testing.assert_allclose(coded.values[:, 0], [-2, -1, 0, 0, 1, 2])
    with pytest.raises(InputError, match="Did you mean 'income'"):
        read_with(columns, missing={"incme": [99]})


def test_gaps_in_the_same_people_share_one_term(read_with):
    survey = read_with({"income": [1, 2, NAN, 3, 4, 5], "funds": [4, 1, "NA", 8, 2, 2]})
    with pytest.warns(BudgetCBCWarning, match="income=missing"):
        coded = code_covariates(survey, ["income", "funds"])
    assert coded.names == ("income", "income=missing", "funds")


def test_codes_can_be_categories(read_with):
    columns = {"a": pd.Categorical([1, 2, 3, 1, 2, 3], [3, 2, 1]), "b": [0, 0, 1, "2+", 1, 0]}
    with pytest.warns(BudgetCBCWarning, match="only one respondent has b=2"):
        coded = code_covariates(read_with(columns), ["a", "b"])
    assert coded.names == ("a=2", "a=1", "b=1", "b=2+")


@pytest.mark.parametrize(
    ("values", "name", "message"),
    [
        ([1, 2, "refused", 3, 4, 5], "x", "respondent 3: 'x' holds numbers, but also 'refused'"),
        (["1.200", "900", "2.000", "800", "700", "600"], "x", "decimal mark"),
        ([1, 2, "#DIV/0!", 3, 4, 5], "x", "but also '#DIV/0!'"),
        (7, "x", "constant"),
        (NAN, "x", "constant"),
        (lambda t: t["income"] / 12 + 5, "x", "income and x are collinear"),
        (0, "paymnt", "Did you mean 'payment'"),
    ],
)
def test_faulty_covariates(values, name, message, read_with):
    with pytest.raises(InputError, match=message):
        code_covariates(read_with({"x": values}), ["income", name])
