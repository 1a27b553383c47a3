"""What a run of the sampler leaves, as plain arrays in the user's units."""

from dataclasses import dataclass, field

import numpy as np

from budgetcbc.arrays import Array, Mask
from budgetcbc.sampling.convergence import diagnose, passes


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """R-hat and bulk ESS, each by the name of a moment and in that moment's shape."""

    r_hat: dict[str, Array]
    ess: dict[str, Array]

    @classmethod
    def of(cls, moments: dict[str, Array]) -> "Diagnostics":
        r_hat, ess = {}, {}
        for name, draws in moments.items():
            flat = diagnose(draws.reshape(*draws.shape[:2], -1))
            r_hat[name], ess[name] = (values.reshape(draws.shape[2:]) for values in flat)
        return cls(r_hat, ess)

    def pooled(self, demand: bool) -> tuple[Array, Array]:
        """R-hat and ESS of predicted demand, or else of all the parameters."""
        names = [name for name in self.ess if (name == "demand") == demand]
        r_hat, ess = ([np.ravel(part[name]) for name in names] for part in (self.r_hat, self.ess))
        return np.concatenate(r_hat), np.concatenate(ess)

    def passes(self, demand: bool) -> bool:
        return passes(*self.pooled(demand))


@dataclass(frozen=True, eq=False)
class Posterior:
    """Every array of draws starts with the axes (chain, draw), and is evenly thinned.

    `moments` holds the population's overall mean, sd, effect and correlation (the lower triangle,
    row by row), the stated budgets' parameters, and demand. `populations` holds the weights,
    means, cholesky and effects of `Draws`. `respondents` matches every k-th draw of those.
    """

    moments: dict[str, Array]
    populations: dict[str, Array]
    respondents: Array
    diagnostics: Diagnostics
    demand_names: tuple[str, ...]
    iterations: int  # of each chain, after warm-up
    diverging: Mask | None = None  # at the draws of `moments`; format 1 did not store it
    # At the draws of `respondents`, with careless answers: each one's "class", and with stated
    # budgets whether theirs is "junk".
    attention: dict[str, Array] = field(default_factory=dict)
