"""A population in few bytes, for the simulator.

A sample small enough to embed would miss shares by too much. So every consumer is kept, but only
roughly: θ is measured in utility, turned to its principal axes, rounded to cells and compressed.
The browser draws a place within each cell from that axis's distribution. This leaves normal tastes
with their joint distribution, so the errors average out; and no error is wider than a cell, which
protects mixtures and long tails.
"""

import base64
import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.model.responses import PriceResponse
from budgetcbc.survey import Survey

# Widths of a cell, in utility. Much wider ones put shares over 0.2 points out.
_WIDEST, _NARROWEST = 0.36, 0.05
# About the utility of one unit of log budget, and of all the other log parameters together.
_BUDGET_REACH, _PRICE_REACH = 15.0, 8.0
_QUANTILES = np.linspace(0, 1, 129)
_MOST_CELLS = 30_000
_ZERO = 128  # the code of the middle cell, so that most codes have a high byte of zero


@dataclass(frozen=True, eq=False)
class Packed:
    """θ = `centre` + scores @ `axes`, where θ has this `covariance`.

    Each of the `scores` has its quantiles, its cells' width, and the low and high bytes of each
    consumer's cell.
    """

    count: int
    scores: list[dict[str, Any]]
    centre: Array
    axes: Array
    covariance: Array

    def moved_to(self, theta: Array, weights: Array) -> "Packed":
        """The same scores, with the mean and covariance of other consumers.

        The map is triangular, so that the first parameter, the budget, keeps its shape.
        """
        centre, covariance = weights @ theta, np.cov(theta.T, aweights=weights, ddof=0)
        stretch = np.linalg.solve(_root(self.covariance).T, _root(covariance).T)
        return replace(self, centre=centre, axes=self.axes @ stretch, covariance=covariance)

    def placement(self) -> dict[str, Any]:
        return {"centre": self.centre.tolist(), "axes": _text(self.axes.astype("<f4").tobytes())}


def packed(theta: Array, response: PriceResponse, survey: Survey, size: int) -> Packed:
    """Equally weighted consumers `theta` (consumer, parameter), in `size` bytes if they fit."""
    centre, metric = theta.mean(axis=0), _metric(response, survey)
    scaled = (theta - centre) @ metric
    axes = np.linalg.eigh(scaled.T @ scaled)[1].T
    scores = axes @ scaled.T
    spare_bits = 8 * size / scores.size - np.mean([_entropy(row / _WIDEST) for row in scores])
    width = float(np.clip(_WIDEST / 2 ** min(spare_bits, 8), _NARROWEST, _WIDEST))
    cells = [_score(row, max(width, np.abs(row).max() / _MOST_CELLS)) for row in scores]
    return Packed(len(theta), cells, centre, axes @ np.linalg.inv(metric), np.cov(theta.T, ddof=0))


def _root(covariance: Array) -> Array:
    return np.linalg.cholesky(covariance + np.diag(1e-9 * covariance.diagonal() + 1e-300))


def _metric(response: PriceResponse, survey: Survey) -> Array:
    """Takes a change in θ to a vector about as long as its effect on a product's utility."""
    leading, moments = len(response.parameters), survey.design.T @ survey.design / len(survey.price)
    reach = np.full(leading, _PRICE_REACH / leading if response.signed else survey.price.max())
    if response.has_budget:
        reach[0] = _BUDGET_REACH
    metric = np.diag(np.append(reach, np.zeros(len(moments))))
    ridge = np.diag(1e-6 * np.where(moments.diagonal() > 0, moments.diagonal(), 1))
    metric[leading:, leading:] = np.linalg.cholesky(moments + ridge)
    return metric


def _entropy(values: Array) -> float:
    """Bits per value, once rounded."""
    shares = np.unique(values.round(), return_counts=True)[1] / len(values)
    return float(-shares @ np.log2(shares))


def _score(values: Array, width: float) -> dict[str, Any]:
    codes = (np.round(values / width) + _ZERO).astype("<i2")
    return {
        "width": width,
        "zero": _ZERO,
        "quantiles": _text(np.quantile(values, _QUANTILES).astype("<f4").tobytes()),
        "bytes": [_text(_deflated(row.tobytes())) for row in codes[:, None].view(np.uint8).T],
    }


def _deflated(data: bytes) -> bytes:
    """Noise packs best without a search for repeats, and zeros as runs."""
    packers = [zlib.compressobj(strategy=each) for each in (zlib.Z_HUFFMAN_ONLY, zlib.Z_RLE)]
    return min((packer.compress(data) + packer.flush() for packer in packers), key=len)


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()
