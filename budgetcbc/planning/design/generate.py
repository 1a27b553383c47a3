"""`generate_design`, and the `Design` that it returns."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Index
from budgetcbc.checks import folder_path, whole_number
from budgetcbc.display import Displayed, Part, formatted
from budgetcbc.errors import InputError, warn
from budgetcbc.files import csv_bytes, write_together
from budgetcbc.notes import noted
from budgetcbc.planning.design import tables
from budgetcbc.planning.design.holdouts import (
    holdout_places,
    is_table,
    made_holdouts,
    read_holdouts,
)
from budgetcbc.planning.design.measures import (
    RANDOM_DESIGNS,
    level_counts,
    measures,
    random_designs,
)
from budgetcbc.planning.design.rules import PRICE, Rules
from budgetcbc.planning.design.search import is_below, search
from budgetcbc.planning.design.space import ProductSpace
from budgetcbc.planning.design.tasks import Blueprint, require_room
from budgetcbc.survey.codebook import term_name
from budgetcbc.tables import limits
from budgetcbc.tables.table import TableLike
from budgetcbc.text import counted, listing

_MOST_CELLS = 50_000_000  # products shown times levels; each takes 8 bytes
_MOST_PER_VERSION = 2_000


@dataclass(frozen=True, eq=False, repr=False)
class Design(Displayed):
    """Versions of a questionnaire, from `generate_design`. Every task also offers none."""

    _rules: Rules
    _codes: Index  # (version, task, concept, attribute), without the holdouts
    _holdouts: Index
    _summary: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def attributes(self) -> dict[str, tuple[Any, ...]]:
        return {name: levels for name, levels in self._rules.levels.items() if name != PRICE}

    @property
    def prices(self) -> tuple[float, ...]:
        """From the lowest to the highest."""
        return self._rules.levels[PRICE]

    @property
    def versions(self) -> int:
        return self._codes.shape[0]

    @property
    def tasks(self) -> int:
        """Per version, without the holdouts."""
        return self._codes.shape[1]

    @property
    def products(self) -> int:
        """Per task, without none."""
        return self._codes.shape[2]

    @property
    def holdout_tasks(self) -> list[int]:
        """The holdouts' task numbers in `table`, counted from 1, and in Sawtooth's file."""
        return (holdout_places(self.tasks, len(self._holdouts)) + 1).tolist()

    @property
    def table(self) -> pd.DataFrame:
        """A row per product shown: version, task, concept, the attributes, price and holdout."""
        return tables.long_table(self._rules, self._codes, self._holdouts)

    @property
    def d_error(self) -> float:
        """det(I)^(-1/K) for the multinomial logit's information I about its K coefficients.

        I is taken where all coefficients are zero, with none in every task, for one respondent
        per version and without the holdouts. Attributes are coded as in a fit, and price is a
        number in quarters of the highest price.
        """
        return float(self._summary.loc["d_error", "design"])

    def summary(self) -> pd.DataFrame:
        """D-error, imbalance and overlap, beside their medians in 100 random designs."""
        return self._summary.copy()

    def balance(self) -> pd.DataFrame:
        """How often each level is shown in all, and the fewest and most times in a version."""
        counts = level_counts(self._rules, self._codes)
        shown = counts.sum(axis=0)
        return pd.DataFrame(
            {
                "shown": shown,
                "share": shown / self._codes[..., 0].size,
                "fewest": counts.min(axis=0),
                "most": counts.max(axis=0),
            },
            pd.MultiIndex.from_frame(tables.key(self._rules)[["attribute", "level"]]),
        )

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the long table, Sawtooth's design file and the key to its level numbers."""
        files = {
            "design.csv": self.table.astype({"holdout": int}),
            "sawtooth-design.csv": tables.sawtooth_table(self._rules, self._codes, self._holdouts),
            "sawtooth-levels.csv": tables.key(self._rules),
        }
        contents = {folder_path(folder) / name: csv_bytes(table) for name, table in files.items()}
        write_together(contents)
        return list(contents)

    def __repr__(self) -> str:
        return f"<Design: {self._headline}>"

    @property
    def _headline(self) -> str:
        return (
            f"{counted(self.versions, 'version')} of {counted(self.tasks, 'task')} and "
            f"{counted(len(self._holdouts), 'holdout')}, with {counted(self.products, 'product')} "
            "and the None option in each task"
        )

    def _parts(self) -> list[Part]:
        places = f" Held out: task {listing(self.holdout_tasks)}." if self.holdout_tasks else ""
        levels = [term_name(name, level) for name, level in self._rules.slot_levels]
        barred = map(self._rules.describe, range(len(self._rules.prohibitions)))
        return [
            f"{self._headline}.{places}",
            f"Prohibited: {'; '.join(barred) or 'nothing'}.",
            f"Beside the median of {RANDOM_DESIGNS} random designs under the same rules; lower "
            "is better:",
            formatted(self._summary, 4),
            "Times shown, in all and in a version:",
            formatted(self.balance().set_axis(levels), formats={"share": ".1%"}),
            *noted(self.notes),
        ]


def generate_design(
    attributes: Mapping[str, Sequence[Any]],
    prices: Sequence[float],
    *,
    tasks: int = 12,
    products: int = 3,
    versions: int = 50,
    prohibited: Sequence[Mapping[str, Any]] = (),
    ranked: Sequence[str] = (),
    holdouts: int | TableLike | Sequence[Mapping[str, Any]] = 0,
    seed: int = 0,
) -> Design:
    """Make balanced versions of a questionnaire, with little overlap within tasks.

    Parameters
    ----------
    attributes, prices
        Each attribute's levels, and the prices to test.
    tasks, products, versions
        Tasks per version besides the holdouts; products per task besides none; and versions.
    prohibited
        Levels that no product may combine, such as {"brand": "Acme", "price": [600, 700]}.
    ranked
        Attributes whose levels run from worst to best. The best level of each is never shown at
        the lowest price, nor the worst at the highest.
    holdouts
        Fixed tasks, spread through every version: how many to make, or a table with a row per
        product and the columns task, the attributes and price.
    seed
        The same seed gives the same design.

    Raises
    ------
    InputError
        If the prohibitions leave too few products, hide a level or make an effect inestimable.
    """
    rules = Rules.checked(attributes, prices, prohibited, ranked)
    tasks, products = whole_number("tasks", tasks, 1), whole_number("products", products, 1)
    versions, seed = whole_number("versions", versions, 1), whole_number("seed", seed, 0)
    rng, space = np.random.default_rng(seed), ProductSpace(rules)
    own = read_holdouts(space, holdouts, products) if is_table(holdouts) else None
    count = whole_number("holdouts, unless a table,", holdouts, 0) if own is None else len(own)
    _check_size(rules, versions, (tasks + count) * products)
    require_room(space, tasks + count, products)
    shown = versions * tasks * products
    if shown < len(rules.terms):
        raise InputError(
            f"The design shows {counted(shown, 'product')} in all, too few to estimate its "
            f"{len(rules.terms)} effects. Raise versions or tasks."
        )

    fixed = made_holdouts(space, count, products, rng) if own is None else own
    blueprint = Blueprint(space, tasks, fixed)
    random, best_random = random_designs(blueprint, versions, rng)
    # Aiming at the lower quartile also beats the median of any other hundred, short of a fluke.
    target = np.quantile(random["d_error"], 0.25, method="lower")
    codes, is_compromise = search(blueprint, float(target), best_random, rng)
    summary = pd.DataFrame({"design": measures(rules, codes), "random": random.median()})
    if np.isinf(summary.loc["d_error", "design"]):
        raise InputError(
            f"No design of this size was found that can estimate all {len(rules.terms)} effects. "
            "Raise versions or tasks, or hold out fewer or other tasks."
        )
    notes = _notes(rules, codes, summary, is_compromise)
    return Design(rules, codes, fixed, summary, notes)


def _check_size(rules: Rules, versions: int, per_version: int) -> None:
    remedy = "Lower tasks, products or holdouts."
    limits.require_within(_MOST_PER_VERSION, per_version, "products", "A version", remedy)
    cells, what = versions * per_version * rules.slots, "products shown times levels"
    remedy = "Lower versions: respondents can share one."
    limits.require_within(_MOST_CELLS, cells, what, "The design", remedy)


def _notes(
    rules: Rules, codes: Index, summary: pd.DataFrame, is_compromise: bool
) -> tuple[str, ...]:
    counts, notes = level_counts(rules, codes).sum(axis=0), []
    if unseen := [f"{rules.slot_levels[slot][1]}" for slot in np.flatnonzero(counts == 0)]:
        notes.append(f"No task shows the price {listing(unseen)}. Raise versions or tasks.")
        warn(notes[-1])
    if is_compromise:
        notes.append(
            "The most balanced design was not clearly more precise than random ones, so some "
            "balance was given up for a lower D-error."
        )
    if not is_below(*summary.loc["d_error"]):
        notes.append("The rules leave so little choice that most random designs are as precise.")
    if rules.prohibitions and is_below(*summary.loc["two_way_imbalance", ["random", "design"]]):
        notes.append(
            "Pairs of levels are less even than in random designs. Under these prohibitions, a "
            "level can be shown its share of times only by repeating the pairs that it has left."
        )
    return tuple(notes)
