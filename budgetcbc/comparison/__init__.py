"""Demand curves and held-out scores of several fits."""

from budgetcbc.comparison.compare import compare, demand_curves

__all__ = ["compare", "demand_curves"]
