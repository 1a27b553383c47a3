import numpy as np
import pytest

import budgetcbc as bc
from budgetcbc.planning import laptop_study
from budgetcbc.sampling import starts
from budgetcbc.sampling.chain import Chain


@pytest.mark.parametrize("correlation", [0.9, -0.9])
def test_leaning_sets_a_correlation_and_keeps_the_mean_and_spread(correlation):
    problem = bc.BudgetModel(careless=False)._problem(laptop_study(1, 50).survey())
    chain = Chain(problem, np.random.default_rng(0))
    theta = chain.state.theta[:, :50]
    before = theta.copy()
    starts.lean(chain.state, chain.ridge.buying, correlation)

    assert np.corrcoef(theta[1], theta[2:9].sum(axis=0))[0, 1] == pytest.approx(correlation, 1e-4)
    np.testing.assert_allclose(theta.mean(axis=1), before.mean(axis=1), atol=1e-5)
    np.testing.assert_allclose(theta.std(axis=1), before.std(axis=1), atol=1e-5)
    np.testing.assert_array_equal(np.delete(theta, 1, 0), np.delete(before, 1, 0))


@pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")
def test_chains_start_in_both_of_cameras_modes(data_folder):
    features = ["pixels", "zoom", "video", "swivel", "wifi"]
    survey = bc.read_survey(
        data_folder / "camera" / "choices.csv", attributes=["brand", *features], numeric=features
    )
    model = bc.BudgetModel(prior="paper", price_unit=100)
    summary = model.fit(survey, seed=1, draws=20, progress=False).summary(correlations=True)
    parting = summary.loc[f"correlation[log_price_sensitivity, {survey.codebook.terms[0]}]"]
    assert parting["low"] < -0.2 and parting["high"] > 0.6
