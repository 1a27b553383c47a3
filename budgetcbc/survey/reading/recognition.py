"""What a set of files is, and the arguments of `read_survey` that they show."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from budgetcbc.errors import InputError
from budgetcbc.faults import UnsettledError
from budgetcbc.survey.reading.attribute_columns import settled
from budgetcbc.survey.reading.choices import unmarked_share
from budgetcbc.survey.reading.columns import Columns, suggesting
from budgetcbc.survey.reading.dummies import with_dummies_grouped
from budgetcbc.survey.reading.inputs import Inputs
from budgetcbc.survey.reading.layouts import Stacked, is_design, is_export, stack
from budgetcbc.survey.reading.layouts.by_respondent import numbered_families
from budgetcbc.survey.reading.none_option import NONE_WORDS, RARE, is_none_flag
from budgetcbc.survey.reading.prices import look_like_codes
from budgetcbc.survey.reading.separate_prices import separate_prices
from budgetcbc.tables.cell_keys import EMPTY_WORDS
from budgetcbc.tables.parse_numbers import readings
from budgetcbc.tables.table import Table
from budgetcbc.text import listing

_STATED_BUDGET = (r".*stated.*budget.*|stated|budget", r"(?!.*true).*budget.*")
# A fault whose remedy is an argument needs a study file to set it in.
_ADVICE = re.compile(r"\b[Pp]ass (none|missing|task|choice|respondent|price|layout|decimal)=")
_PRICE_CODES = (
    "The prices look like level codes. If they are, give the money behind each; or, if it depends "
    "on other attributes, a price_table."
)


@dataclass
class Recognition:
    files: dict[str, Path]  # by argument; "products" is the market's
    layout: str | None = None
    arguments: dict[str, Any] = field(default_factory=dict)
    guessed: set[str] = field(default_factory=set)
    needed: dict[str, str] = field(default_factory=dict)  # for each argument, why
    codes: dict[str, tuple[str, ...]] = field(default_factory=dict)  # of the columns that have them
    price_columns: list[str] = field(default_factory=list)  # if each brand has its own codes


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
    except InputError as error:
        keys = error.keys if isinstance(error, UnsettledError) else _ADVICE.findall(str(error))
        if not keys:
            raise
        found.needed |= dict.fromkeys(keys, str(error))
        _look_ahead(found, design or table, [t for t in (people, table) if t])
        return found
    _read_columns(found, stacked)
    headers = [h for t in (people, stacked.people, stacked.table) if t for h in t.columns]
    _guess_stated_budget(found, [h for h in dict.fromkeys(headers) if h not in stacked.features])
    return found


def _look_ahead(found: Recognition, products: Table, tables: Sequence[Table]) -> None:
    """What else will be needed, as far as that shows before the layout is settled."""
    price = Columns().suggested("price", products.columns, products)
    if price is not None:
        _note_codes(found, products, [price], price, coded=False)
        if price in found.codes:
            found.arguments["price"] = price
            found.guessed.add("price")
            found.needed["price_levels"] = _PRICE_CODES
    _guess_stated_budget(found, list(dict.fromkeys(h for table in tables for h in table.columns)))


def _sort_files(tables: dict[Path, Table]) -> dict[str, Path]:
    kinds = {path: _kind(table) if len(tables) > 1 else "choices" for path, table in tables.items()}
    # Beside a design, the answers have a row per respondent: the table with most numbered columns.
    people = [path for path, kind in kinds.items() if kind == "respondents"]
    for path, kind in kinds.items():
        if kind == "choices" and any(_answers_to(tables[own], tables[path]) for own in people):
            kinds[path] = "design"
    if people and "design" in kinds.values() and "choices" not in kinds.values():
        kinds[max(people, key=lambda path: _longest_family(tables[path]))] = "choices"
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


def _answers_to(people: Table, table: Table) -> bool:
    """Whether `table` shows no answers, and `people` has Task1, Task2, ... for all its tasks."""
    tasks = suggesting("task", table.columns)
    if not tasks or is_export(table):
        return False
    if suggesting("choice", table.columns) or suggesting("rank", table.columns):
        return False
    count = len(table.distinct(tasks[0])[1])
    return any(
        len(members) == count and (suggesting("task", [stem]) or suggesting("choice", [stem]))
        for stem, members in numbered_families(people.columns).items()
    )


def _longest_family(table: Table) -> int:
    return max(map(len, numbered_families(table.columns).values()), default=0)


def _kind(table: Table) -> str:
    if is_export(table):
        return "choices"
    if is_design(table):
        return "design"
    ids = suggesting("respondent", table.columns)
    has_tasks = suggesting("task", table.columns) and suggesting("price", table.columns)
    has_answers = suggesting("choice", table.columns) or suggesting("rank", table.columns)
    if has_tasks and not (ids and has_answers) and (not ids or _is_bare(table)):
        return "design"
    if table.find("product") and table.find("price") and _is_unique(table, "product"):
        return "products"
    return "respondents" if _is_unique(table, (ids or table.columns)[0]) else "choices"


def _is_bare(table: Table) -> bool:
    """Whether it has the ids of a design with a version for each respondent, as cbcTools's."""
    return all(map(table.find, ("respID", "qID", "altID")))


def _is_unique(table: Table, name: str) -> bool:
    return len(table.distinct(name)[1]) == len(table)


def _read_columns(found: Recognition, stacked: Stacked) -> None:
    listed, stacked = stacked.features, with_dummies_grouped(stacked)
    prices = separate_prices(stacked)
    if prices:
        features = [name for name in stacked.features if name not in prices]
        stacked = replace(stacked, features=features)
    table, columns = stacked.table, settled(stacked)
    found.layout = stacked.layout
    certain = ["price", "available", "attributes", "numeric"]
    keys = [
        key for key in ("respondent", "task", "choice", "rank", "buy") if key in columns.guessed
    ]
    found.arguments |= {
        key: columns.argument(key) for key in keys + certain if columns.argument(key)
    }
    if columns.buy is not None:
        found.arguments["forced_picks"] = True
    if set(stacked.features) - set(listed):
        # Attributes that the reader makes of dummies are no columns that a user could list.
        for key in ("attributes", "numeric"):
            found.arguments.pop(key, None)
        columns = replace(columns, guessed=tuple(set(columns.guessed) & set(found.arguments)))
    found.guessed |= set(columns.guessed)
    if prices:
        _note_codes(found, table, prices, None, coded=True)
        found.price_columns = [name for name in prices if name in found.codes]
    elif columns.price is None:
        # The price is among the attributes, and would have to be taken out by hand.
        found.arguments.pop("numeric", None)
        found.guessed -= {"attributes", "numeric"}
        options = listing(found.arguments.pop("attributes", ()), 30)
        found.needed["price"] = f"No header shows which is the price. Choose from {options}."
    elif stacked.features_guessed and _has_implicit_none(table, columns):
        found.arguments["none"] = "implicit"
        found.guessed.add("none")
    described = [*(columns.attributes or ()), *filter(None, [columns.price])]
    with_levels = [name for name in described if name not in columns.numeric]
    _note_codes(found, table, with_levels, columns.price, coded=stacked.coded)
    is_open = stacked.coded and columns.price is None and not prices
    if columns.price in found.codes or found.price_columns or is_open:
        found.needed["price_levels"] = _PRICE_CODES


def _note_codes(
    found: Recognition, table: Table, names: Sequence[str], price: str | None, *, coded: bool
) -> None:
    for name in names:
        levels = table.levels(name)[1]
        values = np.fmax(*readings(levels))
        if look_like_codes(values[~np.isnan(values)]):
            codes = tuple(np.array(levels, dtype=object)[values >= coded])
            if name == price or codes != ("0", "1"):
                found.codes[name] = codes


def _has_implicit_none(table: Table, columns: Columns) -> bool:
    """Many tasks with nothing chosen. A few are left to the reader, which warns of them."""
    unpriced = table.among(str(columns.price), EMPTY_WORDS | NONE_WORDS | {"0"})
    if columns.choice is None or columns.buy is not None or unpriced.any():
        return False
    if any(map(is_none_flag, table.columns)):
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
