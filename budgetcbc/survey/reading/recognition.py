"""What a set of files is, and the arguments of `read_survey` that they show."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from budgetcbc.errors import InputError
from budgetcbc.faults import UnsettledError
from budgetcbc.survey.reading.attribute_columns import settled
from budgetcbc.survey.reading.choices import unmarked_share
from budgetcbc.survey.reading.columns import Columns, suggesting
from budgetcbc.survey.reading.inputs import Inputs
from budgetcbc.survey.reading.layouts import Stacked, is_design, is_export, stack
from budgetcbc.survey.reading.none_option import NONE_WORDS, RARE
from budgetcbc.survey.reading.prices import look_like_codes
from budgetcbc.tables.cell_keys import EMPTY_WORDS
from budgetcbc.tables.parse_numbers import readings
from budgetcbc.tables.table import Table
from budgetcbc.text import listing

_STATED_BUDGET = (r".*stated.*budget.*|stated|budget", r"(?!.*true).*budget.*")


@dataclass
class Recognition:
    files: dict[str, Path]  # by argument; "products" is the market's
    layout: str | None = None
    arguments: dict[str, Any] = field(default_factory=dict)
    guessed: set[str] = field(default_factory=set)
    needed: dict[str, str] = field(default_factory=dict)  # for each argument, why
    codes: dict[str, tuple[str, ...]] = field(default_factory=dict)  # of the columns that have them


def recognise(paths: Sequence[Path]) -> Recognition:
    """Faults in the data raise; what the data leaves open is listed as needed."""
    try:
        tables = {path: Inputs({}, None).choices(path, Columns()) for path in paths}
    except UnsettledError as error:
        if len(paths) > 1:
            raise
        return Recognition({"choices": paths[0]}, needed=dict.fromkeys(error.keys, str(error)))
    found = Recognition(_sort_files(tables))
    table, design, people = (
        tables[found.files[key]] if key in found.files else None
        for key in ("choices", "design", "respondents")
    )
    assert table is not None
    found.guessed |= {"respondents", "products"} & set(found.files)
    try:
        stacked = stack(table, Columns(), "auto", design=design)
    except UnsettledError as error:
        found.needed |= dict.fromkeys(error.keys, str(error))
        return found
    _read_columns(found, stacked)
    headers = [h for t in (people, stacked.people, stacked.table) if t for h in t.columns]
    _guess_stated_budget(found, [h for h in dict.fromkeys(headers) if h not in stacked.features])
    return found


def _sort_files(tables: dict[Path, Table]) -> dict[str, Path]:
    kinds = {path: _kind(table) if len(tables) > 1 else "choices" for path, table in tables.items()}
    files: dict[str, Path] = {}
    for path, kind in kinds.items():
        if files.setdefault(kind, path) != path:
            raise InputError(
                f"{files[kind].name} and {path.name} both look like the {kind}. Give init one "
                "survey's choices, and at most one design, respondent table and product table."
            )
    if "choices" not in files:
        raise InputError(
            f"None of {listing(path.name for path in tables)} looks like a table of choices. Give "
            "init that file alone, and add the others to the study file."
        )
    return files


def _kind(table: Table) -> str:
    if is_export(table):
        return "choices"
    if is_design(table):
        return "design"
    ids = suggesting("respondent", table.columns)
    if table.find("product") and table.find("price") and _is_unique(table, "product"):
        return "products"
    return "respondents" if _is_unique(table, (ids or table.columns)[0]) else "choices"


def _is_unique(table: Table, name: str) -> bool:
    return len(table.distinct(name)[1]) == len(table)


def _read_columns(found: Recognition, stacked: Stacked) -> None:
    table, columns = stacked.table, settled(stacked)
    found.layout = stacked.layout
    certain = ["price", "available", "attributes", "numeric"]
    keys = [
        key for key in ("respondent", "task", "choice", "rank", "buy") if key in columns.guessed
    ]
    found.arguments |= {
        key: getattr(columns, key) for key in keys + certain if getattr(columns, key)
    }
    found.guessed |= set(columns.guessed)
    if columns.price is None:
        # The price is among the attributes, and would have to be taken out by hand.
        found.arguments.pop("numeric", None)
        found.guessed -= {"attributes", "numeric"}
        options = listing(found.arguments.pop("attributes", ()), 30)
        found.needed["price"] = f"No header shows which is the price. Choose from {options}."
    elif stacked.features_guessed and _has_implicit_none(table, columns):
        found.arguments["none"] = "implicit"
        found.guessed.add("none")
    for name in stacked.features:
        levels = table.levels(name)[1]
        values = np.fmax(*readings(levels))
        if name not in columns.numeric and look_like_codes(values[~np.isnan(values)]):
            codes = tuple(np.array(levels, dtype=object)[values >= stacked.coded])
            if name == columns.price or codes != ("0", "1"):
                found.codes[name] = codes
    if columns.price in found.codes or (stacked.coded and columns.price is None):
        found.needed["price_levels"] = (
            "The prices look like level codes. If they are, give the money behind each; or, if it "
            "depends on other attributes, a price_table."
        )


def _has_implicit_none(table: Table, columns: Columns) -> bool:
    """Many tasks with nothing chosen. A few are left to the reader, which warns of them."""
    unpriced = table.among(str(columns.price), EMPTY_WORDS | NONE_WORDS | {"0"})
    if columns.choice is None or columns.buy is not None or unpriced.any():
        return False
    return unmarked_share(table, columns.choice) >= RARE


def _guess_stated_budget(found: Recognition, headers: list[str]) -> None:
    for pattern in _STATED_BUDGET:
        names = [header for header in headers if re.fullmatch(pattern, header, re.IGNORECASE)]
        if len(names) == 1:
            found.arguments["stated_budget"] = names[0]
            found.guessed.add("stated_budget")
        elif names:
            found.needed["stated_budget"] = (
                f"{listing(names)} may each hold stated budgets. Name one, or a band's two bounds "
                "as a list."
            )
        if names:
            return
