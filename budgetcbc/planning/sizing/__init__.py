"""How large a study must be, found by simulating and fitting it many times."""

from budgetcbc.planning.sizing.plan import Plan
from budgetcbc.planning.sizing.run import plan_study, stated_options

__all__ = ["Plan", "plan_study", "stated_options"]
