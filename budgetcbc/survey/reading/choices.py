"""The tasks and choices in a table with a row per alternative, as every layout gives."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from budgetcbc.arrays import Index, Mask
from budgetcbc.errors import InputError
from budgetcbc.faults import Problems
from budgetcbc.notes import note
from budgetcbc.survey.answers import Answers, first_rows, read_ids, tasks_of
from budgetcbc.survey.reading.answer_words import (
    EMPTY,
    NO,
    OTHER,
    YES,
    mark_of,
    with_labelled_marks,
)
from budgetcbc.survey.reading.columns import Columns
from budgetcbc.survey.reading.none_option import (
    find_none_rows,
    is_none_flag,
    tasks_offering_none,
    unpriced_rows,
)
from budgetcbc.survey.reading.ranks import check_ranks, read_ranks, unfold
from budgetcbc.survey.reading.respondents import constant_columns
from budgetcbc.tables import limits
from budgetcbc.tables.cell_keys import natural_order
from budgetcbc.tables.look_alikes import alike
from budgetcbc.tables.table import Table, distinct_cells
from budgetcbc.text import counted

_MARK_REMEDY = (
    "Write 1 or 0 (yes or no, TRUE or FALSE) on each alternative's row, or the chosen one's "
    "number on each task's first row. For rankings, pass rank= instead of choice=."
)
BUY_REMEDY = "Write 1 if the pick would be bought, and 0 if not."
_MOSTLY = 0.9
# More gaps than this among second answers are no slips, and leaving them out would bias None.
_FEW_GAPS = 0.2


def read_choices(
    table: Table, columns: Columns, none: str, price_codes: Iterable[str], problems: Problems
) -> Answers:
    """Rows may come in any order. Task ids may restart for each respondent or run on.

    `table` is keyed by respondent and task. `price_codes` are cells known to mean money.
    """
    ranked, answer = columns.rank is not None, str(columns.rank or columns.choice)
    for name in filter(None, (columns.choice, columns.buy, columns.available)):
        table = with_labelled_marks(table, name)
    if columns.no_answer and (declared := table.among(answer, columns.no_answer)).any():
        # Where a layout has turned its answers into 1 and 0, it has seen to these already.
        declared &= _marks(table, answer) == OTHER
        table = table.assign({answer: table.column(answer).mask(declared).array})
    table = _with_ranks(table, answer, none) if ranked else _answered(table, answer, problems)
    if columns.buy is not None:
        table = _with_second_answers(table, answer, columns.buy, str(columns.price))
    if columns.available is not None:
        table = _available(table, columns.available, None if ranked else answer)
    (row_person, respondent_ids), (row_label, task_labels) = (
        read_ids(table, name) for _, name in table.keys
    )
    remedy = "Check that respondent= names their ids, or use a sample."
    limits.require_within(
        limits.RESPONDENTS, len(respondent_ids), "respondents", table.source, remedy
    )
    _warn_of_split_ids(table, "respondent", row_person, respondent_ids)
    _warn_of_split_ids(table, "task", row_label, task_labels)
    row_task = _number_tasks(row_person, row_label, task_labels)
    first = first_rows(row_task)
    ranks = read_ranks(table, answer) if ranked else np.where(_marks(table, answer) == YES, 1, 0)
    chosen = ranks == 1
    with problems.noting():
        _check_repeated_rows(table, row_task, chosen)
        if not ranked:
            _check_one_choice(table, row_task, chosen)

    attributes, price = columns.attributes or (), str(columns.price)
    none_row = find_none_rows(table, row_task, attributes, price, price_codes, none, chosen)
    if ranked:
        check_ranks(table, answer, ranks, row_task, none_row)
    offers_none = np.ones(len(first), dtype=bool)
    with problems.noting():
        offers_none = tasks_offering_none(table, row_task, none_row, chosen, none)
    picked = chosen
    if columns.buy is not None:
        offers_none = np.ones_like(offers_none)
        with problems.noting():
            chosen = _would_buy(table, columns.buy, chosen & ~none_row)

    if ranked:
        rows, row_pick, won = unfold(ranks, row_task, none_row, none == "implicit")
    else:
        rows = np.argsort(row_task, kind="stable")
        rows = rows[~none_row[rows]]
        row_pick, won = row_task[rows], chosen[rows]
    products, starts = table.take(rows), first_rows(row_pick)
    asked = row_task[rows[starts]]

    def positions(marked: Mask) -> Index:
        position = np.full(len(starts), -1)
        position[row_pick[marked]] = np.flatnonzero(marked) - starts[row_pick[marked]]
        return position

    used = {table.header(name) for name in columns.names}
    used |= {n for n in table.columns if is_none_flag(n) and _flags(table, n, none_row)}
    in_blocks = np.count_nonzero(np.diff(row_task)) == len(first) - 1
    return Answers(
        products=products,
        row_task=row_pick,
        task_respondent=row_person[first[asked]],
        choice=positions(won),
        offers_none=offers_none[asked],
        task_ids=task_labels[row_label[first[asked]]],
        respondent_ids=respondent_ids,
        traits=constant_columns(
            replace(products, keys=table.keys[:1]),
            row_person[rows],
            skip=used,
        ),
        listed_order=first[asked] if in_blocks else None,
        forced_pick=None if columns.buy is None else positions((picked & ~chosen)[rows]),
    )


def unmarked_share(table: Table, choice: str) -> float:
    """The share of tasks in which every alternative is marked as not chosen."""
    return float(np.mean(np.bincount(tasks_of(table), _marks(table, choice) != NO) == 0))


def _marks(table: Table, name: str) -> Index:
    return table.map(name, mark_of, np.int8)


def _flags(table: Table, name: str, rows: Mask) -> bool:
    return bool(rows.any() and ((_marks(table, name) == YES) == rows).all())


def _checked_marks(table: Table, name: str, remedy: str) -> Index:
    marks = _marks(table, name)
    table.refuse(marks == OTHER, name, f"{name!r} is {{}}", remedy)
    return marks


def _available(table: Table, name: str, choice: str | None) -> Table:
    """An empty cell is an alternative that has no column for it, and is always available."""
    lacking = _checked_marks(table, name, "Write 1 if it was available, and 0 if not.") == NO
    if choice is not None:
        fault = f"the chosen alternative is not available, as {name!r} is {{}}"
        table.refuse(lacking & (_marks(table, choice) == YES), name, fault, "Correct one of them.")
    if lacking.all():
        raise InputError(f"{table.source}: {name!r} makes no alternative available. Correct it.")
    return table.take(~lacking)


def _answered(table: Table, choice: str, problems: Problems) -> Table:
    """Leave out tasks whose choice cells are all empty, unless empty is how the file says no."""
    marks = _marks(table, choice)
    if (marks == OTHER).any():
        with problems.noting():
            _checked_marks(table, choice, _MARK_REMEDY)
        # The other tasks can still show what else is wrong.
        row_task = tasks_of(table)
        sound = (np.bincount(row_task, marks == OTHER) == 0)[row_task]
        if np.mean(sound) < _MOSTLY:
            problems.stop_if_any()
        table, marks = table.take(sound), marks[sound]
    if not (marks == YES).any():
        raise InputError(
            f"{table.source}: {choice!r} marks no alternative as chosen. "
            "Name the column that has a 1 on each chosen row."
        )
    empty = marks == EMPTY
    if not empty.any() or not (marks == NO).any():
        return table
    row_task = tasks_of(table)
    skipped = (np.bincount(row_task, ~empty) == 0)[row_task]
    doubtful = empty & ~skipped & (np.bincount(row_task, marks == YES) == 0)[row_task]
    if doubtful.any():
        fault = f"{choice!r} is empty, and no other alternative is chosen"
        raise table.error(int(np.argmax(doubtful)), fault, "Write 1 or 0 there.")
    return _leave_out(table, skipped, f"{choice!r} gives no answer to the task")


def _with_second_answers(table: Table, choice: str, buy: str, price: str) -> Table:
    """Leave out the few tasks whose pick has no second answer, unless empty may mean no."""
    picked = (_marks(table, choice) == YES) & ~unpriced_rows(table, price)
    twos = table.among(buy, [2])
    if twos[picked].any() and not (_marks(table, buy)[picked] == NO).any():
        note(
            f"{table.source}: in {buy!r}, 1 is read as yes, the pick would be bought, and 2 as no. "
            "If it is the other way round, write 1 for yes and 0 for no."
        )
        table = table.assign({buy: np.where(twos, "0", table.texts(buy))})
    marks = _marks(table, buy)
    gaps = picked & (marks == EMPTY)
    if not (marks[picked] == NO).any() or gaps.sum() > _FEW_GAPS * picked.sum():
        return table
    row_task = tasks_of(table)
    skipped = (np.bincount(row_task, gaps) > 0)[row_task]
    return _leave_out(table, skipped, f"{buy!r} does not say whether the pick would be bought")


def _warn_of_split_ids(table: Table, kind: str, codes: Index, ids: np.ndarray) -> None:
    """Ids may differ in case alone, but then neither has only a part of the usual rows."""
    if ids.dtype != object:
        return
    rows = dict(zip(ids, np.bincount(codes), strict=True))
    most = max(rows.values())
    for one, other in alike(ids):
        if rows[one] + rows[other] <= most:
            note(
                f"{table.source}: the {kind}s {one!r} and {other!r} count as two. If they are "
                "one, spell them alike."
            )
            return


def _with_ranks(table: Table, rank: str, none: str) -> Table:
    ranked, row_task = np.isfinite(read_ranks(table, rank)), tasks_of(table)
    if not ranked.any():
        raise InputError(f"{table.source}: {rank!r} ranks no alternative. Name the ranks' column.")
    skipped = (np.bincount(row_task, ranked) == 0)[row_task] & (none != "implicit")
    return _leave_out(table, skipped, 'nothing is ranked, which means none only if none="implicit"')


def _leave_out(table: Table, skipped: Mask, fault: str) -> Table:
    if not skipped.any():
        return table
    person = read_ids(table, table.keys[0][1])[0]
    lost = np.unique(person).size - np.unique(person[~skipped]).size
    tasks = np.unique(tasks_of(table)[skipped]).size
    outcome = f"Left out as unanswered: {counted(tasks, 'task')}"
    outcome += f", and with them {counted(lost, 'respondent')}." if lost else "."
    note(table.message(int(np.argmax(skipped)), fault, outcome))
    return table.take(~skipped)


def _number_tasks(row_person: Index, row_label: Index, labels: np.ndarray) -> Index:
    """Number tasks by respondent, then by id if the ids count (3, or "Q3"), else as listed."""
    row_task = pd.factorize(row_person * len(labels) + row_label)[0]
    first = first_rows(row_task)
    if labels.dtype != object:
        rank = labels[row_label[first]]
    elif len({re.sub(r"[0-9]+", "0", label) for label in labels}) == 1:
        by_name = sorted(range(len(labels)), key=lambda at: natural_order(labels[at]))
        rank = np.argsort(by_name)[row_label[first]]
    else:
        rank = first
    return np.argsort(np.lexsort((rank, row_person[first])))[row_task]


def _check_repeated_rows(table: Table, row_task: Index, chosen: Mask) -> None:
    """Random designs do show a product twice, so a repeat needs more evidence to be a fault."""
    cells = {at: distinct_cells(column)[0] for at, (_, column) in enumerate(table.frame.items())}
    repeated = pd.DataFrame(cells).duplicated(keep=False).to_numpy()
    if not repeated.any():
        return
    size, repeats = np.bincount(row_task), np.bincount(row_task, repeated)
    doubled = repeats == size
    longest = size[~doubled].max() if not doubled.all() else size.max()
    doubled &= (np.bincount(row_task, chosen) > 1) | (size > longest)
    if doubled.any():
        rows = np.flatnonzero(row_task == np.argmax(doubled))
        raise table.error(rows, "the task is duplicated", "Remove the repeated rows.")
    if (size[repeats > 0] > np.bincount(size).argmax()).all():
        rows = np.flatnonzero(repeated & (row_task == np.argmax(repeats > 0)))
        fault = "a row is repeated, which makes the task longer than most"
        note(table.message(rows, fault, "Remove it unless the product was shown twice."))


def _check_one_choice(table: Table, row_task: Index, chosen: Mask) -> None:
    count = np.bincount(row_task, chosen).astype(int)
    faulty = np.flatnonzero(count > 1)
    if faulty.size:
        several = "two" if count[faulty[0]] == 2 else count[faulty[0]]
        remedy = (
            "A task takes one choice. If these are separate tasks, give each its own id. For "
            "rankings, pass rank= instead of choice=."
        )
        if faulty.size > 1:
            remedy += f" The same goes for {counted(faulty.size - 1, 'other task')}."
        rows = np.flatnonzero(chosen & (row_task == faulty[0]))
        raise table.error(rows, f"{several} alternatives are marked as chosen", remedy)
    if len(count) == len(table) and count.all():
        raise InputError(
            f"{table.source}: every task has one row, the chosen one. The table needs a row for "
            "each alternative shown."
        )


def _would_buy(table: Table, buy: str, picked: Mask) -> Mask:
    """The picks that the second answer of a dual response confirms."""
    rows = np.flatnonzero(picked)
    picks, remedy = table.take(rows), BUY_REMEDY
    marks = _checked_marks(picks, buy, remedy)
    picks.refuse(
        marks == EMPTY,
        buy,
        f"{buy!r} is empty on the chosen row",
        f"{remedy} To leave a task out, empty its choice.",
    )
    bought = np.zeros_like(picked)
    bought[rows] = marks == YES
    return bought
