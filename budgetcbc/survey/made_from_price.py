"""Attributes that the user computed from the price, such as a brand's dummy times the price."""

import numpy as np

from budgetcbc.arrays import Array, Mask
from budgetcbc.survey.survey import Survey
from budgetcbc.text import listed

# Nearly every attribute is cleared by so many rows, which keeps reading quick.
_SAMPLE = 1000
_FEWEST_PRICES = 3
# With fewer rows for each price and level, an attribute may follow them by chance.
_ROWS_PER_CELL = 4
_LONG_RUN = 10  # so many steps in one direction are no chance either
_ABSENT = -1e300  # unlike NaN, equal to itself


def frozen_price_notes(survey: Survey) -> list[str]:
    names = made_from_price(survey)
    if not names:
        return []
    return [
        f"{listed(names)} seem{'s' * (len(names) == 1)} to be made from the price. A market keeps "
        "each attribute as the product table gives it while prices move, so price curves, "
        "elasticities, willingness to pay and Nash prices miss that part of the response to "
        "price. Leave such an attribute out, and fit again."
    ]


def made_from_price(survey: Survey) -> list[str]:
    """The attributes that follow from the price, alone or within each level of one other."""
    codebook, names = survey.codebook, survey.codebook.attributes
    if not names:
        return []

    def columns(rows: slice, wanted: list[int]) -> Array:
        """Place −1 stands for no other attribute."""
        design = survey.design[rows]
        values = [codebook.decode(design, names[k]) if k >= 0 else 0 * design[:, 0] for k in wanted]
        return np.where(np.isnan(values), _ABSENT, values)

    def passes(own: int, values: Array, group: Array, price: Array) -> bool:
        is_named, is_number = "price" in names[own].casefold(), names[own] in codebook.numeric
        return _moves_with_price(values, group, price, is_named, is_number)

    some = slice(None, None, (len(survey.price) // _SAMPLE) | 1)
    sample, found = columns(some, [*range(len(names)), -1]), set()
    for other in range(-1, len(names)):
        order = np.lexsort((survey.price[some], sample[other]))
        values, price = sample[:, order], survey.price[some][order]
        repeats = _same(values[other]) & _same(price)
        for own in np.flatnonzero(~(repeats & ~_same(values[:-1])).any(axis=1)).tolist():
            if own == other or own in found or not passes(own, values[own], values[other], price):
                continue
            whole = np.vstack([columns(slice(None), [own, other]), survey.price])
            if passes(own, *whole[:, np.lexsort((whole[2], whole[1]))]):
                found.add(own)
    return [names[at] for at in sorted(found)]


def _same(values: Array) -> Mask:
    return np.asarray(values[..., 1:] == values[..., :-1])


def _moves_with_price(
    values: Array, group: Array, price: Array, is_named: bool, is_number: bool
) -> bool:
    """For rows in order of `group` and then of `price`.

    Following from the price is not enough, as a size does where each has prices of its own, or a
    level in a Latin square. Unless its name gives it away, a number must rise or fall with every
    price, and levels must each stand for one price.
    """
    repeats = _same(group) & _same(price)
    if (repeats & ~_same(values)).any() or not (_same(group) & ~_same(values)).any():
        return False
    cells = np.append(True, ~repeats)
    is_repeated = bool(cells.sum() * _ROWS_PER_CELL <= len(cells))
    if is_named and is_repeated:
        return True
    if not is_number:
        if not is_repeated:
            return False
        pairs = np.unique(np.column_stack([values, price])[cells], axis=0)
        _, first, prices = np.unique(pairs[:, 0], return_index=True, return_counts=True)
        return len(np.unique(pairs[first[prices == 1], 1])) >= _FEWEST_PRICES
    cells &= (values != 0) & (values != _ABSENT)
    within = _same(group[cells])
    steps, owner = np.sign(np.diff(values[cells]))[within], group[cells][1:][within]
    runs = np.sum(_same(owner) & (steps[1:] != 0))
    return bool(_same(steps)[_same(owner)].all() and runs >= (1 if is_repeated else _LONG_RUN))
