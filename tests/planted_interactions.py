"""Laptop surveys with a planted interaction, made without the package's coding of interactions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from budgetcbc.planning import laptop_study
from budgetcbc.planning.simulation.study import simulate_study

ATTRIBUTES = ["brand", "memory", "storage", "processor", "battery", "screen", "touchscreen"]


def planted_study(seed, respondents, bonus=None, *, same_budgets=False, fieldwork="ordinary"):
    """Everyone adds `bonus(products)` to each product's utility, as a hidden attribute."""
    study = laptop_study(seed, respondents, fieldwork=fieldwork)
    truth, design = study.truth, study.choices.drop(columns="chosen")
    intercept = pd.concat([truth.intercept, pd.Series({"bonus": 1.0})])
    covariance, effects = np.pad(truth.covariance, (0, 1)), truth.effects
    if same_budgets:
        intercept["log_budget"], covariance[0, 0], effects = np.log(5000), 0, 0 * effects
    truth = replace(truth, intercept=intercept, covariance=covariance, effects=effects)
    design["bonus"] = 1.0 * bonus(design) if bonus else 0.0
    return simulate_study(truth, design, study.products, np.random.default_rng([seed, 1]))


def planted_survey(seed, respondents, bonus=None, *, same_budgets=False, **reading):
    study = planted_study(seed, respondents, bonus, same_budgets=same_budgets)
    return study.survey(attributes=ATTRIBUTES, **reading)


def top_with_touchscreen(size):
    return lambda shown: size * ((shown["processor"] == "top") & (shown["touchscreen"] == "yes"))
