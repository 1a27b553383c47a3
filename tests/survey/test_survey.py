import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from budgetcbc import InputError, Survey


@pytest.fixture
def survey(choices, people, read):
    return read(choices, respondents=people, stated_budget="stated", holdout=[4])


def test_select_equals_reading_those_respondents(survey, choices, people, read, assert_same):
    keep = people["id"] != 2
    chosen = survey.select(keep)
    expected = read(choices.merge(people[keep]), stated_budget="stated", holdout=[4])
    assert_same(chosen, expected)
    pd.testing.assert_frame_equal(chosen.traits, expected.traits)
    with pytest.raises(InputError, match="True or False per respondent"):
        survey.select([0, 1, 2, 3, 4, 5])


def test_with_holdout_changes_neither_survey_nor_mask(survey, choices):
    mask = survey.task_ids != 1
    first_choices = choices.query("task == 1 and chosen == 1")["price"]
    assert survey.with_holdout(mask).dearest_choice.tolist() == first_choices.tolist()
    assert survey.held_out.sum() == 6
    assert mask.flags.writeable
    with pytest.raises(ValueError, match="read-only"):
        survey.price[0] = 1


def test_description(survey, choices, people):
    fitted = choices.query("task < 4 and chosen == 1")
    above = (fitted.groupby("id")["price"].max().to_numpy() > people["stated"]).sum()
    none_share = 1 - choices["chosen"].sum() / 24
    assert (
        repr(survey)
        == f"<Survey: 6 respondents, 24 tasks, the None option chosen in {none_share:.2%}>"
    )
    assert f"above their stated budget in a fitted task: {above} " in survey.describe()


def test_netcdf_round_trip_with_awkward_text(choices, people, read, assert_same, tmp_path):
    name = "GB/s = 速度"
    traits = people.assign(
        id="r/" + people["id"].astype(str),
        stated=["under 500", "500-999", "1000+", None, "1000+", "1000+"],
        **{"a/b": ["x\0y", None, "😀", "NA", "", "=1"], "kind": pd.Categorical(list("babbaa"))},
    )
    survey = read(
        choices.assign(id="r/" + choices["id"].astype(str)).rename(columns={"memory": name}),
        attributes=[name, "battery"],
        respondents=traits,
        stated_budget="stated",
    )
    survey.to_dataset().to_netcdf(tmp_path / "s.nc", engine="h5netcdf")
    loaded = Survey.from_dataset(xr.load_dataset(tmp_path / "s.nc", engine="h5netcdf"))
    assert_same(loaded, survey)
    np.testing.assert_array_equal(loaded.stated_budget_high, survey.stated_budget_high)
    pd.testing.assert_frame_equal(loaded.traits, survey.traits)
    assert loaded.task_ids.tolist() == survey.task_ids.tolist()
    assert loaded.describe() == survey.describe()


@pytest.mark.parametrize(
    "damage",
    [
        lambda d: d.drop_vars("price"),
        lambda d: d.assign(price=-d["price"]),
        lambda d: d.assign(choice=d["choice"] + 2),
        lambda d: d.assign(row_task=d["row_task"][::-1]),
        lambda d: d.assign(offers_none=~d["offers_none"]),
        *(
            lambda d, dim=dim: d.isel({dim: slice(2, None)})
            for dim in ("row", "term", "task", "respondent", "labels_byte")
        ),
    ],
)
def test_a_damaged_dataset_is_refused(damage, survey):
    with pytest.raises(InputError, match="damaged"):
        Survey.from_dataset(damage(survey.to_dataset()))


def test_reading_needs_no_heavy_library():
    code = "import sys, budgetcbc.survey; print({'xarray', 'numba', 'pymc'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
