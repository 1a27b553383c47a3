"""What each level can be sold for against the competition: the price change that keeps a share."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.errors import InputError
from budgetcbc.market.consumers.draw_intervals import FEW_DRAWS, Draw, estimate, interval_frame
from budgetcbc.market.extrapolation import untested
from budgetcbc.market.questions.levels import Contest, Versions, label, level_index, levels_to_try
from budgetcbc.market.setting import Setting
from budgetcbc.survey.codebook import term_name
from budgetcbc.text import listing
from budgetcbc.threads import side_by_side

_MOST_PRODUCTS = 10
_FARTHEST = 16  # times the highest price in the table, that a search goes up
# How often the bracket of a price is narrowed: over all draws together, and within one.
_ROUNDS, _ROUNDS_IN_DRAW = 30, 1
_PRECISION = 1e-8


@dataclass(frozen=True, eq=False)
class _Solved:
    """The prices at which the versions of one product have its present share."""

    versions: Versions
    prices: Array
    bases: Index  # the version from which each is measured
    places: Index  # each version's row in the table
    weights: Array  # the product's share, where it counts towards that row


def willingness_table(setting: Setting, product: int | None) -> pd.DataFrame:
    """Of one `product` from its present levels, or of the market's from each first level."""
    levels, prices = levels_to_try(setting), setting.products.prices
    if not levels:
        raise InputError("The survey has no attributes besides price, so there is none to value.")
    if len(prices) == 1:  # then only not buying competes
        setting.require_none_option()
    rows = [(name, level) for name in levels for level in levels[name]]
    shares = setting.demand().mean(setting.demand().choices(prices, setting.none)[0])
    largest = np.argsort(-shares, kind="stable")[:_MOST_PRODUCTS].tolist()
    versions = [
        Versions.of(setting, at, levels) for at in (largest if product is None else [product])
    ]
    solved = side_by_side(lambda each: _solve(each, rows, product is not None), versions)
    total, outside, partial = np.zeros((3, len(rows)))
    for one in solved:
        tested = setting.population.tested_prices
        beyond = untested("price", pd.Index(one.prices), one.prices, tested or (0, np.inf))[0]
        beyond |= one.versions.extrapolated
        total[one.places] += one.weights
        is_measured = one.bases != np.arange(len(one.bases))  # a base's zero rests on nothing
        outside[one.places] += (is_measured & (beyond | beyond[one.bases])) * one.weights
        partial[one.places] += one.weights == 0

    def amounts(draw: Draw | None) -> Array:
        summed = np.zeros(len(rows))
        for one in solved:
            found = one.prices
            if draw is not None:
                contest = Contest(one.versions, draw)
                found = _equal_share_prices(contest, one.versions, found, _ROUNDS_IN_DRAW)[0]
            summed[one.places] += one.weights * (found - found[one.bases])
        return summed / np.where(total > 0, total, np.nan)

    table = interval_frame("amount", estimate(amounts, setting.draws(FEW_DRAWS)), level_index(rows))
    names = np.array([term_name(name, label(level)) for name, level in rows])
    sentences = {
        "No price keeps the share with {}, so there is no amount.": (partial > 0) & (total == 0),
        "The amount of {} leaves out products whose share no price would keep.": partial * total,
        "The amount of {} rests on a price or a value that the survey did not test.": outside,
    }
    notes = [note for one in solved for note in one.versions.notes] + [
        sentence.format(listing(names[which > 0]))
        for sentence, which in sentences.items()
        if which.any()
    ]
    table["extrapolated"] = outside > 0
    return setting.noted(table[(total > 0) | (partial > 0)].copy(), notes)


def _solve(versions: Versions, rows: list[tuple[str, object]], from_present: bool) -> _Solved:
    contest = Contest(versions, None)
    start = np.full(len(versions.rows), versions.setting.products.prices[versions.product])
    prices, found = _equal_share_prices(contest, versions, start, _ROUNDS)
    attributes = np.array([name for name, _ in versions.rows])
    alike = attributes[:, None] == attributes
    bases = np.array([np.argmax(row & (versions.is_current | (not from_present))) for row in alike])
    bases = bases.astype(int)
    # In an average, all levels of an attribute must rest on the same products.
    counts = found if from_present else ~(alike & ~found).any(axis=1)
    places = np.array([rows.index(row) for row in versions.rows], dtype=int)
    return _Solved(versions, prices, bases, places, counts * contest.share)


def _equal_share_prices(
    contest: Contest, versions: Versions, start: Array, rounds: int
) -> tuple[Array, Mask]:
    """The price nearest to `start` at which each version has the product's share, if one does.

    Doubling steps bracket it, and the Illinois form of false position narrows the bracket.
    """
    listed = versions.setting.products.prices
    unit, tiny = listed.max() or 1.0, np.finfo(float).tiny

    def excess(prices: Array, which: Mask) -> Array:
        shares = contest.shares(prices[which], which)
        return np.log(shares + 1e-9 * contest.share + tiny) - np.log(
            (1 + 1e-9) * contest.share + tiny
        )

    sought = ~versions.is_current
    near, far, at_near = start.copy(), start.copy(), np.zeros(len(start))
    at_near[sought] = excess(near, sought)
    at_far, step = at_near.copy(), np.sign(at_near) * (listed[versions.product] or unit) / 16
    while (going := (at_near * at_far > 0) & (-unit < far) & (far < _FARTHEST * unit)).any():
        near[going], at_near[going] = far[going], at_far[going]
        far[going] = (far + step).clip(-unit, _FARTHEST * unit)[going]
        at_far[going], step = excess(far, going), 2 * step
    found = at_near * at_far <= 0

    def between() -> Array:
        slope = np.where(found & (at_far != at_near), at_far - at_near, np.inf)
        return far - at_far * (far - near) / slope

    for _ in range(rounds):
        going = found & (np.abs(at_far) > _PRECISION)
        if not going.any():
            break
        guess, at_guess = between(), at_far.copy()
        at_guess[going] = excess(guess, going)
        crossed = going & (at_guess * at_far < 0)
        near[crossed], at_near[crossed] = far[crossed], at_far[crossed]
        if rounds > 1:
            at_near[going & ~crossed] /= 2
        far[going], at_far[going] = guess[going], at_guess[going]
    return between(), found
