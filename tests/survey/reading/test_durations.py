import numpy as np
import pandas as pd
import pytest
from survey_exports import Fielded

import budgetcbc as bc

SECONDS = [725, np.nan, 3601, 40, 90_000, 300]


@pytest.mark.parametrize(
    "written",
    [
        SECONDS,
        ["0:12:05", "", "1:00:01", "40", "25:00:00", "0h 5m 0s"],
        pd.to_timedelta(SECONDS, unit="s"),
    ],
)
def test_durations_follow_their_respondents(written, read, choices, people):
    people = people.assign(took=written)
    survey = read(choices, respondents=people[::-1], duration="took")
    np.testing.assert_array_equal(survey.duration, SECONDS)
    np.testing.assert_array_equal(read(choices.merge(people), duration="took").duration, SECONDS)
    some = survey.select(np.arange(6) > 0)
    np.testing.assert_array_equal(bc.Survey.from_dataset(some.to_dataset()).duration, SECONDS[1:])
    assert read(choices, respondents=people).duration is None


@pytest.mark.parametrize(
    ("layout", "header", "is_trait"),
    [
        ("sawtooth_with_design", "sys_ElapsedTime", False),
        ("qualtrics", "Duration (in seconds)", True),
    ],
)
def test_a_survey_tools_own_column_is_known(layout, header, is_trait):
    table, options = getattr(Fielded.draw(0), layout)()
    seconds = 100 + np.arange(len(table))
    survey = bc.read_survey(table.assign(**{header: seconds}), **options)
    np.testing.assert_array_equal(survey.duration, seconds[-survey.n_respondents :])
    assert (header in survey.traits) == is_trait


def test_only_a_named_column_must_be_readable(read, choices, people):
    people = people.assign(sys_ElapsedTime=[1, 2, "12:05", 4, 5, 6], took=[0, 2, 3, 4, 5, 6])
    survey = read(choices, respondents=people)
    assert survey.duration is None
    assert "durations are unknown" in survey.notes[-1]
    with pytest.raises(bc.InputError, match=r"respondent 3.*h:mm:ss"):
        read(choices, respondents=people, duration="sys_ElapsedTime")
    assert np.isnan(read(choices, respondents=people, duration="took").duration[0])
