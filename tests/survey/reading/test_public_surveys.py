"""Real surveys load with their published counts."""

import numpy as np
import pytest

import budgetcbc as bc

IDS = {"respondent": "id", "task": "task"}


def test_camera(data_folder):
    features = ["pixels", "zoom", "video", "swivel", "wifi"]
    survey = bc.read_survey(
        data_folder / "camera/choices.csv",
        **IDS,
        choice="chosen",
        price="price",
        attributes=["brand", *features],
        numeric=features,
        holdout=[15, 16],
    )
    assert (survey.n_respondents, survey.n_tasks) == (332, 332 * 16)
    assert survey.design.shape == (332 * 16 * 4, 9)
    assert survey.none_share == pytest.approx(0.2528, abs=5e-5)
    assert set(survey.task_ids[survey.held_out]) == {15, 16}
    assert survey.notes == ()


def test_icecream(data_folder):
    survey = bc.read_survey(
        data_folder / "icecream/choices.csv",
        **IDS,
        choice="x",
        price="p",
        attributes=["Brand", "Flavor", "Size"],
    )
    assert (survey.n_respondents, survey.n_tasks, len(survey.price)) == (300, 3600, 3600 * 12)
    assert survey.none_share == pytest.approx(0.2208, abs=5e-5)
    assert survey.notes == ()


def test_cars(data_folder):
    features = ["hev", "phev10", "phev20", "phev40", "bev75", "bev100", "bev150", "opCost"]
    with pytest.warns(bc.BudgetCBCWarning, match="no None option"):
        survey = bc.read_survey(
            data_folder / "cars/cars_us.csv",
            respondent="id",
            task="obsnum",
            choice="choice",
            price="price",
            attributes=features,
            numeric=features,
        )
    assert (survey.n_respondents, survey.n_tasks, survey.none_share) == (384, 5760, 0)
    assert list(survey.traits) == ["weights"]
    assert len(survey.notes) == 1


def test_electricity_keeps_its_unpriced_tariffs(data_folder):
    features = ["cl", "loc", "wk", "tod", "seas"]
    with pytest.warns(bc.BudgetCBCWarning, match="no None option"):
        survey = bc.read_survey(
            data_folder / "electricity/electricity_long.csv",
            respondent="id",
            task="chid",
            choice="choice",
            price="pf",
            attributes=features,
            numeric=features,
        )
    assert (survey.n_respondents, survey.n_tasks, len(survey.price)) == (361, 4308, 4308 * 4)
    assert np.ptp(np.bincount(survey.task_respondent)) > 0
    assert len(survey.notes) == 1


def test_two_brands(data_folder):
    with pytest.warns(bc.BudgetCBCWarning, match="zero or less"):
        survey = bc.read_survey(
            data_folder / "two_brands/choices.csv",
            **IDS,
            choice="chosen",
            price="price",
            attributes=["brand"],
            respondents=data_folder / "two_brands/respondents.csv",
            stated_budget="stated_budget",
        )
    assert (survey.n_respondents, survey.n_tasks) == (1000, 5000)
    assert survey.codebook.terms == ("brand=A", "brand=B")
    assert np.mean(survey.stated_budget <= 0) == pytest.approx(0.18, abs=0.01)
    assert (survey.dearest_choice < survey.traits["true_budget"]).all()
    assert len(survey.notes) == 1


def test_bayesms_camera_equals_its_csv(data_folder):
    listed = bc.read_survey(data_folder / "camera/camera.RData", rename={"group1": "brand"})
    with pytest.warns(bc.BudgetCBCWarning, match="guessing"):
        table = bc.read_survey(data_folder / "camera/choices.csv", numeric=listed.codebook.numeric)
    assert listed.codebook == table.codebook
    np.testing.assert_array_equal(listed.design, table.design)
    np.testing.assert_array_equal(listed.choice, table.choice)
    np.testing.assert_allclose(100 * listed.price, table.price)


@pytest.mark.filterwarnings("ignore:.*(no None option|guessing)")
def test_wide_and_long_electricity_agree(data_folder, assert_same):
    wide, long = (
        bc.read_survey(data_folder / "electricity" / name, price="pf")
        for name in ("Electricity.rda", "electricity_long.csv")
    )
    assert wide.codebook.attributes == ("cl", "loc", "wk", "tod", "seas")
    assert_same(wide, long)


@pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")
@pytest.mark.parametrize(
    ("name", "tasks", "nones"),
    [("Training", 9000, 0), ("none_option", 9000, 1), ("missing", 8998, 0)],
)
def test_cruise(name, tasks, nones, data_folder):
    survey = bc.read_survey(data_folder / f"cruise/{name}.cho", price="att6")
    assert (survey.n_respondents, survey.n_tasks, len(survey.price)) == (600, tasks, 4 * tasks)
    assert (survey.has_none, np.sum(survey.choice < 0)) == (bool(nones), nones)
