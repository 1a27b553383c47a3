"""The data behind the report's market simulator."""

from typing import Any

import numpy as np

from budgetcbc.market.calibration import Calibration
from budgetcbc.market.changes import common_tax
from budgetcbc.market.consumers.population import new_consumers, pooled_parameters
from budgetcbc.market.market import setting_of
from budgetcbc.market.setting import Setting
from budgetcbc.model.registry import response_to_dict
from budgetcbc.model.responses import PriceResponse
from budgetcbc.notes import without
from budgetcbc.report import cautions
from budgetcbc.report.contents import Contents
from budgetcbc.report.packing import packed
from budgetcbc.survey import Codebook
from budgetcbc.tables.cell_keys import level_key

# The aim for all models' consumers together. As text they take a third more.
_BYTES = 2_500_000
_PRICE_STEPS = 256  # up to the highest tested price
_NEW_CONSUMERS = (
    "The study's other figures use the respondents' own tastes, which this report does not hold. "
    "The simulator uses new consumers, who follow weights and segments only through the model's "
    "covariates, so its figures differ."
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
    return {"attributes": list(map(attribute, codebook.attributes)), "buy": buy}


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
            "price": products.prices[at],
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
    return {"products": listed, "entrant": entrant | {"listed": len(listed)}}


def _model(contents: Contents, name: str, size: int) -> dict[str, Any]:
    results = contents.results[name]
    assert results.market is not None
    setting, result = setting_of(results.market), results.equilibrium
    population, calibration = new_consumers(setting.population), setting.calibration
    notes = without(
        setting.notes, "convergence", "untested_attribute"
    )  # the page says those itself
    if population is not setting.population:
        notes.append(_NEW_CONSUMERS)
        calibration = Calibration(
            new_consumers(calibration.population), calibration.products, calibration.targets
        )
    theta = pooled_parameters(population)
    found = result is not None and result.status != "no_equilibrium"
    return {
        "name": name,
        "response": _response(population.response, float(results.fit.survey.price.max())),
        "consumers": packed(theta, population.response, results.fit.survey, size),
        "forced": setting.forced,
        "origin": calibration.origin.tolist(),
        # By listed product, and last for an entrant.
        "constants": calibration.constants([*setting.products.names, None]).tolist(),
        "nash": result.prices.tolist() if result and found else None,
        "cautions": cautions.unsettled(contents, [name]) + notes,
        "nashCautions": cautions.on_prices(contents, [name]) if result else [],
    }


def _response(response: PriceResponse, top_price: float) -> dict[str, Any]:
    """With its columns tabulated, so that a new response needs no JavaScript of its own."""
    prices = np.arange(1, 2 * _PRICE_STEPS + 1) * top_price / _PRICE_STEPS
    columns = [] if response.has_budget else response.columns(prices, 1.0)
    table = {"signed": response.signed, "step": prices[0], "columns": np.array(columns).tolist()}
    return response_to_dict(response) | table


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
