"""Simulated studies, whose truth is known."""

from budgetcbc.planning.examples.laptops import laptop_study
from budgetcbc.planning.examples.two_brands import two_brand_study
from budgetcbc.planning.simulation.answers import simulate_choices
from budgetcbc.planning.simulation.assumptions import Assumptions
from budgetcbc.planning.simulation.study import SimulatedStudy, simulate_answers, truth_of
from budgetcbc.planning.simulation.truth import Truth

__all__ = [
    "Assumptions",
    "SimulatedStudy",
    "Truth",
    "laptop_study",
    "simulate_answers",
    "simulate_choices",
    "truth_of",
    "two_brand_study",
]
