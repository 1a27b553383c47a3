"""The sampler against numerical integration.

The prior fixes the covariance and the stated error, which leaves two population means, and a
budget, a price sensitivity and a part-worth for each respondent.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import norm

import budgetcbc as bc

PEOPLE, TASKS, SPREAD, STATED_SD = 12, 4, 0.6, 1.5


@pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")
@pytest.mark.parametrize("with_stated", [True, False])
def test_posterior_matches_quadrature(with_stated):
    rng = np.random.default_rng(3)
    price = rng.choice([0.5, 1.0, 1.6, 2.5], (PEOPLE, TASKS))
    budget = rng.lognormal(0.6, SPREAD, PEOPLE)
    bought = (price < budget[:, None]) & (rng.random(price.shape) < 0.6)
    stated = np.where(np.arange(PEOPLE) % 3, rng.normal(budget, STATED_SD), np.nan)
    person, task = np.indices(price.shape).reshape(2, -1)
    survey = bc.read_survey(
        pd.DataFrame(
            {"id": person, "task": task, "price": price.ravel(), "chosen": bought.ravel() * 1}
        ),
        respondent="id",
        task="task",
        choice="chosen",
        price="price",
        attributes=[],
        respondents=pd.DataFrame({"id": range(PEOPLE), "stated": stated}),
        stated_budget="stated" if with_stated else None,
        none="implicit",
    )
    prior = bc.Prior(
        "paper",
        price_mean_variance=1,
        price_spread=SPREAD,
        price_degrees=1e4,
        partworth_mean_variance=1e-5,
        partworth_spread=2,
        partworth_degrees=1e4,
        stated_degrees=1e5,
        stated_variance=STATED_SD**2,
    )
    fit = bc.BudgetModel(careless=False, prior=prior, price_unit=1).fit(
        survey, seed=1, draws=4000, progress=False
    )

    log_budget, log_alpha = np.arange(-4, 6, 0.008), np.arange(-7, 5, 0.3)
    nodes, node_weights = np.polynomial.hermite_e.hermegauss(24)
    spent = price[:, :, None] / np.exp(log_budget)
    likelihood = np.empty((PEOPLE, log_budget.size, log_alpha.size))
    for i in range(PEOPLE):
        product = 1.0
        for t in range(TASKS):
            left = np.log(np.maximum(1 - spent[i, t], 1e-300))[:, None] * np.exp(log_alpha)
            buys = expit(left[:, :, None] + 2 * nodes) * (spent[i, t] < 1)[:, None, None]
            product = product * (buys if bought[i, t] else 1 - buys)
        likelihood[i] = product @ node_weights
        if with_stated and not np.isnan(stated[i]):
            likelihood[i] *= norm.pdf(stated[i], np.exp(log_budget), STATED_SD)[:, None]
    means = np.arange(-4, 4.5, 0.05)
    over_budget, over_alpha = (norm.pdf(x, means[:, None], SPREAD) for x in (log_budget, log_alpha))
    evidence = over_budget @ likelihood @ over_alpha.T + 1e-300
    posterior = evidence.prod(axis=0) * np.outer(norm.pdf(means), norm.pdf(means))
    posterior /= posterior.sum()

    summary = fit.summary()
    for axis, name in [(1, "mean[log_budget]"), (0, "mean[log_price_sensitivity]")]:
        marginal, row = posterior.sum(axis=axis), summary.loc[name]
        mean = marginal @ means
        sd = np.sqrt(marginal @ (means - mean) ** 2)
        assert row.ess_bulk > 1000
        assert row["mean"] == pytest.approx(mean, abs=4 * sd / np.sqrt(row.ess_bulk))
        assert row["sd"] == pytest.approx(sd, rel=0.06)
    own = (over_budget * log_budget) @ likelihood @ over_alpha.T / evidence
    sampled = fit.draws.respondents[:, :, 0]
    errors = (sampled.mean(axis=0) - (own * posterior).sum(axis=(1, 2))) / sampled.std(axis=0)
    assert np.abs(errors).max() < 4 / np.sqrt(len(sampled))
