"""Assumed incomes and funds, and how they move budgets."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.checks import amount, pairs, require_positive
from budgetcbc.errors import InputError
from budgetcbc.planning.simulation.answers import decimals_for
from budgetcbc.tables.cell_keys import cell_text
from budgetcbc.text import listing

_KEYS = ("mean", "sd", "correlation")
_EXAMPLE = '{"mean": 2400, "sd": 1000, "correlation": 0.4}'
_PEOPLE_FOR_MEDIAN = 2**17


@dataclass(frozen=True)
class Finances:
    """Independent amounts with gamma distributions. Calling it draws a row per person."""

    names: tuple[str, ...] = ()
    means: tuple[float, ...] = ()
    sds: tuple[float, ...] = ()
    correlations: tuple[float, ...] = ()  # with the log budget

    @classmethod
    def checked(cls, given: Any) -> "Finances":
        rows = []
        for name, stated in pairs("finances", given, f'{{"income": {_EXAMPLE}}}'):
            place = f"finances[{name!r}]"
            values = dict(pairs(place, stated, _EXAMPLE))
            if set(values) != set(_KEYS):
                raise InputError(
                    f"{place} has {listing(values) or 'nothing'}. Give exactly {listing(_KEYS)}, "
                    f"as in {_EXAMPLE}."
                )
            for key in ("mean", "sd"):
                require_positive(f"{place}[{key!r}]", values[key])
            correlation = amount(f"{place}['correlation']", values["correlation"], signed=True)
            rows.append((cell_text(name), float(values["mean"]), float(values["sd"]), correlation))
        finances = cls(*zip(*rows, strict=True))
        if len({name.casefold() for name in finances.names} - {""}) < len(rows):
            raise InputError("finances has an empty or a repeated name. Give each its own.")
        if finances._explained >= 1:
            raise InputError(
                f"finances: the squares of the correlations add up to {finances._explained:.3g}, "
                "which is more than there is to explain. Keep their sum below 1."
            )
        return finances

    def __call__(self, rng: np.random.Generator, people: int) -> pd.DataFrame:
        means, sds = np.array(self.means), np.array(self.sds)
        amounts = rng.gamma((means / sds) ** 2, sds**2 / means, (people, len(means)))
        decimals = {name: decimals_for(sd) for name, sd in zip(self.names, sds, strict=True)}
        return pd.DataFrame(amounts, columns=list(self.names)).round(decimals)

    def regression(self, median: float, spread: float) -> tuple[float, pd.Series, float]:
        """The intercept, slopes and residual sd that give log budgets this median and spread."""
        slopes = pd.Series(spread * np.divide(self.correlations, self.sds), list(self.names))
        unexplained = spread * (1 - self._explained) ** 0.5
        if not self.names:
            return median, slopes, unexplained
        # A sum of gammas and a normal has no median in closed form.
        rng = np.random.default_rng(0)
        explained = self(rng, _PEOPLE_FOR_MEDIAN).to_numpy() @ slopes.to_numpy()
        middle = np.median(rng.normal(explained, unexplained))
        return median - float(middle), slopes, unexplained

    @property
    def _explained(self) -> float:
        return sum(correlation**2 for correlation in self.correlations)
