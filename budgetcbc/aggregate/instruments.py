"""The regressors and the instruments, net of any fixed effects."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from budgetcbc.aggregate.sales import Sales, header, labels, note_look_alikes
from budgetcbc.arrays import Array, Index
from budgetcbc.errors import InputError
from budgetcbc.notes import note
from budgetcbc.numerics import dependent_columns
from budgetcbc.text import counted, listing

CONSTANT = "constant"
SENSITIVITY = "price_sensitivity"
_PYBLP_INSTRUMENT = re.compile(r"demand_instruments\d+")

_Columns = list[tuple[str, Array]]


@dataclass(frozen=True, eq=False)
class Design:
    """δ = `regressors` @ β + fixed effects + ξ, and ξ is uncorrelated with the `instruments`."""

    source: str
    names: tuple[str, ...]
    regressors: Array
    instruments: Array  # orthonormal columns; the first ones span the regressors
    effects: tuple[Index, ...]
    clusters: Index | None

    @property
    def n_excluded(self) -> int:
        return self.instruments.shape[1] - len(self.names)

    @property
    def n_clusters(self) -> int:
        """The number of independent observations."""
        return len(self.instruments) if self.clusters is None else int(self.clusters.max()) + 1

    @cached_property
    def inflation(self) -> float:
        """By how much the fixed effects shrink residuals. Those within a cluster cost nothing."""
        rows, clusters = len(self.instruments), self.clusters
        absorbed = sum(
            of.max()
            for of in self.effects
            if clusters is None or len(set(zip(of, clusters, strict=True))) > of.max() + 1
        )
        return float(np.sqrt(rows / max(rows - absorbed, 1)))


def build_design(
    sales: Sales,
    characteristics: Sequence[str],
    instruments: Sequence[str] | None,
    rival_sums: Sequence[str],
    fixed_effects: Sequence[str],
    cluster: str | None,
) -> Design:
    """Raises `InputError` for columns that are missing, collinear or too few."""
    _refuse_outcomes(sales, characteristics, instruments or ())
    if instruments is None:
        instruments = list(filter(_PYBLP_INSTRUMENT.fullmatch, sales.table.columns))
    table = sales.table
    grouping = [header(table, name) for name in (*fixed_effects, *filter(None, [cluster]))]
    for column in dict.fromkeys(grouping):
        if column not in (header(table, "market"), table.find("firm", "firm_ids")):
            note_look_alikes(table, column)
    effects = tuple(pd.factorize(labels(sales.table, name))[0] for name in fixed_effects)
    names = (*characteristics, *([] if effects or CONSTANT in characteristics else [CONSTANT]))
    columns = [(name, _column(sales, name)) for name in (*names, *instruments)]
    if len(sales.prices) <= len(columns):
        raise InputError(
            f"{sales.source}: {counted(len(sales.prices), 'row')} are too few for "
            f"{len(columns)} characteristics and instruments. Add markets, or use fewer."
        )
    columns = [(name, absorb(values, effects)) for name, values in columns]
    if fault := _collinearity(columns, fixed_effects):
        raise InputError(
            f"{sales.source}: {fault}. Leave one out. Characteristics are their own instruments, "
            "so instruments= takes only further columns."
        )
    sums = [(name, absorb(values, effects)) for name, values in _sums(sales, rival_sums)]
    columns = _with_independent(columns, sums, sales.source)
    if len(columns) == len(names):
        raise InputError(
            f"{sales.source}: there are too few instruments: the price needs at least one that "
            "is not a characteristic. Name a cost shifter in instruments=, use rival_sums=, or, "
            "if prices were set at random, name the price itself."
        )
    matrix = np.column_stack([values for _, values in columns])
    clusters = None if cluster is None else pd.factorize(labels(sales.table, cluster))[0]
    basis = np.linalg.qr(matrix)[0]
    return Design(sales.source, names, matrix[:, : len(names)], basis, effects, clusters)


def absorb(values: Array, effects: Sequence[Index]) -> Array:
    """What is left of `values` after least squares on the fixed effects; zero if only rounding."""
    if not effects:
        return values
    rows = np.arange(len(values))
    # Columns of unit length make one effect exact in a step, and several converge quickly.
    dummies = scipy.sparse.hstack(
        [scipy.sparse.csr_array((np.bincount(of)[of] ** -0.5, (rows, of))) for of in effects]
    )
    centred = values - values.mean()
    fitted = scipy.sparse.linalg.lsmr(dummies, centred, atol=1e-14, btol=1e-14, maxiter=100_000)[0]
    left = centred - dummies @ fitted
    return left * (np.linalg.norm(left) > 1e-9 * np.linalg.norm(values))


def _column(sales: Sales, name: str) -> Array:
    if name == CONSTANT and not sales.table.find(CONSTANT):
        return np.ones(len(sales.prices))
    remedy = "Put a number there. A column of labels belongs in fixed_effects=."
    return sales.table.numbers(header(sales.table, name), remedy=remedy)


def _refuse_outcomes(
    sales: Sales, characteristics: Sequence[str], instruments: Sequence[str]
) -> None:
    table = sales.table
    share, price = header(table, "share"), header(table, "price")
    for name in (*characteristics, *instruments):
        column = CONSTANT if name == CONSTANT else header(table, name)
        if column == share or (name in characteristics and column in (price, SENSITIVITY)):
            raise InputError(
                f"{sales.source}: {name!r} is already part of the model. Leave it out of "
                f"{'characteristics' if name in characteristics else 'instruments'}=."
            )


def _dependent(columns: _Columns) -> list[int]:
    matrix = np.column_stack([values for _, values in columns])
    return dependent_columns(matrix.T @ matrix)


def _collinearity(columns: _Columns, fixed_effects: Sequence[str]) -> str:
    names = [repr(columns[at][0]) for at in _dependent(columns)] if columns else []
    given = f" given the fixed effects of {listing(fixed_effects)}" if fixed_effects else ""
    if len(names) == 1:
        return f"the column {names[0]} does not vary{given}"
    return f"the columns {listing(names)} are collinear{given}" if names else ""


def _sums(sales: Sales, names: Sequence[str]) -> _Columns:
    """Berry, Levinsohn and Pakes's sums over rivals' products, and over a firm's other ones."""
    sums = []
    for name in names:
        values = pd.Series(_column(sales, name))
        own = values.groupby([sales.market, sales.firms]).transform("sum")
        everyone = values.groupby(sales.market).transform("sum")
        sums.append((f"rivals' {name}", (everyone - own).to_numpy()))
        if (own != values).any():
            sums.append((f"the firm's other {name}", (own - values).to_numpy()))
    return sums


def _with_independent(columns: _Columns, extra: _Columns, source: str) -> _Columns:
    redundant = []
    for column in extra:
        if _dependent([*columns, column]):
            redundant.append(column[0])
        else:
            columns = [*columns, column]
    if redundant:
        note(
            f"{source}: the sums of {listing(redundant)} follow from other columns, so they are "
            "not used as instruments."
        )
    return columns
