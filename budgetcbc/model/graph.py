"""A problem as a PyMC model.

Its free variables are independent standard ones, in the prior's units. A covariance is built
from them by Bartlett's decomposition, since PyMC has no inverse-Wishart. The deterministics
`mean`, `sd`, `effect`, `theta` and `stated_budget_…` are in the user's units.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pytensor.compile import SharedVariable, ViewOp
from pytensor.graph.basic import equal_computations
from pytensor.graph.traversal import ancestors
from pytensor.tensor.linalg import solve_triangular
from pytensor.tensor.random.basic import NormalRV

from budgetcbc.arrays import Array, Index
from budgetcbc.errors import InputError
from budgetcbc.model.graph_answers import observe_answers
from budgetcbc.model.moments import overall_moments
from budgetcbc.model.ordering import positive
from budgetcbc.model.problem import Problem


class _Deviations(NormalRV):
    """It carries the problem, since PyMC's copies keep no attributes and refuse initial values."""

    problem: Problem


@_support_point.register(_Deviations)
def _start(op: _Deviations, deviation: Any, *_: Any) -> Any:
    """Budgets start above every price, so that the first point has a density."""
    problem, prior = op.problem, op.problem.hyperparameters
    start = np.zeros((problem.survey.n_respondents, len(problem.parameters)))
    if problem.response.has_budget:
        sd = np.sqrt(prior.scale[0] / (prior.lead_degrees - prior.lead + 1))
        start[:, 0] = (np.log(problem.survey.price.max() / problem.unit) + 0.5) / sd
    return pt.as_tensor(start)


def build_graph(problem: Problem) -> pm.Model:
    survey, prior, names = problem.survey, problem.hyperparameters, problem.parameters
    coords = {
        "respondent": survey.respondent_ids.tolist(),
        "parameter": names,
        **({} if names == problem.reported else {"reported": problem.reported}),
        "leading": names[: prior.lead],
        "trailing": names[prior.lead :],
        "regressor": ("intercept", *names[: prior.lead]),
        "covariate": problem.covariates.names,
        "component": range(problem.components),
        "task": np.flatnonzero(~problem.asked.held_out),
    }
    with pm.Model(coords=coords) as graph:
        observe_answers(problem, _people(problem))
    return graph


def problem_of(graph: Any) -> Problem:
    """What `graph` was built from. It may be a copy, and may have gained deterministics."""
    for variable in getattr(graph, "free_RVs", ()):
        if isinstance(op := variable.owner.op, _Deviations):
            with pm.Model(model=None):  # or it would become part of the caller's model
                if _same_model(graph, build_graph(op.problem)):
                    return op.problem
    raise InputError(
        "pymc_step takes the graph that to_pymc returned, or a copy, with nothing added but "
        "Deterministics. It cannot follow a new variable or Potential, pm.do or pm.observe. "
        "Call to_pymc again, and make the change in the model's arguments or the survey."
    )


def _same_model(graph: pm.Model, built: pm.Model) -> bool:
    names, terms, shared, lengths = [], [], [], []
    for each in (graph, built):
        names.append({v.name for v in each.basic_RVs + each.potentials + each.value_vars})
        observed = [each.rvs_to_values[v] for v in sorted(each.observed_RVs, key=str)]
        terms.append([_bare(each[name]) for name in built.named_vars if name in each] + observed)
        # Each graph has its own generators and lengths of dimensions.
        shared.append([v for v in ancestors(terms[-1]) if isinstance(v, SharedVariable)])
        lengths.append([v.get_value().tolist() for v in shared[-1] if hasattr(v, "dtype")])
    alike = names[0] == names[1] and lengths[0] == lengths[1] and len(terms[0]) == len(terms[1])
    return alike and equal_computations(terms[0], terms[1], [*shared[0]], [*shared[1]])


def _bare(variable: Any) -> Any:
    """Without the view that wraps a deterministic, and that a copy drops."""
    viewed = variable.owner and isinstance(variable.owner.op, ViewOp)
    return _bare(variable.owner.inputs[0]) if viewed else variable


def draw_people(problem: Problem, count: int, seed: int) -> Array:
    """θ of one person from each of `count` populations that are drawn from the prior."""
    rng = np.random.default_rng(seed)
    theta = build_graph(problem)["theta"]
    person = pm.DiscreteUniform.dist(0, problem.survey.n_respondents - 1)
    people = pm.draw(theta[person], count, random_seed=rng, mode="FAST_COMPILE")
    return np.reshape(people, (count, -1))


def bartlett_places(size: int, lead: int) -> tuple[Index, Index]:
    """The rows and columns below the diagonal, within the leading and the trailing block."""
    row, column = np.tril_indices(size, -1)
    within = (row < lead) == (column < lead)
    return row[within], column[within]


def _learnt_sd(name: str, variance: Array, rate: float, group: Index) -> Any:
    """By coordinate: from its group's learnt variance, or outside the groups from `variance`."""
    if not rate:
        return np.sqrt(variance)
    pm.modelcontext(None).add_coord(f"{name}_group", range(group.max() + 1))
    learnt = pm.InverseGamma(f"{name}_variance", 1.0, rate, dims=f"{name}_group")
    return pt.sqrt(pt.where(group < 0, variance, learnt[group]))


def _components(problem: Problem) -> tuple[Any, Any]:
    """Each component's mean, and the Cholesky factor of its covariance."""
    prior, size, count = problem.hyperparameters, len(problem.parameters), problem.components
    lead, place = prior.lead, np.arange(size)
    degrees = np.where(
        place < lead, prior.lead_degrees - (lead - 1), prior.rest_degrees - (size - 1)
    )
    squares = pm.ChiSquared("bartlett_diagonal", degrees + place, dims=("component", "parameter"))
    bartlett = pt.sqrt(squares)[:, :, None] * np.eye(size)
    row, column = bartlett_places(size, lead)
    if row.size:
        pm.modelcontext(None).add_coord("bartlett_entry", range(row.size))
        below = pm.Normal("bartlett_below", dims=("component", "bartlett_entry"))
        bartlett = bartlett[:, row, column].set(below)
    scale = pt.as_tensor(prior.scale)
    if shape := prior.scale_shape:
        pm.modelcontext(None).add_coord("group", np.unique(prior.group))
        scale = scale * pm.Gamma("scale", shape, shape, dims="group")[prior.group]
    inverse = pt.stack(
        [
            solve_triangular(bartlett[s], pt.as_tensor(np.eye(size)), lower=True)
            for s in range(count)
        ]
    )
    factor = pt.sqrt(scale)[:, None] * inverse

    means = pt.zeros((count, size))
    if lead:
        dims = ("component", "leading")
        if shape := prior.between_shape:
            centre = pm.Normal("centre", 0.0, np.sqrt(prior.centre_variance), dims="leading")
            between = pm.InverseGamma("between", shape, prior.between_rate, dims="group")
            own = between[prior.group] * np.eye(lead)  # in PyTensor 2, no two pt.diag are equal
            spread = own + np.outer(prior.mean_shift, prior.mean_shift)
            leading = pm.MvNormal("leading_mean", centre, cov=spread, dims=dims)
        else:
            sd = _learnt_sd("mean", prior.mean_variance, prior.mean_rate, prior.mean_group)
            leading = pm.Normal("leading_mean", 0.0, sd[:lead], dims=dims)
        means = means[:, :lead].set(leading)
    if lead < size:
        white = pm.Normal("regression", dims=("component", "trailing", "regressor"))
        slopes = np.sqrt(prior.regression_variance) * factor[:, lead:, lead:] @ white
        predicted = slopes[:, :, 0] + (slopes[:, :, 1:] * means[:, None, :lead]).sum(axis=2)
        means = means[:, lead:].set(predicted)
        if lead:
            factor = factor[:, lead:, :lead].set(slopes[:, :, 1:] @ factor[:, :lead, :lead])
    return means, factor


def _people(problem: Problem) -> Any:
    """θ of every respondent, in the prior's units, with ordered levels as positive steps."""
    prior, count = problem.hyperparameters, problem.components
    matrix, offset = problem.to_user_units
    means, factor = _components(problem)
    deviation = pm.Normal("deviation", dims=("respondent", "parameter"))
    deviation.owner.op = _Deviations()
    deviation.owner.op.problem = problem
    if count > 1:
        weights = pm.Dirichlet("weights", np.full(count, prior.concentration), dims="component")
        label = pm.Categorical("label", weights, dims="respondent")
        theta = means[label] + (factor[label] * deviation[:, None, :]).sum(axis=2)
    else:
        weights, theta = pt.ones(1), means[0] + deviation @ factor[0].T
    shown = pt.zeros((0, len(matrix)))
    if problem.covariates.names:
        sd = _learnt_sd("effect", prior.effect_variance, prior.effect_rate, prior.effect_group)
        effects = pm.Normal("standard_effect", 0.0, sd, dims=("covariate", "parameter"))
        theta = theta + pt.dot(problem.scaled_covariates, effects)
        shown = effects @ matrix.T / problem.covariates.scales[:, None]
    means, factor, own = means @ matrix.T + offset, pt.matmul(matrix, factor), theta @ matrix.T
    own += offset
    if ordering := problem.ordering:
        means, factor, shown = ordering.moments(weights, means, factor, shown, matrix.shape[1])
        own, theta = ordering.to_partworths(own), positive(theta, problem.is_step)
    axis = "parameter" if problem.parameters == problem.reported else "reported"
    if problem.covariates.names:
        pm.Deterministic("effect", shown, dims=("covariate", axis))
    mean, covariance = overall_moments(weights, means, factor)
    pm.Deterministic("mean", mean, dims=axis)
    pm.Deterministic("sd", pt.sqrt(pt.diagonal(covariance)), dims=axis)
    pm.Deterministic("theta", own, dims=("respondent", axis))
    return theta
