"""The readable likelihood against a closed form, and every faster copy against it."""

import numpy as np
import pytest
from random_surveys import ragged_survey

import budgetcbc as bc
from budgetcbc.market.demand import Demand
from budgetcbc.model.careless import named_shares
from budgetcbc.model.graph import build_graph
from budgetcbc.model.likelihood import log_likelihood
from budgetcbc.results.draws import Draws
from budgetcbc.results.task_probabilities import pointwise_log_likelihood, split
from budgetcbc.sampling.chain import Chain
from budgetcbc.sampling.kernels.move_careless import move_careless
from budgetcbc.sampling.kernels.move_hmc import move_noncentred
from budgetcbc.sampling.kernels.simd import LANES
from budgetcbc.sampling.pymc_step import free_variables

MODELS = {
    "budget": bc.BudgetModel(),
    "plain budget": bc.BudgetModel(careless=False),
    "linear": bc.LinearModel(),
    "free": bc.LinearModel(price_effect="free", careless=False),
    "dummy": bc.DummyPriceModel(),
}


class Case:
    """A chain's state, and the readable likelihood there."""

    def __init__(self, model, none):
        self.survey = survey = ragged_survey(3, none=none, stated=None)
        self.problem = problem = model._problem(survey)
        self.chain = Chain(problem, np.random.default_rng(0))
        for _ in range(60):
            self.chain.advance()
        self.matrix, offset = problem.to_user_units
        self.theta = self.chain.state.theta[:, : survey.n_respondents].T @ self.matrix.T + offset
        self.tasks = np.flatnonzero(~survey.held_out)
        self.owners = survey.task_respondent[self.tasks]
        answering = {}
        if model.careless:
            chain = self.chain
            chain.state.classes[:] = np.arange(survey.n_respondents) % 3
            move_careless(chain.rng, chain.tasks, chain.stated, chain.state, chain.care, 0)
            answering = named_shares(chain.care.shares[:, None], False)
            answering["class"] = chain.state.classes[None]
        self.draws = Draws(*[None] * 5, self.theta[None], answering)
        self.values, self.gradients = self.at(self.theta, self.draws.lapses)

    def at(self, theta, lapses=None):
        found = [
            log_likelihood(
                self.survey, self.problem.response, task, theta[who], lapses and lapses(who, 0)
            )
            for task, who in zip(self.tasks, self.owners, strict=True)
        ]
        return map(np.array, zip(*found, strict=True))


@pytest.fixture(
    scope="module", params=[(m, none) for m in MODELS for none in (True, False)], ids=str
)
def case(request):
    return Case(MODELS[request.param[0]], request.param[1])


def test_it_is_the_papers_formula():
    survey = ragged_survey(0)
    response = bc.BudgetModel()._problem(survey).response
    partworths = np.array([1.0, 0.4, 0.1])
    theta = np.array([np.log(300), np.log(2), *partworths])
    for task in range(30):
        rows = survey.row_task == task
        odds = (
            np.exp(survey.design[rows] @ partworths) * (1 - survey.price[rows] / 300).clip(0) ** 2
        )
        expected = np.append(odds, 1)[survey.choice[task]] / (1 + odds.sum())
        assert np.exp(log_likelihood(survey, response, task, theta)[0]) == pytest.approx(expected)


def test_its_gradient_is_its_slope(case):
    step = 1e-7 * np.random.default_rng(0).normal(size=case.theta.shape) @ case.matrix.T
    (ahead, _), (behind, _) = (case.at(case.theta + h, case.draws.lapses) for h in (step, -step))
    expected = (case.gradients * step[case.owners]).sum(axis=1)
    np.testing.assert_allclose((ahead - behind) / 2, expected, rtol=1e-4, atol=1e-13)


def test_the_kernel_has_its_gradient(case):
    chain = case.chain
    arguments = chain.tasks, chain.stated, chain.prior, chain.state, chain.tuning.metric
    still = chain.ridge._replace(lowest=np.inf), np.zeros(1), np.zeros(1)
    at = move_noncentred(chain.rng, *arguments, *still)[2]
    block, lane = np.divmod(at.slot, LANES)
    expected = np.zeros_like(case.theta)
    np.add.at(expected, case.owners, case.gradients @ case.matrix)
    # A budget's slope has been carried over to other coordinates. test_density.py covers it.
    first = int(case.problem.response.has_budget)
    np.testing.assert_allclose(at.by_theta[block, first:, lane], expected[:, first:], atol=1e-3)


def test_the_graph_has_its_values(case):
    graph = build_graph(case.problem)
    logp = graph.compile_logp([graph["choice"]], sum=False, mode="FAST_COMPILE")
    found = logp(free_variables(case.problem, case.chain))[0]
    np.testing.assert_allclose(found, case.values, atol=1e-5)


def test_predictions_have_its_values(case):
    found = pointwise_log_likelihood(case.survey, case.problem.response, case.draws)
    np.testing.assert_allclose(found[0], case.values, atol=1e-9)


def test_markets_have_its_values(case):
    survey, response = case.survey, case.problem.response.as_fitted
    for task, owner, value in zip(case.tasks, case.owners, next(case.at(case.theta)), strict=True):
        if value == -np.inf:
            continue  # a careless choice of what was out of reach
        rows = survey.row_task == task
        coefficients, partworths = split(response, case.theta[[owner]])
        demand = Demand(response, coefficients, survey.design[rows] @ partworths, np.ones(1))
        chances = demand.choices(survey.price[rows], 0.0 if survey.offers_none[task] else -np.inf)[
            0
        ]
        assert np.append(chances, 1 - chances.sum())[survey.choice[task]] == pytest.approx(
            np.exp(value), abs=1e-12
        )
