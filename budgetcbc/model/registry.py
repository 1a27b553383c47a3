"""The one table of models. Study files, saved fits and reports all look them up here."""

from collections.abc import Mapping
from dataclasses import Field, asdict, fields
from typing import Any, TypeVar

from budgetcbc.errors import InputError
from budgetcbc.model.prior import as_prior
from budgetcbc.model.responses import PriceResponse
from budgetcbc.model.specification import Specification

MODELS: dict[str, Any] = {}
# The first release stored these whatever their values. Later arguments are stored only where they
# differ from what it did, so that a new argument changes no earlier fit's key.
_ALWAYS_STORED = {"price_unit", "components", "stated_error", "stated_bias", "price_effect"}
_ALWAYS_STORED |= {"covariates", "prior", "threshold"}

_Model = TypeVar("_Model", bound=type[Specification])


def register(model: _Model) -> _Model:
    if MODELS.setdefault(model.kind, model) is not model:
        raise InputError(f"There is a model of kind {model.kind!r}. Give {model.__name__} its own.")
    return model


def model_to_dict(model: Specification) -> dict[str, Any]:
    """Plain values, with the prior's numbers spelled out so that new defaults change nothing."""
    prior = as_prior(model.prior)
    values = {
        field.name: getattr(model, field.name)
        for field in fields(model)
        if field.name in _ALWAYS_STORED or getattr(model, field.name) != _earlier(field)
    }
    return values | {
        "kind": model.kind,
        "covariates": list(model.covariates),
        "prior": {"name": prior.name, **prior.numbers},
    }


def model_from_dict(stored: Mapping[str, Any]) -> Specification:
    model = MODELS[stored["kind"]]
    return model(**{each.name: stored.get(each.name, _earlier(each)) for each in fields(model)})


def response_to_dict(response: PriceResponse) -> dict[str, Any]:
    return {"kind": response.kind, **asdict(response)}


def response_from_dict(stored: Mapping[str, Any]) -> PriceResponse:
    kinds = {each.kind: each for model in MODELS.values() for each in model._responses}
    settings = {
        key: tuple(each) if isinstance(each, list) else each for key, each in stored.items()
    }
    return kinds[settings.pop("kind")](**settings)


def _earlier(argument: Field[Any]) -> Any:
    """The value that gives the model as it was before it had this argument."""
    return argument.metadata.get("earlier", argument.default)
