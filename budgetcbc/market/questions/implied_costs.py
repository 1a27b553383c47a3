"""Costs read from the listed prices, and the reasons to doubt them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Mask
from budgetcbc.market.consumers.draw_intervals import FEW_DRAWS, Draw, estimate, interval_frame
from budgetcbc.market.nash.certificate import certify
from budgetcbc.market.nash.game import Game
from budgetcbc.market.nash.line_search import TOLERANCE
from budgetcbc.market.nash.solve import choke_price
from budgetcbc.market.products import Products
from budgetcbc.market.setting import Setting
from budgetcbc.market.supply import costs_from_prices
from budgetcbc.notes import Note
from budgetcbc.text import listed, number

_THINNEST_MARGIN = 0.01  # of the price
_LARGEST_RIPPLE = 0.05  # of the price: between costs from exact and from smoothed slopes
_FAR_FROM_GIVEN = 0.05  # of the price
_EITHER = "Either the model misjudges demand, or the listed price was not set for the most profit."


def implied_cost_table(setting: Setting) -> pd.DataFrame:
    setting.require_none_option()
    products = setting.products
    costs = costs_from_prices(setting.demand(), products)

    def in_draw(draw: Draw | None) -> Array:
        if draw is None:
            return costs
        found = costs_from_prices(setting.demand(draw), products, is_sample=True)
        return np.where(np.isnan(found), costs, found)

    table = interval_frame("cost", estimate(in_draw, setting.draws(FEW_DRAWS)), products.names)
    table = table.assign(price=products.prices, given_cost=products.costs)
    doubtful, notes = _doubts(setting, costs, np.ones(len(costs), dtype=bool))
    unsure, on_intervals = interval_doubts(table)
    table = table.assign(
        doubtful=doubtful | unsure, extrapolated=setting.untested(products.prices)[0]
    )
    return setting.noted(table, [*notes, *on_intervals, *given_cost_notes(table)])


def interval_doubts(table: pd.DataFrame) -> tuple[Mask, list[str]]:
    """Which rows of an `implied_cost_table` their intervals put in doubt, and why."""
    vague = (table["high"] - table["low"] > table["price"]).to_numpy()
    near_nil = ((table["low"] < 0) & (table["cost"] >= 0)).to_numpy() & ~vague
    findings = {
        "The listed price says little about the cost of {}: its interval is wider than the "
        "price.": vague,
        "The implied cost of {} is doubtful: its interval reaches below zero.": near_nil,
    }
    return vague | near_nil, [
        sentence.format(listed(table.index[found]))
        for sentence, found in findings.items()
        if found.any()
    ]


def given_cost_notes(table: pd.DataFrame) -> list[str]:
    """On the known costs in an `implied_cost_table` that their prices do not imply."""
    given = table["given_cost"]
    is_outside = (given < table["low"]) | (given > table["high"])
    far = table[is_outside & ((given - table["cost"]).abs() > _FAR_FROM_GIVEN * table["price"])]
    if far.empty:
        return []
    implied, known = (number(far[name].iloc[0], 3) for name in ("cost", "given_cost"))
    others = f" Those of {listed(far.index[1:])} differ too." * (len(far) > 1)
    return [
        f"The listed price of {listed(far.index[:1])} implies a cost of {implied}, but the given "
        f"cost is {known}.{others} {_EITHER}"
    ]


def with_implied_costs(setting: Setting) -> Setting:
    """The market with implied costs wherever a firm that sets prices lacks one.

    They come from the market as it was first listed. Read from a changed one, they would absorb
    the change: after a merger, say, no price would move.
    """
    products, calibration = setting.products, setting.calibration
    setting.require_none_option()
    owners = pd.factorize(products.firms)[0]
    missing = np.isnan(products.costs) & np.isin(owners, owners[np.isnan(products.fixed)])
    if not missing.any():
        return setting
    if np.isnan(products.costs).all():
        products.require_costs(
            missing,
            "Competitive prices",
            "Give at least one firm's costs, and the others are implied by their prices. Without "
            "any, a firm's best response maximises its revenue.",
        )
    products.require_costs(
        missing & (products.listed < 0),
        "Competitive prices",
        "An entrant has no listed price that could imply it.",
    )
    costs = calibration.implied_costs()[products.listed] * products.cost_factors
    products.require_costs(
        missing & np.isnan(costs),
        "Competitive prices",
        "Sales at the listed price are nil or do not answer to it, so it implies none.",
    )
    filled = np.where(missing, costs, products.costs)
    return setting.with_products(costs=filled, implied=products.implied | missing)


def missing_cost_notes(products: Products, figures: str) -> list[str]:
    if not products.implied.any():
        return []
    text = (
        f"No cost was given for {listed(products.names[products.implied])}. {figures} use "
        "implied costs: those at which the prices as first listed earn their firms the most."
    )
    return [Note(text, "missing_costs")]


def implied_cost_notes(setting: Setting) -> list[str]:
    """What to know about the implied costs in a market from `with_implied_costs`."""
    products, calibration = setting.products, setting.calibration
    if not products.implied.any():
        return []
    first = Setting(calibration.population, calibration.products, calibration)
    places = products.listed[products.implied]
    notes = missing_cost_notes(products, "These figures")
    if not (first.products.taxes.any() or first.products.tax_rates.any()) and (
        products.taxes[products.implied].any() or products.tax_rates[products.implied].any()
    ):
        notes.append(
            "The implied costs take the taxes to be new. If the listed prices already include "
            "them, give them to the market itself, not as a change."
        )
    used = np.isin(np.arange(len(first.products.names)), places)
    return notes + _doubts(first, calibration.implied_costs(), used)[1]


def _doubts(setting: Setting, costs: Array, wanted: Mask) -> tuple[Mask, list[str]]:
    """Which of the `wanted` costs cannot be believed, and why."""
    products = setting.products
    margins = products.receipts(products.prices) - costs
    absurd = margins < _THINNEST_MARGIN * products.prices
    smoothed = costs_from_prices(setting.demand(), products, is_sample=True)
    findings = {
        "The implied cost of {} hangs on a few budgets just by the price, so it is unsure. More "
        "consumers would steady it.": np.abs(smoothed - costs) > _LARGEST_RIPPLE * products.prices,
        "No cost is implied for {}: sales are nil, or do not answer to the price.": np.isnan(costs),
        "The implied cost of {} is negative: a higher price would earn more even if it cost "
        f"nothing to make. {_EITHER}": costs < 0,
        f"The implied cost of {{}} leaves a loss, or a margin under 1%. {_EITHER}": absurd,
        "Even at the implied cost of {}, its firm would earn more at quite other prices. "
        f"{_EITHER}": _not_a_maximum(setting, costs, wanted & ~np.isnan(costs)),
    }
    notes = [
        sentence.format(listed(products.names[found & wanted]))
        for sentence, found in findings.items()
        if (found & wanted).any()
    ]
    return np.any(list(findings.values()), axis=0) & wanted, notes


def _not_a_maximum(setting: Setting, costs: Array, free: Mask) -> Mask:
    """First-order conditions also hold in a trough of profit, and on a lesser peak."""
    if not free.any():
        return free
    products, demand = replace(setting.products, costs=costs), setting.demand()
    tested = setting.population.tested_prices
    top = min(choke_price(demand), setting.ceiling or (tested[1] if tested else np.inf))
    ceiling = max(top, products.prices.max()) if np.isfinite(top) else 2 * products.prices.max()
    owners = pd.factorize(products.firms)[0]
    game = Game.of(demand, products.break_even, owners, free, ceiling, products.tax_rates)
    return free & (certify(game, products.prices).gains > TOLERANCE)
