"""A ranking as a sequence of picks, each from the alternatives that remain."""

import numpy as np

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.survey.answers import counting
from budgetcbc.tables.table import Table

_REMEDY = "Number the alternatives 1, 2, 3 from the best, and leave unranked ones empty."


def read_ranks(table: Table, name: str) -> Array:
    """Each row's rank. An empty cell or a zero is unranked, and gives infinity."""
    ranks = table.numbers(name, optional=True, remedy=_REMEDY)
    return np.where(np.isnan(ranks) | (ranks == 0), np.inf, ranks)


def check_ranks(table: Table, name: str, ranks: Array, row_task: Index, none_row: Mask) -> None:
    """Down to none, each task's ranks must run 1, 2, 3 with no tie or gap."""
    rows = np.lexsort((ranks, row_task))
    place = counting(np.bincount(row_task)) + 1
    counts = np.isfinite(ranks) & (ranks <= _rank_of_none(ranks, row_task, none_row)[row_task])
    faulty = rows[counts[rows] & (ranks[rows] != place)]
    if faulty.size:
        task = np.flatnonzero(row_task == row_task[faulty[0]])
        given = ", ".join(f"{rank:g}" for rank in np.sort(ranks[task]) if np.isfinite(rank))
        raise table.error(task, f"the ranks in {name!r} are {given}, with a tie or a gap", _REMEDY)


def unfold(
    ranks: Array, row_task: Index, none_row: Mask, implicit: bool
) -> tuple[Index, Index, Mask]:
    """The products' rows, repeated for each pick that they stood in; its pick; and if they won.

    The picks end with none, since what follows it need not be affordable. With an `implicit`
    none, it comes right after the ranked products.
    """
    of_none = _rank_of_none(ranks, row_task, none_row)
    above_none = ranks < of_none[row_task]
    ranked, shown = (np.bincount(row_task, rows).astype(int) for rows in (above_none, ~none_row))
    offers_none = implicit | (np.bincount(row_task, none_row) > 0)
    # The last of the alternatives is no choice.
    picks = np.minimum(ranked + (implicit | np.isfinite(of_none)), shown + offers_none - 1)
    picks = np.maximum(picks, 1)
    times = np.where(none_row, 0, np.minimum(ranks, picks[row_task])).astype(int)
    rows, stage = np.repeat(np.arange(len(ranks)), times), counting(times)
    row_pick = (np.cumsum(picks) - picks)[row_task[rows]] + stage
    order = np.argsort(row_pick, kind="stable")
    return rows[order], row_pick[order], (ranks[rows] == stage + 1)[order]


def _rank_of_none(ranks: Array, row_task: Index, none_row: Mask) -> Array:
    by_task = np.full(row_task.max() + 1, np.inf)
    by_task[row_task[none_row]] = ranks[none_row]
    return by_task
