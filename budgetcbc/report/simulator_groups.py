"""The groups of consumers that the simulator offers: the market's own, and its segments.

A page has room for one set of consumers per model, and must not hold a respondent's tastes. So a
group is that set, moved and stretched to the group's mean and covariance. The browser then weights
it to give the group's exact shares at a few sets of prices, its anchors.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.errors import InputError
from budgetcbc.market.consumers.disclosure import (
    FEWEST_RESPONDENTS,
    exposes_a_respondent,
    weights_by_respondent,
)
from budgetcbc.market.consumers.population import (
    Population,
    chances_within,
    fit_of,
    new_consumers,
    pooled_parameters,
    respondent_weights_of,
)
from budgetcbc.market.consumers.segments import LATENT, latent_chances, latent_numbers
from budgetcbc.market.setting import Setting
from budgetcbc.notes import without
from budgetcbc.report.packing import Packed
from budgetcbc.results import Fit
from budgetcbc.text import listed

_PROBE = 0.12  # how far the further anchors' prices lie from the study's
_MOST_BUDGET_POINTS = 8
_STAND_INS = (
    "The study uses these respondents' own tastes, which this report does not hold. Simulated "
    "consumers stand in for them, and agree with the study less closely the further a scenario "
    "is from its products and prices."
)


def groups(
    setting: Setting,
    segments: Mapping[str, Mapping[str, Any]],
    consumers: Packed,
    starts: Sequence[Array],
    lead: Fit,
) -> tuple[list[dict[str, Any]], list[str]]:
    """Each group that can be shown, the whole market first, and a note on those that cannot.

    `starts` are the prices at which the report's tables give shares. Latent segments are those of
    the `lead` fit.
    """
    whole = setting.population
    weights = respondent_weights_of(whole)[1]
    is_weighted = bool(np.ptp(weights[weights > 0]))
    name = "Everyone" if (chances_within(whole) == 1).all() else "The study's market"
    shown = [_group(f"{name}, weighted" if is_weighted else name, setting, consumers, starts)]
    populations, withheld = [whole], []
    others = list(_segments(whole, segments, lead))
    if is_weighted:
        others.append((f"{name}, unweighted", _unweighted(whole), 1.0))
    for label, population, fraction in others:
        if population is None or exposes_a_respondent([*populations, population]):
            withheld.append(label)
            continue
        populations.append(population)
        among = replace(setting, population=population)
        shown.append(
            _group(label, among, consumers, starts, is_moved=True) | {"fraction": fraction}
        )
    note = (
        f"The simulator leaves out {listed(withheld)}, so that no respondent is exposed. A segment "
        f"needs {FEWEST_RESPONDENTS} respondents, and must differ from others by more than a few."
    )
    return shown, [note] if withheld else []


def _segments(
    whole: Population, segments: Mapping[str, Mapping[str, Any]], lead: Fit
) -> Iterator[tuple[str, Population | None, float]]:
    """Each one's name, its consumers if it has any, and its part of the market."""
    for name, conditions in segments.items():
        try:
            part = _part(whole, conditions, lead)
        except InputError:  # all its members are outside the market, or this model dropped them
            yield name, None, 0.0
        else:
            yield name, part, weights_by_respondent(part).sum() / weights_by_respondent(whole).sum()


def _part(whole: Population, conditions: Mapping[str, Any], lead: Fit) -> Population:
    """Another model has other latent segments or none, so it takes the members of the lead's."""
    fit, numbers = fit_of(whole), latent_numbers(lead.survey, conditions)
    if numbers is None or fit is None or fit is lead:
        return whole.segment(conditions)
    by_id = dict(zip(lead.survey.respondent_ids, latent_chances(lead, numbers), strict=True))
    members = whole.weighted({id_: by_id.get(id_, 0.0) for id_ in fit.survey.respondent_ids})
    others = {name: wanted for name, wanted in conditions.items() if name != LATENT}
    return members.segment(others) if others else members


def _unweighted(population: Population) -> Population:
    survey, weights = respondent_weights_of(population)
    inverse = np.divide(1, weights, out=np.zeros(len(weights)), where=weights > 0)
    return population.weighted(dict(zip(survey.respondent_ids, inverse, strict=True)))


def _group(
    name: str, setting: Setting, consumers: Packed, starts: Sequence[Array], is_moved: bool = False
) -> dict[str, Any]:
    population, demand = setting.population, setting.demand()
    has_own_tastes = new_consumers(population) is not population
    anchors = list(starts)
    if is_moved or has_own_tastes:
        consumers = consumers.moved_to(pooled_parameters(population), population.weights)
        anchors += _probes(starts[0])
    points = np.quantile(starts, np.linspace(0, 1, _MOST_BUDGET_POINTS), method="nearest")
    points = np.unique(points) if population.response.has_budget else np.zeros(0)
    return {
        "name": name,
        "fraction": 1.0,
        **consumers.placement(),
        "anchors": [
            {
                "prices": prices.tolist(),
                "shares": demand.mean(demand.choices(prices, setting.none)[0]).tolist(),
            }
            for prices in anchors
        ],
        "pricedOut": [
            {"price": price, "share": share}
            for price, share in zip(points, demand.priced_out(points), strict=True)
        ],
        "cautions": without(population.notes, "convergence") + [_STAND_INS] * has_own_tastes,
    }


def _probes(prices: Array) -> list[Array]:
    """Prices on both sides of these, so that shares also change as the group's do."""
    signs = (-1.0) ** np.argsort(np.argsort(prices))
    return [prices * (1 + _PROBE * side) for side in (signs, -signs, 1, -1)]
