import numpy as np
import pandas as pd
import pytest
from logit_surveys import TRUTH, read, simulated_choices
from scipy.optimize import approx_fprime

import budgetcbc as bc

RNG = np.random.default_rng(1)
WEIGHTS = RNG.uniform(1, 9, 60)
CHOICES = simulated_choices(1, truth=TRUTH + np.outer(RNG.normal(size=60), [0, 0, 2, 0]))
CHOICES["w"] = WEIGHTS[CHOICES["id"]]


@pytest.mark.parametrize("random", [[], ["speed"]])
def test_weighted_estimates_and_errors_match_a_plain_calculation(random):
    fit = bc.fit_logit(read(CHOICES), weights="w", random=random, draws=256)
    brand = CHOICES["brand"].to_numpy()
    values = np.column_stack([brand == "a", brand == "b", CHOICES["speed"], CHOICES["price"]])
    chosen = CHOICES["chosen"].to_numpy().reshape(60, 8, 4, 1)
    nodes, masses = np.polynomial.hermite_e.hermegauss(40)

    def weighted(at):
        utility = (values @ at[:4])[:, None] + np.outer(values[:, 2], at[4:].sum() * nodes)
        utility = utility.reshape(60, 8, 4, -1)
        logs = (utility * chosen).sum(axis=2) - np.log1p(np.exp(utility).sum(axis=2))
        return WEIGHTS * np.log(np.exp(logs.sum(axis=1)) @ masses / masses.sum())

    def gradient(at):
        return approx_fprime(at, lambda point: weighted(point).sum(), 1e-5)

    estimates, se = fit.summary()[["estimate", "se"]].to_numpy().T
    hessian = approx_fprime(estimates, gradient, 1e-4)
    influence = np.linalg.solve(hessian, approx_fprime(estimates, weighted).T)
    slack = 0.05 if random else 1e-3
    assert fit.log_likelihood == pytest.approx(weighted(estimates).sum(), rel=slack / 100)
    assert (abs(influence.sum(axis=1)) < 2 * slack * se).all()
    assert se == pytest.approx(np.linalg.norm(influence, axis=1) * (60 / 59) ** 0.5, rel=slack)


def test_scale_does_not_matter_and_zero_leaves_someone_out():
    weights = {person: 1e6 * (person >= 20) for person in range(60)}
    fit = bc.fit_logit(read(CHOICES), weights=weights)
    pd.testing.assert_frame_equal(
        fit.summary(), bc.fit_logit(read(CHOICES.query("id >= 20"))).summary()
    )
    assert (fit.n_respondents, fit.n_tasks) == (40, 320)


def test_faulty_and_lopsided_weights():
    survey, even = read(CHOICES), dict.fromkeys(range(60), 1)
    for weights, message in [
        ("wt", "weights names 'wt'"),
        (even | {7: -1}, "1 respondent: 7"),
        (dict.fromkeys(even, 0), "above zero"),
    ]:
        with pytest.raises(bc.InputError, match=message):
            bc.fit_logit(survey, weights=weights)
    with pytest.warns(bc.BudgetCBCWarning, match="only 4 respondents' worth"):
        bc.fit_logit(survey, weights=even | {0: 59})
    with pytest.raises(bc.InputError, match="the limit is 500,000,000"):
        bc.fit_logit(survey, random=["speed"], draws=10**9)


def test_weighted_cars_match_xlogit(data_folder):
    from xlogit import MultinomialLogit

    cars = pd.read_csv(data_folder / "cars/cars_us.csv")
    features = [name for name in cars.columns[3:-1] if name != "price"]
    survey = read(cars, features, numeric=features, task="obsnum", choice="choice")
    fit, peer, names = (
        bc.fit_logit(survey, weights="weights"),
        MultinomialLogit(),
        [*features, "price"],
    )
    alternatives = cars.groupby("obsnum").cumcount()
    peer.fit(
        *(cars[names], cars["choice"], names, alternatives, cars["obsnum"]),
        weights=cars["weights"],
        verbose=0,
    )
    assert fit.log_likelihood == pytest.approx(peer.loglikelihood, abs=1e-3)
    assert fit.summary()["estimate"].to_numpy() == pytest.approx(peer.coeff_, abs=2e-3)


def test_a_spreads_interval_stops_at_zero():
    summary = bc.fit_logit(read(simulated_choices(0)), random=["speed"], draws=32).summary()
    spread = summary.loc["sd[speed]"]
    assert spread["estimate"] < 1.6 * spread["se"]
    assert spread["low"] == 0 < spread["high"]
    assert summary.loc["price", "low"] < 0
