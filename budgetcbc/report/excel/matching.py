"""A few thousand simulated consumers, weighted to behave like the whole market.

A plain sample of that size misses shares by a point or more. So the full market's shares are
worked out for hundreds of changed markets, and the sample is reweighted to give them all nearly,
and the starting ones exactly. Further markets, which had no say in the weights, measure the error.
"""

from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from budgetcbc.arrays import Array, Index
from budgetcbc.market.consumers.population import new_consumers, pooled_parameters
from budgetcbc.market.demand import Demand
from budgetcbc.model.responses import LinearResponse
from budgetcbc.numerics import sobol_points, softmax
from budgetcbc.report.excel.model import SheetModel
from budgetcbc.report.excel.offers import changed_markets
from budgetcbc.report.excel.panel import OUT_OF_REACH, Coded, Panel

# Consumers, and the largest error in a share with which that many will do.
_SIZES = ((800, 0.002), (4000, 0.0045), (8000, np.inf))
_MOST_UTILITIES = 400_000  # cells, beyond which a workbook is slow to respond
_MOST_SHARES, _MOST_MARKETS, _VARIANTS = 2800, 360, 260
CHECKED_MARKETS = 60
_RIDGE, _ROUNDS = 1e-3, 12
_LEAST_WEIGHT = 0.02  # as a fraction of a consumer's weight in the sample
_BUDGET_STEPS = 160
_WITH_LUCK = 100_000  # consumers, so that luck averages out in the full market
_DIGITS = 6
_BLOCK = 512


@dataclass(frozen=True, eq=False)
class Matched:
    panel: Panel
    error: float  # the largest in any share or share priced out of the checked markets


@dataclass(frozen=True, eq=False)
class _Markets:
    """Many markets that draw on one pool of products, whose odds are then needed only once."""

    pool: Coded
    places: Index  # (market, row) in the pool, or -1
    none: float
    precision: type[np.floating]

    def outcomes(self, panel: Panel) -> Array:
        """(outcome, consumer): market by market, the chances of not buying and of each product."""
        odds, scales = self._odds(panel)
        markets, products = self._outcomes()
        return odds[products] * scales[markets]

    def shares(self, panel: Panel) -> Array:
        """The weighted means of `outcomes`."""
        totals = np.zeros((len(self.places), len(self.pool.prices) + 1))
        for start in range(0, len(panel), _BLOCK):
            part = panel.take(slice(start, start + _BLOCK))
            odds, scales = self._odds(part)
            totals += (scales * (len(panel) * part.weights).astype(self.precision)) @ odds.T
        return totals[self._outcomes()] / len(panel)

    def _outcomes(self) -> tuple[Index, Index]:
        places = np.insert(self.places, 0, len(self.pool.prices), axis=1)
        return np.nonzero(places >= 0)[0], places[places >= 0]

    def _odds(self, panel: Panel) -> tuple[Array, Array]:
        """Of each product and last of not buying; and by market, one over their sum."""
        utility = np.vstack([panel.utilities(self.pool), np.full(len(panel), self.none)])
        best = utility[[*self.places[0][self.places[0] >= 0], -1]].max(axis=0)
        out = utility < OUT_OF_REACH / 2
        utility -= np.where(best < OUT_OF_REACH / 100, 0.0, best)
        # Within these limits, no product of odds overflows or slows the processor by underflow.
        limit = np.log(np.finfo(self.precision).max) / 3
        odds = np.exp(utility.astype(self.precision).clip(-limit, limit))
        odds[out] = 0
        if self.none:
            odds[-1] = np.exp(-1.25 * limit)
        members = np.zeros((len(self.places), len(odds)), self.precision)
        members[self._outcomes()] = 1
        return odds, 1 / (members @ odds)


def matched_consumers(model: SheetModel) -> Matched:
    """As few consumers as keep the error small."""
    with threadpool_limits(1):  # the rounding of BLAS can depend on its threads
        return _matched(model, np.random.default_rng(0))


def _matched(model: SheetModel, rng: np.random.Generator) -> Matched:
    full, simulated = _populations(model, rng)
    rows, (low, high) = len(model.offers), model.tested

    def markets(count: int, each: int, precision: type[np.floating]) -> _Markets:
        pool, places = changed_markets(model.offers, model.coding, model.tested, count, each, rng)
        return _Markets(model.coded(pool), places, model.none, precision)

    # A small market has fewer ways to change.
    count = min(_MOST_MARKETS, _MOST_SHARES // (rows - 1), 40 * rows)
    fitted = markets(count, int(np.clip(_VARIANTS // rows, 6, 3 * rows)), np.float32)
    checked = markets(CHECKED_MARKETS, 6, np.float64)
    targets, expected = fitted.shares(full), checked.shares(full)
    steps = np.geomspace(max(0.8 * low, high / 100), 1.2 * high, _BUDGET_STEPS)
    for size, tolerance in _SIZES:
        size = min(size, _MOST_UTILITIES // rows)
        panel = _sample(model, simulated, size, rng)
        outcomes, wanted = fitted.outcomes(panel)[: 2 * size], targets[: 2 * size]
        if panel.has_budgets:
            outcomes = np.vstack([outcomes, panel.priced_out(steps)])
            wanted = np.append(wanted, _priced_out(full, steps))
        panel = replace(panel, weights=_reweighted(panel.weights, outcomes, wanted, _RIDGE))
        panel = _starting_right(model, panel)
        errors = checked.shares(panel) - expected
        if panel.has_budgets:
            prices = checked.pool.prices
            errors = np.append(errors, _priced_out(panel, prices) - _priced_out(full, prices))
        error = float(np.abs(errors).max())
        if error <= tolerance or size == _MOST_UTILITIES // rows:
            break
    return Matched(panel, error)


def _populations(model: SheetModel, rng: np.random.Generator) -> tuple[Panel, Panel]:
    """The market's consumers, who may be respondents, and simulated people like them."""
    population = model.setting.population
    theta, weights = pooled_parameters(population), population.weights
    full = simulated = model.panel(theta, weights)
    if (strangers := new_consumers(population)) is not population:
        alike = _with_moments_of(pooled_parameters(strangers), theta, weights)
        simulated = model.panel(alike, strangers.weights)
    if model.limits_reach:
        copies = -(-_WITH_LUCK // len(full))
        full = full.take(np.repeat(np.arange(len(full)), copies))
        luck = sobol_points(len(full), len(model.offers), rng).T
        full = replace(full, weights=full.weights / copies, luck=luck)
    return full, simulated


def _with_moments_of(theta: Array, others: Array, weights: Array) -> Array:
    """`theta` moved and stretched to have the mean and covariance of the weighted `others`."""

    def power(covariance: Array, exponent: float) -> Array:
        values, vectors = np.linalg.eigh(covariance)
        return vectors * np.maximum(values, 1e-12) ** exponent @ vectors.T

    scale = theta.std(axis=0)
    standard = (theta - theta.mean(axis=0)) / scale
    stretch = power(np.cov(standard.T), -0.5) @ power(
        np.cov((others / scale).T, aweights=weights), 0.5
    )
    return weights @ others + standard @ stretch * scale


def _sample(model: SheetModel, simulated: Panel, size: int, rng: np.random.Generator) -> Panel:
    """Spread over budgets, or else over price sensitivity, with more of small products' buyers."""
    order = simulated.spending[0] if simulated.has_budgets else simulated.tastes[-1]
    panel = simulated.take(np.argsort(order, kind="stable"))
    utility = panel.utilities(model.coded([offer for offer in model.offers if offer.on_sale]))
    if model.setting.forced:  # `strata` sets products against a None option worth zero
        utility -= np.maximum(utility.max(axis=0), model.none)
    # Price is already in these utilities.
    demand = Demand(LinearResponse(), np.zeros((1, len(panel))), utility, panel.weights)
    chosen, weights = demand.strata(size, np.zeros(len(utility)))
    panel = replace(panel.take(chosen), weights=weights)
    if model.limits_reach:
        panel = replace(panel, luck=sobol_points(len(panel), len(model.offers), rng).T * 0.999999)
    return panel.rounded(_DIGITS)


def _starting_right(model: SheetModel, panel: Panel) -> Panel:
    """With the slight change in weights that gives the report's figures at the start."""
    setting = model.setting
    demand, prices = setting.demand(), setting.products.prices
    start = model.coded([offer for offer in model.offers if offer.on_sale])
    outcomes = softmax(panel.utilities(start), model.none)[0]
    wanted = demand.mean(demand.choices(prices, setting.none)[0])
    if panel.has_budgets:
        outcomes = np.vstack([outcomes, panel.priced_out(prices)])
        wanted = np.append(wanted, demand.priced_out(prices))
    return replace(panel, weights=_reweighted(panel.weights, outcomes, wanted, 1e-11))


def _reweighted(weights: Array, outcomes: Array, wanted: Array, ridge: float) -> Array:
    """Positive weights near `weights` under which `outcomes` (outcome, consumer) average `wanted`.

    They minimise ridge·Σ (new − old)²/old + Σ miss², through the dual. Its curvature is at most
    that without the floor on weights, so one factorisation serves every round.
    """
    from scipy.linalg import cho_factor, cho_solve

    precision = outcomes.dtype
    outcomes, wanted = np.vstack([outcomes, np.ones(len(weights), precision)]), np.append(wanted, 1)
    scaled = outcomes * np.sqrt(weights).astype(precision)
    curvature = scaled @ scaled.T
    curvature[np.diag_indices_from(curvature)] += ridge
    factor = cho_factor(curvature.T, overwrite_a=True, check_finite=False)
    multipliers, new = np.zeros(len(wanted), precision), weights
    for _ in range(_ROUNDS):
        misses = wanted - outcomes @ new.astype(precision) - ridge * multipliers
        multipliers += cho_solve(factor, misses.astype(precision), check_finite=False)
        new = weights * np.maximum(1 + multipliers @ outcomes, _LEAST_WEIGHT)
    return new / new.sum()


def _priced_out(panel: Panel, prices: Array) -> Array:
    order = np.argsort(panel.spending[0])
    below = np.append(0, np.cumsum(panel.weights[order]))
    return below[np.searchsorted(panel.spending[0][order], prices, "right")]
