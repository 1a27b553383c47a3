"""A row per task, with columns such as price1, price_2, price.A or car_price."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.errors import InputError
from budgetcbc.faults import UnsettledError
from budgetcbc.survey.answers import first_rows, read_ids, tasks_of
from budgetcbc.survey.reading.answer_words import number_in, picked_number
from budgetcbc.survey.reading.columns import ROLES, Columns, suggesting
from budgetcbc.survey.reading.layouts.long import guess_answers
from budgetcbc.survey.reading.layouts.picks import mark_chosen, with_answers_decoded
from budgetcbc.survey.reading.layouts.stacked import (
    Stacked,
    interleaved,
    keyed,
    long_table,
    without_gaps,
)
from budgetcbc.survey.reading.none_option import is_dummy, means_none
from budgetcbc.tables.formats.cells import ALTERNATIVE, TASK
from budgetcbc.tables.table import Table
from budgetcbc.text import listing

_SPLITS = [
    re.compile(pattern)
    for pattern in (
        r"(?P<stem>.*?[^._ -])[._ -]?(?P<label>[0-9]+)",
        r"(?P<stem>.+)[._ -](?P<label>[^._ -]+)",
        r"(?P<stem>.*[a-z])(?P<label>[A-Z])",
        r"(?P<label>[^._ -]+)[._ -](?P<stem>.+)",
    )
]


@dataclass(frozen=True)
class Families:
    """Headers by stem and by the alternative's label, which is in lower case."""

    headers: dict[str, dict[str, str]]
    labels: list[str]


def find_families(table: Table, columns: Columns, order: Sequence[str] = ()) -> Families | None:
    """The way to split the headers that gives a price for several alternatives, if any does.

    One that gives the labels in `order` goes before the others.
    """
    splits = [_split(table.columns, pattern) for pattern in _SPLITS]
    wanted = {label.casefold() for label in order if not means_none(label)}
    splits = [
        s for s in splits if wanted <= {label for own in s.values() for label in own}
    ] or splits
    priced = [
        Families(split, list(split[stem]))
        for split in splits
        for stem in columns.prices_among(split)
        if len(split[stem]) > 1 and not _are_price_dummies(table, split[stem].values())
    ]
    if priced:
        return priced[0]
    if columns.price is None and not suggesting("price", table.columns):
        found = []
        for split in splits:
            shared = Counter(tuple(labels) for labels in split.values() if len(labels) > 1)
            found += [Families(split, list(own)) for own, n in shared.most_common(1) if n > 1]
        # TRAIN_CO can be read both ways round.
        ways = [one for one in found if {*map(str.casefold, one.headers)} & {*found[0].labels}]
        return max([*found[:1], *ways], key=lambda one: _likeness(table, one), default=None)
    return None


def _likeness(table: Table, families: Families) -> float:
    """How far the columns of one stem hold the same values, as one attribute's do."""
    overlaps = []
    for own in families.headers.values():
        if len(own) > 1:
            values = [set(table.distinct(header)[1]) for header in own.values()]
            overlaps.append(1 - len(set().union(*values)) / sum(map(len, values)))
    return float(np.mean(overlaps))


def _are_price_dummies(table: Table, headers: Collection[str]) -> bool:
    """Such as price_60 and price_85, beside the price itself."""
    others = suggesting("price", (header for header in table.columns if header not in headers))
    return bool(others) and all(is_dummy(table, header) for header in headers)


def _split(headers: Sequence[str], pattern: re.Pattern[str]) -> dict[str, dict[str, str]]:
    spelling: dict[str, str] = {}
    split: dict[str, dict[str, str]] = defaultdict(dict)
    for match in filter(None, map(pattern.fullmatch, headers)):
        stem = spelling.setdefault(match["stem"].casefold(), match["stem"])
        split[stem][match["label"].casefold()] = match[0]
    return split


def _refuse_doubles(table: Table, spread: Collection[str]) -> None:
    """Of price1 and PRICE_1, only one has been taken."""
    taken = {re.sub(r"[._ -]", "", header.casefold()): header for header in spread}
    for header in table.columns:
        if header not in spread and (twin := taken.get(re.sub(r"[._ -]", "", header.casefold()))):
            raise InputError(
                f"{table.source}: the columns {header!r} and {twin!r} name the same thing. Remove "
                "or rename one."
            )


def stack_wide(
    table: Table, columns: Columns, none: str, families: Families, order: Sequence[str]
) -> Stacked:
    columns = columns.guess(table, "respondent", "task")
    if columns.respondent is None:
        spread = {header for own in families.headers.values() for header in own.values()}
        headers = [*(h for h in table.columns if h not in spread), *families.headers]
        is_open = not (columns.suggested("choice", headers) or columns.suggested("rank", headers))
        columns.require(table, "respondent", *["choice"] * is_open)
    columns.require(table, "respondent")
    person = read_ids(table, str(columns.respondent))[0]
    labels, stems = _alternatives(table, columns, families, person)
    if any(entry.casefold() in labels for entry in order if means_none(entry)):
        columns = replace(columns, coding=())  # None has columns, like any alternative
    elif columns.coding:
        order = [entry for entry in order if not means_none(entry)]
    labels, numbers = _numbered(labels, order, table.source)
    if columns.task is None:
        table = table.assign({TASK: pd.Series(person).groupby(person).cumcount().to_numpy() + 1})
        columns = columns.knowing(task=TASK)
    _check_one_row_each(keyed(table, columns))

    rows = np.repeat(np.arange(len(table)), len(labels))
    spread = {header for stem in stems for header in families.headers[stem].values()}
    _refuse_doubles(table, spread)
    cells: list[tuple[str, object]] = [
        (name, column.iloc[rows]) for name, column in table.frame.items() if name not in spread
    ]
    cells += [(s, interleaved(table, list(map(families.headers[s].get, labels)))) for s in stems]
    cells.append((ALTERNATIVE, np.tile(np.array(labels, dtype=object), len(table))))
    long = keyed(long_table(table, rows, cells), columns)
    for stem in stems:
        first, *others = map(table.labels, families.headers[stem].values())
        if first and all(other == first for other in others):
            long = replace(long, value_labels={**long.value_labels, stem: first})
    columns = guess_answers(columns.knowing(alternative=ALTERNATIVE), long)
    columns.require(long, "choice")
    named = not all(len(label) == 1 or number_in(label) >= 0 for label in labels)
    if columns.choice is not None and long.header(columns.choice) not in stems:
        choice = columns.choice
        long, columns = with_answers_decoded(long, [choice], columns, labels)
        if named and not order and (long.map(choice, picked_number, float) > 0).any():
            is_priced = bool(columns.prices_among(stems))
            raise UnsettledError(
                f"{table.source}: {choice!r} holds numbers, but the alternatives are "
                f"called {listing(labels)}. List them in the order of their numbers, in "
                "alternatives=."
                + ("" if is_priced else f" Also pass price=, with one of {listing(stems, 30)}."),
                ["alternatives"] if is_priced else ["alternatives", "price"],
            )
        number = np.tile(numbers, len(table))
        long = mark_chosen(long, choice, number, none, label=ALTERNATIVE)
    answers = {long.find(name) for name in (columns.choice, columns.rank, columns.buy) if name}
    features = [stem for stem in stems if stem not in answers]
    long = without_gaps(long, features, columns.choice)
    features = [ALTERNATIVE] * named + features
    return Stacked("wide table", long, columns, features, none, features_guessed=True)


def _alternatives(
    table: Table, columns: Columns, families: Families, person: np.ndarray
) -> tuple[list[str], list[str]]:
    """Their labels, and the stems that describe them; q1 to q9 may well describe the respondent."""
    top = first_rows(person)[person]

    def changes(header: str) -> bool:
        codes = table.levels(header)[0]
        return bool((codes != codes[top]).any())

    asked_for = {name.casefold() for name in columns.names}
    labels, stems = dict.fromkeys(families.labels), []
    for stem, headers in families.headers.items():
        shared = set(headers) & set(families.labels)
        if not shared or asked_for & {header.casefold() for header in headers.values()}:
            continue
        may_count = columns.attributes is None or any(suggesting(role, [stem]) for role in ROLES)
        complete = may_count and shared == set(headers) == set(families.labels)
        if complete or stem.casefold() in asked_for or any(map(changes, headers.values())):
            stems.append(stem)
            # An alternative that lacks a price must not pass for none.
            if len(shared) > 1 and not suggesting("available", [stem]):
                labels |= dict.fromkeys(headers)
    return list(labels), stems


def _numbered(labels: list[str], order: Sequence[str], source: str) -> tuple[list[str], Array]:
    """The labels in order, and the number by which a choice names each."""
    if order:
        if sorted(label.casefold() for label in order) != sorted(labels):
            raise InputError(f"{source}: alternatives= must list {listing(labels)}, once each.")
        return [label.casefold() for label in order], np.arange(1.0, len(labels) + 1)
    numbers = np.array(list(map(number_in, labels)))
    if np.isnan(numbers).any() or np.unique(numbers).size < numbers.size:
        return sorted(labels), np.arange(1.0, len(labels) + 1)
    return [labels[at] for at in np.argsort(numbers)], np.sort(numbers)


def _check_one_row_each(table: Table) -> None:
    row_task = tasks_of(table)
    repeated = np.bincount(row_task) > 1
    if repeated.any():
        rows = np.flatnonzero(row_task == np.argmax(repeated))
        raise table.error(
            rows,
            "the task is duplicated",
            'A wide table has one row for each. If it is not wide, pass layout="long".',
        )
