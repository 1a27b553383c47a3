"""Populations, shares and competitive prices."""

from budgetcbc.market.consumers.population import Population
from budgetcbc.market.equilibrium import Equilibrium
from budgetcbc.market.market import Market

__all__ = ["Equilibrium", "Market", "Population"]
