"""What a plan found."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from budgetcbc.display import Displayed, Part
from budgetcbc.notes import noted
from budgetcbc.planning.sizing.candidates import Candidate
from budgetcbc.planning.sizing.tables import (
    COUNTS,
    MEASURES,
    MOST_DOUBTFUL,
    study_table,
    worth_table,
)

_SIZE = ["respondents", "tasks"]


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Displayed):
    """What `plan_study` found. Errors and losses are fractions.

    Attributes:
        surveys: a row per simulated survey: its errors, `status`, `converged` and any `failure`.
        prices: the prices that each of those recommended, a column per product.
        true_prices: the true Nash prices, by product.
        price_levels: the prices shown, a row per top price.
        measure: "price_error" or "profit_lost", whichever the `tolerance` is for.
    """

    surveys: pd.DataFrame
    prices: pd.DataFrame
    true_prices: pd.Series
    price_levels: pd.DataFrame
    measure: str
    tolerance: float
    _has_ceiling: bool = False
    _market_notes: tuple[str, ...] = ()
    _fieldwork: str = ""

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per study: mean errors with their standard errors, counts of faults, a verdict."""
        return study_table(self.surveys, self.measure, self.tolerance, self._has_ceiling)

    @cached_property
    def worth(self) -> pd.DataFrame:
        """The error and the loss that each change to a study saves, from paired surveys."""
        return worth_table(self.surveys)

    @property
    def smallest(self) -> dict[str, Any] | None:
        """The study that meets the tolerance with the fewest respondents, and then tasks.

        The top price and the budget question count as free, so a tie goes to the lowest error.
        """
        meeting = self._with("meets")
        return meeting[0]._asdict() if meeting else None

    @property
    def verdict(self) -> str:
        """In plain words: the smallest study that meets the tolerance, or why none is named."""
        goal = self._goal
        meeting, unsure, unreliable = map(self._with, ("meets", "unsure", "unreliable"))
        if meeting:
            best = meeting[0]
            smaller = [one for one in unsure + unreliable if one[:2] < best[:2]]
            text = (
                f"The smallest study that meets {goal} has {self._scored(best)}. "
                f"{self._row(best)['within_tolerance']:.0%} of its surveys were within it."
            )
            if smaller:
                text += (
                    f" A smaller one may do: {len(smaller)} of the smaller studies could not be "
                    "judged. More surveys or draws may decide."
                )
            return text
        if unsure:
            return (
                f"The simulation is too noisy to tell whether any study meets {goal}. The smallest "
                f"that may has {self._scored(unsure[0])}. Simulate more surveys."
            )
        if unreliable:
            return (
                f"No study can be said to meet {goal}: in those that may, the fits are unreliable."
            )
        return (
            f"No study meets {goal}. The closest has "
            f"{self._scored(Candidate(*self.table[self.measure].idxmin()))}. Try more respondents "
            "or tasks, or another top price."
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """Reasons for caution, as sentences."""
        sentences = {
            "failed": "failed. A failed fit is in no average, and its study cannot meet the "
            f"tolerance. The first: {next(filter(None, self.surveys['failure']), '')}",
            "unconverged": "did not converge. Such prices count as they are; raise draws.",
            "no_equilibrium": "found no equilibrium. The prices that came closest count.",
            "at_ceiling": "had a price held by the ceiling, which then decides its error.",
        }
        notes = [
            f"{count:,} of {len(self.surveys):,} fits {sentences[name]}"
            for name in COUNTS
            if (count := self.table[name].sum())
        ]
        if not self.table["reliable"].all():
            notes.append(
                f"A study is unreliable if a fit failed, or if over {MOST_DOUBTFUL:.0%} did not "
                "converge, found no equilibrium or had a price held at the study's top price. "
                "It then cannot meet the tolerance, though it can miss it."
            )
        return (*self._market_notes, *notes)

    def __repr__(self) -> str:
        return str(self)

    @property
    def _goal(self) -> str:
        return f"the tolerance of {100 * self.tolerance:.6g}% {MEASURES[self.measure]}"

    def _parts(self) -> list[Part]:
        table, worth = self.table, self.worth
        counts = table[COUNTS].sum()
        faults = [name for name in COUNTS if counts[name]]
        studies = _percents(table, MEASURES).join(table[[*faults, "verdict"]])
        studies = studies.rename(index="{:,.10g}".format, level="top_price")
        studies = studies.rename(index={False: "no", True: "yes"}, level="budget_question")
        true = ", ".join(f"{name} {price:,.5g}" for name, price in self.true_prices.items())
        parts: list[Part] = [
            *filter(None, [self._fieldwork]),
            f"True Nash prices: {true}.",
            f"Means of {table['surveys'].iloc[0]:,} simulated surveys for each study, in percent, "
            "± their standard errors:",
            _flat(studies),
            f"A study meets or misses {self._goal} where its mean is clearly below or above it. "
            "It is unsure where the surveys are too few to tell.",
            f"Of {len(self.surveys):,} fits, {counts['failed']:,} failed, "
            f"{counts['unconverged']:,} did not converge and {counts['no_equilibrium']:,} found no "
            "equilibrium.",
        ]
        if len(worth):
            parts.append("What each change saves, in percentage points, from paired surveys:")
            parts.append(_flat(_percents(worth, [f"{name}_saved" for name in MEASURES])))
        return [*parts, *noted(self.notes), self.verdict]

    def _with(self, verdict: str) -> list[Candidate]:
        """The studies with this verdict, from the smallest."""
        rows = self.table[self.table["verdict"] == verdict].sort_values([*_SIZE, self.measure])
        return [Candidate(*values) for values in rows.index.tolist()]

    def _row(self, study: Candidate) -> pd.Series:
        return self.table.loc[tuple(study)]

    def _scored(self, study: Candidate) -> str:
        row = self._row(study)
        return f"{study} ({row[self.measure]:.2%} ± {row[f'{self.measure}_se']:.2%})"


def _percents(table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    def cell(mean: float, error: float) -> str:
        return "unknown" if pd.isna(mean) else f"{100 * mean:z.2f} ± {100 * error:.2f}"

    columns = {name: list(map(cell, table[name], table[f"{name}_se"])) for name in names}
    return pd.DataFrame(columns, table.index)


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index().set_axis([""] * len(table))
