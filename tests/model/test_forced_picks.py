"""The pick of a dual response that would not be bought."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from random_surveys import quick_fit, ragged_survey

import budgetcbc as bc
from budgetcbc.cli.init import init_study
from budgetcbc.model.graph import build_graph
from budgetcbc.sampling.chain import Chain
from budgetcbc.sampling.pymc_step import free_variables
from budgetcbc.study.check import check_study
from budgetcbc.study.files.study_file import read_study

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

PEOPLE, TASKS = 150, 10
COLUMNS = {"respondent": "id", "task": "task", "choice": "chosen", "price": "price", "buy": "buy"}


def answered(people):
    """Those who decline have picked the brand that they like best, whatever its price."""
    rng = np.random.default_rng(0)
    brand = rng.integers(4, size=(people, TASKS, 3))
    price = rng.choice([400, 600, 900, 1300, 2000], brand.shape)
    budget, liking = (
        rng.lognormal(np.log(900), 0.3, (people, 1, 1)),
        rng.normal(1, 1.5, (people, 4)),
    )
    worth = np.take_along_axis(liking[:, None], brand, 2) + rng.gumbel(size=brand.shape)
    utility = worth + 1.5 * np.log((1 - price / budget).clip(1e-300))
    buys = utility.max(axis=2) > rng.gumbel(size=(people, TASKS))
    picks = np.where(buys, utility.argmax(axis=2), worth.argmax(axis=2))
    person, task, place = np.indices(brand.shape).reshape(3, -1)
    table = pd.DataFrame({"id": person, "task": task, "price": price.ravel()})
    table["brand"] = np.array(list("abcd"))[brand.ravel()]
    table["chosen"], table["buy"] = (picks[person, task] == place) * 1, buys[person, task] * 1
    return table, np.where(buys, -1, picks).ravel(), liking, budget


@pytest.fixture(scope="module")
def answers():
    return answered(PEOPLE)


def read(table, **options):
    return bc.read_survey(table, attributes=["brand"], **COLUMNS | options)


def test_picks_are_kept_only_if_asked_for(answers):
    table, declined, *_ = answers
    plain, survey = read(table), read(table, forced_picks=True)
    assert plain.forced_pick is None
    np.testing.assert_array_equal(survey.forced_pick, declined)
    np.testing.assert_array_equal(survey.choice, plain.choice)
    assert f"declined: {np.sum(declined >= 0):,}" in survey.describe()
    some = survey.select(np.arange(PEOPLE) >= 100)
    np.testing.assert_array_equal(some.forced_pick, declined[100 * TASKS :])


def test_they_need_a_dual_response(answers):
    with pytest.raises(bc.InputError, match=r"dual response. Name the column .* in buy="):
        read(answers[0], buy=None, forced_picks=True)


def test_they_teach_tastes_and_leave_budgets(answers, tmp_path):
    table, _, liking, _ = answers
    without, fit = (
        quick_fit(bc.BudgetModel(), read(table, forced_picks=on), draws=150) for on in (False, True)
    )
    errors = [
        (each.respondents().filter(like="brand") - liking).std(axis=1).mean()
        for each in (without, fit)
    ]
    assert errors[1] < 0.85 * errors[0]
    more, *_, budget = answered(900)  # with fewer, the median's posterior sd is a tenth of it
    larger = quick_fit(bc.BudgetModel(), read(more, forced_picks=True), draws=150)
    assert larger.budgets([0.5])["mean"].item() == pytest.approx(np.median(budget), rel=0.08)
    assert fit.summary().index.equals(without.summary().index)
    fit.save(tmp_path / "fit.nc")
    loaded = bc.load_fit(tmp_path / "fit.nc")
    assert loaded.matches(fit.model, loaded.survey, chains=2, draws=150)
    assert not loaded.matches(fit.model, without.survey, chains=2, draws=150)


def test_the_linear_model_has_the_published_likelihood():
    survey, model = ragged_survey(0, picks=True), bc.LinearModel(careless=False)
    fit = quick_fit(model, survey)

    def published(theta):
        for task in np.flatnonzero(~survey.held_out):
            rows, own = survey.row_task == task, theta[survey.task_respondent[task]].astype(float)
            odds = np.exp(survey.design[rows] @ own[1:] - np.exp(own[0]) * survey.price[rows])
            choice, pick = survey.choice[task], survey.forced_pick[task]
            yield np.log(
                (odds[choice] if choice >= 0 else odds[pick] / odds.sum()) / (odds.sum() + 1)
            )

    found = fit.idata_with_log_likelihood().log_likelihood["choice"][0, 0]
    np.testing.assert_allclose(found, list(published(fit.draws.respondents[0])), atol=1e-6)

    problem = model._problem(survey)
    chain, graph = Chain(problem, np.random.default_rng(0)), build_graph(problem)
    logp = graph.compile_logp([graph["choice"]], mode="FAST_COMPILE")
    matrix, offset = problem.to_user_units
    expected = sum(published(chain.state.theta[:, :40].T @ matrix.T + offset))
    assert logp(free_variables(problem, chain)) == pytest.approx(expected)


def test_how_likely_a_pick_is_does_not_depend_on_the_budget():
    survey, model = ragged_survey(0, picks=True), bc.BudgetModel()
    problem = model._problem(survey)
    chain, graph = Chain(problem, np.random.default_rng(0)), build_graph(problem)
    logp = graph.compile_logp([graph["choice"]], sum=False, mode="FAST_COMPILE")
    before = logp(free_variables(problem, chain))[0]
    chain.state.theta[0] -= 2
    change = logp(free_variables(problem, chain))[0] - before
    is_pick = ~problem.asked.offers_none[~problem.asked.held_out]
    assert is_pick.any() and np.abs(change[is_pick]).max() < 1e-9 < np.abs(change).max()


@pytest.mark.parametrize(
    "model", [bc.DummyPriceModel(components=2), bc.CensoredModel(threshold=0.3)]
)
def test_other_models_use_them(model):
    survey = ragged_survey(0, picks=True)
    fits = [quick_fit(model, each) for each in (survey, replace(survey, forced_pick=None))]
    assert not fits[0].summary().equals(fits[1].summary())
    assert np.isfinite(bc.compare(dict(zip("ab", fits, strict=True)))["holdout_log_score"]).all()


def test_a_study_file_takes_them_with_an_order(answers, tmp_path):
    answers[0].to_csv(tmp_path / "dual.csv", index=False)
    init_study([tmp_path / "dual.csv"], tmp_path)
    path, order = tmp_path / "study.toml", 'ordered = { brand = ["d", "a"] }'
    path.write_text(path.read_text().replace("[models.linear]", order))
    study = read_study(path)
    np.testing.assert_array_equal(check_study(study).survey.forced_pick, answers[1])
    assert study.models["budget"].ordered == {"brand": ("d", "a")}
