"""A model as a small value: what is assumed, apart from how it is fitted."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import Any, ClassVar

import pandas as pd

from budgetcbc.checks import require_positive
from budgetcbc.display import Displayed, Part, formatted
from budgetcbc.errors import InputError
from budgetcbc.model.ordering import Orders, checked_orders, steps_of
from budgetcbc.model.prior import DEFAULT_PRIOR, Prior, as_prior
from budgetcbc.model.problem import Problem
from budgetcbc.model.responses import BudgetResponse, PriceResponse
from budgetcbc.model.stated_budgets import StatedBudgets
from budgetcbc.survey import Survey, code_covariates

_MOST_COMPONENTS = 50


@dataclass(frozen=True, kw_only=True)
class Specification(Displayed):
    """θ = effects′z + u, where u follows a mixture of normals with full covariance.

    covariates: the respondents' traits z, numbers or categories. They act on every part of θ.
    prior: "adaptive", "paper", or a `Prior` with some of its numbers replaced.
    price_unit: the amount of money that the prior takes as 1. By default it is a quarter of the
        highest price shown.
    components: how many normals are mixed.
    careless: whether some answers may be careless: random respondents, distracted ones, slips and
        junk stated budgets. By default they may, except under the paper's prior.
    ordered: for some attributes, their levels from worst to best: {"memory": [8, 16, 32]}. Nobody
        then likes a later level less than an earlier one.
    """

    covariates: Sequence[str] = ()
    prior: str | Prior | Mapping[str, Any] = DEFAULT_PRIOR
    price_unit: float | None = None
    components: int = 1
    careless: bool | None = field(default=None, metadata={"earlier": False})
    ordered: Orders | None = field(default=None, hash=False)

    kind: ClassVar[str]
    _idea: ClassVar[str]
    _responses: ClassVar[tuple[type[PriceResponse], ...]]  # those that `_response` may return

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
        object.__setattr__(self, "prior", prior := as_prior(self.prior))
        object.__setattr__(self, "ordered", checked_orders(self.ordered))
        if self.careless is None:
            object.__setattr__(self, "careless", prior.name != "paper")
        if not isinstance(self.careless, bool):
            raise InputError(f"careless must be True or False, not {self.careless!r}.")

    def check(self, survey: Survey) -> None:
        """Raise what fitting `survey` would raise, without sampling."""
        self._problem(survey)

    def _parts(self) -> list[Part]:
        prior = as_prior(self.prior)
        settings = {each.name: getattr(self, each.name) for each in fields(self)} | {
            "covariates": ", ".join(self.covariates) or "none",
            "prior": prior.name,
            "price_unit": self.price_unit or "a quarter of the highest price",
            "ordered": ", ".join(self.ordered or ()) or "none",
        }
        return [
            f"{type(self).__name__}: {self._idea}",
            formatted(pd.DataFrame({"setting": settings})),
            formatted(pd.DataFrame({f"{prior.name} prior": prior.numbers})),
        ]

    def _response(self, survey: Survey) -> PriceResponse:
        return self._responses[0]()

    def _stated(self, survey: Survey, unit: float) -> StatedBudgets | None:
        return None

    def _problem(self, survey: Survey) -> Problem:
        if not isinstance(survey, Survey):
            raise InputError(
                f"A model is fitted to a Survey, not to a {type(survey).__name__}. "
                "Read the data with read_survey first."
            )
        unit, response = self.price_unit or float(survey.price.max()) / 4, self._response(survey)
        if response.has_budget and type(response) is not BudgetResponse:
            raise InputError(
                f"{type(response).__name__} cannot be fitted: the sampler knows only the budget "
                "model's own curve. A new price response must be one without a budget."
            )
        if type(response) not in self._responses:
            raise InputError(f"List {type(response).__name__} in the model's _responses.")
        problem = Problem(
            survey=survey,
            response=response,
            prior=as_prior(self.prior),
            unit=unit,
            covariates=code_covariates(survey, self.covariates),
            components=self.components,
            stated=self._stated(survey, unit),
            careless=bool(self.careless),
            orders=self.ordered,
        )
        steps_of(survey, self.ordered or {})  # so that a faulty order is refused at once
        return problem


def idea_of(model: Specification) -> str:
    """What the model assumes, in a sentence."""
    return model._idea[0].upper() + model._idea[1:]
