"""Each respondent's utility of every level, price included, as other simulators take them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.checks import require_one_of
from budgetcbc.model.responses import PriceResponse
from budgetcbc.results.intervals import TAILS
from budgetcbc.results.task_probabilities import split
from budgetcbc.survey import Survey
from budgetcbc.survey.codebook import term_name

ZERO_CENTRED, RAW = "zero_centred_diffs", "raw"
ABSENT = "(absent)"
_MOST_LEVELS, _QUANTILES = 20, 11
_ODDS_AGAINST = 100
INTERACTION_RULE = (
    "A product's utility is that of its levels plus that of its combination in each interaction. "
    "A level's is an average over the other attribute's levels, or at the middle of its range. "
    "An interaction has an importance of its own, from the range of its combinations' utilities."
)


def utilities(
    respondents: Array, response: PriceResponse, survey: Survey, scale: str = ZERO_CENTRED
) -> pd.DataFrame:
    """Posterior means from draws of the `respondents` (draw, respondent, parameter)."""
    require_one_of("scale", scale, (ZERO_CENTRED, RAW))
    layout = _Layout.of(response, survey)
    theta = respondents.mean(axis=0, dtype=float)
    paying = sum(map(layout.paying, respondents), np.zeros(1)) / len(respondents)
    worths = layout.worths(theta, paying)
    codebook = survey.codebook
    # These are centred by their coding.
    crossed = {crossing.name: worths.pop(crossing.name) for crossing in codebook.crossings}
    stretch: Array = np.ones(len(theta))
    by_term = dict(zip(codebook.terms, split(response, theta)[1], strict=True))
    none = -by_term.pop("buy") if codebook.buying_terms == ("buy",) else np.zeros(len(theta))
    if scale == ZERO_CENTRED:
        worths = layout.folded(worths)
        none = none - sum(values.mean(axis=0) for values in layout.always_there(worths))
        stretch = 100 * _over(np.ones(len(theta)), _ranges(worths).mean(axis=0))
        worths = {name: (each - each.mean(axis=0)) * stretch for name, each in worths.items()}
    columns = {
        term_name(name, level): row
        for name, rows in worths.items()
        for level, row in zip(layout.levels[name], rows, strict=True)
    }
    for name, rows in crossed.items():
        columns |= dict(zip(layout.levels[name], rows * stretch + 0.0, strict=True))
    # A term that is no single attribute's must not be lost.
    others = [term for term in by_term if codebook.attribute_of(term) not in layout.levels]
    columns |= {term: by_term[term] * stretch for term in others}
    columns |= {"none": none * stretch + 0.0} if survey.has_none else {}
    table = pd.DataFrame(columns, pd.Index(survey.respondent_ids, name="respondent"))
    table.attrs["notes"] = layout.notes
    return table


def importances(
    respondents: Array, response: PriceResponse, survey: Survey, weights: Array | None = None
) -> pd.DataFrame:
    """Each attribute's part of the ranges in `utilities`, averaged: importance, low and high.

    `weights` are by respondent, and zero outside a segment. The interval is the spread of the same
    figure over the draws, placed about it.
    """
    layout = _Layout.of(response, survey)

    def shares(theta: Array, paying: Array) -> Array:
        ranges = _ranges(layout.folded(layout.worths(theta, paying)))
        return np.average(_over(ranges, ranges.sum(axis=0)), axis=1, weights=weights)

    by_draw, total = [], np.zeros(())
    for theta in respondents:
        paying = layout.paying(theta)
        by_draw.append(shares(theta, paying))
        total = total + paying
    figure = shares(respondents.mean(axis=0, dtype=float), total / len(respondents))
    low, high = figure + np.quantile(by_draw, TAILS, axis=0) - np.median(by_draw, axis=0)
    table = pd.DataFrame(
        {"importance": figure, "low": low.clip(0, 1), "high": high.clip(0, 1)},
        pd.Index(list(layout.levels), name="attribute"),
    )
    table.attrs["notes"] = layout.notes
    return table


def tested_values(survey: Survey) -> dict[str, Array]:
    """The levels of each numeric attribute and of price; their deciles where they are many."""
    codebook, shown = survey.codebook, {}
    for name in codebook.numeric:
        values, (low, high) = survey.design[:, codebook.terms.index(name)], codebook.ranges[name]
        # Where the attribute does not apply, it is coded as zero.
        shown[name] = np.append(values[(values >= low) & (values <= high)], [low, high])
    return {name: _levels(values) for name, values in (shown | {"price": survey.price}).items()}


def value_label(value: float) -> str:
    return f"{value:.12g}"


def _levels(values: Array) -> Array:
    distinct = np.unique(values)
    if len(distinct) <= _MOST_LEVELS:
        return distinct
    return np.unique(np.quantile(values, np.linspace(0, 1, _QUANTILES), method="nearest"))


def _ranges(worths: dict[str, Array]) -> Array:
    return np.array([np.ptp(each, axis=0) for each in worths.values()])


def _over(above: Array, below: Array) -> Array:
    return above / np.where(below > 0, below, np.inf)


@dataclass(frozen=True, eq=False)
class _Layout:
    """The table's attributes and levels. Utilities of an attribute are (level, respondent)."""

    response: PriceResponse
    survey: Survey
    values: dict[str, Array]
    levels: dict[str, list[str]]
    parents: dict[str, str]  # of the attributes that come with some levels of just one other
    combinations: dict[str, Array]  # by interaction: (combination, term)

    @classmethod
    def of(cls, response: PriceResponse, survey: Survey) -> "_Layout":
        codebook, values = survey.codebook, tested_values(survey)
        parents = {
            name: next(iter(scope))
            for name, scope in codebook.specific.items()
            if len(scope) == 1 and next(iter(scope)) not in codebook.specific
        }
        levels = {
            name: list(codebook.levels.get(name) or map(value_label, values[name]))
            + [ABSENT] * (name in codebook.specific and name not in parents)
            for name in (*codebook.attributes, "price")
        }
        combinations, price = {}, levels.pop("price")
        for crossing in codebook.crossings:
            one, other = crossing.combinations(values)
            levels[crossing.name] = list(map(crossing.combination, one, other))
            combinations[crossing.name] = crossing.encode(one, other)
        return cls(response, survey, values, levels | {"price": price}, parents, combinations)

    @property
    def notes(self) -> tuple[str, ...]:
        return self._budget_notes + (INTERACTION_RULE,) * bool(self.combinations)

    @property
    def _budget_notes(self) -> tuple[str, ...]:
        if not self.response.has_budget:
            return ()
        rival = (
            "the None option"
            if self.survey.has_none
            else "their least favourite at the highest tested price that they can pay"
        )
        return (
            "A price at or above a respondent's budget has no finite utility. It is given the one "
            f"at which their favourite product would lose {_ODDS_AGAINST} to 1 against {rival}, "
            "or that of the highest tested price that they can pay if that is lower, less their "
            "price sensitivity times log(price / budget). Utilities are means over the posterior, "
            "and importances use the same rule.",
        )

    def worths(self, theta: Array, paying: Array) -> dict[str, Array]:
        return self._partworths(split(self.response, theta)[1]) | {"price": paying}

    def folded(self, worths: dict[str, Array]) -> dict[str, Array]:
        """With the mean of each attribute that comes with another's level moved to that level."""
        folded, codebook = dict(worths), self.survey.codebook
        for name, parent in self.parents.items():
            brings = np.isin(self.levels[parent], codebook.specific[name][parent])
            mean = worths[name].mean(axis=0)
            folded[name], folded[parent] = (
                worths[name] - mean,
                folded[parent] + np.outer(brings, mean),
            )
        return folded

    def always_there(self, worths: dict[str, Array]) -> list[Array]:
        return [values for name, values in worths.items() if name not in self.parents]

    def paying(self, theta: Array) -> Array:
        """The utility of each tested price, made finite by the rule in `notes`."""
        coefficients, partworths = split(self.response, theta)
        prices = self.values["price"][:, None]
        paying = self.response.utility(prices, coefficients)
        able = np.isfinite(paying)
        if able.all():
            return paying
        worst, best = self._extremes(self._partworths(partworths))
        last = np.where(able, paying, 0).min(axis=0)
        terms = self.survey.codebook.terms
        none = -partworths[terms.index("buy")] if "buy" in terms else 0.0
        rival = none if self.survey.has_none else worst + last
        wall = np.minimum(rival - best - np.log(_ODDS_AGAINST), last)
        budget, sensitivity = coefficients
        beyond = np.log(np.maximum(prices / budget, 1))
        return np.where(able, paying, wall - sensitivity * beyond)

    def _partworths(self, partworths: Array) -> dict[str, Array]:
        codebook, zeros = self.survey.codebook, np.zeros((1, partworths.shape[1]))
        by_term, worths = dict(zip(codebook.terms, partworths, strict=True)), {}
        for name in codebook.attributes:
            rows = (
                np.array([by_term.get(term, zeros[0]) for term in codebook.level_terms(name)])
                if name in codebook.levels
                else np.outer(self.values[name], by_term[name])
            )
            worths[name] = np.vstack([rows, zeros]) if len(self.levels[name]) > len(rows) else rows
        for crossing in codebook.crossings:
            own = partworths[codebook.crossing_columns(crossing)]
            worths[crossing.name] = self.combinations[crossing.name] @ own
        return worths

    def _extremes(self, worths: dict[str, Array]) -> list[Array]:
        """Each person's utility of their least and most favourite product, before its price.

        With interactions these are bounds, as the best combination need not be of the best levels.
        """
        extremes = []
        for pick in (np.min, np.max):
            own = dict(worths)
            for name, parent in self.parents.items():
                brings = np.isin(self.levels[parent], self.survey.codebook.specific[name][parent])
                own[parent] = own[parent] + np.outer(brings, pick(worths[name], axis=0))
            extremes.append(
                sum((pick(each, axis=0) for each in self.always_there(own)), np.zeros(1))
            )
        return extremes
