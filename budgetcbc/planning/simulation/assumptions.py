"""What an analyst believes about the people to be surveyed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.checks import amount, pairs, place_of, require_positive
from budgetcbc.errors import InputError
from budgetcbc.model.responses import BudgetResponse, LinearResponse
from budgetcbc.planning.simulation.answers import BudgetQuestion, decimals_for
from budgetcbc.planning.simulation.finances import Finances
from budgetcbc.planning.simulation.truth import Truth
from budgetcbc.survey import Codebook
from budgetcbc.survey.codebook import LEVEL_MARK, term_name
from budgetcbc.tables.cell_keys import cell_text, level_key, level_label
from budgetcbc.text import listing

_BUY = "buy"
_EXAMPLE = '{"brand": {"A": 3.0, "B": 2.0}, "memory": {8: 0, 16: 0.5}, "hours": 0.1}'
# With this spread of logs, the top tenth would have over 300,000 times as much as the bottom one.
_WIDEST_IN_LOGS = 5


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """A population to simulate. Tastes are normal and independent, and not buying is worth zero.

    Args:
        partworths: by attribute, the mean part-worth of each level, or one number for the worth
            per unit. The first attribute with levels lists them all, each with its worth against
            not buying; if there is no such attribute, "buy" gives that worth. Each later one has
            a base level, worth zero to everyone: the first with 0, or else the one left out.
        partworth_spread: their standard deviation among people; one number, or one per attribute.
        price_sensitivity: the median α. With budgets, paying p is worth α·log(1 − p/budget), and
            without them −α·p.
        price_sensitivity_spread: the standard deviation of log α.
        budget_median: in the unit of the prices. Without it, nobody has a budget.
        budget_spread: the standard deviation of the log budget, the finances' part included.
        finances: for each amount that respondents report, such as "income", its "mean", its "sd"
            and its "correlation" with the log budget.
        stated_budget_sd: the error of an answer to the budget question, in money.
        stated_budget_skipped: the share of respondents who skip that question.
    """

    partworths: Mapping[str, Mapping[Any, float] | float]
    partworth_spread: float | Mapping[str, float]
    price_sensitivity: float
    price_sensitivity_spread: float
    budget_median: float | None = None
    budget_spread: float | None = None
    finances: Mapping[str, Mapping[str, float]] | None = None
    stated_budget_sd: float | None = None
    stated_budget_skipped: float = 0.0

    def __post_init__(self) -> None:
        assumed_truth(self)
        for name in ("partworths", "partworth_spread", "finances"):
            object.__setattr__(self, name, _copied(getattr(self, name)))


def assumed_truth(assumed: Assumptions) -> Truth:
    """Raises `InputError` if the assumptions are faulty."""
    codebook, worths = _coded(assumed.partworths)
    require_positive("price_sensitivity", assumed.price_sensitivity)
    means = {"log_price_sensitivity": np.log(assumed.price_sensitivity), **worths}
    spreads = [
        _sensitivity_spread(assumed.price_sensitivity_spread),
        *_spreads(assumed.partworth_spread, codebook),
    ]
    if assumed.budget_median is None:
        for name in ("budget_spread", "finances", "stated_budget_sd", "stated_budget_skipped"):
            if getattr(assumed, name):
                raise InputError(
                    f"{name} needs budget_median, without which nobody has a budget. Give both or "
                    "neither."
                )
        return Truth(LinearResponse(), pd.Series(means), np.diag(spreads) ** 2, coding=codebook)

    require_positive("budget_median", assumed.budget_median)
    spread, finances = _budget_spread(assumed.budget_spread), Finances.checked(assumed.finances)
    intercept, effects, unexplained = finances.regression(np.log(assumed.budget_median), spread)
    return Truth(
        BudgetResponse(),
        pd.Series({"log_budget": intercept, **means}),
        np.diag([unexplained, *spreads]) ** 2,
        effects.to_frame("log_budget"),
        finances,
        _question(assumed, assumed.budget_median),
        codebook,
    )


def _coded(partworths: Any) -> tuple[Codebook, dict[str, float]]:
    """The coding, and the mean of each term."""
    stated = _by_name("partworths", partworths, _EXAMPLE)
    worths: dict[str, float] = {}
    levels: dict[str, tuple[str, ...]] = {}
    unnamed, buying = [], [_BUY]
    for name, given in stated.items():
        place = f"partworths[{name!r}]"
        if name.casefold() == "price":
            raise InputError(f"{place}: price has no part-worths. It acts by price_sensitivity.")
        if LEVEL_MARK in name:
            raise InputError(f"{place}: name attributes, not terms, as in {_EXAMPLE}.")
        if not isinstance(given, Mapping | pd.Series):
            worths[name] = amount(place, given, signed=True)
            continue
        own = {
            level_label(level): amount(f"{place}[{level!r}]", worth, signed=True)
            for level, worth in _by_name(place, given, '{"A": 3.0, "B": 2.0}').items()
        }
        base = [level for level, worth in own.items() if worth == 0][:1] if levels else []
        terms = {level: term_name(name, level) for level in own if level not in base}
        if not levels:
            buying = list(terms.values())
        elif not base:
            unnamed.append(name)
        levels[name] = (*base, *terms)
        worths |= {term: own[level] for level, term in terms.items()}
    if levels and _BUY in stated:
        raise InputError(
            f"partworths has {_BUY!r}, but the levels of {next(iter(levels))!r} already hold the "
            "worth of buying. Add it to each of them."
        )
    if not levels and _BUY not in stated:
        raise InputError(
            f"partworths has no attribute with levels, so it needs {_BUY!r}: the worth of buying "
            "a product whose numbers are all zero."
        )
    attributes = tuple(name for name in stated if name != _BUY)
    return Codebook(attributes, levels, {}, tuple(worths), tuple(buying), tuple(unnamed)), worths


def _by_name(argument: str, given: Any, example: str) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for name, value in pairs(argument, given, example):
        if not cell_text(name):
            raise InputError(f"{argument} has an empty name. Fill it in.")
        if level_key(name) in map(level_key, named):
            raise InputError(f"{argument} has {name!r} twice, in different spellings. Keep one.")
        named[cell_text(name)] = value
    if not named:
        raise InputError(f"{argument} is empty. Fill it in, as in {example}.")
    return named


def _spreads(given: Any, codebook: Codebook) -> list[float]:
    """By term."""
    owners = list(map(codebook.attribute_of, codebook.terms))
    if not isinstance(given, Mapping | pd.Series):
        spread = amount("partworth_spread", given)
        if spread and codebook.numeric:
            raise InputError(
                f"partworth_spread is one number, but the worth of {codebook.numeric[0]!r} is per "
                "unit and needs a spread on that scale. Give one for each attribute."
            )
        return [spread] * len(owners)
    spreads = _by_name("partworth_spread", given, '{"brand": 1.0}')
    known = dict.fromkeys([*codebook.attributes, *owners])
    for name in spreads:
        place_of("partworth_spread", name, known, "attributes in partworths")
    if lacking := [name for name in dict.fromkeys(owners) if name not in spreads]:
        raise InputError(f"partworth_spread lacks {listing(lacking)}. Give one for each attribute.")
    return [amount(f"partworth_spread[{name!r}]", spreads[name]) for name in owners]


def _sensitivity_spread(given: float) -> float:
    if amount("price_sensitivity_spread", given) > _WIDEST_IN_LOGS:
        raise InputError(
            f"price_sensitivity_spread is {given:g}. It is the standard deviation of the log price "
            "sensitivity, such as 0.4, and not a percentage."
        )
    return float(given)


def _budget_spread(given: float | None) -> float:
    meaning = "It is the standard deviation of the log budget, such as 0.5"
    if given is None:
        raise InputError(f"budget_median needs budget_spread. {meaning}.")
    if amount("budget_spread", given) > _WIDEST_IN_LOGS:
        raise InputError(f"budget_spread is {given:g}. {meaning}, and not an amount of money.")
    return float(given)


def _question(assumed: Assumptions, typical: float) -> BudgetQuestion | None:
    skipped = amount("stated_budget_skipped", assumed.stated_budget_skipped)
    if skipped >= 1:
        raise InputError(f"stated_budget_skipped is {skipped:g}. Give a share below 1, as 0.05 is.")
    if assumed.stated_budget_sd is None:
        if skipped:
            raise InputError("stated_budget_skipped needs stated_budget_sd. Give both or neither.")
        return None
    return plain_question(assumed.stated_budget_sd, typical, skipped)


def plain_question(sd: float, typical_budget: float, skipped: float = 0.0) -> BudgetQuestion:
    """Unbiased amounts with a normal error."""
    sd = require_positive("stated_budget_sd", sd)
    decimals = max(2, decimals_for(typical_budget))
    return BudgetQuestion(sd, skipped_share=skipped, decimals=decimals)


def _copied(value: Any) -> Any:
    """Plain dictionaries, which pickle and which the caller can no longer change."""
    if isinstance(value, Mapping | pd.Series):
        return {name: _copied(inner) for name, inner in value.items()}
    return value
