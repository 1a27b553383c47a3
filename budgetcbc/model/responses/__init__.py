"""How utility responds to price: the one idea in which the models differ."""

from budgetcbc.model.responses.base import PriceResponse
from budgetcbc.model.responses.budget import BudgetResponse
from budgetcbc.model.responses.dummy import DummyResponse
from budgetcbc.model.responses.linear import FreeLinearResponse, LinearResponse
from budgetcbc.model.responses.smooth import SmoothResponse

__all__ = [
    "BudgetResponse",
    "DummyResponse",
    "FreeLinearResponse",
    "LinearResponse",
    "PriceResponse",
    "SmoothResponse",
]
