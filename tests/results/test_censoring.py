from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from random_surveys import quick_fit
from scipy.special import log_softmax, softmax

import budgetcbc as bc
from budgetcbc.planning import two_brand_study
from budgetcbc.results import marginal_likelihood as evidence
from budgetcbc.sampling import checkpoint, run

RANDOM = 4


@pytest.fixture(scope="module")
def noisy():
    """The first few respondents answer at random."""
    study = two_brand_study(0, 60, tasks=20)
    choices, rng = study.choices.copy(), np.random.default_rng(0)
    picks = np.eye(3, dtype=int)[rng.integers(3, size=RANDOM * 20), :2]
    choices.loc[choices["id"] <= RANDOM, "chosen"] = picks.ravel()
    return replace(study, choices=choices).survey()


@pytest.fixture(scope="module")
def censored(noisy):
    return quick_fit(bc.CensoredModel(), noisy)


def by_quadrature(fit, person):
    survey, draws = fit.survey, fit.draws
    # The likelihood can be a narrow ridge in the log price sensitivity, so that axis is the finest.
    axes = [np.linspace(-5, 5, count) for count in (161, 17, 17)]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    mass = softmax(-(grid**2).sum(axis=1) / 2)
    tasks = np.flatnonzero((survey.task_respondent == person) & ~survey.held_out)
    total = 0.0
    for draw, component in np.ndindex(draws.weights.shape):
        centre = draws.means[draw, component] + draws.covariates[person] @ draws.effects[draw]
        theta = centre + grid @ draws.cholesky[draw, component].T
        logs = np.zeros(len(grid))
        for task in tasks:
            prices = survey.price[survey.row_task == task]
            utility = np.pad(theta[:, 1:] - np.exp(theta[:, :1]) * prices, ((0, 0), (0, 1)))
            logs += log_softmax(utility, axis=1)[:, survey.choice[task]] + np.log(3)
        total += draws.weights[draw, component] * mass @ np.exp(logs)
    return np.log(total / len(draws.weights))


def test_the_marginal_likelihood_matches_quadrature(monkeypatch):
    study = two_brand_study(1, 40, tasks=5)
    people = study.respondents.assign(age=np.arange(40.0))
    survey = study.survey(respondents=people, holdout=[2])
    model = bc.LinearModel(careless=False, covariates=["age"], components=2, prior="paper")
    fit = quick_fit(model, survey, chains=1, draws=4)
    # Four draws make so poor a proposal that the weights must be right.
    for name, value in {"_WIDE": 4000, "_NEAR": 12000, "_MOST_BATCHES": 1}.items():
        monkeypatch.setattr(evidence, name, value)
    some = survey.select(np.arange(40) < 2)
    found = evidence.log_evidence(fit.draws, fit.response, some, 1.0, 0)
    np.testing.assert_allclose(found, [by_quadrature(fit, at) for at in range(2)], atol=0.025)


def test_random_respondents_are_dropped_and_named(noisy, censored):
    assert len(set(censored.dropped) & set(range(1, RANDOM + 1))) >= RANDOM - 1
    first = quick_fit(bc.LinearModel(careless=False), noisy)
    logs = evidence.log_evidence(first.draws, first.response, noisy, 1.0, seed=7)
    gone = np.isin(noisy.respondent_ids, censored.dropped)
    assert logs[gone].max() < 0.1 and logs[~gone].min() > -0.1
    with pytest.warns(bc.BudgetCBCWarning) as caught:
        bc.CensoredModel().fit(noisy, seed=1, chains=2, draws=40, progress=False)
    said = f"Dropped {len(censored.dropped)} of 60 respondents, whose choices look random: 1, "
    assert any(str(warning.message).startswith(said) for warning in caught)
    assert said in censored.verdict
    linear = quick_fit(bc.LinearModel(careless=False), noisy.select(~gone))
    pd.testing.assert_frame_equal(censored.summary(), linear.summary())


def test_a_saved_fit_matches_the_whole_survey(noisy, censored, tmp_path):
    censored.save(tmp_path / "fit.nc")
    loaded, settings = bc.load_fit(tmp_path / "fit.nc"), {"chains": 2, "draws": 40}
    assert loaded.dropped == censored.dropped and loaded.model == bc.CensoredModel()
    assert loaded.matches(bc.CensoredModel(), noisy, **settings)
    assert not loaded.matches(bc.CensoredModel(), censored.survey, **settings)
    assert not loaded.matches(bc.CensoredModel(threshold=2), noisy, **settings)


@pytest.mark.parametrize("threshold", [0, 1e-30])
def test_with_nobody_to_drop_it_samples_once(noisy, monkeypatch, threshold):
    calls, sample = [], run.sample
    monkeypatch.setattr(run, "sample", lambda *given: calls.append(1) or sample(*given))
    assert quick_fit(bc.CensoredModel(threshold=threshold), noisy).dropped == ()
    assert calls == [1]


def test_a_fit_that_is_stopped_in_its_second_run_resumes(noisy, censored, monkeypatch, tmp_path):
    save, restore, resumed = checkpoint.Checkpoint.save, checkpoint.Checkpoint.restore, []

    def save_and_stop(self, *given):
        save(self, *given)
        self._next = np.inf
        if self.path.suffix == ".refit":
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoint, "SECONDS_BETWEEN", 0.0)
        patch.setattr(checkpoint.Checkpoint, "save", save_and_stop)
        quick_fit(bc.CensoredModel(), noisy, checkpoint=tmp_path / "state")
    monkeypatch.setattr(
        checkpoint.Checkpoint, "restore", lambda *a: resumed.append(restore(*a)) or resumed[-1]
    )
    fit = quick_fit(bc.CensoredModel(), noisy, checkpoint=tmp_path / "state")
    assert resumed == [40, 40] and not list(tmp_path.iterdir())
    pd.testing.assert_frame_equal(fit.summary(), censored.summary())


def test_bad_thresholds(noisy):
    for threshold in (-1, np.nan, np.inf, "1", True):
        with pytest.raises(bc.InputError, match="threshold must be"):
            bc.CensoredModel(threshold=threshold)
    with pytest.raises(bc.InputError, match="every respondent"):
        quick_fit(bc.CensoredModel(threshold=1e30), noisy)
