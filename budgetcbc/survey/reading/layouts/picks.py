"""From a task's answer, such as 2, "Option B" or "None of these", to a mark on each alternative."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.notes import note
from budgetcbc.survey.answers import first_rows, tasks_of
from budgetcbc.survey.reading.answer_words import (
    is_no_answer,
    letter_in,
    picked_number,
    place_in,
    with_plain_picks,
    worded_places,
)
from budgetcbc.survey.reading.columns import Columns
from budgetcbc.survey.reading.none_option import means_none
from budgetcbc.tables.cell_keys import level_key
from budgetcbc.tables.table import Table

# In so many tasks, every place on the screen is chosen at some time.
_ENOUGH_TASKS = 100


def numbers_in_words(number: Array | Index) -> list[str]:
    return [f"{place:g}" for place in np.unique(number)]


def with_answers_decoded(
    table: Table, headers: Sequence[str], columns: Columns, alternatives: Sequence[str]
) -> tuple[Table, Columns]:
    """The answers in `headers` without their file's codes, and the columns with what that left."""
    for header in headers:
        table = with_plain_picks(table, header, alternatives, columns.coding, columns.no_answer)
    beyond = [len(alternatives) + 1]
    is_assumed = not columns.coding and any(table.among(h, beyond).any() for h in headers)
    return table, replace(columns, coding=(), before_none=tuple(alternatives) * is_assumed)


def mark_chosen(
    table: Table,
    choice: str,
    number: Array | Index,
    none: str,
    *,
    zero_is_unanswered: bool = False,
    label: str | None = None,
) -> Table:
    """Turn `choice` from the task's answer, on each of its rows, into 1 or 0; empty if unanswered.

    The answer is an alternative's `number`, or its cell in the column `label`. None is a word
    for it, or one more than the last number.
    """
    table = _with_worded_places(table, choice, number, label)
    row_task, answer = tasks_of(table), table.map(choice, picked_number, float)
    chosen = _matching(table, choice, number, label, row_task)
    last = np.zeros(row_task.max() + 1)
    np.maximum.at(last, row_task, number)
    unmatched = (np.bincount(row_task, chosen) == 0)[row_task]
    skipped = unmatched & table.map(choice, is_no_answer, bool)
    unmatched &= ~skipped
    declined = table.map(choice, means_none, bool) | (answer == last[row_task] + 1)
    declined = unmatched & (declined | (answer == last.max() + 1))
    zero = unmatched & (answer == 0)
    if zero_is_unanswered or none == "absent":
        skipped |= zero
    elif none == "implicit":
        declined |= zero
    else:
        table.refuse(
            zero,
            choice,
            f"{choice!r} is 0, which may mean the None option or no answer",
            'Pass none="implicit" for the first and none="absent" for the second. If the '
            "alternatives are counted from 0, add 1.",
        )
    stray = unmatched & ~skipped & ~(declined & (none != "absent"))
    if stray.any():
        _settle_strays(table, choice, stray, none, may_be_none=not declined.any())
    if (declined | stray).any():
        _warn_of_unchosen_place(table, choice, number, chosen, ~skipped[first_rows(row_task)])
    return table.assign({choice: np.where(skipped, np.nan, chosen)})


def _with_worded_places(
    table: Table, choice: str, number: Array | Index, label: str | None
) -> Table:
    """ "First class" may be an alternative's own name, which counts before its place."""
    places = worded_places(table.distinct(choice)[1], int(number.max()))
    if not places or (label is not None and table.among(label, places).any()):
        return table
    return table.assign({choice: table.map(choice, lambda text: places.get(level_key(text), text))})


def _matching(
    table: Table, choice: str, number: Array | Index, label: str | None, row_task: Index
) -> Mask:
    """An alternative's own label counts before its place."""
    if label is None:
        return table.map(choice, place_in, float) == number
    labels = table.map(label, level_key)
    is_numbered = not np.isnan(table.map(label, picked_number, float)).any()
    chosen = table.map(choice, place_in if is_numbered else picked_number, float) == number
    for spelling in (letter_in, level_key):
        by_label = (table.map(choice, spelling) == labels) & (labels != "")
        chosen = np.where((np.bincount(row_task, by_label) > 0)[row_task], by_label, chosen)
    return chosen


def _settle_strays(table: Table, choice: str, stray: Mask, none: str, may_be_none: bool) -> None:
    """An answer that names no alternative is None only if it is alone and the user says so."""
    answers = table.take(stray).levels(choice)[1]
    may_be_none &= len(answers) == 1 and none != "absent"
    if may_be_none and none == "implicit":
        note(f"{table.source}: {answers[0]!r} in {choice!r} is read as the None option.")
        return
    remedy = "Write the chosen one's number" + (
        ": there is no None option."
        if none == "absent"
        else ", or the next number for the None option."
    )
    if may_be_none:
        remedy += ' If this answer means the None option, pass none="implicit".'
    first = table.texts(choice)[np.argmax(stray)][:60]
    remedy += f' If it means no answer, pass missing={{"choice": [{first!r}]}}.'
    fault = f"{choice!r} is {{}}, which is not one of the task's alternatives"
    table.refuse(stray, choice, fault, remedy)


def _warn_of_unchosen_place(
    table: Table, choice: str, number: Array | Index, chosen: Mask, answered: Mask
) -> None:
    """Survey tools keep the code of a deleted answer, so that 1, 2, 4 may be three products."""
    places, place = np.unique(number, return_inverse=True)
    never = (np.bincount(place, chosen) == 0) & (np.bincount(place) >= _ENOUGH_TASKS)
    if never.any() and answered.sum() >= _ENOUGH_TASKS:
        note(
            f"{table.source}: alternative {places[never][0]:g} is never chosen, while the None "
            f"option is. Check that {choice!r} numbers the alternatives without a gap."
        )
