"""A fit as ArviZ users meet it."""

from dataclasses import replace
from pathlib import Path

import arviz as az
import numpy as np
import pytest
import xarray as xr
from random_surveys import quick_fit
from scipy.special import logsumexp

import budgetcbc as bc
from budgetcbc.results.draws import thinning
from budgetcbc.sampling import recording

RELEASED = Path(__file__).parents[1] / "released/0356109/study-results"


def with_posterior(fit, **changes):
    return replace(fit, _posterior=replace(fit._posterior, **changes))


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
def test_loo_runs_where_some_choices_are_certain_and_is_warned_of():
    with pytest.warns(bc.BudgetCBCWarning, match="PSIS-LOO .* unsafe"):
        idata = bc.load_fit(RELEASED / "budget/fit.nc").idata_with_log_likelihood()
    pointwise = idata["log_likelihood"]["choice"].to_numpy()
    certain = (abs(pointwise) < 1e-8).all(axis=(0, 1))
    loo = az.loo(idata, pointwise=True)
    scores = np.asarray(loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i)
    assert certain.any() and scores[certain] == pytest.approx(0, abs=1e-8)
    in_sample = logsumexp(pointwise, axis=(0, 1), b=1 / pointwise[..., 0].size)
    assert np.isfinite(scores).all() and scores.sum() < in_sample.sum()


@pytest.mark.filterwarnings("error::budgetcbc.BudgetCBCWarning")
def test_a_model_without_budgets_has_no_such_warning():
    assert bc.load_fit(RELEASED / "linear/fit.nc").idata_with_log_likelihood()["log_likelihood"]


def test_thinned_draws_join_those_of_the_same_iteration(survey, monkeypatch, tmp_path):
    whole = quick_fit(bc.LinearModel(), survey, draws=45)
    monkeypatch.setattr(recording, "_POPULATIONS", (48, 1e9, 2))
    monkeypatch.setattr(recording, "_RESPONDENTS", (16, 1e9, 2))
    quick_fit(bc.LinearModel(), survey, draws=45).save(tmp_path / "fit.nc")
    thinned = bc.load_fit(tmp_path / "fit.nc")
    theta = thinned.idata["respondents"]["theta"]
    assert theta["draw"].to_numpy().tolist() == [0, 8, 16, 24, 32, 40]
    assert theta.equals(whole.idata["respondents"]["theta"].sel(draw=theta["draw"]))

    few, every = thinned.idata_with_log_likelihood(), whole.idata_with_log_likelihood()
    for group, name in [("posterior", "mean"), ("log_likelihood", "choice")]:
        xr.testing.assert_allclose(few[group][name], every[group][name].sel(draw=few[group].draw))
    with xr.open_dataset(tmp_path / "fit.nc", group="populations", engine="h5netcdf") as stored:
        means = whole.idata["posterior"]["mean"].sel(draw=stored["draw"])
        np.testing.assert_allclose(stored["means"][:, :, 0], means)


def test_the_spacing_follows_from_the_lengths_of_two_stores():
    for capacity in (2, 4, 10):
        fine, coarse = recording.Thinned(50), recording.Thinned(capacity)
        for iteration in range(500):
            fine.add(iteration, {})
            coarse.add(iteration, {})
            assert thinning(fine.count, coarse.count)[0] == coarse.spacing // fine.spacing


def test_a_released_fit_is_numbered_alike_and_claims_nothing_of_divergences():
    fit = bc.load_fit(RELEASED / "budget/fit.nc")
    idata = with_posterior(fit, respondents=fit._posterior.respondents[:, ::4]).idata
    theta = idata["respondents"]["theta"]
    assert theta.equals(fit.idata["respondents"]["theta"].sel(draw=theta["draw"]))
    assert "sample_stats" not in fit.idata and "diverged" not in fit.verdict


@pytest.mark.parametrize(("count", "said"), [(0, False), (2, False), (8, True)])
def test_divergences_are_saved_and_many_in_one_chain_reach_the_verdict(fit, tmp_path, count, said):
    diverging = np.arange(80).reshape(2, 40) < count
    with_posterior(fit, diverging=diverging).save(tmp_path / "fit.nc")
    loaded = bc.load_fit(tmp_path / "fit.nc")
    np.testing.assert_array_equal(loaded.idata["sample_stats"]["diverging"], diverging, strict=True)
    assert ("diverged in 20% of one chain's draws" in loaded.verdict) == said
    assert ("diverged" in loaded.verdict) == said
