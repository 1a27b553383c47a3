"""A row per respondent and a column per answer, as most survey tools export.

What each task showed comes from further columns (`shown_columns`) or from a design
(`design_table`). Sawtooth's answers and Qualtrics's exports are cases with known headers.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Index
from budgetcbc.errors import InputError
from budgetcbc.faults import UnsettledError
from budgetcbc.notes import note
from budgetcbc.survey.reading.answer_words import (
    OTHER,
    is_no_answer,
    mark_of,
    place_in,
    with_labelled_marks,
    worded_places,
)
from budgetcbc.survey.reading.choices import BUY_REMEDY
from budgetcbc.survey.reading.columns import ROW_NUMBER, Columns, require_columns, suggesting
from budgetcbc.survey.reading.layouts.picks import (
    mark_chosen,
    numbers_in_words,
    with_answers_decoded,
)
from budgetcbc.survey.reading.layouts.sawtooth import ID_HEADERS, yes_or_no
from budgetcbc.survey.reading.layouts.stacked import (
    Stacked,
    interleaved,
    keyed,
    long_table,
    without_gaps,
)
from budgetcbc.survey.reading.none_option import means_none
from budgetcbc.tables.cell_keys import EMPTY_WORDS, NO_WORDS, level_key
from budgetcbc.tables.formats.cells import ALTERNATIVE, ANSWER, TASK
from budgetcbc.tables.table import Table
from budgetcbc.text import counted, listing


@dataclass(frozen=True, eq=False)
class Shown:
    """A row per alternative that was shown."""

    asked: Index  # its answer's place among all the answers, counted row by row
    number: Array | Index  # its place in the task
    cells: dict[str, object]  # by feature


@dataclass(frozen=True, eq=False)
class Questionnaire:
    layout: str  # in words
    answers: Sequence[str]  # a header for each task
    task_ids: Sequence[object]
    shown: Callable[[Table], Shown]  # to those who answered
    spent: Collection[str] = ()  # the other headers that belong to the tasks
    guessed: bool = False  # whether a pattern gave the features, not a tool's known headers
    coded: bool = False


def stack_respondents(table: Table, columns: Columns, none: str, asked: Questionnaire) -> Stacked:
    if columns.rank is not None:
        raise InputError(
            f"{table.source}: rank= needs a row per alternative or per task, and this table has a "
            "row per respondent. Reshape it, or name the first choices in choice=."
        )
    table, columns = _with_ids(table, columns)
    respondent, headers = table.keys[0][1], list(asked.answers)
    columns, seconds = _second_answers(table, columns, asked)
    answered = table.take(~np.all([table.among(name, EMPTY_WORDS) for name in headers], axis=0))
    if not len(answered):
        raise InputError(f"{table.source}: nobody answered the tasks in {listing(headers, 4)}.")
    _warn_of_previews(answered)
    shown = asked.shown(answered)
    alternatives = numbers_in_words(shown.number)
    answered, columns = with_answers_decoded(answered, headers, columns, alternatives)
    rows, question = np.divmod(shown.asked, len(headers))
    cells: list[tuple[str, object]] = [
        (respondent, answered.column(respondent).iloc[rows]),
        (TASK, pd.Series(asked.task_ids).to_numpy()[question]),
        (ALTERNATIVE, shown.number),
        (ANSWER, interleaved(answered, headers).iloc[shown.asked]),
        *shown.cells.items(),
    ]
    if any(seconds):
        for header in filter(None, seconds):
            answered = with_labelled_marks(answered, header)
            if header.casefold().endswith("_none"):
                answered = yes_or_no(answered, header)
        _check_second_answers(answered, headers, seconds)
        first, *later = filter(None, seconds)
        buy = f"{first} to {later[-1]}" if later else first  # as messages will call them
        cells.append((buy, interleaved(answered, seconds).iloc[shown.asked]))
        columns = replace(columns, buy=buy)
    columns = replace(columns, task=TASK, alternative=ALTERNATIVE, choice=ANSWER)
    long = replace(keyed(long_table(answered, rows, cells), columns), value_labels={})
    long = mark_chosen(long, ANSWER, shown.number, none, zero_is_unanswered=asked.coded)
    features = list(shown.cells)
    long = without_gaps(long, features, ANSWER)
    spent = {*headers, *seconds, *asked.spent} - {respondent}
    people = replace(table, frame=table.frame.loc[:, [h not in spent for h in table.columns]])
    return Stacked(asked.layout, long, columns, features, none, asked.guessed, asked.coded, people)


def _with_ids(table: Table, columns: Columns) -> tuple[Table, Columns]:
    columns = columns.knowing(respondent=table.find(*ID_HEADERS, "ResponseId"))
    columns = columns.guess(table, "respondent")
    if columns.respondent is None and not suggesting("respondent", table.columns):
        note(
            f"{table.source}: no header shows an id, so respondents are numbered as listed. If a "
            "column identifies them, pass respondent=."
        )
        table = table.assign({ROW_NUMBER: np.arange(1, len(table) + 1)})
        columns = columns.knowing(respondent=ROW_NUMBER)
    columns.require(table, "respondent")
    return table.keyed(respondent=str(columns.respondent)), columns


def has_one_row_each(table: Table, columns: Columns) -> bool:
    ids = [columns.respondent] if columns.respondent else suggesting("respondent", table.columns)
    return all(table.find(name) and len(table.distinct(name)[1]) == len(table) for name in ids[:1])


def numbered_families(headers: Sequence[str]) -> dict[str, dict[int, str]]:
    """Headers that differ in one number alone, by what they share and then by that number."""
    families: dict[str, dict[int, str]] = defaultdict(dict)
    for header in headers:
        for found in re.finditer(r"[0-9]{1,9}", header[:200]):
            shared = f"{header[: found.start()]}#{header[found.end() :]}"
            families[shared.casefold()][int(found[0])] = header
    return {shared: dict(sorted(members.items())) for shared, members in families.items()}


def find_answers(
    table: Table, columns: Columns, counts: Collection[int], size: int, spent: Collection[str]
) -> Columns:
    """With the answers' columns, for one of these `counts` of tasks with `size` alternatives."""
    families = numbered_families([header for header in table.columns if header not in spent])
    named = columns.choice_columns or _named(table, columns.choice, families)
    if named:
        require_columns(table, named)
        headers = tuple(map(table.header, named))
        if len(set(headers)) < len(headers):
            raise InputError(f"{table.source}: choice= names a column twice. Name each once.")
        return replace(columns, choice=None, choice_columns=headers)
    fitting = {}
    for shared, members in families.items():
        if len(members) >= min(counts) and not _suggests("buy", shared):
            kept = {n: h for n, h in members.items() if _holds_picks(table, h, size)}
            # Under a plain header, an odd answer is to be named, and no reason to look elsewhere.
            fitting[shared] = members if _suggests("choice", shared) else kept
    options = {
        shared: tuple(members.values())
        for shared, members in fitting.items()
        if len(members) in counts and (_counts_from_one(members) or _as_listed(table, members))
    }
    plain = {headers for shared, headers in options.items() if _suggests("choice", shared)}
    found = plain or set(options.values())
    if len(found) == 1:
        return replace(columns, choice_columns=found.pop(), guessed=(*columns.guessed, "choice"))
    likely = dict.fromkeys(header for members in fitting.values() for header in members.values())
    others = [header for header in table.columns if header not in spent]
    raise UnsettledError(
        f"{table.source}: the headers do not show which columns hold the answers to the "
        f"{counted(min(counts), 'task')}. List them in the order of the tasks, as in "
        f'choice=["Q1", "Q2"]. Choose from {listing(likely or others, 40)}.',
        ["choice"],
    )


def _named(table: Table, name: str | None, families: dict[str, dict[int, str]]) -> Sequence[str]:
    """One column, or all that have this word beside their task's number."""
    if name is None:
        return ()
    found = [m for shared, m in families.items() if name.casefold() in _words(shared) and m]
    return list(found[0].values()) if len(found) == 1 and not table.find(name) else [name]


def _words(shared: str) -> list[str]:
    return [part.strip("._- []") for part in shared.split("#")]


def _suggests(role: str, shared: str) -> bool:
    words = [*_words(shared), *re.split(r"[\W_]+", shared)]
    return bool(suggesting(role, [word for word in words if len(word) > 1]))


def _counts_from_one(members: dict[int, str]) -> bool:
    return list(members) == list(range(1, len(members) + 1))


def _as_listed(table: Table, members: dict[int, str]) -> bool:
    """Questions keep their numbers when they are moved, so numbers alone prove no order."""
    headers = set(members.values())
    return list(members.values()) == [header for header in table.columns if header in headers]


def _holds_picks(table: Table, header: str, size: int) -> bool:
    if table.columns.count(header) > 1:
        return False
    texts = [text for text in table.distinct(header)[1] if not is_no_answer(text)]
    if not texts or len(texts) > size + 3:
        return False
    worded = worded_places(texts, size)
    texts = [str(worded.get(level_key(text), text)) for text in texts]
    others = [text for text in texts if not (1 <= place_in(text) <= size + 1 or means_none(text))]
    # The one other answer may be None in a form of its own, but not the top of a longer scale.
    return len(others) <= min(1, len(texts) - 1) and size + 2 not in map(place_in, others)


def _second_answers(
    table: Table, columns: Columns, asked: Questionnaire
) -> tuple[Columns, list[str | None]]:
    """For each task, the column that says whether the pick would be bought."""
    own = [table.find(f"{header}_none") for header in asked.answers]
    if any(own) and not columns.buy_columns:
        return columns, own
    used = {*asked.answers, *asked.spent}
    families = numbered_families([header for header in table.columns if header not in used])
    named = columns.buy_columns or _named(table, columns.buy, families)
    if not named and columns.attributes is None:
        found = [
            tuple(members.values())
            for shared, members in families.items()
            if _suggests("buy", shared)
            and len(members) == len(asked.answers)
            and all(_holds_marks(table, header) for header in members.values())
        ]
        if len(found) == 1:
            named = found[0]
            columns = replace(columns, guessed=(*columns.guessed, "buy"))
    if not named:
        return columns, own
    require_columns(table, named)
    if len(named) != len(asked.answers):
        raise InputError(
            f"{table.source}: buy= names {counted(len(named), 'column')}, for "
            f"{counted(len(asked.answers), 'task')}. List one for each, in the order of the tasks."
        )
    return replace(columns, buy_columns=tuple(named)), list(map(table.header, named))


def _check_second_answers(
    table: Table, answers: Sequence[str], seconds: Sequence[str | None]
) -> None:
    """While each still has its own header. A 2 may be no, unless something else is."""
    has_no = any(table.among(header, NO_WORDS).any() for header in filter(None, seconds))
    for answer, header in zip(answers, seconds, strict=True):
        if header is not None:
            odd = table.map(header, mark_of, np.int8) == OTHER
            odd &= ~table.among(header, [] if has_no else [2])
            odd &= ~table.map(answer, lambda text: is_no_answer(text) or means_none(text), bool)
            table.refuse(odd & ~table.among(answer, [0]), header, f"{header!r} is {{}}", BUY_REMEDY)


def _holds_marks(table: Table, header: str) -> bool:
    texts = with_labelled_marks(table, header).distinct(header)[1]
    return all(mark_of(text) != OTHER or text == "2" for text in texts)


def _warn_of_previews(table: Table) -> None:
    if table.find("DistributionChannel"):
        tests = table.among("DistributionChannel", ["preview", "test"])
        if tests.any():
            fault = f"previews and tests make up {counted(tests.sum(), 'response')}"
            note(
                table.message(np.flatnonzero(tests), fault, "They are kept unless you remove them.")
            )
