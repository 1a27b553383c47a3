"""The counts analysis: how often each level was chosen when it was shown."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.errors import InputError
from budgetcbc.numerics import clustered_se
from budgetcbc.survey.codebook import Codebook
from budgetcbc.survey.survey import Survey

_MOST_LEVELS = 20
_BINS = 10


def count_choices(survey: Survey) -> pd.DataFrame:
    """By attribute and level: times shown, times chosen, their ratio `share`, and its `se`.

    Price and the None option come last. Every task counts, held out or not, and a ranking counts
    by its first pick. Standard errors are clustered by respondent.
    """
    require_survey(survey)
    rows = survey.first_pick[survey.row_task]
    respondent, chosen = survey.task_respondent[survey.row_task[rows]], survey.row_chosen[rows]
    counts = {
        (attribute, level): _count(respondent[group == at], chosen[group == at])
        for attribute, group, levels in _groupings(survey, rows)
        for at, level in enumerate(levels)
    }
    if (tasks := survey.offers_none & survey.first_pick).any():
        counts["none", ""] = _count(survey.task_respondent[tasks], survey.choice[tasks] < 0)
    index = pd.MultiIndex.from_tuples(counts, names=["attribute", "level"])
    return pd.DataFrame(list(counts.values()), index, ["shown", "chosen", "share", "se"])


def require_survey(survey: object) -> None:
    if not isinstance(survey, Survey):
        raise InputError(
            f"Give a Survey, not a {type(survey).__name__}. Read the data with read_survey first."
        )


def levels_or_bins(values: Array) -> tuple[Index, Array]:
    """Each value's group, and each group's mean.

    A group is a distinct value or, if there are over 20, a tenth of the values by size.
    """
    distinct, group = np.unique(values, return_inverse=True)
    if distinct.size <= _MOST_LEVELS:
        return group, distinct
    tops = np.unique(np.quantile(values, np.arange(1, _BINS + 1) / _BINS, method="inverted_cdf"))
    group = np.searchsorted(tops, values)
    return group, np.bincount(group, values) / np.bincount(group)


def _count(respondent: Index, chosen: Mask) -> tuple[int, int, float, float]:
    share = float(chosen.mean()) if chosen.size else np.nan
    return chosen.size, int(chosen.sum()), share, clustered_se(chosen.astype(float), respondent)


def _groupings(survey: Survey, rows: Mask) -> Iterator[tuple[str, Index, Sequence[str]]]:
    """Each attribute and then price: its name, each row's level or -1, and the levels' names."""
    codebook, design = survey.codebook, survey.design[rows]
    for name in codebook.attributes:
        applies = np.ones(len(design), dtype=bool)
        for parent, levels in codebook.specific.get(name, {}).items():
            wanted = [codebook.levels[parent].index(level) for level in levels]
            applies &= np.isin(_level_of(codebook, design, parent), wanted)
        if name in codebook.levels:
            group = np.where(applies, _level_of(codebook, design, name), -1)
            yield name, group, codebook.levels[name]
        else:
            # An absent number is coded as zero, which may lie outside the tested range.
            values, (low, high) = design[:, codebook.terms.index(name)], codebook.ranges[name]
            yield name, *_named_groups(values, applies & (low <= values) & (values <= high))
    yield "price", *_named_groups(survey.price[rows], np.ones(len(design), dtype=bool))


def _level_of(codebook: Codebook, design: Array, name: str) -> Index:
    columns = codebook.level_columns(name)
    found = np.full(len(design), 0 if columns[0] is None else -1)
    for at, column in enumerate(columns):
        if column is not None:
            found[design[:, column] == 1] = at
    return found


def _named_groups(values: Array, applies: Mask) -> tuple[Index, list[str]]:
    group = np.full(values.size, -1)
    group[applies], _ = levels_or_bins(values[applies])
    ends = pd.Series(values[applies]).groupby(group[applies]).agg(["min", "max"]).to_numpy()
    return group, [
        f"{low:.12g}" if low == high else f"{low:.12g} to {high:.12g}" for low, high in ends
    ]
