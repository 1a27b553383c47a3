"""Questionnaire designs: which products each task of each version shows."""

from budgetcbc.planning.design.generate import Design, generate_design

__all__ = ["Design", "generate_design"]
