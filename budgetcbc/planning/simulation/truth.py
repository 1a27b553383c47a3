"""A true population, stated in the model's own terms."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.checks import whole_number
from budgetcbc.errors import InputError
from budgetcbc.market import Population
from budgetcbc.model.responses import PriceResponse
from budgetcbc.numerics import sobol_points
from budgetcbc.planning.simulation.answers import BudgetQuestion, with_bases
from budgetcbc.planning.simulation.fielded_design import DesignLike, open_design
from budgetcbc.planning.simulation.fieldwork import Fieldwork
from budgetcbc.planning.simulation.random_streams import Streams
from budgetcbc.survey import Codebook
from budgetcbc.survey.codebook import LEVEL_MARK
from budgetcbc.tables.cell_keys import level_key
from budgetcbc.tables.table import Table
from budgetcbc.text import listing


def no_covariates(rng: np.random.Generator, people: int) -> pd.DataFrame:
    return pd.DataFrame(index=range(people))


@dataclass(frozen=True, eq=False)
class Truth:
    """θ = intercept + z·effects + u, with u ~ Normal(0, covariance), in the user's units.

    `intercept` is indexed by the response's parameters and then the terms. `effects` has a row
    per covariate term, such as "income" or "payment=savings", and a column for each parameter
    that covariates move. z is not centred. Without a `coding`, the terms' names give it.
    Without `fieldwork`, everyone answers as the model says.
    """

    response: PriceResponse
    intercept: pd.Series
    covariance: Array
    effects: pd.DataFrame = field(default_factory=pd.DataFrame)
    draw_covariates: Callable[[np.random.Generator, int], pd.DataFrame] = no_covariates
    question: BudgetQuestion | None = None
    coding: Codebook | None = None
    fieldwork: Fieldwork | None = None

    @property
    def covariates(self) -> list[str]:
        return list(self._covariates(np.random.default_rng(0), 1)[0])

    @cached_property
    def median_budget(self) -> float:
        """To three digits, which are the same on every machine."""
        return float(f"{np.exp(self.consumers(2**14)['log_budget'].median()):.3g}")

    @property
    def assumed_fieldwork(self) -> str:
        """In plain words."""
        if self.fieldwork is None:
            return (
                "Fieldwork is clean: nobody clicks at random, gives up or slips. Real answers say "
                'less; fieldwork = "ordinary" allows for that.'
            )
        return self.fieldwork.described(self.question)

    @property
    def codebook(self) -> Codebook:
        terms = self.intercept.index[len(self.response.parameters) :]
        return self.coding or Codebook.from_terms(terms)

    @property
    def key(self) -> str:
        """A digest of all that decides the answers. It is the same in every process."""
        digest = hashlib.sha256()
        for part in self._identity():
            # Single precision hides the last digits, in which machines differ.
            is_array = isinstance(part, np.ndarray)
            digest.update(part.astype("<f4").tobytes() if is_array else repr(part).encode())
        return digest.hexdigest()

    def checked_codebook(self, products: Table) -> Codebook:
        """The coding of a design's `products`, which must show just what has part-worths."""
        codebook = with_bases(self.codebook, products)
        codebook.encode(products)
        for name, levels in codebook.levels.items():
            shown = products.levels(name)[1]
            unshown = [one for one in levels if level_key(one) not in map(level_key, shown)]
            if unshown:
                raise InputError(
                    f"{products.source} never shows {name}={unshown[0]}, which has a part-worth. "
                    f"Correct it or leave it out. The design's levels are {listing(shown, 30)}."
                )
            if codebook.level_terms(name)[0] in set(codebook.terms) - set(codebook.buying_terms):
                raise InputError(
                    f"partworths: {name!r} has no base level. Subtract one level's part-worth "
                    "from all of them, and add it to each level of the first attribute."
                )
        return codebook

    def people(self, count: int, streams: Streams) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
        """A sample's covariates, its θ, and the true values of the rows of its fit's summary."""
        covariates, z = self._covariates(streams.covariates, count)
        normals = streams.tastes.standard_normal((count, len(self.intercept)))
        return covariates, self._theta(z, normals, streams.components), self._parameters(z)

    def consumers(self, size: int = 2**16, seed: int = 0) -> pd.DataFrame:
        """θ of `size` new people, spread more evenly than a random sample."""
        from scipy.special import ndtri

        size, rng = (
            whole_number("size", size, 1),
            np.random.default_rng(whole_number("seed", seed, 0)),
        )
        normals = ndtri(sobol_points(size, len(self.intercept), rng))
        return self._theta(self._covariates(rng, size)[1], normals, rng)

    def population(self, design: DesignLike, size: int = 2**16, seed: int = 0) -> Population:
        """The `consumers` for a market. `design` names the base levels."""
        theta, leading = self.consumers(size, seed).to_numpy(), len(self.response.parameters)
        return Population(
            self.response,
            with_bases(self.codebook, open_design(design)),
            self.response.coefficients(theta[:, :leading]),
            np.ascontiguousarray(theta[:, leading:].T),
            np.full(size, 1 / size),
        )

    def _covariates(self, rng: np.random.Generator, people: int) -> tuple[pd.DataFrame, Array]:
        """As people report them, and as z."""
        drawn = self.draw_covariates(rng, people)
        coded = pd.get_dummies(drawn, prefix_sep=LEVEL_MARK) if drawn.size else drawn
        return drawn, coded.reindex(columns=self.effects.index, fill_value=0).to_numpy(dtype=float)

    def _theta(self, z: Array, normals: Array, rng: np.random.Generator) -> pd.DataFrame:
        varies = np.diag(self.covariance) > 0
        cholesky = np.zeros(self.covariance.shape)
        cholesky[np.ix_(varies, varies)] = np.linalg.cholesky(self.covariance[varies][:, varies])
        return pd.DataFrame(self._expected(z) + normals @ cholesky.T, columns=self.intercept.index)

    def _parameters(self, z: Array) -> pd.Series:
        """A fit centres the covariates, so its means are those at the sample's average."""
        names = self.intercept.index
        means, spreads = self._expected(z).mean(axis=0), np.diag(self.covariance) ** 0.5
        rows = {f"mean[{name}]": mean for name, mean in zip(names, means, strict=True)}
        rows |= {f"sd[{name}]": spread for name, spread in zip(names, spreads, strict=True)}
        for covariate, effects in self._all_effects().iterrows():
            rows |= {f"effect[{covariate}, {name}]": effects[name] for name in names}
        rows |= self.question.parameters if self.question else {}
        rows |= self.fieldwork.parameters(self.question is not None) if self.fieldwork else {}
        return pd.Series(rows, name="truth", dtype=float)

    def _all_effects(self) -> pd.DataFrame:
        return self.effects.reindex(columns=self.intercept.index, fill_value=0.0)

    def _expected(self, z: Array) -> Array:
        return self.intercept.to_numpy() + z @ self._all_effects().to_numpy(dtype=float)

    def _identity(self) -> list[Any]:
        return [
            self.response,
            self.codebook.to_dict(),
            self.intercept.to_numpy(),
            self.covariance,
            list(self.effects.index),
            self._all_effects().to_numpy(dtype=float),
            # A function's repr holds its address.
            getattr(self.draw_covariates, "__qualname__", self.draw_covariates),
            self.question,
            *([self.fieldwork] if self.fieldwork else []),
        ]
