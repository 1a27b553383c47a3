"""Simulated answers to the choice tasks and to the budget question."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.model.responses import PriceResponse
from budgetcbc.planning.simulation.random_streams import Streams
from budgetcbc.survey import Codebook
from budgetcbc.tables.cell_keys import cell_text, level_key
from budgetcbc.tables.opening import read_table
from budgetcbc.tables.table import Table
from budgetcbc.text import listing


def with_bases(codebook: Codebook, products: Table) -> Codebook:
    """The codebook with each base level that its terms leave unnamed taken from `products`."""
    levels = dict(codebook.levels)
    for name in codebook.unnamed_bases:
        known = set(map(level_key, levels[name]))
        others = [level for level in products.levels(name)[1] if level_key(level) not in known]
        if len(others) > 1:
            products.refuse(
                products.among(name, others),
                name,
                f"the levels {listing(others)} of {name!r} have no part-worth",
                "Only one level, the base, can go without. Give the others theirs.",
            )
        levels[name] = (*others, *levels[name])
    return replace(codebook, levels=levels, unnamed_bases=())


def simulate_choices(
    design: pd.DataFrame,
    theta: pd.DataFrame,
    response: PriceResponse,
    rng: np.random.Generator | Streams,
    codebook: Codebook | None = None,
) -> pd.DataFrame:
    """A copy of `design` with the column `chosen`. A task with no 1 in it means none.

    `design` has a row per product shown: `id`, `task`, the attributes and `price`. `theta` is
    indexed by `id`, and its columns are the response's parameters and then the terms. Without a
    `codebook`, the terms' names give the coding.
    """
    streams, shown = Streams.of(rng), design.reset_index(drop=True)
    products, people = read_table(shown, "the design"), theta.loc[shown["id"]]
    partworths = people.drop(columns=list(response.parameters))
    codebook = with_bases(codebook or Codebook.from_terms(partworths.columns), products)
    coefficients = response.coefficients(people[list(response.parameters)].to_numpy())
    utility = (
        (codebook.encode(products) * partworths.to_numpy()).sum(axis=1)
        + response.utility(shown["price"].to_numpy(dtype=float), coefficients)
        + streams.product_shocks.gumbel(size=len(shown))
    )
    task = shown.groupby(["id", "task"], sort=False).ngroup().to_numpy()
    best = pd.Series(utility).groupby(task).idxmax().to_numpy()
    chosen = np.zeros(len(shown), dtype=int)
    chosen[best] = utility[best] > streams.none_shocks.gumbel(size=len(best))
    return shown.assign(chosen=chosen)


@dataclass(frozen=True)
class BudgetQuestion:
    """An answer is Normal(shift + scale·τ, sd²) or, if `in_logs`, its log is so about log τ."""

    sd: float
    in_logs: bool = False
    bias: tuple[float, float] | None = None  # the shift and the scale, unless they are 0 and 1
    skipped_share: float = 0.0
    banded_share: float = 0.0  # of those who answer, how many give only a band
    band_edges: tuple[float, ...] = ()
    decimals: int = 2

    @property
    def parameters(self) -> dict[str, float]:
        """By their names in a fit's summary."""
        bias = zip(("stated_budget_shift", "stated_budget_scale"), self.bias or (), strict=False)
        return {"stated_budget_sd": self.sd, **dict(bias)}

    def answers(
        self, log_budget: Array, streams: Streams, typed: Callable[[Array], Array] | None = None
    ) -> np.ndarray:
        """Amounts, or bands as text, and NaN for those who skip the question.

        `typed` turns the amounts that people mean into those that they enter.
        """
        shift, scale = self.bias or (0.0, 1.0)
        true = log_budget if self.in_logs else np.exp(log_budget)
        noisy = streams.stated_budgets.normal(shift + scale * true, self.sd)
        # Rounded to zero, an answer would have no logarithm.
        amounts = np.maximum(np.exp(noisy), 10.0**-self.decimals) if self.in_logs else noisy
        if typed is not None:
            amounts = np.maximum(typed(amounts), 10.0**-self.decimals)
        answers: np.ndarray = amounts.round(self.decimals)
        is_skipped = streams.skipping.random(len(answers)) < self.skipped_share
        if self.band_edges:
            bands = self._bands()[np.searchsorted(self.band_edges, amounts, side="right")]
            is_banded = streams.banding.random(len(answers)) < self.banded_share
            answers = np.where(is_banded, bands, answers)
        answers[is_skipped] = np.nan
        return answers

    def _bands(self) -> np.ndarray:
        edges = [cell_text(edge) for edge in self.band_edges]
        between = [f"{low} to {high}" for low, high in pairwise(edges)]
        return np.array([f"under {edges[0]}", *between, f"{edges[-1]} or more"], dtype=object)


def decimals_for(typical: float) -> int:
    """How many decimals give such an amount three significant digits."""
    return 2 - int(np.floor(np.log10(typical)))
