"""The prior on the population: its numbers as users see them, and as the sampler takes them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.checks import require_positive
from budgetcbc.errors import InputError, did_you_mean

DEFAULT_PRIOR = "adaptive"
# Of the mean step between ordered levels, over that of other part-worths. Any mean far below zero
# gives no step at all, so a wide prior would stake half its mass on that.
_STEP_VARIANCE = 0.02
# Of the learnt variances, in multiples of `effect_variance` and `partworth_mean_variance`.
_EFFECT_RATE, _MEAN_RATE = 0.02, 0.04

_COMMON = {
    "concentration": 5.0,
    "stated_degrees": 3.0,
    "stated_variance": 0.1,
    "stated_bias_variance": 100.0,
}
_NUMBERS = {
    "paper": {
        "price_mean_variance": 10.0,
        "price_spread": math.sqrt(0.5),
        "price_degrees": 15.0,
        "partworth_mean_variance": 100.0,
        "partworth_spread": 1.0,
        "partworth_degrees": 5.0,
        "effect_variance": 100.0,
        **_COMMON,
    },
    "adaptive": {
        "price_mean_variance": 10.0,
        "price_spread": 0.7,
        "partworth_mean_variance": 100.0,
        "partworth_spread": 2.0,
        "degrees": 6.0,
        "scale_shape": 1.5,
        "component_spread": 0.5,
        "component_degrees": 4.0,
        "component_shift": 2.0,
        "effect_variance": 1.0,
        **_COMMON,
    },
}


class Hyperparameters(NamedTuple):
    """A prior spelled out for one survey. In each component u = (c, b), c being `lead` long:

        c ~ Normal(μ, V)              μ ~ Normal(mean_centre, diag(mean_variance))
        b | c ~ Normal(Γ′(1, c), Σ)   vec Γ | Σ ~ Normal(0, Σ ⊗ regression_variance·I)
        V ~ InverseWishart(lead_degrees, diag(scale))
        Σ ~ InverseWishart(rest_degrees, diag(scale))

    If `scale_shape` is k > 0, the scale is learnt: the coordinates of each `group` multiply it
    by a common Gamma(k, rate k) factor, the same in all components.

    If `between_shape` is above 0, the components' means share a learnt centre and variance:

        mean_centre ~ Normal(0, diag(centre_variance))
        mean_variance ~ InverseGamma(between_shape, between_rate), one for each `group`

    A chain then keeps its present draws of these two in a copy of its own. Each μ also moves along
    `mean_shift` by a standard normal of its own, which adds that vector's outer product to its
    covariance.

    Each covariate's effects are Normal(0, diag(effect_variance)). The coordinates of an
    `effect_group` other than −1 share a learnt variance ~ InverseGamma(1, effect_rate). Those
    of a `mean_group` other than −1 share a learnt `mean_variance` ~ InverseGamma(1, mean_rate).
    A chain keeps both in its copy too.
    """

    lead: int
    mean_centre: Array
    mean_variance: Array
    mean_rate: float
    mean_group: Index
    mean_shift: Array
    centre_variance: Array
    between_shape: float
    between_rate: float
    scale: Array
    lead_degrees: float
    rest_degrees: float
    scale_shape: float
    group: Index
    regression_variance: float
    effect_variance: Array
    effect_rate: float
    effect_group: Index
    concentration: float
    stated_degrees: float
    stated_variance: float
    stated_bias_variance: float

    def with_learnt_effects(self, has_budget: bool) -> "Hyperparameters":
        """Most covariates do little to most tastes. A wide prior on so many effects lets them fit
        noise, which inflates all utilities. Effects on the budget are expected, and stay free."""
        group = self.group.copy()
        group[: int(has_budget)] = -1
        return self._replace(effect_rate=_EFFECT_RATE * self.effect_variance[0], effect_group=group)

    def with_learnt_means(self, is_learnt: Mask) -> "Hyperparameters":
        """A wide prior on many means has far more room for large utilities than for small ones,
        so it inflates them all together where the choices leave their scale unsure."""
        group = np.full(is_learnt.size, -1)
        group[is_learnt] = np.unique(self.group[is_learnt], return_inverse=True)[1]
        rate = _MEAN_RATE * self.mean_variance[is_learnt].max(initial=0.0)
        return self._replace(mean_rate=float(rate), mean_group=group)

    def scale_posterior(self, whiteners: Array) -> tuple[Array, Array]:
        """The shape and rate of each group's factor, given every component's L⁻¹."""
        counts = np.bincount(self.group) * len(whiteners)
        traces = np.bincount(self.group, (whiteners**2).sum(axis=(0, 1)) * self.scale)
        return self.scale_shape + counts * self.lead_degrees / 2, self.scale_shape + traces / 2


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A named prior, with any of its numbers replaced: `Prior("paper", effect_variance=1)`.

    The numbers are on the scale where money is counted in the model's `price_unit`.
    """

    name: str
    _numbers: tuple[tuple[str, float], ...]

    def __init__(self, /, name: str = DEFAULT_PRIOR, **numbers: float) -> None:
        if not isinstance(name, str) or name not in _NUMBERS:
            raise InputError(
                f"There is no prior {name!r}.{did_you_mean(str(name), _NUMBERS)} "
                f"Use {' or '.join(map(repr, _NUMBERS))}."
            )
        known = _NUMBERS[name]
        for key, value in numbers.items():
            if key not in known:
                raise InputError(
                    f"The {name} prior has no number {key!r}.{did_you_mean(key, known)} "
                    f"It has: {', '.join(known)}."
                )
            require_positive(f"The prior's {key}", value)
        merged = tuple((key, float(value)) for key, value in (known | numbers).items())
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "_numbers", merged)

    @property
    def numbers(self) -> dict[str, float]:
        return dict(self._numbers)

    def __repr__(self) -> str:
        numbers = ", ".join(f"{key}={value:.4g}" for key, value in self._numbers)
        return f"Prior({self.name!r}, {numbers})"


def as_prior(given: "str | Prior | Mapping[str, str | float]") -> Prior:
    """A prior from its name, or from a mapping of `name` and numbers as files store it."""
    if isinstance(given, Prior):
        return given
    return Prior(**given) if isinstance(given, Mapping) else Prior(given)  # type: ignore[arg-type]


def hyperparameters(
    prior: Prior, logged: int, group: Index, buying: Array, components: int, is_step: Mask
) -> Hyperparameters:
    """For a θ with a `group` per coordinate, of which the first `logged` are logarithms.

    `buying` is 1 for the coordinates that together move every product against none, else 0.
    """
    size = group.size
    numbers = prior.numbers

    def by_block(suffix: str) -> Array:
        price, partworth = numbers[f"price_{suffix}"], numbers[f"partworth_{suffix}"]
        return np.where(np.arange(size) < logged, price, partworth)

    if prior.name == "paper":
        lead = logged
        lead_degrees = logged + numbers["price_degrees"]
        rest_degrees = size - logged + numbers["partworth_degrees"]
        strength = np.where(np.arange(size) < logged, lead_degrees, rest_degrees)
    else:
        # Each component sees fewer respondents, and with a heavy tail a small one runs wild.
        degrees = numbers["degrees"] * components
        lead, strength = size, np.full(size, degrees)
        lead_degrees, rest_degrees = degrees + size - 1, 1.0
    mean_variance = by_block("mean_variance") * np.where(is_step, _STEP_VARIANCE, 1.0)
    between_shape = numbers.get("component_degrees", 0.0) / 2 * (components > 1)
    between = numbers.get("component_spread", 0.0) ** 2
    return Hyperparameters(
        lead=lead,
        mean_centre=np.zeros(size),
        mean_variance=np.full(size, between) if between_shape else mean_variance,
        mean_rate=0.0,
        mean_group=np.full(size, -1),
        mean_shift=buying * (numbers["component_shift"] if between_shape else 0.0),
        centre_variance=mean_variance,
        between_shape=between_shape,
        between_rate=between_shape * between,
        scale=strength * by_block("spread") ** 2,
        lead_degrees=lead_degrees,
        rest_degrees=rest_degrees,
        scale_shape=numbers.get("scale_shape", 0.0),
        group=group,
        regression_variance=numbers["partworth_mean_variance"],
        effect_variance=np.full(size, numbers["effect_variance"]),
        effect_rate=0.0,
        effect_group=np.full(size, -1),
        **{key: numbers[key] for key in _COMMON},
    )
