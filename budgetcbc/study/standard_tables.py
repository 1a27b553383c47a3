"""The tables that a conjoint client expects, for everyone and by segment."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.errors import warn
from budgetcbc.market import Market
from budgetcbc.market.consumers.disclosure import rests_on_few
from budgetcbc.market.consumers.population import chances_within, respondent_weights_of
from budgetcbc.market.consumers.segments import latent_numbers
from budgetcbc.market.products import read_products
from budgetcbc.report.contents import EVERYONE, ModelResults
from budgetcbc.results.fit import Fit, segmentation_of
from budgetcbc.results.utilities import importances
from budgetcbc.study.files.market_table import StudyMarket

STANDARD_TABLES = (
    *("average_utilities", "average_importances", "segment_shares"),
    *("sensitivity", "willingness_to_pay", "source_of_volume"),
)
_TOO_FEW = (
    "Average utilities and importances are of all respondents alike, because the study's market "
    "rests on so few that its own could expose one."
)


def standard_tables(results: ModelResults, asked: StudyMarket | None) -> dict[str, pd.DataFrame]:
    """Each starts with the index `segment`, and has that segment's size and respondents."""
    fit, market = results.fit, results.market
    if market is None or asked is None:
        everyone = np.ones(fit.survey.n_respondents)
        return _averages(fit, {EVERYONE: everyone}, everyone, ())
    weights = respondent_weights_of(market.population)[1]
    segments = asked.reported_segments(fit.survey, fit)
    groups = {EVERYONE: chances_within(market.population)}
    groups |= {name: chances_within(market.population, segments[name]) for name in segments}
    latent = [name for name in segments if latent_numbers(fit.survey, segments[name])]
    if latent_numbers(fit.survey, asked.segment or {}):
        latent = list(groups)
    markets = {
        name: market if name == EVERYONE else _among(market, segments[name]) for name in groups
    }

    def by_segment(question: Callable[[Market], pd.DataFrame]) -> pd.DataFrame:
        return _sized({name: question(each) for name, each in markets.items()}, groups, weights)

    ours = results.our_products
    everyone = weights * groups[EVERYONE]
    if np.ptp(everyone) and rests_on_few([everyone]):
        alike = np.ones(len(everyone))
        tables = _averages(fit, {EVERYONE: alike}, alike, (), _TOO_FEW)
        warn(_TOO_FEW)
    else:
        tables = _averages(fit, groups, weights, latent)
    if segments:
        tables["segment_shares"] = by_segment(Market.shares)
    tables["sensitivity"] = by_segment(
        lambda each: _stacked({name: each.sensitivity(name) for name in ours}, "product")
    )
    if fit.survey.codebook.attributes:
        tables["willingness_to_pay"] = by_segment(Market.willingness_to_pay)
    tables["source_of_volume"] = by_segment(partial(_sources, ours=ours, asked=asked))
    return tables


def _among(market: Market, conditions: Mapping[str, Any]) -> Market:
    return market.changed(population=market.population.segment(conditions))


def _averages(
    fit: Fit, groups: Mapping[str, Array], weights: Array, latent: Iterable[str], *notes: str
) -> dict[str, pd.DataFrame]:
    """`groups` holds each respondent's probability of being in each."""
    counts = {name: weights * chances for name, chances in groups.items()}
    for name in latent:  # random respondents have everyone's tastes, and would blur a segment's
        counts[name] *= np.maximum(segmentation_of(fit).attentive.mean(axis=0), 1e-9)
    drawn = fit.draws.respondents, fit.response, fit.survey
    each = fit.utilities()
    averages = {
        name: pd.DataFrame(
            {"utility": np.average(each, axis=0, weights=count)}, each.columns.rename("level")
        )
        for name, count in counts.items()
    }
    shares = {name: importances(*drawn, count) for name, count in counts.items()}
    for table in shares.values():
        table.attrs = {}
    tables = {"average_utilities": _sized(averages, groups, weights)}
    tables["average_importances"] = _sized(shares, groups, weights)
    for table in tables.values():
        table.attrs["notes"] = (*each.attrs["notes"], *notes)  # a method, so nothing to warn of
    return tables


def _sources(market: Market, ours: Iterable[Any], asked: StudyMarket) -> pd.DataFrame:
    """Of our products, and of those that scenarios add, at the listed prices."""
    tables = {str(name): market.source_of_volume(name) for name in ours}
    for scenario, change in asked.scenarios.items():
        if change.add is not None:
            entered = market.changed(add=change.add, remove=change.remove, change=change.change)
            for name in read_products(change.add, market.population.codebook).names:
                tables[f"{name} (enters in {scenario})"] = entered.source_of_volume(name)
    return _stacked(tables, "product")


def _stacked(tables: Mapping[Any, pd.DataFrame], level: str) -> pd.DataFrame:
    notes = [note for table in tables.values() for note in table.attrs.pop("notes", ())]
    stacked = pd.concat(tables, names=[level])
    stacked.attrs["notes"] = tuple(dict.fromkeys(notes))
    return stacked


def _sized(
    tables: Mapping[str, pd.DataFrame], groups: Mapping[str, Array], weights: Array
) -> pd.DataFrame:
    common, whole = tables[EVERYONE].attrs.get("notes", ()), (weights * groups[EVERYONE]).sum()
    notes = list(common)
    for name, table in tables.items():
        notes += [f"{name}: {note}" for note in table.attrs.pop("notes", ()) if note not in common]
        table["size"] = (weights * groups[name]).sum() / whole
        table["respondents"] = round(groups[name].sum())
    stacked = pd.concat(tables, names=["segment"])
    stacked.attrs["notes"] = tuple(notes)
    return stacked
