"""Qualtrics: a row per respondent, with C1, C2, ... and <feature>.<task>.<alternative> columns."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from budgetcbc.errors import InputError
from budgetcbc.notes import note
from budgetcbc.survey.reading.columns import Columns
from budgetcbc.survey.reading.layouts.stacked import (
    Stacked,
    interleaved,
    keyed,
    long_table,
    mark_chosen,
)
from budgetcbc.tables.cell_keys import EMPTY_WORDS
from budgetcbc.tables.formats.cells import ALTERNATIVE, ANSWER, TASK
from budgetcbc.tables.table import Table
from budgetcbc.text import counted

_LEVEL = re.compile(r"(.+)\.([0-9]{1,9})\.([0-9]{1,9})_CBCONJOINT", re.IGNORECASE)
# What describes the exercise, and what identifies a person and must not end up in a saved fit.
_NO_TRAIT = re.compile(
    r"C[0-9]+|.*_CBCONJOINT|.*\.DISPLAY_NAME|IPAddress|Recipient.*|Location.*tude|ExternalRef.*",
    re.IGNORECASE,
)


def is_qualtrics(table: Table) -> bool:
    return any(map(_LEVEL.fullmatch, table.columns))


def stack_qualtrics(table: Table, columns: Columns, none: str) -> Stacked:
    features: dict[str, dict[tuple[int, int], str]] = defaultdict(dict)
    for match in filter(None, map(_LEVEL.fullmatch, table.columns)):
        features[match[1]][int(match[2]), int(match[3])] = table.header(match[0])
    slots = sorted({slot for headers in features.values() for slot in headers})
    answers = [table.header(f"C{task}") for task, _ in slots]
    columns = columns.knowing(respondent=table.find("ResponseId")).guess(table, "respondent")
    columns.require(table, "respondent")
    respondent = table.header(str(columns.respondent))
    table = _below_headers(table, answers).keyed(respondent=respondent)
    answered = table.take(~np.all([table.among(name, EMPTY_WORDS) for name in answers], axis=0))
    if not len(answered):
        raise InputError(f"{table.source}: nobody answered the conjoint's tasks.")
    _warn_of_previews(answered)

    rows = np.repeat(np.arange(len(answered)), len(slots))
    task, alternative = np.tile(np.array(slots).T, len(answered))
    shown = _by_attribute(answered, features, slots)
    cells = [
        (respondent, answered.column(respondent).iloc[rows]),
        (TASK, task),
        (ALTERNATIVE, alternative),
        (ANSWER, interleaved(answered, answers)),
        *shown.items(),
    ]
    columns = columns.knowing(task=TASK, alternative=ALTERNATIVE, choice=ANSWER)
    long = mark_chosen(keyed(long_table(answered, rows, cells), columns), ANSWER, alternative, none)
    traits = [name == respondent or not _NO_TRAIT.fullmatch(name) for name in table.columns]
    people = replace(table, frame=table.frame.loc[:, traits])
    return Stacked("Qualtrics export", long, columns, list(shown), none, people=people)


def _below_headers(table: Table, answers: list[str]) -> Table:
    """Under the names come the questions' texts and, in a CSV file, their import ids."""
    top = table.take(np.arange(min(2, len(table))))
    # The ids come first if the texts are gone, as they are when they only repeated the names.
    ids = [at for at, text in enumerate(top.texts(answers[0])) if text.startswith('{"ImportId')]
    if ids:
        return table.take(np.arange(ids[-1] + 1, len(table)))
    # In the row of texts, a field that is no question repeats its name.
    levels = filter(_LEVEL.fullmatch, table.columns)
    has_texts = any(top.texts(name)[0].casefold().endswith("_cbconjoint") for name in levels)
    has_texts |= top.texts(table.find("ResponseId") or answers[0])[0].casefold() == "response id"
    return table.take(np.arange(int(has_texts), len(table)))


def _warn_of_previews(table: Table) -> None:
    if table.find("DistributionChannel"):
        tests = table.among("DistributionChannel", ["preview", "test"])
        if tests.any():
            fault = f"previews and tests make up {counted(tests.sum(), 'response')}"
            note(
                table.message(np.flatnonzero(tests), fault, "They are kept unless you remove them.")
            )


def _by_attribute(
    table: Table, features: dict[str, dict[tuple[int, int], str]], slots: list[tuple[int, int]]
) -> dict[str, np.ndarray]:
    """Where the order of attributes is random, each respondent has a name for each feature."""
    shown: dict[str, np.ndarray] = {}
    for feature, headers in features.items():
        levels = interleaved(table, list(map(headers.get, slots))).to_numpy(dtype=object)
        display = table.find(f"{feature}.DISPLAY_NAME")
        if display is not None:
            table.require_filled(display, "It names the attribute in that place.")
        codes, names = table.levels(display) if display else (np.zeros(len(table)), (feature,))
        for code, name in enumerate(names):
            rows = np.repeat(codes == code, len(slots))
            shown.setdefault(name, np.full(len(levels), None))[rows] = levels[rows]
    return shown
