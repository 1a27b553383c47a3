"""Simulated studies, whose truth is known."""

from budgetcbc.planning.answers import simulate_choices
from budgetcbc.planning.assumptions import Assumptions
from budgetcbc.planning.laptops import laptop_study
from budgetcbc.planning.simulated import SimulatedStudy, simulate_answers, truth_of
from budgetcbc.planning.truth import Truth
from budgetcbc.planning.two_brands import two_brand_study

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
