"""Plots of what fits say, and of how well they say it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from budgetcbc.arrays import Array
from budgetcbc.errors import InputError
from budgetcbc.report.formatting import in_currency, number
from budgetcbc.report.plots import style
from budgetcbc.results import Fit
from budgetcbc.results.draws import Draws
from budgetcbc.results.fit import posterior_of
from budgetcbc.results.intervals import interval_table
from budgetcbc.sampling.convergence import MAX_R_HAT, MIN_ESS
from budgetcbc.survey import Survey
from budgetcbc.survey.codebook import Codebook, term_label
from budgetcbc.survey.interaction import TIMES

_BINS = 20
_DRAWS, _PEOPLE = 100, 1000  # behind the spread of part-worths
_BEYOND_TESTED = 1.25


def demand_curves(curves: pd.DataFrame, *, currency: str = "") -> Figure:
    """Observed demand by price against each model's, from the table of `bc.demand_curves`."""
    if not isinstance(curves, pd.DataFrame) or "observed" not in curves:
        raise InputError("This plot needs the table that bc.demand_curves(fits) returns.")
    figure, (axes, gaps) = style.panels(2.7, 1.7)
    observed = axes.plot(curves["observed"], "o", color=style.INK, zorder=3, clip_on=False)
    entries = [(observed[0], "observed")]
    for place, (name, curve) in enumerate(curves.drop(columns="observed").items()):
        entries.append((axes.plot(curve, **style.look(place, marker=""))[0], name))
        gaps.plot(100 * (curve - curves["observed"]), **style.look(place, marker=""))
    axes.set_ylim(bottom=0)
    gaps.axhline(0, color=style.INK, linewidth=1)
    style.amounts(gaps.yaxis, "Model's error (points)")
    style.amounts(gaps.xaxis, in_currency("Price", currency))
    style.percents(axes.yaxis, "Chosen, of the times shown")
    style.legend(figure, entries)
    return figure


def budgets(fit: Fit, *, currency: str = "") -> Figure:
    """The distribution of budgets, with binned stated budgets and the tested prices.

    The lower panel is the share who cannot pay each price, with its 90% interval.
    """
    tested = _fit(fit).constrained()
    top = float(fit.survey.price.max())
    edges = np.linspace(0, _BEYOND_TESTED * top, _BINS + 1)
    below = fit.constrained(np.linspace(0, edges[-1], 2 * _BINS + 1).tolist())
    colour = style.look(0)["color"]
    figure, (density, cumulative) = style.panels(2.2, 2.2)

    inferred = np.diff(below["share"].to_numpy()[::2])
    steps = density.stairs(inferred, edges, baseline=None, color=colour, linewidth=2, zorder=3)
    entries = [(steps, "inferred")]
    if (stated := _stated_shares(fit.survey, edges)) is not None:
        entries.append((density.stairs(stated, edges, fill=True, color="#c5ccd3"), "stated"))
    density.set_ylim(bottom=0)
    style.percents(density.yaxis, "People with this budget")

    cumulative.fill_between(below.index, below["low"], below["high"], color=colour, alpha=0.2, lw=0)
    cumulative.plot(below["share"], color=colour)
    marks = cumulative.plot(tested["share"], "o", color=style.INK, markersize=4.5)
    for axes in (density, cumulative):
        untested = axes.axvspan(top, edges[-1], color=style.FAINT, alpha=0.6, lw=0, zorder=0)
    cumulative.set(xlim=(0, edges[-1]), ylim=(0, 1.04))
    style.percents(cumulative.yaxis, "Cannot pay this price")
    style.amounts(cumulative.xaxis, in_currency("Budget or price", currency))
    style.legend(figure, [*entries, (marks[0], "tested prices"), (untested, "above those tested")])
    return figure


def partworths(fit: Fit) -> Figure:
    """Each level's population mean, with its 90% interval and the spread among people.

    A numeric attribute's is for the step from its lowest to its highest tested value. An
    interaction has a row for every combination that the survey says something about.
    """
    codebook = _fit(fit).survey.codebook
    if not codebook.terms:
        raise InputError("The survey has no attributes besides price, so it has no part-worths.")
    names, coding = _partworth_rows(codebook)
    means = posterior_of(fit).moments["mean"][..., -len(codebook.terms) :]
    table = interval_table(means.reshape(-1, len(codebook.terms)) @ coding.T, pd.Index(names))
    spread, low, high = _among_people(fit.draws, coding)
    band = "people, middle 68%"
    if fit.draws.ordering is None:  # an ordered level is skewed, so ±1 sd would cross its bound
        summarised = fit.summary().loc[[f"sd[{term}]" for term in codebook.terms], "mean"]
        is_one_term = np.count_nonzero(coding, axis=1) == 1
        spread = np.where(is_one_term, np.abs(coding) @ summarised.to_numpy(), spread)
        low, high, band = table["mean"] - spread, table["mean"] + spread, "people, ±1 sd"

    figure, (axes,) = style.panels(0.4 + (0.34 if codebook.crossings else 0.27) * len(names))
    places, axes.use_sticky_edges = np.arange(len(names)), False
    people = axes.barh(places, high - low, 0.55, low, color="#d3e5f1")
    mean = style.intervals(axes, places, table["mean"], table["low"], table["high"])
    axes.axvline(0, color=style.MUTED, linewidth=1)
    style.rows(axes, names)
    style.amounts(axes.xaxis, "Utility")
    style.legend(figure, [(mean, "mean, 90% interval"), (people, band)])
    return figure


def _partworth_rows(codebook: Codebook) -> tuple[list[str], Array]:
    """Their names, and what each takes of each term."""
    units, rows = np.eye(len(codebook.terms)), []
    crossed = {term for crossing in codebook.crossings for term in crossing.terms}
    for term, unit in zip(codebook.terms, units, strict=True):
        low, high = codebook.ranges.get(term, (0, 1))
        name = term_label(term) if (low, high) == (0, 1) else f"{term}: {low:g} to {high:g}"
        if term not in crossed:
            rows.append((name, (high - low) * unit))
    for crossing in codebook.crossings:
        (one, other), own = crossing.sides, units[codebook.crossing_columns(crossing)]
        for a, b in np.argwhere(crossing.estimated).tolist():
            name = term_label(one.factor_name(a) + TIMES + other.factor_name(b))
            rows.append((name, crossing.step * crossing.codes[a, b] @ own))
    return [name for name, _ in rows], np.array([row for _, row in rows])


def _among_people(draws: Draws, coding: Array) -> Array:
    """Each row's sd, and 16th and 84th percentiles, at average covariates: means over draws."""
    random, found = np.random.default_rng(0), []
    for at in range(0, len(draws.weights), -(-len(draws.weights) // _DRAWS)):
        weights = draws.weights[at].astype(float)
        counts = random.multinomial(_PEOPLE, weights / weights.sum())
        normal = [
            mean + random.standard_normal((count, len(mean))) @ factor.T
            for count, mean, factor in zip(counts, draws.means[at], draws.cholesky[at], strict=True)
        ]
        worths = draws.to_partworths(np.vstack(normal))[:, -coding.shape[1] :] @ coding.T
        found.append([worths.std(axis=0), *np.quantile(worths, [0.16, 0.84], axis=0)])
    return np.asarray(np.mean(found, axis=0))


def covariate_effects(fit: Fit) -> Figure:
    """How much each covariate changes the budget and price sensitivity, with 90% intervals."""
    effects = _fit(fit).covariate_effects()
    groups = list(effects.groupby("on", sort=False))
    figure, column = style.panels(*(0.6 + 0.3 * len(table) for _, table in groups))
    for axes, (on, table) in zip(column, groups, strict=True):
        names = [
            term_label(name) if step == 1 else f"{name} +{number(step)}"
            for (_, name), step in table["step"].items()
        ]
        style.intervals(axes, range(len(table)), table["change"], table["low"], table["high"])
        axes.axvline(0, color=style.MUTED, linewidth=1)
        axes.set_title(f"On {style.literal(on).replace('_', ' ')}", loc="left", fontsize=10)
        style.rows(axes, names)
    style.percents(column[-1].xaxis, "Change, with 90% interval")
    return figure


def convergence(fits: Fit | Mapping[Any, Fit]) -> Figure:
    """R-hat against effective sample size for every population parameter of each fit.

    Of the many correlations, only those that fall short are drawn.
    """
    figure, (axes,) = style.panels(3)
    entries = []
    for place, (name, fit) in enumerate(style.by_name(fits, Fit).items()):
        summary = fit.summary(correlations=True)
        passes = (summary["ess_bulk"] >= MIN_ESS) & (summary["r_hat"] <= MAX_R_HAT)
        summary = summary[~(passes & summary.index.str.startswith("correlation["))]
        look = style.look(place, linestyle="none", markersize=3.5, alpha=0.65)
        points = axes.plot(summary["ess_bulk"], summary["r_hat"], **look)
        entries.append((points[0], name or "parameters"))
    axes.set_xscale("log")
    (fewest, most), (lowest, highest) = axes.get_xlim(), axes.get_ylim()
    fewest, most, lowest = min(fewest, MIN_ESS / 2), max(most, 2.5 * MIN_ESS), min(lowest, 0.998)
    passing = axes.fill_between([MIN_ESS, most], lowest, MAX_R_HAT, color=style.FAINT, zorder=0)
    axes.set(xlim=(fewest, most), ylim=(lowest, max(highest, MAX_R_HAT + 0.005)))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 4)))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel("Effective sample size", color=style.INK, fontsize=9.5)
    style.amounts(axes.yaxis, "R-hat")
    style.legend(figure, [*entries, (passing, "converged")])
    return figure


def _fit(given: Fit) -> Fit:
    if not isinstance(given, Fit):
        raise InputError(f"This plot needs one fit, not a {type(given).__name__}.")
    return given


def _stated_shares(survey: Survey, edges: Array) -> Array | None:
    """The share of answers in each bin. A band is spread evenly; an open one lies beyond all."""
    if survey.stated_budget is None or np.isnan(survey.stated_budget).all():
        return None
    answered = ~np.isnan(survey.stated_budget)
    low = survey.stated_budget[answered].clip(0)
    high = low if survey.stated_budget_high is None else survey.stated_budget_high[answered]
    width = np.maximum(high - low, 1e-9 * edges[-1])
    return np.diff(((edges[:, None] - low) / width).clip(0, 1).mean(axis=1))
