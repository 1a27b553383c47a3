"""The models as PyMC users meet them."""

import numpy as np
import pymc as pm
import pytest
from random_surveys import quick_fit, ragged_survey
from scipy.stats import norm

import budgetcbc as bc
from budgetcbc.results.draws import Draws
from budgetcbc.results.task_probabilities import pointwise_log_likelihood


def test_pm_sample_gives_the_posterior_that_fit_gives():
    model, survey = bc.BudgetModel(careless=False, covariates=["income"]), ragged_survey(0)
    graph = model.to_pymc(survey)
    with graph:
        trace = pm.sample(
            250,
            tune=0,
            chains=2,
            cores=2,
            step=model.pymc_step(graph),
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
            mp_ctx="spawn",
            compile_kwargs={"mode": "FAST_COMPILE"},
        )
    own = quick_fit(model, survey, draws=500).idata.posterior
    assert not np.array_equal(*trace.posterior["mean"].to_numpy())
    for name in ("mean", "sd", "effect", "stated_budget_sd"):
        gap = trace.posterior[name].mean(("chain", "draw")) - own[name].mean(("chain", "draw"))
        assert (abs(gap) < 0.5 * own[name].std(("chain", "draw"))).all()


@pytest.mark.parametrize("prior", ["paper", "adaptive"])
def test_the_first_point_has_a_density(prior):
    graph = bc.BudgetModel(prior=prior, components=2).to_pymc(ragged_survey(0))
    assert np.isfinite(graph.compile_logp(mode="FAST_COMPILE")(graph.initial_point()))


def test_a_band_has_the_probability_of_its_range():
    survey = ragged_survey(0, stated="banded")
    graph = bc.BudgetModel(price_unit=100).to_pymc(survey)
    point = graph.initial_point() | {"stated_variance_log__": np.array(2.0)}
    outputs = graph.replace_rvs_by_values([graph["theta"], graph["stated_band"]])
    theta, terms = graph.compile_fn(
        outputs, inputs=graph.value_vars, on_unused_input="ignore", mode="FAST_COMPILE"
    )(point)
    answer = norm(np.exp(theta[:, 0]), 100 * np.e)
    expected = answer.cdf(survey.stated_budget_high) - answer.cdf(survey.stated_budget)
    assert np.isinf(survey.stated_budget_high).any()
    np.testing.assert_allclose(np.exp(terms), expected[expected > 0], rtol=1e-6)


def test_prior_draws_are_in_money():
    prior = bc.Prior("paper", price_mean_variance=0.5, price_spread=0.5, price_degrees=100)
    people = bc.BudgetModel(prior=prior, price_unit=300).sample_prior(ragged_survey(0), seed=1)
    logs = np.log(people["budget"])
    assert logs.mean() == pytest.approx(np.log(300), abs=0.1)
    assert logs.var() == pytest.approx(0.5 + 0.25, rel=0.15)


FAST = {"compile_kwargs": {"mode": "FAST_COMPILE"}}
MODEL = bc.BudgetModel(covariates=["income"])


def short_sample(graph, step):
    quiet = {"progressbar": False, "compute_convergence_checks": False}
    return pm.sample(3, tune=0, chains=1, step=step, model=graph, random_seed=1, **quiet, **FAST)


@pytest.fixture
def graph():
    return MODEL.to_pymc(ragged_survey(0, people=8, stated="banded"))


def other_choices(graph):
    return np.zeros_like(graph.rvs_to_values[graph["choice"]].data)


@pytest.mark.parametrize(
    "change",
    [
        lambda g: pm.Potential("wall", pm.math.switch(g["mean"][0] < 99, 0, -np.inf)),
        lambda g: pm.Normal("seen", g["mean"][0], observed=1.0),
        lambda g: pm.Normal("free"),
        lambda g: g.set_dim("respondent", 2, [0, 1]),
        lambda g: pm.do(g, {"stated_variance": 1.0}),
        lambda g: pm.do(g, {"deviation": np.zeros(g["deviation"].shape.eval(mode="FAST_COMPILE"))}),
        lambda g: pm.do(g, {"stated_budget_sd": 1.0}),
        lambda g: pm.do(g, {"stated_variance": 2 * g["stated_variance"]}),
        lambda g: pm.observe(g, {"stated_variance": 1.0}),
        lambda g: pm.observe(g, {"choice": other_choices(g)}),
        lambda g: pm.model.transform.conditioning.remove_value_transforms(g),
        lambda g: pm.Model(model=None),
    ],
)
@pytest.mark.filterwarnings("ignore:Intervention expression")
def test_the_step_refuses_a_changed_graph(graph, change):
    with graph:
        changed = change(graph)
    with pytest.raises(bc.InputError, match="graph that to_pymc returned"):
        MODEL.pymc_step(changed if isinstance(changed, pm.Model) else graph)


def test_a_change_after_the_step_was_made_is_refused_too(graph):
    with graph:
        step = MODEL.pymc_step(graph)
        pm.Potential("pull", -(graph["mean"] ** 2).sum())
    with pytest.raises(bc.InputError, match="Potential"):
        step.step({})


@pytest.mark.parametrize(
    "model",
    [
        bc.BudgetModel(components=2, stated_bias=True),
        bc.BudgetModel(prior="paper"),
        bc.LinearModel(price_effect="free", components=2, prior="paper"),
        bc.DummyPriceModel(),
    ],
)
def test_the_step_takes_a_copy_of_any_graph(model):
    copy = model.to_pymc(ragged_survey(0, people=8)).copy()
    assert model.pymc_step(copy).vars == copy.value_vars


def test_a_copy_with_a_deterministic_samples_alike_and_has_a_log_likelihood(graph):
    with graph.copy() as copy:
        pm.Deterministic("budget", pm.math.exp(copy["theta"][:, 0]))
    first, trace = (short_sample(each, MODEL.pymc_step(each)) for each in (graph, copy))
    theta = trace.posterior["theta"].to_numpy()[0]
    np.testing.assert_array_equal(first.posterior["theta"][0], theta)
    np.testing.assert_allclose(trace.posterior["budget"][0], np.exp(theta[..., 0]))
    assert trace.sample_stats["diverging"].dtype == bool

    pm.compute_log_likelihood(first, model=graph, progressbar=False, **FAST)
    survey = ragged_survey(0, people=8, stated="banded")
    learnt = {
        n: first.posterior[n].to_numpy()[0] for n in ("class", "slip_rate", "careless_none_weight")
    }
    draws = Draws(*[None] * 5, theta, learnt)
    expected = pointwise_log_likelihood(survey, MODEL._problem(survey).response, draws)
    np.testing.assert_allclose(first.log_likelihood["choice"][0], expected, atol=1e-8)


def test_do_and_observe_take_effect(graph):
    fixed = pm.do(graph, {"stated_variance": 4.0})
    sds = [
        each["stated_budget_sd"].eval(mode="FAST_COMPILE")
        for each in (fixed, pm.do(graph, {"stated_variance": 1.0}))
    ]
    assert sds[0] == pytest.approx(2 * sds[1])
    seen = pm.observe(graph, {"stated_variance": 4.0})
    assert seen["stated_variance"] in seen.observed_RVs
    assert np.isfinite(seen.compile_logp(mode="FAST_COMPILE")(seen.initial_point()))
