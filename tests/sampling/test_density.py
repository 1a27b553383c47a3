"""The kernel's log density and gradient against the PyMC graph's.

The two use different coordinates, so the graph's density is carried over to the kernel's with a
Jacobian from finite differences.
"""

from types import SimpleNamespace

import numpy as np
import pytest
from random_surveys import ragged_survey
from scipy.special import logsumexp

import budgetcbc as bc
from budgetcbc.model.careless import RANDOM
from budgetcbc.model.graph import build_graph
from budgetcbc.sampling.chain import Chain
from budgetcbc.sampling.kernels.budget_transform import LATENT
from budgetcbc.sampling.kernels.move_careless import move_careless
from budgetcbc.sampling.kernels.move_hmc import move_noncentred
from budgetcbc.sampling.kernels.simd import LANES
from budgetcbc.sampling.pymc_step import free_variables

TRAITS = ["income", "pays"]
CASES = {
    "budget": (bc.BudgetModel(prior="paper", covariates=TRAITS), {}),
    "budget, forced choice": (bc.BudgetModel(careless=False), {"none": False, "stated": None}),
    "budget, mixture": (
        bc.BudgetModel(components=2, covariates=TRAITS, stated_error="lognormal", stated_bias=True),
        {},
    ),
    "linear": (bc.LinearModel(prior="paper", components=2), {}),
    "free linear": (bc.LinearModel(price_effect="free", prior="paper"), {}),
    "dummy": (bc.DummyPriceModel(covariates=TRAITS), {}),
    "budget, careless forced choice": (bc.BudgetModel(), {"none": False}),
    "budget, picks and orders": (
        bc.BudgetModel(ordered={"brand": ["b", "a"], "hours": [8, 6]}, covariates=TRAITS),
        {"picks": True},
    ),
    "budget, picks and an interaction": (
        bc.BudgetModel(),
        {"picks": True, "interactions": [("brand", "hours")]},
    ),
    "free linear, picks and orders": (
        bc.LinearModel(price_effect="free", prior="paper", components=2, ordered={"hours": [6, 8]}),
        {"picks": True},
    ),
}


def kernel_at(chain):
    """A trajectory of no length."""
    arguments = chain.tasks, chain.stated, chain.prior, chain.state, chain.tuning.metric
    no_shift = chain.ridge._replace(lowest=np.inf)
    _, value, at = move_noncentred(chain.rng, *arguments, no_shift, np.zeros(1), np.zeros(1))
    block, lane = np.divmod(at.slot, LANES)
    deviations = at.inputs[block, -at.theta.shape[1] :, lane].astype(float)
    if chain.moves:
        deviations[:, 0] = at.budgets[block, LATENT, lane]
    return value, deviations, at.by_population, at.by_deviation[block, :, lane]


def told_of_classes(chain):
    """Returns the log target of the careless shares."""
    return move_careless(chain.rng, chain.tasks, chain.stated, chain.state, chain.care, 0)


class GraphDensity:
    """The graph's log density as a function of the population and the kernel's deviations."""

    def __init__(self, problem, chain):
        self.problem, self.chain = problem, chain
        # Without a compiler, PyTensor cannot add up over 31 terms.
        terms = build_graph(problem).compile_logp(sum=False, mode="FAST_COMPILE")
        self.logp = lambda point: sum(term.sum() for term in terms(point))
        survey, size = problem.survey, len(problem.parameters)
        self.people, self.softness = survey.n_respondents, chain.tuning.metric.softness[0]
        triangle = np.vstack([np.ones(size), np.triu(np.ones((size, size)))])
        self.free = np.vstack([np.ones_like(chain.state.effects), *[triangle] * problem.components])
        self.free = self.free.astype(bool)
        self.groups = chain.prior.group.max() + 1 if chain.prior.scale_shape else 0
        fitted = ~survey.held_out[survey.row_task]
        who = survey.task_respondent[survey.row_task][fitted]
        logs = np.log(survey.price[fitted] / problem.unit)
        below = logs < chain.state.theta[0, who]
        self.low, self.high = np.full(self.people, -40.0), np.full(self.people, 40.0)
        np.maximum.at(self.low, who[below], logs[below])
        np.minimum.at(self.high, who[~below], logs[~below])
        is_random = chain.state.classes == RANDOM
        self.low[is_random], self.high[is_random] = -40.0, 40.0

    def log_budget(self, y):
        soft = [np.logaddexp(0, (y - end) / self.softness) for end in (self.low, self.high)]
        return self.low + self.softness * (soft[0] - soft[1])

    def place(self, population, deviations):
        """Put the chain there. Returns the log Jacobian from w to the budgets' deviations."""
        state, deviations, jacobian = self.chain.state, deviations.copy(), 0.0
        state.population[:] = population
        own = state.components[state.labels]
        centre = own[:, 0] + state.covariates.T[: self.people] @ state.effects
        if self.chain.moves:
            y = centre[:, 0] + own[:, 1, 0] * deviations[:, 0]
            deviations[:, 0] = (self.log_budget(y) - centre[:, 0]) / own[:, 1, 0]
            jacobian = np.log(self.log_budget(y + 1e-4) - self.log_budget(y - 1e-4)).sum()
        state.theta[:, : self.people] = (centre + np.einsum("ij,ijd->id", deviations, own[:, 1:])).T
        return jacobian

    def point(self, values):
        """From the population's free entries, and the gamma variates behind learnt scales."""
        self.chain.state.population[self.free] = values[self.groups :]
        fixed = SimpleNamespace(standard_gamma=lambda shape: shape * values[: self.groups])
        return free_variables(self.problem, SimpleNamespace(**vars(self.chain) | {"rng": fixed}))

    def __call__(self, population, deviations):
        jacobian = self.place(population, deviations)
        values = np.concatenate([np.ones(self.groups), population[self.free]])

        def flat(values):
            point = self.point(values)
            others = ("deviation", "label", "weights", "stated", "centre", "between")
            others += ("class", "junk", "slip", "relative", "effect_variance", "mean_variance")
            return np.concatenate([point[n].ravel() for n in point if not n.startswith(others)])

        matrix = [flat(values + step) - flat(values - step) for step in 1e-5 * np.eye(values.size)]
        return self.logp(self.point(values)) + jacobian + np.linalg.slogdet(matrix)[1]


@pytest.mark.parametrize("seed, case", list(enumerate(CASES)))
def test_kernel_matches_graph(seed, case):
    model, options = CASES[case]
    problem = model._problem(ragged_survey(seed, **options))
    rng = np.random.default_rng(seed)
    chain = Chain(problem, rng)
    for _ in range(30):
        chain.advance()
    if model.careless:
        chain.state.classes[:] = rng.integers(3, size=chain.state.classes.size)
        chain.stated.known[:40] *= (chain.state.classes != RANDOM) & (rng.random(40) < 0.7)
        told_of_classes(chain)
    graph = GraphDensity(problem, chain)
    value, deviations, by_population, by_deviation = kernel_at(chain)
    population = chain.state.population.copy()
    reference = graph(population, deviations)

    first = np.arange(deviations.shape[1]) == 0
    for moved in [(graph.free, 0), (graph.free & first, 0), (0, first), (0, ~first)]:
        shift = rng.normal(size=population.shape) * moved[0]
        push = rng.normal(size=deviations.shape) * moved[1]
        ahead, behind = (
            graph(population + h * shift, deviations + h * push) for h in (1e-4, -1e-4)
        )
        terms = np.concatenate([(by_population * shift).ravel(), (by_deviation * push).ravel()])
        assert terms.sum() == pytest.approx(
            (ahead - behind) / 2e-4, abs=1e-3 * np.linalg.norm(terms)
        )

    elsewhere = (
        population * rng.uniform(0.8, 1.2, population.shape),
        deviations + rng.normal(0, 0.5, deviations.shape),
    )
    change = graph(*elsewhere) - reference
    assert abs(change) > 1
    assert kernel_at(chain)[0] - value == pytest.approx(change, abs=0.02)


@pytest.mark.parametrize("error", ["normal", "lognormal"])
def test_careless_shares_have_the_graphs_density_with_classes_and_junk_summed_out(error):
    survey = ragged_survey(1)
    problem, rng = bc.BudgetModel(stated_error=error)._problem(survey), np.random.default_rng(0)
    chain = Chain(problem, rng)
    for _ in range(30):
        chain.advance()
    graph = build_graph(problem)
    names = ["class", "junk", "choice", "stated"]
    names += ["class_shares", "slip_rate", "relative_none_weight", "junk_budget_share"]
    logp = graph.compile_logp([graph[name] for name in names], sum=False, mode="FAST_COMPILE")

    def summed_out():
        point, by_case = free_variables(problem, chain), []
        for kind, junk in np.ndindex(3, 2):
            given = {"class": np.full(40, kind), "junk": np.full(40, junk)}
            classes, junks, choices, stated, *priors = logp(point | given)
            own = classes + junks + np.bincount(survey.task_respondent[~survey.held_out], choices)
            own[~np.isnan(survey.stated_budget)] += stated
            by_case.append(own)
        return logsumexp(by_case, axis=0).sum() + sum(priors)

    found = []
    for _ in range(4):
        chain.care.shares[:] = np.concatenate([rng.dirichlet(np.ones(n)) for n in (3, 2, 2, 2)])
        found.append((told_of_classes(chain), summed_out()))
    kernel, expected = np.diff(found, axis=0).T
    assert np.abs(expected).min() > 0.5
    np.testing.assert_allclose(kernel, expected, atol=0.005)


@pytest.mark.parametrize("model", [bc.BudgetModel, bc.DummyPriceModel])
def test_a_basis_changes_the_density_only_by_its_jacobian(model):
    problem, rng = model(covariates=TRAITS)._problem(ragged_survey(2)), np.random.default_rng(2)
    chain = Chain(problem, rng)
    seen, metric = chain.seen, chain.tuning.metric
    no_shift, still = chain.ridge._replace(lowest=np.inf), np.zeros(1)

    def kernel(basis):
        seen.read()
        arguments = seen.tasks(chain.tasks), chain.stated, seen.prior, seen.state
        turned = metric._replace(basis=np.array([basis, np.linalg.inv(basis)]))
        _, value, at = move_noncentred(rng, *arguments, turned, no_shift, still, still)
        # From the covariance to L there is a power of each diagonal entry.
        diagonal = np.diag(at.population[-at.population.shape[1] :])
        return value - np.arange(diagonal.size, 0, -1) @ np.log(diagonal), at

    plain, basis = np.eye(seen.turned.stop), np.eye(seen.turned.stop)
    basis[seen.turned, seen.turned] += rng.normal(0, 0.4, basis[seen.turned, seen.turned].shape)
    gaps = []
    for _ in range(3):
        for _ in range(10):
            chain.advance()
        gaps.append(kernel(basis)[0] - kernel(plain)[0])
        np.testing.assert_allclose(kernel(basis)[1].theta, kernel(plain)[1].theta, atol=1e-3)
    assert np.ptp(gaps) < 0.01

    # Only with the true gradient does a leapfrog with tiny steps keep its energy.
    def error(steps):
        seen.read()
        arguments = seen.tasks(chain.tasks), chain.stated, seen.prior, seen.state
        turned = metric._replace(basis=np.array([basis, np.linalg.inv(basis)]))
        kicks, drifts = np.full((2, steps + 1), 0.3 / steps)
        kicks[[0, -1]], drifts[-1] = kicks[0] / 2, 0.0
        same = np.random.default_rng(0)
        return move_noncentred(same, *arguments, turned, no_shift, kicks, drifts)[0]

    assert abs(error(200)) < 0.01
