"""What is known about each respondent, from the choice table and the respondent table."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Index
from budgetcbc.errors import InputError, did_you_mean
from budgetcbc.notes import note
from budgetcbc.survey.answers import Answers, first_rows, read_ids
from budgetcbc.survey.reading.answer_words import is_no_answer
from budgetcbc.tables.cell_keys import cell_text, level_key
from budgetcbc.tables.look_alikes import alike
from budgetcbc.tables.table import Table, distinct_cells
from budgetcbc.text import counted, listing

Missing = Sequence[Any] | Mapping[str, Sequence[Any]] | None
_SPELLINGS = 10
_REFUSAL = re.compile(r"9+[6-9]|7{2,}|8{2,}|-([123]|9*[6-9]|66|77|88)")


def constant_columns(table: Table, row_person: Index, skip: Collection[str]) -> Table:
    """A row per respondent, of the columns that have one value for each. Gaps are ignored."""
    first = first_rows(row_person)
    columns = {name: table.column(name).iloc[first].array for _, name in table.keys}
    for name in _trait_headers(table):
        # Counting is far quicker than comparing, for a column with a value for each row.
        if name not in skip and len(distinct_cells(table.column(name))[1]) <= _SPELLINGS * len(
            first
        ):
            answer_row, conflicts = _answer_rows(table, name, row_person, first)
            if not conflicts.size:
                columns[name] = table.column(name).iloc[answer_row].array
    return replace(table, frame=pd.DataFrame(columns, index=table.frame.index[first]))


def _answer_rows(table: Table, name: str, row_person: Index, first: Index) -> tuple[Index, Index]:
    """A row with each respondent's answer, and the rows that contradict it."""
    codes = table.levels(name)[0]
    filled = np.flatnonzero(codes >= 0)
    answer_row = first.copy()
    answer_row[row_person[filled]] = filled
    np.minimum.at(answer_row, row_person[filled], filled)
    return answer_row, filled[codes[filled] != codes[answer_row[row_person[filled]]]]


def _trait_headers(table: Table) -> list[str]:
    """The columns that can be named without doubt, ids aside."""
    ids = [column for _, column in table.keys]
    return [name for name in table.frame.columns.drop_duplicates(keep=False) if name not in ids]


def align_respondents(table: Table, answers: Answers) -> Table:
    """The rows of a table that is keyed by respondent, in the survey's order."""
    codes, ids = read_ids(table, table.keys[0][1])
    if len(ids) < len(table):
        repeated = np.flatnonzero(codes == np.argmax(np.bincount(codes) > 1))
        raise table.error(repeated, "the respondent has several rows", "Keep one row each.")
    rows = _match(answers.respondent_ids, ids)
    absent = np.flatnonzero(rows < 0)
    if absent.size:
        first = np.argmax(answers.task_respondent[answers.row_task] == absent[0])
        others = f" Also missing: {listing(answers.respondent_ids[absent[1:]], 5)}."
        spare = map(str, np.delete(ids, rows[rows >= 0])[:1000])
        hint = did_you_mean(str(answers.respondent_ids[absent[0]]), spare)
        raise answers.products.error(
            int(first),
            f"the respondent is missing from {table.source}",
            f"Add a row there; its answers may be empty.{others if absent.size > 1 else ''}{hint}",
        )
    if len(rows) < len(table):
        extra = np.delete(ids, rows)
        note(
            f"{table.source}: left out for having no choices: "
            f"{counted(extra.size, 'respondent')} ({listing(extra, 5)})."
        )
    return table.take(rows)


def _match(wanted: np.ndarray, ids: np.ndarray) -> Index:
    """Where each of `wanted` is among `ids`, or -1. "007" finds 7 if that confuses nobody."""
    for spelling in (cell_text, level_key):
        known = {spelling(value): at for at, value in enumerate(ids)}
        keys = [spelling(value) for value in wanted]
        if len(known) == len(ids) and len(set(keys)) == len(keys):
            rows = np.array([known.get(key, -1) for key in keys])
            if (rows >= 0).all():
                break
    return rows


def holder(name: str, tables: Sequence[Table], answers: Answers) -> Table:
    """The first of the respondent-level `tables` that has the column `name`."""
    for table in tables:
        if table.find(name) is not None:
            return table
    if answers.products.find(name) is not None:
        person = answers.task_respondent[answers.row_task]
        answer_row, conflicts = _answer_rows(answers.products, name, person, first_rows(person))
        if conflicts.size:
            rows = [answer_row[person[conflicts[0]]], conflicts[0]]
            fault = f"{name!r} differs between the respondent's rows"
            raise answers.products.error(rows, fault, "It needs one value per respondent.")
    known = [column for table in tables for column in _trait_headers(table)]
    sources = listing(dict.fromkeys(table.source for table in tables))
    raise InputError(
        f"{sources}: there is no column {name!r} about the respondents."
        f"{did_you_mean(str(name), known)} "
        + (
            f"Those columns are {listing(known, 30)}."
            if known
            else "Pass their table as respondents=."
        )
    )


def blank_refusals(tables: Sequence[Table], missing: Missing, answers: Answers) -> list[Table]:
    """The tables with every answer that is declared `missing`, or labelled so, emptied."""
    tables = [_without_labelled_refusals(table) for table in tables]
    if missing is None:
        return list(tables)
    if isinstance(missing, Mapping):
        for name in missing:
            holder(name, tables, answers)
    cleared = []
    for table in tables:
        everywhere = dict.fromkeys(_trait_headers(table), missing)
        frame = table.frame.copy()
        for name, values in (missing if isinstance(missing, Mapping) else everywhere).items():
            header = table.find(name)
            if header is not None:
                listed = isinstance(values, Iterable) and not isinstance(values, str)
                declared = list(values) if listed else [values]
                refused = table.among(header, declared)
                _warn_of_near_refusals(table.take(~refused), header, declared)
                frame[header] = frame[header].mask(refused).array
        cleared.append(replace(table, frame=frame))
    return cleared


def _without_labelled_refusals(table: Table) -> Table:
    """SPSS and Stata files keep 9998 among the incomes, and label only that code."""
    for name in _trait_headers(table):
        labels = {
            code: label
            for code, label in table.value_labels.get(name, {}).items()
            if label and (is_no_answer(label) or level_key(label) == "not applicable")
        }
        if labels and (refused := table.among(name, labels)).any():
            said = listing(f"{code} ({label!r})" for code, label in labels.items())
            note(
                f"{table.source}: in {name!r}, {said} is read as no answer, for "
                f"{counted(refused.sum(), 'respondent')}."
            )
            table = table.assign({name: table.column(name).mask(refused).array})
    return table


def _warn_of_near_refusals(table: Table, name: str, declared: Sequence[Any]) -> None:
    words = [text for text in declared if isinstance(text, str) and text.strip()]
    if words and len(table) and table.column(name).dtype.kind not in "biuf":
        for one, other in alike([*words, *table.levels(name)[1]]):
            if one in words and other not in words:
                note(f"{table.source}: {name!r} has {other!r}, but missing= lists {one!r}. Add it.")


def warn_of_conflicts(tables: Sequence[Table]) -> None:
    """Tables that disagree about a respondent may have been joined by the wrong ids."""
    first, *others = tables
    for table in others:
        for name in sorted(set(_trait_headers(table)) & set(_trait_headers(first))):
            ours, theirs = first.map(name, level_key), table.map(name, level_key)
            rows = np.flatnonzero((ours != theirs) & (ours != "") & (theirs != ""))
            if rows.size:
                fault = (
                    f"{name!r} differs from {table.source} for {counted(rows.size, 'respondent')}"
                )
                note(first.message(rows, fault, "This table's is used. Check that the ids agree."))


def collect_traits(tables: Sequence[Table], respondent_ids: np.ndarray) -> pd.DataFrame:
    """One frame of numbers, text and categories. The first table to have a column gives it."""
    traits: dict[str, Any] = {}
    for table in tables:
        taken = {name.casefold() for name in traits}
        for name in _trait_headers(table):
            if name.casefold() not in taken:
                traits[name] = _typed(table, name)
    return pd.DataFrame(traits, index=pd.Index(respondent_ids, name="respondent"))


def _typed(table: Table, name: str) -> Any:
    if isinstance(table.column(name).dtype, pd.CategoricalDtype):
        return pd.Categorical.from_codes(*table.levels(name))
    try:
        return table.numbers(name, optional=True)
    except InputError:
        # Most traits are never used, so faults wait until one is named as a covariate.
        return table.map(name, lambda text: text or None)


def warn_of_refusal_code(values: Array, name: str, source: str) -> None:
    codes = _refusal_codes(values)
    if codes:
        note(
            f"{source}: {name!r} is {' or '.join(map(str, codes))} for "
            f"{counted(np.isin(values, codes).sum(), 'respondent')}, far from the other answers. "
            f"If that means refused, pass missing={{{name!r}: {codes}}} to read_survey."
        )


def _refusal_codes(values: Array) -> list[int]:
    """Values such as 98, 99, 999999 or -1 that stand far apart from the other answers."""
    distinct = np.unique(values[np.isfinite(values)])
    like_code = np.array([bool(_REFUSAL.fullmatch(f"{value:.15g}")) for value in distinct], bool)
    low, rest = distinct[distinct < 0], distinct[distinct >= 0]
    codes = []
    for at in range(len(rest) - 1, 1, -1):
        if not like_code[len(low) + at]:
            break
        if rest[at] > 2 * rest[at - 1]:
            codes = rest[at:].tolist()
    # -1, 0, 1 is a scale of its own.
    if len(rest) > 1 and like_code[: len(low)].all() and rest[-1] > max(2, len(low)):
        codes = [*low, *codes]
    return [int(code) for code in codes]
