"""The data behind the report's market simulator."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from budgetcbc.errors import InputError
from budgetcbc.market.changes import common_tax
from budgetcbc.market.consumers.disclosure import exposes_a_respondent, weights_by_respondent
from budgetcbc.market.consumers.population import Population, new_consumers, pooled_parameters
from budgetcbc.market.market import setting_of
from budgetcbc.market.nash.solve import choke_price
from budgetcbc.market.questions.implied_costs import implied_cost_notes, with_implied_costs
from budgetcbc.market.setting import Setting
from budgetcbc.model.registry import response_to_dict
from budgetcbc.model.responses import PriceResponse
from budgetcbc.notes import without
from budgetcbc.report import cautions
from budgetcbc.report.contents import Contents
from budgetcbc.report.packing import packed
from budgetcbc.report.simulator_groups import groups
from budgetcbc.survey import Codebook
from budgetcbc.survey.interaction import Interaction
from budgetcbc.tables.cell_keys import level_key

# The aim for all models' consumers together. As text they take a third more.
_BYTES = 2_500_000
_PRICE_STEPS = 256  # up to the highest tested price
_TOO_FEW = (
    "The study's market rests on so few respondents that a simulator of it could expose one. "
    "These figures are for all respondents alike, so they differ from the tables."
)
# The page's script, in order. They share one scope.
SCRIPTS = tuple(
    f"{name}.js"
    for names in (
        ("consumers", "responses", "demand", "raking"),
        ("products", "scenario", "game", "nash", "repricing", "files"),
        ("elements", "cards", "comparison", "simulator"),
    )
    for name in names
)


def simulator_data(contents: Contents) -> dict[str, Any] | None:
    """Plain JSON values; nothing without a market."""
    if contents.lead.market is None:
        return None
    setting, models = setting_of(contents.lead.market), contents.models
    widths = {name: each.fit.draws.means.shape[2] for name, each in models.items()}
    return {
        "currency": contents.currency,
        "places": contents.money.places,
        "size": setting.size,
        "firm": None if contents.firm is None else str(contents.firm),
        "reach": list(setting.products.reach),
        "costColumn": setting.products.cost_column,
        "tested": setting.population.tested_prices,
        **_coding(setting.population.codebook),
        **_products(setting),
        "models": [
            _model(contents, name, _BYTES * width // sum(widths.values()))
            for name, width in widths.items()
        ],
    }


def _coding(codebook: Codebook) -> dict[str, Any]:
    """Attributes with the places of their terms. A base level has none."""
    place = {term: at for at, term in enumerate(codebook.terms)}

    def attribute(name: str) -> dict[str, Any]:
        coded: dict[str, Any] = {"name": name, "scope": None}
        if name in codebook.specific:
            coded["scope"] = [
                (codebook.attributes.index(parent), [_level(codebook, parent, x) for x in levels])
                for parent, levels in codebook.specific[name].items()
            ]
        if name not in codebook.levels:
            return coded | {"term": place[name], "range": codebook.ranges[name]}
        levels = codebook.levels[name]
        return coded | {"levels": levels, "terms": codebook.level_columns(name)}

    buy = place["buy"] if codebook.buying_terms == ("buy",) else None
    attributes = list(map(attribute, codebook.attributes))
    crossed = {"interactions": [_interaction(codebook, each) for each in codebook.crossings]}
    return {"attributes": attributes, "terms": len(codebook.terms), "buy": buy} | crossed


def _interaction(codebook: Codebook, crossing: Interaction) -> dict[str, Any]:
    """Its `codes` list, for each combination, the terms that are not zero and their signs."""
    return {
        "sides": [
            {
                "attribute": codebook.attributes.index(side.name),
                "centre": side.centre if side.points else None,
                "cuts": side.cuts,
            }
            for side in crossing.sides
        ],
        "first": codebook.crossing_columns(crossing).start,
        "codes": [
            [[(at, int(sign)) for at, sign in enumerate(cell) if sign] for cell in row]
            for row in crossing.codes
        ],
        "shown": crossing.shown,
    }


def _level(codebook: Codebook, attribute: str, cell: Any) -> float | None:
    """A level's position, or a number; None where the attribute does not apply."""
    if attribute not in codebook.levels:
        return _finite(float(cell))
    positions = {level_key(level): at for at, level in enumerate(codebook.levels[attribute])}
    return positions.get(level_key(cell))


def _products(setting: Setting) -> dict[str, Any]:
    products, codebook = setting.products, setting.population.codebook
    listed = [
        {
            "name": str(name),
            "firm": str(products.firms[at]),
            "price": products.prices[at],
            "fixed": _finite(products.fixed[at]),
            **{column: chances[at] for column, chances in products.reach.items()},
            "cost": _finite(products.costs[at]),
            "tax": products.taxes[at],
            "taxRate": products.tax_rates[at],
            "values": [
                _level(codebook, a, products.attributes[a][at]) for a in codebook.attributes
            ],
            "listed": at,
        }
        for at, name in enumerate(products.names)
    ]
    entrant = {"tax": common_tax(products.taxes), "taxRate": common_tax(products.tax_rates)}
    anew = {"listed": len(listed), "fixed": None, **dict.fromkeys(products.reach, 1)}
    return {"products": listed, "entrant": entrant | anew}


def _model(contents: Contents, name: str, size: int) -> dict[str, Any]:
    results = contents.results[name]
    assert results.market is not None
    setting, result, fit = setting_of(results.market), results.equilibrium, results.fit
    calibration, products = setting.calibration, setting.products
    # The page says the first two itself, and each group has its population's.
    notes = without(setting.notes, "convergence", "untested_attribute")
    notes = [note for note in notes if note not in setting.population.notes]
    costs = _implied_costs(setting)
    if exposes_a_respondent([setting.population]) and np.ptp(
        weights_by_respondent(setting.population)
    ):
        setting = replace(setting, population=Population.from_fit(fit))
        notes.append(_TOO_FEW)
    theta = pooled_parameters(new_consumers(setting.population))
    consumers = packed(theta, fit.response, fit.survey, size)
    nash = result.prices.to_numpy() if result and result.status != "no_equilibrium" else None
    starts = [products.prices] if nash is None else [nash, products.prices]
    shown, withheld = groups(setting, contents.segments, consumers, starts, contents.lead.fit)
    top_price = float(fit.survey.price.max())
    return {
        "name": name,
        "response": _response(fit.response, top_price),
        "consumers": {"count": consumers.count, "scores": consumers.scores},
        "groups": shown,
        "forced": setting.forced,
        "origin": calibration.origin.tolist(),
        # By listed product, and last for an entrant.
        "constants": calibration.constants([*products.names, None]).tolist(),
        "ceiling": result.ceiling if result else _ceiling(setting, top_price),
        "nash": None if nash is None else nash.tolist(),
        "cautions": cautions.unsettled(contents, [name]) + notes + withheld,
        "nashCautions": cautions.on_prices(contents, [name]) if result else [],
        **costs,
    }


def _implied_costs(setting: Setting) -> dict[str, Any]:
    """By product, the cost that Nash prices would use where none is given."""
    with suppress(InputError):  # none can be implied, so the page asks for them
        setting = with_implied_costs(setting)
    costs = np.where(setting.products.implied, setting.products.costs, np.nan)
    return {"implied": list(map(_finite, costs)), "costCautions": implied_cost_notes(setting)}


def _ceiling(setting: Setting, top_price: float) -> float:
    """The highest price that a firm may set. The page's search needs a finite one."""
    ceiling = setting.ceiling or top_price
    return ceiling if np.isfinite(ceiling) else min(choke_price(setting.demand()), 100 * top_price)


def _response(response: PriceResponse, top_price: float) -> dict[str, Any]:
    """With its columns tabulated, so that a new response needs no JavaScript of its own."""
    prices = np.arange(1, 2 * _PRICE_STEPS + 1) * top_price / _PRICE_STEPS
    columns = [] if response.has_budget else response.columns(prices, 1.0)
    table = {"signed": response.signed, "step": prices[0], "columns": np.array(columns).tolist()}
    return response_to_dict(response) | table


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
