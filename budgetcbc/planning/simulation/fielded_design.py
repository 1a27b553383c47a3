"""A design as it is fielded: read, checked, and dealt to respondents."""

from dataclasses import dataclass, replace
from typing import Protocol, TypeAlias

import numpy as np
import pandas as pd

from budgetcbc.arrays import Index
from budgetcbc.errors import InputError, did_you_mean, warn
from budgetcbc.survey import Codebook
from budgetcbc.survey.answers import counting, read_ids
from budgetcbc.survey.codebook import NUMERIC_REMEDY
from budgetcbc.survey.reading.columns import suggesting
from budgetcbc.survey.reading.prices import read_prices
from budgetcbc.tables import limits
from budgetcbc.tables.cell_keys import NO_WORDS, YES_WORDS
from budgetcbc.tables.opening import read_table
from budgetcbc.tables.table import Table, TableLike
from budgetcbc.text import listing

# The columns of a simulated study's tables, and so no names for attributes or covariates.
CHOICE_COLUMNS = ("id", "task", "price", "chosen")
RESPONDENT_COLUMNS = ("id", "version", "stated_budget")
# What a saved design puts before a level such as "+2 years", lest a spreadsheet run it.
_TEXT_MARK = r"^'(?=\s*[-=+@])"


class _HasTable(Protocol):
    @property
    def table(self) -> pd.DataFrame: ...


DesignLike: TypeAlias = _HasTable | TableLike


def blank_design(respondents: int, tasks: int, products: int) -> pd.DataFrame:
    """A row per product shown, with `id` and `task` counted from 1."""
    return pd.DataFrame(
        {
            "id": np.repeat(np.arange(1, respondents + 1), tasks * products),
            "task": np.tile(np.repeat(np.arange(1, tasks + 1), products), respondents),
        }
    )


def open_design(design: DesignLike) -> Table:
    """A `Design`'s table, or the user's own."""
    table = design if isinstance(design, pd.DataFrame) else getattr(design, "table", design)
    opened = read_table(table, "the design")
    if opened.delimiter is None:
        return opened
    return replace(opened, frame=opened.frame.replace(_TEXT_MARK, "", regex=True))


@dataclass(frozen=True, eq=False)
class Questionnaire:
    """The products of every version, in the order in which they are shown."""

    products: Table  # task (counted from 1), the attributes and price
    sizes: Index  # by version, its number of products
    versions: np.ndarray  # their names
    holdout_tasks: tuple[int, ...]

    def dealt(self, respondents: int) -> tuple[pd.DataFrame, np.ndarray]:
        """A row per product that each respondent sees, and their versions, given out in turn."""
        version = np.arange(respondents) % len(self.versions)
        sizes, starts = self.sizes[version], (self.sizes.cumsum() - self.sizes)[version]
        cells = int(sizes.sum()) * len(self.products.columns)
        limits.require_within(limits.CELLS, cells, "cells", "The study", "Ask fewer respondents.")
        shown = self.products.frame.iloc[np.repeat(starts, sizes) + counting(sizes)]
        shown = shown.reset_index(drop=True)
        shown.insert(0, "id", np.repeat(np.arange(1, respondents + 1), sizes))
        return shown, self.versions[version]


def read_questionnaire(table: Table, codebook: Codebook) -> Questionnaire:
    """Read a long design, whose attributes must be the codebook's."""
    roles = _roles(table, codebook)
    table = table.keyed(**{role: roles[role] for role in ("version", "task") if role in roles})
    version, versions = _ranked(table, roles.get("version"))
    task, concept = _ranked(table, roles["task"])[0], _ranked(table, roles.get("concept"))[0]
    if "version" not in roles and "concept" not in roles:
        _warn_of_restarts(table, roles["task"], task)
    order = np.lexsort((concept, task, version))
    table = table.take(order)
    places = pd.DataFrame({"version": version, "task": task, "concept": concept}).iloc[order]
    if "concept" in roles:
        fault = "concept {} appears twice in its task"
        remedy = 'Keep one, or tell the versions apart in a column "version".'
        table.refuse(places.duplicated().to_numpy(), roles["concept"], fault, remedy)
    places["task"] = places.groupby("version")["task"].rank(method="dense").astype(int)
    tasks = places.groupby("version")["task"].max().to_numpy()
    if len(tasks) > 1 and versions[0] == 0 and tasks[0] < tasks[1:].min():
        warn(
            f"{table.source}: version 0 is dealt like any other. If it holds fixed tasks, as in "
            'Sawtooth, copy them into every version and mark them in a column "holdout".'
        )
    remedy = "Every product needs a price. The None option is always offered, and takes no row."
    table.numbers(roles["price"], remedy=remedy)
    price = read_prices(table, roles["price"], None, None)
    columns = {
        "task": places["task"].to_numpy(),
        **{name: _attribute(table, name, codebook) for name in codebook.attributes},
        "price": price.astype(int) if (price % 1 == 0).all() and price.max() < 2**53 else price,
    }
    return Questionnaire(
        Table(pd.DataFrame(columns, table.frame.index), table.source, table.delimiter),
        np.bincount(version),
        versions,
        _holdout_tasks(table, roles["holdout"], places) if "holdout" in roles else (),
    )


def _roles(table: Table, codebook: Codebook) -> dict[str, str]:
    """The headers of the columns that are not attributes."""
    for name in codebook.attributes:
        if name.casefold() in CHOICE_COLUMNS:
            raise InputError(f"An attribute cannot be called {name!r}. Rename it.")
        if table.find(name) is None:
            raise InputError(
                f"{table.source} has no attribute {name!r}, which has part-worths."
                f"{did_you_mean(name, table.columns)} Its columns are {listing(table.columns, 30)}."
            )
    attributes = {table.header(name) for name in codebook.attributes}
    others = [header for header in table.columns if header not in attributes]

    def called(*names: str) -> list[str]:
        return [header for header in others if header.casefold() in names]

    # The choices of an earlier survey serve as a design, with a version for each respondent.
    people, versions = suggesting("respondent", others), called("version", "block")
    found = {
        "version": people or versions,
        "task": suggesting("task", others),
        "concept": suggesting("alternative", others),
        "price": suggesting("price", others),
        "holdout": called("holdout"),
    }
    roles = {role: table.header(headers[0]) for role, headers in found.items() if len(headers) == 1}
    roles |= {role: table.header(role) for role in ("task", "price") if role not in roles}
    spent = {*roles.values(), *called("chosen", "choice"), *(versions if people else ())}
    if unknown := [repr(header) for header in others if header not in spent]:
        raise InputError(
            f"{table.source}: there are no part-worths for {listing(unknown)}, only for "
            f"{listing(codebook.attributes, 30)}. State them, or leave out that column."
        )
    if people:
        _require_respondents(table, roles["version"], roles["task"], versions)
    return roles


def _require_respondents(table: Table, name: str, task: str, versions: list[str]) -> None:
    """A column such as "id" may as well number the rows or the products."""
    person = read_ids(table, name)[0]

    def varies_within_people(header: str) -> bool:
        return bool(pd.Series(table.texts(header)).groupby(person).nunique().max() > 1)

    if any(map(varies_within_people, versions)):
        fault = "one of them would see several versions"
    elif len(set(table.texts(task))) > 1 and not varies_within_people(task):
        fault = "each would see a single task"
    else:
        return
    raise InputError(
        f"{table.source}: the column {name!r} seems to name respondents, but {fault}. Leave it "
        'out or, if it does tell the versions apart, make it the column "version".'
    )


def _warn_of_restarts(table: Table, name: str, task: Index) -> None:
    """Versions that are listed one after another without their column merge into long tasks."""
    starts = np.flatnonzero(np.diff(task, prepend=-1))
    again = starts[pd.Series(task[starts]).duplicated().to_numpy()]
    # Lone rows come from a table in another order, such as by concept.
    if again.size and np.diff(starts, append=len(task)).min() > 1:
        fault = f"{name!r} starts again, and rows with one number are shown as one task"
        remedy = 'If these are several versions, tell them apart in a column "version".'
        warn(table.message(again[0], fault, remedy))


def _ranked(table: Table, name: str | None) -> tuple[Index, np.ndarray]:
    """Each row's place among the ids: by size if they are numbers, and otherwise as listed."""
    if name is None:
        return np.zeros(len(table), dtype=np.intp), np.array([1])
    codes, ids = read_ids(table, name)
    if ids.dtype.kind != "i":
        return codes, ids
    return ids.argsort().argsort()[codes], np.sort(ids)


def _attribute(table: Table, name: str, codebook: Codebook) -> np.ndarray:
    if name in codebook.numeric:
        return table.numbers(name, optional=name in codebook.specific, remedy=NUMERIC_REMEDY)
    return table.column(name).mask(codebook.absent(table, name)).to_numpy()


def _holdout_tasks(table: Table, name: str, places: pd.DataFrame) -> tuple[int, ...]:
    is_held = table.among(name, YES_WORDS)
    is_unclear = ~is_held & ~table.among(name, NO_WORDS | {""})
    table.refuse(is_unclear, name, f"{name!r} is {{}}", "Write 1 for a held-out task, or else 0.")
    held = np.unique(places["task"][is_held])
    table.refuse(
        places["task"].isin(held).to_numpy() & ~is_held,
        name,
        "this task is held out on other rows or in other versions, but not here",
        "Mark whole tasks, at the same places in every version.",
    )
    if is_held.all():
        raise InputError(f"{table.source}: every task is held out. Leave some to fit.")
    return tuple(held.tolist())
