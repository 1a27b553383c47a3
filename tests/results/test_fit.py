import arviz as az
import numpy as np
import pandas as pd
import pytest
from random_surveys import quick_fit, ragged_survey

import budgetcbc as bc


def test_summary_names_and_agreement_with_arviz(fit):
    summary = fit.summary()
    assert list(summary.columns) == ["mean", "sd", "low", "high", "ess_bulk", "r_hat"]
    posterior = fit.idata.posterior
    for row, draws in {
        "mean[brand=b]": posterior["mean"].sel(parameter="brand=b"),
        "sd[log_budget]": posterior["sd"].sel(parameter="log_budget"),
        "effect[pays=credit, hours]": posterior["effect"].sel(
            covariate="pays=credit", parameter="hours"
        ),
        "stated_budget_sd": posterior["stated_budget_sd"],
    }.items():
        assert draws.shape == (2, 40)
        assert summary.loc[row, "mean"] == pytest.approx(float(draws.mean()))
        assert summary.loc[row, "high"] == pytest.approx(float(draws.quantile(0.95)))
    assert "mean[log_budget]" in az.summary(fit.idata, var_names=["mean"]).index


def test_draws_agree_with_the_summary_in_user_units(fit):
    draws, summary = fit.draws, fit.summary(correlations=True)["mean"]
    covariance = draws.cholesky[:, 0] @ draws.cholesky[:, 0].swapaxes(1, 2)
    sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    assert np.array_equal(draws.cholesky, np.tril(draws.cholesky))
    np.testing.assert_allclose(sd.mean(axis=0), summary.filter(regex=r"^sd\["))
    correlation = (covariance[:, 2, 4] / sd[:, 2] / sd[:, 4]).mean()
    assert summary["correlation[brand=a, hours]"] == pytest.approx(correlation, abs=1e-6)
    gaps = draws.respondents - draws.means - draws.covariates @ draws.effects
    white = np.linalg.solve(draws.cholesky[:, 0], gaps.swapaxes(1, 2))
    np.testing.assert_allclose(white.std(axis=(0, 2)), 1, atol=0.15)


def test_every_budget_is_above_the_dearest_choice(fit, survey):
    table = fit.respondents()
    assert list(table.columns) == ["budget", "price_sensitivity", "brand=a", "brand=b", "hours"]
    assert list(table.index) == list(survey.respondent_ids)
    assert (np.exp(fit.draws.respondents[:, :, 0].astype(float)) > survey.dearest_choice).all()
    assert (fit.respondents(quantile=0.05)["budget"] < table["budget"]).all()


def test_budget_quantiles_match_simulated_people(fit):
    draws, rng = fit.draws, np.random.default_rng(0)
    like = draws.covariates[rng.integers(40, size=20000)]
    logs = draws.means[:, :, 0] + draws.effects[:, :, 0] @ like.T
    logs += draws.cholesky[:, :, 0, 0] * rng.normal(size=logs.shape)
    expected = np.quantile(np.exp(logs), [0.1, 0.9], axis=1).mean(axis=1)
    np.testing.assert_allclose(fit.budgets([0.1, 0.9])["mean"], expected, rtol=0.003)


@pytest.mark.parametrize("model", [bc.BudgetModel(), bc.LinearModel(), bc.DummyPriceModel()])
@pytest.mark.filterwarnings("ignore:Few people are priced out")
def test_cents_change_only_the_unit(model):
    units, cents = (
        quick_fit(model, ragged_survey(0, currency=currency)).respondents() for currency in (1, 128)
    )
    if "budget" in cents:
        cents["budget"] /= 128
    elif "price_sensitivity" in cents:
        cents["price_sensitivity"] *= 128
    np.testing.assert_allclose(cents, units, rtol=1e-4, atol=1e-6)


def test_a_seed_gives_one_result_on_any_number_of_cores(fit, survey):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    for cores in (1, 3):
        again = quick_fit(fit.model, survey, cores=cores)
        pd.testing.assert_frame_equal(again.summary(), fit.summary(), check_exact=True)
    assert not quick_fit(fit.model, survey, seed=2).summary().equals(fit.summary())
    assert np.array_equal(before, np.random.get_state()[1])  # noqa: NPY002


def test_an_unconverged_fit_says_so(survey, capsys):
    with pytest.warns(bc.BudgetCBCWarning, match=r"Not converged.*The worst are \w+.*max_draws"):
        fit = bc.BudgetModel().fit(survey, seed=1, max_draws=30)
    assert (fit.converged, fit.demand_converged, fit.iterations) == (False, False, 30)
    printed = capsys.readouterr()
    assert "Sampling 4 chains" in printed.err
    assert not printed.out


def test_one_chain_never_counts_as_converged(survey):
    fit = quick_fit(bc.LinearModel(careless=False), survey, chains=1, draws=None)
    assert fit.summary()["ess_bulk"].min() >= 400
    assert not fit.converged
    assert "one chain" in fit.verdict


def test_matches_notices_every_change(fit, survey):
    same = {"seed": 1, "chains": 2, "draws": 40}
    assert fit.matches(fit.model, ragged_survey(0), **same)
    assert not fit.matches(fit.model, ragged_survey(0, currency=2), **same)
    assert not fit.matches(fit.model, survey.with_holdout(~survey.held_out), **same)
    assert not fit.matches(bc.BudgetModel(covariates=["income"]), survey, **same)
    assert not fit.matches(fit.model, survey, **same | {"seed": 2})


@pytest.mark.parametrize(
    "attempt, message",
    [
        (lambda survey: bc.BudgetModel(prior="papre"), "Did you mean 'paper'"),
        (lambda survey: bc.Prior("paper", efect_variance=1), "Did you mean 'effect_variance'"),
        (lambda survey: bc.BudgetModel(price_unit=0), "price_unit must be a number above 0"),
        (lambda survey: bc.BudgetModel(components=1.5), "components must be a whole number"),
        (lambda survey: bc.LinearModel(price_effect="fre"), "Did you mean 'free'"),
        (lambda survey: bc.BudgetModel().fit("choices.csv"), "read_survey"),
        (lambda survey: bc.BudgetModel().fit(survey, chains=0), "chains must be"),
        (lambda survey: bc.BudgetModel().fit(survey, seed=-1), "seed must be"),
        (lambda survey: bc.BudgetModel(covariates=["incom"]).check(survey), "'income'"),
        (
            lambda _: bc.BudgetModel(stated_bias=True).check(ragged_survey(0, stated=None)),
            "no stated",
        ),
    ],
)
def test_bad_arguments_are_refused(attempt, message, survey):
    with pytest.raises(bc.InputError, match=message):
        attempt(survey)
