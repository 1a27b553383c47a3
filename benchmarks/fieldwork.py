"""Laptop surveys answered by people who misbehave.

Only the questionnaire and the true tastes come from `laptop_study`. The answers are simulated
here, with no code from the package's likelihood or its own simulation of careless people.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from budgetcbc.planning import SimulatedStudy, laptop_study

CLICKERS_NONE = 0.1  # how often a careless click lands on the None option
ROUND_AMOUNTS = [50, 100, 500, 1000, 1234, 2000, 3000, 5000, 10_000]


@dataclass(frozen=True)
class Habits:
    random: float = 0.0  # share of people who click at random throughout
    slips: float = 0.0  # share of other answers that are random clicks
    giving_up: float = 0.0  # share of people who click at random from some task on
    same_position: float = 0.0  # share of people who always pick one position
    budget_drift: float = 0.0  # sd of a person's log budget from task to task
    typed: bool = True  # budgets are log-normal, a tenth too low, rounded, and 1% mistyped


CASES = {
    "clean": Habits(typed=False),
    "ordinary": Habits(random=0.12, slips=0.02),
    "giving up": Habits(giving_up=0.2),
    "same position": Habits(same_position=0.1),
    "varying budgets": Habits(budget_drift=0.2),
}


def worths(study: SimulatedStudy) -> np.ndarray:
    """Of each product shown, to its respondent, apart from its price."""
    shown, theta = study.choices, study.theta
    worth = np.zeros(len(shown))
    for term in theta.columns[2:]:
        attribute, level = term.split("=")
        has_it = (shown[attribute].astype(str) == level).to_numpy()
        worth += theta[term].loc[shown["id"]].to_numpy() * has_it
    return worth


def fielded(
    seed: int, habits: Habits, respondents: int = 643, study: SimulatedStudy | None = None
) -> tuple[SimulatedStudy, pd.Series]:
    """The study with new answers, and by id whether the person ignored every task."""
    study, rng = study or laptop_study(seed, respondents), np.random.default_rng([seed, 14])
    shown, theta, worth, respondents = study.choices, study.theta, worths(study), len(study.theta)
    shape = respondents, shown["task"].nunique(), -1
    budget, sensitivity = np.exp(theta.to_numpy()[:, :2]).T
    today = budget[:, None] * rng.lognormal(0, habits.budget_drift, shape[:2])
    left = 1 - shown["price"].to_numpy().reshape(shape) / today[:, :, None]
    odds = np.exp(np.reshape(worth, shape)) * left.clip(0) ** sensitivity[:, None, None]
    odds = np.concatenate([odds, np.ones((*shape[:2], 1))], axis=2)
    picks = (odds / rng.exponential(size=odds.shape)).argmax(axis=2)

    products, tasks = left.shape[2], shape[1]
    shares = np.cumsum([habits.random, habits.giving_up, habits.same_position])
    kind = np.searchsorted(shares, rng.random(respondents))
    first_click = np.select([kind == 0, kind == 1], [0, rng.integers(3, 13, respondents)], tasks)
    clicked = (np.arange(tasks) >= first_click[:, None]) | (rng.random(picks.shape) < habits.slips)
    clicks = rng.integers(products, size=picks.shape)
    clicks[rng.random(picks.shape) < CLICKERS_NONE] = products
    picks = np.where(clicked, clicks, picks)
    picks[kind == 2] = rng.integers(products, size=(np.sum(kind == 2), 1))
    ignoring = (kind == 0) | (kind == 2)

    stated = rng.normal(budget, 450)
    if habits.typed:
        stated = 0.9 * rng.lognormal(np.log(budget), 0.3)
        unit = np.select([stated < 500, stated < 2000], [50, 100], 500)
        stated = np.maximum((stated / unit).round(), 1) * unit
        mistyped = rng.choice([stated * 10, stated / 10, np.full(respondents, 99_999)], respondents)
        stated = np.where(rng.random(respondents) < 0.01, mistyped.diagonal(), stated)
        stated = np.where(ignoring, rng.choice(ROUND_AMOUNTS, respondents), stated)
    stated[rng.random(respondents) < 0.03] = np.nan
    chosen = (picks[:, :, None] == np.arange(products)).ravel().astype(int)
    answered = replace(
        study,
        choices=shown.assign(chosen=chosen),
        respondents=study.respondents.assign(stated_budget=stated),
    )
    return answered, pd.Series(ignoring, theta.index)
