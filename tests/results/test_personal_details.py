"""A personal detail reaches a saved fit only if it is named, and works wherever it is named."""

import numpy as np
import pandas as pd
import pytest
from random_surveys import quick_fit

import budgetcbc as bc
from budgetcbc.planning import two_brand_study
from budgetcbc.study.files.market_table import StudyMarket
from budgetcbc.study.files.scenario_tables import Change

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

SIMULATED = two_brand_study(1, 30, stated_budget_sd=0.2)
PEOPLE = pd.DataFrame({"id": SIMULATED.respondents["id"]}).assign(
    city=np.resize(["Ulm", "Graz", "Bern"], 30),
    age=np.arange(20, 50),
    email=[f"{n}@example.org" for n in range(30)],
    postcode=np.arange(1000, 1030),
)
MODEL, LENGTH = bc.LinearModel(careless=False), {"chains": 2, "draws": 40}


def read(people=PEOPLE, **options):
    return bc.read_survey(SIMULATED.choices, attributes=["brand"], respondents=people, **options)


def saved(fit, folder):
    fit.save(folder / "fit.nc")
    return bc.load_fit(folder / "fit.nc")


def test_a_covariate_is_saved_and_the_other_details_are_not(tmp_path):
    model = bc.LinearModel(careless=False, covariates=["city"])
    fit = saved(quick_fit(model, read(), cores=1), tmp_path)
    assert list(fit.survey.traits) == ["city", "age"]
    assert b"example.org" not in (tmp_path / "fit.nc").read_bytes()
    model.check(fit.survey)
    assert fit.matches(model, read(), **LENGTH) and fit.matches(model, fit.survey, **LENGTH)
    assert not fit.matches(model, read(PEOPLE.assign(city=np.roll(PEOPLE["city"], 1))), **LENGTH)


def test_a_fit_that_holds_every_detail_opens_whole_and_is_reused(tmp_path):
    fit = saved(quick_fit(MODEL, read(traits=list(PEOPLE)[1:]), cores=1), tmp_path)
    assert list(fit.survey.traits["email"]) == list(PEOPLE["email"])
    assert fit.matches(MODEL, read(), **LENGTH)


def test_a_segment_or_weights_can_name_one_until_the_fit_is_saved(tmp_path):
    fit = quick_fit(MODEL, read(), cores=1)
    people = bc.Population.from_fit(fit, size=300)
    table = bc.Market(people.weighted("postcode"), SIMULATED.products).shares(by="city")
    sizes = table["size"].groupby("segment").first()
    expected = PEOPLE.groupby("city")["postcode"].sum() / PEOPLE["postcode"].sum()
    assert sizes.to_dict() == pytest.approx(expected.to_dict())

    loaded = saved(fit, tmp_path)
    assert list(loaded.survey.traits) == ["age"]
    assert not loaded.matches(MODEL, read(traits=["city"]), **LENGTH)
    with pytest.raises(bc.InputError, match=r"pass traits=\['city'\] to read_survey"):
        bc.Population.from_fit(loaded, size=300).segment({"city": "Ulm"})
    with pytest.raises(bc.InputError, match=r"pass traits=\['city'\] to read_survey"):
        bc.LinearModel(covariates=["city"]).check(loaded.survey)


@pytest.mark.parametrize(
    "named",
    [
        {"weights": "postcode"},
        {"segment": {"postcode": 1000}},
        {"segments": ["postcode"]},
        {"segments": {"low": {"postcode": {"below": 1020}}}},
        {"scenarios": {"low": Change(segment={"postcode": 1000})}},
    ],
)
def test_a_study_keeps_those_that_its_market_names(named):
    assert StudyMarket(SIMULATED.products, **named).traits == ["postcode"]
