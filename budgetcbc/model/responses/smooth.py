"""The dummy price model's steps, spread over their neighbours to give a smooth curve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.model.responses.dummy import DummyResponse

# A step of this size already means "never", and choices cannot tell how much larger it is.
# templates/responses.js has the same number.
_LARGEST_CENTRED = 12.0


@dataclass(frozen=True)
class SmoothResponse(DummyResponse):
    """Fitted as separate steps. Predictions follow a decreasing natural cubic spline near them.

    Each step falls along an I-spline over its own gap between knots and the gap on either side,
    so neither the slope nor the curvature marks a knot for Nash prices to stick to. The part of a
    step beyond `_LARGEST_CENTRED` falls one gap later: spread backwards, it would stop a person
    from buying at a price that they did pay.

    The I-splines are not fitted directly, because their weights overlap too much for chains to mix.
    """

    kind = "smooth_dummy"

    @property
    def as_fitted(self) -> DummyResponse:
        return DummyResponse(self.knots)

    def coefficients(self, theta: Array) -> Array:
        steps = np.ascontiguousarray(np.exp(theta).T)
        weights = np.minimum(steps, _LARGEST_CENTRED)
        excess = steps - weights
        weights[1:] += excess[:-1]
        weights[-1] += excess[-1]
        return np.einsum("ks,sp->kp", self._basis, weights)

    def _readable(self, leading: Array) -> dict[str, Array]:
        people = leading.reshape(len(leading), -1).T
        at_knots = self.coefficients(people)[1 : len(self.knots)].reshape(leading.shape)
        return dict(zip(self._level_names, at_knots, strict=True))

    @cached_property
    def _basis(self) -> Array:
        """The `coefficients` of each I-spline. Each falls by 1 from the first knot to the last."""
        gaps = np.diff(self.knots)[:, None]
        own = np.eye(len(gaps))
        # Within a gap the slope is a parabola with the Bézier points (left end, own, right end).
        inner = (gaps[1:] * own[:-1] + gaps[:-1] * own[1:]) / (gaps[:-1] + gaps[1:])
        slopes = np.concatenate([own[:1], inner, own[-1:]])
        falls = (gaps * (slopes[:-1] + own + slopes[1:]) / 3).cumsum(axis=0)
        return -np.concatenate([np.zeros((1, len(gaps))), falls, slopes]) / falls[-1]
