"""The choices that, with a model and a survey, fix a fit's result."""

from dataclasses import dataclass

import numpy as np

from budgetcbc.checks import whole_number

DEFAULT_CHAINS = 4
DEFAULT_MAX_DRAWS = 20_000
MOST_CHAINS = 256
MOST_DRAWS = 10_000_000


@dataclass(frozen=True)
class Settings:
    """`draws` and `max_draws` count each chain's iterations after warm-up."""

    seed: int
    chains: int
    draws: int | None
    max_draws: int

    @classmethod
    def checked(
        cls,
        seed: int | None = None,
        chains: int | None = None,
        draws: int | None = None,
        max_draws: int | None = None,
    ) -> "Settings":
        """Without a seed, one is drawn, so that any fit can be repeated."""
        if seed is None:
            seed = int(np.random.SeedSequence().generate_state(1)[0])
        chains = DEFAULT_CHAINS if chains is None else chains
        max_draws = DEFAULT_MAX_DRAWS if max_draws is None else max_draws
        return cls(
            seed=whole_number("seed", seed, 0),
            chains=whole_number("chains", chains, 1, MOST_CHAINS),
            draws=None if draws is None else whole_number("draws", draws, 4, MOST_DRAWS),
            max_draws=whole_number("max_draws", max_draws, 4, MOST_DRAWS),
        )
