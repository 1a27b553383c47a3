import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from random_surveys import quick_fit, ragged_survey

import budgetcbc as bc
from budgetcbc.planning import truth_of, two_brand_study

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

TASK = pd.DataFrame({"task": 1, "brand": ["A", "B"], "price": [2.75, 1.0]})
PRODUCTS = TASK.drop(columns="task").assign(product=["A", "B"])
COVARIATES = ["wealth", "region"]
MODELS = {
    "budget": bc.BudgetModel(covariates=COVARIATES),
    "mixture": bc.BudgetModel(components=2, stated_error="lognormal", stated_bias=True),
    "biased": bc.BudgetModel(stated_bias=True),
    "banded": bc.BudgetModel(),
    "free": bc.LinearModel(price_effect="free", covariates=COVARIATES),
    "censored": bc.CensoredModel(covariates=COVARIATES),
    "dummy": bc.DummyPriceModel(components=2),
}
BANDS = ["under 2", "2 to 2.99", "3 to 4.99", "5+"]


@cache
def fitted(name):
    study, rng = two_brand_study(1, 100), np.random.default_rng(1)
    log_budget = study.theta["log_budget"].to_numpy()
    stated = pd.Series(np.exp(rng.normal(0.3 + 0.8 * log_budget, 0.1)))
    if name == "banded":
        stated = pd.cut(stated, [0, 2, 3, 5, np.inf], labels=BANDS).astype(object)
    people = study.respondents.assign(
        wealth=np.where(np.arange(100) < 10, np.nan, rng.normal(log_budget, 0.2)),
        region=rng.choice(["north", "south"], 100),
        stated=stated.mask(stated.index % 5 == 0),
    )
    survey = study.survey(respondents=people, stated_budget="stated")
    return quick_fit(MODELS[name], survey, draws=100, cores=1)


@pytest.mark.parametrize("name", ["budget", "mixture", "free", "censored", "dummy"])
def test_a_fits_truth_and_its_answers_give_the_fits_shares(name):
    fit = fitted(name)
    study = bc.simulate_answers(TASK, fit, respondents=20_000, seed=1)
    predicted, true = (
        bc.Market(people, PRODUCTS).shares()["share"].to_numpy()[:2]
        for people in (bc.Population.from_fit(fit, size=30_000), study.population())
    )
    attentive = bc.simulate_answers(TASK, fit, respondents=20_000, seed=1, fieldwork="clean")
    chosen = attentive.choices.groupby("brand")["chosen"].mean().to_numpy()

    assert true == pytest.approx(predicted, abs=0.007)
    assert chosen == pytest.approx(predicted, abs=0.012)
    assert set(study.parameters.index) == set(fit.summary().index)


def test_a_fit_passes_on_its_careless_shares():
    fit = fitted("budget")
    means = fit.summary()["mean"]
    # Nobody can pay this, so only a click buys it.
    study = bc.simulate_answers(TASK.assign(price=1e6), fit, respondents=40_000, seed=1)
    random, distracted, slips = means[["random_share", "distracted_share", "slip_rate"]]
    clicks = random + 0.45 * distracted + (1 - random - distracted) * slips
    bought = study.choices["chosen"].sum() / 40_000

    assert bought == pytest.approx(clicks * 2 / (2 + means["careless_none_weight"]), rel=0.15)
    junk = "junk_budget_share"
    assert study.parameters[junk] == pytest.approx(means[junk], abs=1e-6)
    assert study.respondents["stated_budget"].min() > 0
    assert truth_of(fitted("censored")).fieldwork is None


def test_covariates_are_those_of_the_fits_respondents_and_move_budgets_as_there():
    fit = fitted("budget")
    study = bc.simulate_answers(TASK, fit, respondents=10_000, seed=1)
    people, surveyed = study.respondents[COVARIATES], fit.survey.traits[COVARIATES]

    assert study.covariates == COVARIATES
    assert len(pd.concat([surveyed, people]).drop_duplicates()) == len(surveyed.drop_duplicates())
    assert people["wealth"].isna().mean() == pytest.approx(0.1, abs=0.01)
    known = people["wealth"].notna().to_numpy()
    slope = np.polyfit(people["wealth"][known], study.theta["log_budget"][known], 1)[0]
    assert slope > 0.5
    assert slope == pytest.approx(fit.summary()["mean"]["effect[wealth, log_budget]"], abs=0.03)


@pytest.mark.parametrize(("name", "scale"), [("biased", np.asarray), ("mixture", np.log)])
def test_budgets_are_stated_with_the_fits_bias_and_error(name, scale):
    study = bc.simulate_answers(TASK, fitted(name), respondents=10_000, seed=1, fieldwork="clean")
    stated = study.respondents["stated_budget"].to_numpy()
    given = ~np.isnan(stated)
    true, said = scale(np.exp(study.theta["log_budget"].to_numpy()[given])), scale(stated[given])
    line = np.polyfit(true, said, 1)

    rows = ["stated_budget_scale", "stated_budget_shift", "stated_budget_sd"]
    found = [*line, np.std(said - np.polyval(line, true))]
    assert found == pytest.approx(fitted(name).summary()["mean"][rows].tolist(), abs=0.03)
    assert given.mean() == pytest.approx(0.8, abs=0.015)


def test_bands_are_those_of_the_fits_survey_and_hold_the_noisy_budget():
    fit, design = fitted("banded"), two_brand_study(1, 5).choices
    options = {"respondents": 2000, "seed": 1, "fieldwork": "clean"}
    study = bc.simulate_answers(design, fit, **options)
    sd = study.parameters["stated_budget_sd"]
    exact = bc.simulate_answers(design, fit, stated_budget_sd=sd, **options)
    survey, amounts = study.survey(), exact.respondents["stated_budget"].to_numpy()
    given = ~np.isnan(survey.stated_budget)
    low, high = survey.stated_budget[given], survey.stated_budget_high[given]

    assert set(zip(low, high, strict=True)) == {(-np.inf, 2), (2, 3), (3, 5), (5, np.inf)}
    assert ((low <= amounts[given]) & (amounts[given] <= high)).all()


def test_a_fits_truth_travels_and_a_larger_sample_starts_with_a_smaller_one():
    truth = truth_of(fitted("budget"))
    copy = pickle.loads(pickle.dumps(truth))
    small = bc.simulate_answers(TASK, copy, respondents=31, seed=3)
    large = bc.simulate_answers(TASK, fitted("budget"), respondents=70, seed=3)

    assert copy.key == truth.key != truth_of(fitted("banded")).key
    assert len(pickle.dumps(truth)) < 100_000
    assert large.choices.head(62).equals(small.choices)
    assert large.respondents.head(31).equals(small.respondents)


def test_what_a_fit_never_saw_is_refused_or_warned_of():
    truth = truth_of(quick_fit(bc.LinearModel(), ragged_survey(1), cores=1))
    design = pd.DataFrame({"task": 1, "brand": "b", "hours": [6, 8], "price": [100, 400]})

    def simulate(design=design, people=truth, **options):
        return bc.simulate_answers(design, people, respondents=50, seed=1, **options)

    for name, value in [("price", 900), ("hours", 5)]:
        with pytest.warns(bc.BudgetCBCWarning, match=f"at {name} {value} are extrapolated"):
            simulate(design.assign(**{name: value}))
    with pytest.raises(bc.InputError, match="'c' is not a known level"):
        simulate(design.assign(brand="c"))
    with pytest.raises(bc.InputError, match="no budgets to state"):
        simulate(budget_question=True)
    with pytest.raises(bc.InputError, match="no None option"):
        simulate(people=quick_fit(bc.LinearModel(), ragged_survey(1, none=False), cores=1))
    with pytest.raises(bc.InputError, match="Assumptions or a Fit"):
        simulate(people="fit.nc")


def test_an_attribute_of_only_some_products_stays_so():
    choices = two_brand_study(1, 40).choices
    choices["plan"] = pd.Series(np.resize(["x", "y", "y"], 320)).mask(choices["brand"] == "B")
    survey = bc.read_survey(choices, attributes=["brand", "plan"], none="implicit")
    fit = quick_fit(bc.LinearModel(), survey, cores=1)
    again = bc.simulate_answers(choices, fit, respondents=40, seed=1).survey()

    assert again.codebook == survey.codebook
    assert np.array_equal(again.design, survey.design)
