"""A model as a small value: what is assumed, apart from how it is fitted."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, ClassVar

import pandas as pd

from budgetcbc.checks import require_positive
from budgetcbc.display import Displayed, Part, formatted
from budgetcbc.errors import InputError
from budgetcbc.model.prior import DEFAULT_PRIOR, Prior, as_prior
from budgetcbc.model.problem import Problem
from budgetcbc.model.responses import PriceResponse
from budgetcbc.model.stated_budgets import StatedBudgets
from budgetcbc.survey import Survey, code_covariates

_KINDS: dict[str, type["Specification"]] = {}
_MOST_COMPONENTS = 50


@dataclass(frozen=True, kw_only=True)
class Specification(Displayed):
    """θ = effects′z + u, where u follows a mixture of normals with full covariance.

    covariates: the respondents' traits z, numbers or categories. They act on every part of θ.
    prior: "adaptive", "paper", or a `Prior` with some of its numbers replaced.
    price_unit: the amount of money that the prior takes as 1. By default it is a quarter of the
        highest price shown.
    components: how many normals are mixed.
    """

    covariates: Sequence[str] = ()
    prior: str | Prior | Mapping[str, Any] = DEFAULT_PRIOR
    price_unit: float | None = None
    components: int = 1

    kind: ClassVar[str]
    _idea: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            _KINDS.setdefault(cls.kind, cls)

    def __post_init__(self) -> None:
        names = [self.covariates] if isinstance(self.covariates, str) else self.covariates
        names = () if names is None else names
        if not isinstance(names, Iterable):
            raise InputError(f"covariates must be a list of column names, not {names!r}.")
        if self.price_unit is not None:
            require_positive("price_unit", self.price_unit)
            object.__setattr__(self, "price_unit", float(self.price_unit))
        count = self.components
        if isinstance(count, bool) or not isinstance(count, Integral):
            count = 0
        if not 1 <= count <= _MOST_COMPONENTS:
            raise InputError(
                f"components must be a whole number from 1 to {_MOST_COMPONENTS}, "
                f"not {self.components!r}."
            )
        object.__setattr__(self, "components", int(count))
        object.__setattr__(self, "covariates", tuple(map(str, names)))
        object.__setattr__(self, "prior", as_prior(self.prior))

    def check(self, survey: Survey) -> None:
        """Raise what fitting `survey` would raise, without sampling."""
        self._problem(survey)

    def _parts(self) -> list[Part]:
        prior = as_prior(self.prior)
        settings = {field.name: getattr(self, field.name) for field in fields(self)} | {
            "covariates": ", ".join(self.covariates) or "none",
            "prior": prior.name,
            "price_unit": self.price_unit or "a quarter of the highest price",
        }
        return [
            f"{type(self).__name__}: {self._idea}",
            formatted(pd.DataFrame({"setting": settings})),
            formatted(pd.DataFrame({f"{prior.name} prior": prior.numbers})),
        ]

    @abstractmethod
    def _response(self, survey: Survey) -> PriceResponse: ...

    def _stated(self, survey: Survey, unit: float) -> StatedBudgets | None:
        return None

    def _problem(self, survey: Survey) -> Problem:
        if not isinstance(survey, Survey):
            raise InputError(
                f"A model is fitted to a Survey, not to a {type(survey).__name__}. "
                "Read the data with read_survey first."
            )
        unit = self.price_unit or float(survey.price.max()) / 4
        return Problem(
            survey=survey,
            response=self._response(survey),
            prior=as_prior(self.prior),
            unit=unit,
            covariates=code_covariates(survey, self.covariates),
            components=self.components,
            stated=self._stated(survey, unit),
        )


def model_to_dict(model: Specification) -> dict[str, Any]:
    """Plain values, with the prior's numbers spelled out so that new defaults change nothing."""
    prior = as_prior(model.prior)
    values = {field.name: getattr(model, field.name) for field in fields(model)}
    return values | {
        "kind": model.kind,
        "covariates": list(model.covariates),
        "prior": {"name": prior.name, **prior.numbers},
    }


def model_from_dict(stored: Mapping[str, Any]) -> Specification:
    return _KINDS[stored["kind"]](**{key: stored[key] for key in stored if key != "kind"})
