from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from random_surveys import quick_fit, ragged_survey

import budgetcbc as bc
from budgetcbc.model.responses import LinearResponse
from budgetcbc.results import tables as readings
from budgetcbc.survey import Codebook

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")


@pytest.fixture(scope="module")
def linear(survey):
    return quick_fit(bc.LinearModel(careless=False), survey)


def with_budgets_times(fit, factor):
    posterior = fit._posterior
    means, respondents = posterior.populations["means"].copy(), posterior.respondents.copy()
    means[..., 0] += np.log(factor)
    respondents[..., 0] += np.log(factor)
    populations = posterior.populations | {"means": means}
    return replace(
        fit, _posterior=replace(posterior, populations=populations, respondents=respondents)
    )


def test_the_share_constrained_is_that_of_simulated_consumers(fit):
    budgets = bc.Population.from_fit(fit).coefficients[0]
    table = fit.constrained()
    assert table.index.tolist() == [100, 150, 250, 400] and not table["extrapolated"].any()
    expected = [np.mean(budgets <= price) for price in table.index]
    np.testing.assert_allclose(table["share"], expected, atol=0.004)
    chosen = fit.constrained([0, 250, 900])
    assert chosen["extrapolated"].tolist() == [True, False, True]
    assert chosen["share"].tolist()[:2] == [0, table.loc[250, "share"]]


def test_covariate_effects_are_relative_changes_per_step(fit, survey):
    table, draws = fit.covariate_effects(), fit.idata["posterior"]["effect"]
    for covariate, step in {
        "income": survey.traits["income"].std(ddof=0),
        "pays=credit": 1,
    }.items():
        for name in ("budget", "price_sensitivity"):
            effect = draws.sel(covariate=covariate, parameter=f"log_{name}").to_numpy()
            found = table.loc[(name, covariate), ["step", "change", "probability_positive"]]
            expected = [step, np.exp(step * effect).mean() - 1, (effect > 0).mean()]
            assert found.tolist() == pytest.approx(expected)


def test_importance_is_each_persons_share_of_ranges(linear):
    log_sensitivity, a, b, hours = np.moveaxis(linear.draws.respondents.astype(float), -1, 0)
    ranges = np.array([abs(a - b), 2 * abs(hours), 300 * np.exp(log_sensitivity)])
    for prices, used in ((None, ranges[:2]), ((100, 400), ranges)):
        table = linear.importance(prices)
        assert table.index.tolist() == ["brand", "hours", "price"][: len(used)]
        np.testing.assert_allclose(table["importance"], (used / used.sum(axis=0)).mean(axis=(1, 2)))


@pytest.mark.parametrize(
    "worths",
    [
        {"engine=electric": -3, "engine=petrol": 0, "range": 0.01},
        {"engine=electric": 0, "engine=petrol": 0, "range=300": 0, "range=500": 2},
        {"engine=electric": 2, "engine=petrol": 0, "range=300": -2, "range=500": 0},
    ],
)
def test_an_engines_importance_is_the_same_however_its_range_is_coded(worths):
    """Petrol is worth 0, and electric 0 with a range of 300 and 2 with one of 500."""
    scopes = {"range": {"engine": ("electric",)}}
    codebook = replace(Codebook.from_terms(worths), ranges={"range": (300, 500)}, specific=scopes)
    theta = np.array([[[0.0, *worths.values()]]])
    table = readings.importance(theta, LinearResponse(), codebook, None, np.ones(1))
    np.testing.assert_allclose(table["importance"], [1 / 3, 2 / 3])


def test_importance_warns_of_untested_prices():
    given = np.ones((1, 1, 2)), LinearResponse(), Codebook.from_terms(["hours=2"])
    with pytest.warns(bc.BudgetCBCWarning, match="extrapolated.*tested, 79 to 279"):
        readings.importance(*given, (0.79, 2.79), np.array([79.0, 279.0]))


def test_price_is_everything_to_one_who_cannot_pay(fit):
    with pytest.warns(bc.BudgetCBCWarning, match="100% of respondents cannot pay"):
        assert fit.importance((100, 1e9))["importance"].tolist() == [0, 0, 1]
    assert fit.importance((100, 400))["importance"].sum() == pytest.approx(1)


@pytest.mark.parametrize("stated", ["exact", "banded"])
def test_stated_budgets_stand_beside_inferred_ones(stated):
    survey = ragged_survey(0, stated=stated)
    fit = quick_fit(bc.BudgetModel(), survey)
    table = fit.stated_budgets()
    paid = pd.Series(survey.price * survey.row_chosen)
    dearest = paid.groupby(survey.task_respondent[survey.row_task]).max().to_numpy()
    most = table["stated_high" if stated == "banded" else "stated"]
    np.testing.assert_array_equal(table["stated"], survey.stated_budget)
    np.testing.assert_array_equal(table["dearest_choice"], dearest)
    assert table["exceeded"].mean() == pytest.approx((dearest > most).sum() / most.count())
    np.testing.assert_allclose(table["inferred"], fit.respondents(quantile=0.5)["budget"], 1e-2)


def test_budgets_that_choices_cannot_measure_are_warned_of(fit, recwarn):
    with_budgets_times(fit, 0.1).respondents()
    assert not [warning for warning in recwarn if warning.category is bc.BudgetCBCWarning]
    with pytest.warns(bc.BudgetCBCWarning, match="priced out: 40 of 40 .* stated budgets and"):
        with_budgets_times(fit, 100).respondents()
    unstated = replace(fit, survey=replace(fit.survey, stated_budget=None))
    with pytest.warns(bc.BudgetCBCWarning, match="come from the prior"):
        with_budgets_times(unstated, 100).respondents()


def test_the_pointwise_log_likelihood(linear, fit, survey):
    found = linear.idata_with_log_likelihood()["log_likelihood"]["choice"]
    assert found["task"].to_numpy().tolist() == np.flatnonzero(~survey.held_out).tolist()
    for task in found["task"].to_numpy()[::7]:
        theta = linear._posterior.respondents[1, 5, survey.task_respondent[task]].astype(float)
        rows = survey.row_task == task
        odds = [*np.exp(survey.design[rows] @ theta[1:] - np.exp(theta[0]) * survey.price[rows]), 1]
        expected = np.log(odds[survey.choice[task]] / sum(odds))
        assert float(found.sel(chain=1, draw=5, task=task)) == pytest.approx(expected)
    assert np.isfinite(fit.idata_with_log_likelihood()["log_likelihood"]["choice"]).all()


@pytest.mark.filterwarnings("ignore")
def test_arviz_reads_the_log_likelihood_of_a_thinned_fit(survey):
    import arviz

    idata = quick_fit(bc.LinearModel(), survey, draws=650).idata_with_log_likelihood()
    assert idata["posterior"].sizes["draw"] == idata["log_likelihood"].sizes["draw"] < 650
    assert arviz.loo(idata).n_data_points == (~survey.held_out).sum()


def test_what_a_fit_cannot_answer_is_refused(fit, linear, survey):
    free = quick_fit(bc.LinearModel(price_effect="free", covariates=["income"]), survey)
    unstated = replace(fit, survey=replace(survey, stated_budget=None))
    for call, message in [
        (linear.constrained, "no budgets"),
        (linear.stated_budgets, "no budgets"),
        (linear.covariate_effects, "no covariates"),
        (free.covariate_effects, "summary"),
        (unstated.stated_budgets, "no stated budgets"),
        (lambda: fit.constrained([-1]), "prices must"),
        (lambda: fit.constrained(["dear"]), "prices must"),
        (lambda: fit.importance((400, 100)), "a lower and a higher"),
    ]:
        with pytest.raises(bc.InputError, match=message):
            call()
