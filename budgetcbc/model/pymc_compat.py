"""Every difference between PyMC 5 with ArviZ 0, and PyMC 6 with ArviZ 1."""

from importlib.metadata import version
from typing import Any

import xarray as xr
from numpy.random import Generator, default_rng


def inference_data(groups: dict[str, xr.Dataset]) -> Any:
    """The container that the installed ArviZ works on."""
    if version("arviz").startswith("0."):
        import arviz

        return arviz.InferenceData(**groups)  # type: ignore[arg-type,unused-ignore]
    return xr.DataTree.from_dict(groups)


class ChainHooks:
    """Calls `start_chain` whenever PyMC gives a step method a new chain's generator."""

    def start_chain(self, rng: Generator) -> None:
        raise NotImplementedError

    def set_rng(self, rng: Any) -> None:
        """PyMC 5"""
        self.start_chain(default_rng(rng))

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        """PyMC 6"""
        self.start_chain(default_rng(rng))
