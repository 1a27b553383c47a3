"""Sawtooth's single CSV file, and its .cho file once that is a table."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from budgetcbc.faults import UnsettledError
from budgetcbc.survey.answers import tasks_of
from budgetcbc.survey.reading.answer_words import with_labelled_marks
from budgetcbc.survey.reading.columns import Columns
from budgetcbc.survey.reading.layouts.long import by_number
from budgetcbc.survey.reading.layouts.picks import mark_chosen
from budgetcbc.survey.reading.layouts.stacked import Stacked, keyed, varying_columns
from budgetcbc.tables.cell_keys import EMPTY_WORDS, NO_WORDS, level_key
from budgetcbc.tables.formats.cells import ALTERNATIVE, ANSWER, RESPONDENT, TASK
from budgetcbc.tables.formats.cho import OFFERS_NONE
from budgetcbc.tables.table import Table
from budgetcbc.text import listing

ID_HEADERS = ("sys_RespNum", "RespNum")
_ANSWER_HEADERS = ("CodedAns", "Response", "Answer")
_ATTRIBUTE = re.compile(r"att(?:ribute)? ?[0-9]+ ?- ?(.+)", re.IGNORECASE)


def is_single_file(table: Table) -> bool:
    headers = {header.casefold() for header in table.columns}
    needs = (ID_HEADERS, _ANSWER_HEADERS, ["Task"], ["Concept"])
    return all(headers & {name.casefold() for name in options} for options in needs)


def stack_single_file(table: Table, columns: Columns, none: str) -> Stacked:
    table = with_plain_headers(table)
    second_answers = [header for header in table.columns if header.casefold().endswith("_none")]
    if len(second_answers) > 1 and columns.buy is None:
        raise UnsettledError(
            f"{table.source}: {listing(second_answers)} each look like the second answer of a "
            "dual response. Name the one in buy=.",
            ["buy"],
        )
    columns = columns.knowing(
        respondent=table.find(*ID_HEADERS),
        task=table.find("Task"),
        alternative=table.find("Concept"),
        choice=None if columns.rank else table.find(*_ANSWER_HEADERS),
        buy=None if columns.rank else next(iter(second_answers), None),
    )
    table = keyed(table, columns)
    columns.require(table, "choice")
    features = varying_columns(table, [*columns.roles.values(), *_ANSWER_HEADERS])
    if (choice := columns.choice) is not None:
        table = with_labelled_marks(table, choice)
        numbered = by_number(table, columns, none)
        if numbered is not None:
            table, columns = numbered
        elif none != "implicit":
            table = _blank_unanswered(table, choice)
    if columns.buy is not None:
        table = yes_or_no(with_labelled_marks(table, columns.buy), columns.buy)
    return Stacked("Sawtooth single CSV file", table, columns, features, none, coded=True)


def stack_cho(table: Table, columns: Columns, none: str) -> Stacked:
    columns = columns.knowing(
        respondent=RESPONDENT, task=TASK, alternative=ALTERNATIVE, choice=ANSWER
    )
    table = table.keyed(respondent=RESPONDENT, task=TASK)
    if none == "auto":
        # The flag is each respondent's, but one questionnaire offers none to all or to nobody.
        none = "implicit" if table.numbers(OFFERS_NONE).any() else "absent"
    table = mark_chosen(table, ANSWER, table.numbers(ALTERNATIVE), none, zero_is_unanswered=True)
    table = replace(table, frame=table.frame.drop(columns=OFFERS_NONE))
    features = [header for header in table.columns if header.startswith("att")]
    return Stacked("Sawtooth .cho file", table, columns, features, none, coded=True)


def has_coded_headers(table: Table) -> bool:
    return any(map(_ATTRIBUTE.fullmatch, table.columns))


def with_plain_headers(table: Table) -> Table:
    """ "Att 1 - Brand" becomes "Brand". A second "Brand" becomes "Brand 2", unless it is a copy."""
    seen: Counter[str] = Counter()
    first: dict[str, int] = {}
    headers = {}
    for at, header in enumerate(table.columns):
        name = match[1] if (match := _ATTRIBUTE.fullmatch(header)) else header
        twin = first.setdefault(key := name.casefold(), at)
        if twin == at or not table.frame.iloc[:, at].equals(table.frame.iloc[:, twin]):
            seen[key] += 1
            is_answer = key in map(str.casefold, _ANSWER_HEADERS)
            headers[at] = name if seen[key] == 1 or is_answer else f"{name} {seen[key]}"
    frame = table.frame.iloc[:, list(headers)].set_axis(list(headers.values()), axis=1)
    return replace(table, frame=frame)


def yes_or_no(table: Table, buy: str) -> Table:
    """Sawtooth writes 1 for yes and 2 for no."""
    return table.assign({buy: table.map(buy, lambda text: "0" if level_key(text) == "2" else text)})


def _blank_unanswered(table: Table, choice: str) -> Table:
    row_task = tasks_of(table)
    marked = ~table.among(choice, EMPTY_WORDS | NO_WORDS)
    unanswered = (np.bincount(row_task, marked) == 0)[row_task]
    return table.assign({choice: np.where(unanswered, "", table.texts(choice))})
