"""Ordered levels."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from random_surveys import quick_fit

import budgetcbc as bc
from budgetcbc.planning.simulation.truth_from_fit import fitted_truth

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

PEOPLE, TASKS = 120, 10
# The first attribute has no base level, the second has it in the middle, and the third is numeric.
ORDERS = {"memory": [8, 16, 32], "speed": ["slow", "brisk", "fast"], "weight": [3, 1]}
PRODUCTS = pd.DataFrame(
    {"product": ["A", "B"], "memory": [8, 16], "speed": "fast", "weight": 2, "price": 600}
)


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(0)
    memory, speed, weight = rng.integers(3, size=(3, PEOPLE, TASKS, 3))
    price = rng.choice([400, 600, 900, 1300], memory.shape)
    slopes = rng.uniform(0, [1.6, 1.0, 0.4], (PEOPLE, 1, 1, 3))
    worth = (slopes * np.stack([memory, speed, -weight], axis=3)).sum(axis=3) + 1 - price / 400
    utility = np.concatenate([worth, np.zeros((PEOPLE, TASKS, 1))], axis=2)
    picks = (utility + rng.gumbel(size=utility.shape)).argmax(axis=2)
    person, task, place = np.indices(price.shape).reshape(3, -1)
    table = pd.DataFrame({"id": person, "task": task, "chosen": (picks[person, task] == place) * 1})
    table = table.assign(
        memory=8 * 2 ** memory.ravel(),
        speed=np.array(ORDERS["speed"])[speed.ravel()],
        weight=1 + weight.ravel(),
        price=price.ravel(),
    )
    return bc.read_survey(
        table,
        respondent="id",
        task="task",
        choice="chosen",
        price="price",
        attributes=list(ORDERS),
        numeric=["weight"],
        none="implicit",
        respondents=pd.DataFrame({"id": range(PEOPLE), "age": rng.normal(size=PEOPLE)}),
    )


@pytest.fixture(scope="module")
def fit(survey):
    return quick_fit(bc.LinearModel(ordered=ORDERS, covariates=["age"]), survey, draws=100)


def reversals(partworths, survey):
    """`partworths` has the terms last."""
    of = dict(zip(survey.codebook.terms, np.moveaxis(partworths, -1, 0), strict=True))
    steps = [of["memory=16"] - of["memory=8"], of["memory=32"] - of["memory=16"]]
    return np.sum(np.array([*steps, -of["speed=slow"], of["speed=fast"], -of["weight"]]) < 0)


@pytest.mark.parametrize(
    "model",
    [
        bc.BudgetModel(ordered=ORDERS, components=2, covariates=["age"]),
        bc.LinearModel(ordered=ORDERS, price_effect="free", prior="paper"),
        bc.DummyPriceModel(ordered=ORDERS),
        bc.CensoredModel(ordered=ORDERS, threshold=0.5),
    ],
    ids=lambda model: model.kind,
)
def test_nobody_has_a_reversal(model, survey, tmp_path):
    quick_fit(model, survey).save(tmp_path / "fit.nc")
    fit = bc.load_fit(tmp_path / "fit.nc")
    assert fit.model == model and hash(fit.model) == hash(model)
    assert reversals(fit.draws.respondents[..., -6:], survey) == 0
    assert reversals(bc.Population.from_fit(fit, size=4096).partworths.T, survey) == 0
    people = fitted_truth(fit)._theta(
        np.zeros((500, len(model.covariates))),
        np.random.default_rng(0).normal(size=(500, fit.draws.means.shape[2])),
        np.random.default_rng(0),
    )
    assert reversals(people.to_numpy()[:, -6:], survey) == 0


def test_without_the_order_some_do(survey):
    assert reversals(quick_fit(bc.LinearModel(), survey).draws.respondents[..., -6:], survey) > 0


def test_the_summary_is_of_partworths(survey):
    fit = quick_fit(bc.LinearModel(ordered=ORDERS), survey, draws=100)
    people = bc.Population.from_fit(fit, size=2**15).partworths
    summary, terms = fit.summary()["mean"], survey.codebook.terms
    np.testing.assert_allclose(
        summary[[f"mean[{t}]" for t in terms]], people.mean(axis=1), atol=0.03
    )
    assert summary["mean[memory=32]"] - summary["mean[memory=8]"] == pytest.approx(1.6, abs=0.4)
    assert summary["mean[speed=slow]"] == pytest.approx(-0.5, abs=0.25)
    assert summary["mean[weight]"] == pytest.approx(-0.2, abs=0.15)


def test_moments_match_simulated_people(fit):
    draws, rng = fit.draws, np.random.default_rng(0)
    means, factors, effects = draws.means[0], draws.cholesky[0], draws.effects[0]
    normal = means + rng.normal(size=(200_000, 7)) @ factors[0].T
    people = draws.to_partworths(normal)
    centre, gaps, slopes = draws.ordering.moments(draws.weights[0], means, factors, effects, 7)
    np.testing.assert_allclose(centre[0], people.mean(axis=0), atol=0.01)
    np.testing.assert_allclose(gaps[0] @ gaps[0].T, np.cov(people.T), atol=0.01, rtol=0.02)
    older = draws.to_partworths(normal + 1e-4 * effects)
    np.testing.assert_allclose(slopes[0], (older - people).mean(axis=0) / 1e-4, atol=0.003)
    np.testing.assert_allclose(draws.to_normal(people), normal, atol=1e-6)


def test_the_graphs_people_are_ordered(survey):
    theta = bc.LinearModel(ordered=ORDERS, covariates=["age"]).to_pymc(survey)["theta"]
    assert reversals(pm.draw(theta, 3, random_seed=1, mode="FAST_COMPILE")[..., -6:], survey) == 0


def test_a_contradicted_order_is_a_warning(fit, survey):
    assert "contradict" not in fit.verdict
    with pytest.warns(bc.BudgetCBCWarning) as caught:
        bc.LinearModel(ordered={"memory": [32, 16, 8]}).fit(
            survey, seed=1, chains=2, draws=60, progress=False
        )
    said = " ".join(str(each.message) for each in caught)
    assert said.count("contradict the order of 'memory': 32 is chosen over 8") == 1


@pytest.mark.parametrize(
    "ordered, message",
    [
        (["memory"], "from worst to best"),
        ({"memory": "8, 16"}, "List two or more levels"),
        ({"memory": [8, "8.0"]}, "each once"),
        ({"memry": [8, 16]}, "not an attribute. Did you mean 'memory'"),
        ({"price": [900, 400]}, "Price is ordered by the model"),
        ({"memory": [8, 64]}, "'64', which is not a level of 'memory'"),
        ({"weight": [1, 3, 2]}, r"\[1, 3\] if more is better"),
    ],
)
def test_a_faulty_order_is_refused(survey, ordered, message):
    with pytest.raises(bc.InputError, match=message):
        bc.BudgetModel(ordered=ordered).check(survey)
