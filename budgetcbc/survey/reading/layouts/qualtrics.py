"""Qualtrics: its rows of headers, its own conjoint, and the Conjoint Survey Design Tool's."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from budgetcbc.survey.reading.columns import Columns, one_exercise
from budgetcbc.survey.reading.layouts.shown_columns import Grid, Slot, stack_grid
from budgetcbc.survey.reading.layouts.stacked import Stacked
from budgetcbc.tables.table import Table

_LEVEL = re.compile(r"(.+)\.([0-9]{1,9})\.([0-9]{1,9})_CBCONJOINT", re.IGNORECASE)
# F-<task>-<alternative>-<attribute>. R and SPSS rewrite the dashes.
_TOOL_LEVEL = re.compile(r"((?:.*[-._])?[A-Za-z])([-._ ])([0-9]{1,4})\2([0-9]{1,4})\2([0-9]{1,4})")
# What describes the exercise or the invitation, and not the respondent's answers.
_NO_TRAIT = re.compile(
    r"C[0-9]+|.*_CBCONJOINT|.*\.DISPLAY_NAME|IPAddress|Recipient.*|Location.*tude|ExternalRef.*",
    re.IGNORECASE,
)


def is_qualtrics(table: Table) -> bool:
    return any(map(_LEVEL.fullmatch, table.columns)) or bool(_tool_grids(table))


def stack_qualtrics(table: Table, columns: Columns, none: str, exercise: str | None) -> Stacked:
    features: dict[str, dict[Slot, str]] = defaultdict(dict)
    for match in filter(None, map(_LEVEL.fullmatch, table.columns)):
        features[match[1]][int(match[2]), int(match[3])] = table.header(match[0])
    if features:
        grid, layout = Grid(dict(features)), "Qualtrics export"
        for feature in features:
            if display := table.find(f"{feature}.DISPLAY_NAME"):
                grid.names.update({(feature, task): display for task in grid.tasks})
        usual = tuple(f"C{task}" for task in grid.tasks)
        if all(map(table.find, usual)) and not columns.choice_columns:
            columns = replace(columns, choice_columns=usual)
    else:
        grids = _tool_grids(table)
        grid = grids[one_exercise(table, list(grids), exercise)]
        layout = "Qualtrics export of the Conjoint Survey Design Tool"
    stacked = stack_grid(table, columns, none, grid, layout)
    return replace(stacked, no_traits=list(filter(_NO_TRAIT.fullmatch, table.columns)))


def _tool_grids(table: Table) -> dict[str, Grid]:
    """By the headers' first letters. F-<task>-<attribute> holds each attribute's name."""
    headers = {header.casefold(): header for header in table.columns}
    grids: dict[str, Grid] = defaultdict(lambda: Grid({}))
    for match in filter(None, map(_TOOL_LEVEL.fullmatch, table.columns)):
        start, gap, task, place, feature = match.groups()
        if name := headers.get(gap.join([start, task, feature]).casefold()):
            start = start.upper()
            grids[start].levels.setdefault(feature, {})[int(task), int(place)] = match[0]
            grids[start].names[feature, int(task)] = name
    return {start: grid for start, grid in grids.items() if len(grid.places) > 1}


def below_headers(table: Table) -> Table:
    """Under the names come the questions' texts and, in a CSV file, their import ids."""
    top = table.frame.head(2).to_numpy(dtype=object)
    rows = [[cell.casefold() for cell in row if isinstance(cell, str)] for row in top]
    # The ids come first if the texts are gone, as they are when they only repeated the names.
    ids = [at for at, row in enumerate(rows) if any(c.startswith('{"importid') for c in row)]
    # In the row of texts, a field that is no question repeats its name.
    has_texts = any(c in ("response id", "responseid") or _LEVEL.fullmatch(c) for c in rows[0])
    start = ids[-1] + 1 if ids else int(has_texts)
    if start and table.find("ResponseId") is None:
        # Older exports call their own fields V1, V2, ... and name them in the row of texts.
        names = {h: c for h, c in zip(table.columns, top[0], strict=True) if isinstance(c, str)}
        legacy = {h: name for h, name in names.items() if re.fullmatch(r"V([1-9]|10)", h)}
        table = replace(table, frame=table.frame.rename(columns=legacy))
    return table.take(np.arange(start, len(table))) if 0 < start < len(table) else table
