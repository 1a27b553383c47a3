"""Surveys of people from known segments. Nothing here comes from the package's models."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import budgetcbc as bc

LEVELS = {"brand": ["a", "b", "c", "d"], "memory": ["8", "16", "32"], "screen": ["13", "15"]}
PRICES = [400, 600, 800, 1000, 1200, 1400]
TERMS = [f"{name}={level}" for name, levels in LEVELS.items() for level in levels[1:]]
# Budget, price sensitivity, the worth of buying at all, and then the terms.
CENTRES = np.array(
    [
        [np.log(950), np.log(2.0), 2.5, 0.0, -0.5, 0.0, 0.5, 0.7, 0.0],  # thrifty
        [np.log(1700), np.log(2.0), 0.0, 3.0, 0.0, -1.0, 0.5, 1.0, 1.0],  # loyal to brand b
        [np.log(2200), np.log(2.0), -0.5, -0.5, 1.5, 1.0, 2.0, 3.5, -1.0],  # keen on memory
    ]
)
SPREADS = np.array([0.25, 0.3, 0.8, 0.6, 0.6, 0.6, 0.5, 0.5, 0.5])
AGES = np.array([30, 50, 40])
THREE = (0.5, 0.3, 0.2)


@dataclass(frozen=True)
class Planted:
    survey: bc.Survey
    segment: np.ndarray  # by respondent, counting from 0
    theta: np.ndarray  # by respondent, in the order of CENTRES
    is_random: np.ndarray


def planted(
    seed: int,
    sizes: tuple[float, ...] = THREE,
    respondents: int = 500,
    tasks: int = 14,
    *,
    apart: float = 1.0,
    random: float = 0.0,
    holdout: int = 2,
) -> Planted:
    """`apart` scales the gaps between the segments, and `random` is the share who click blindly.

    With one size, people come from one normal with the mean and covariance of the three segments.
    """
    rng = np.random.default_rng([seed, 3])
    middle = np.average(CENTRES, axis=0, weights=THREE)
    centres = middle + apart * (CENTRES - middle)
    segment = np.searchsorted(np.cumsum(sizes), (rng.permutation(respondents) + 0.5) / respondents)
    theta = rng.normal(centres[segment], SPREADS)
    if len(sizes) == 1:
        covariance = np.cov(centres.T, aweights=THREE, ddof=0) + np.diag(SPREADS**2)
        theta = rng.multivariate_normal(middle, covariance, respondents, method="cholesky")

    shape = respondents, tasks + holdout, 3
    shown = {name: rng.choice(levels, shape) for name, levels in LEVELS.items()}
    price, own = rng.choice(PRICES, shape), theta.T[:, :, None, None]
    worth = own[2] + sum(
        taste * (shown[term.split("=")[0]] == term.split("=")[1])
        for term, taste in zip(TERMS, own[3:], strict=True)
    )
    odds = np.exp(worth) * (1 - price / np.exp(own[0])).clip(0) ** np.exp(own[1])
    odds = np.concatenate([odds, np.ones((*shape[:2], 1))], axis=2)
    is_random = rng.random(respondents) < random
    odds[is_random] = [1, 1, 1, 0.3]
    picks = (odds / rng.exponential(size=odds.shape)).argmax(axis=2)

    who, task, place = np.indices(shape) + 1
    columns = {"id": who, "task": task, **shown, "price": price}
    columns["chosen"] = (picks[:, :, None] + 1 == place).astype(int)
    people = {"id": np.arange(respondents) + 1, "age": rng.normal(AGES[segment], 8).round()}
    people["region"] = rng.choice(["north", "south"], respondents)
    survey = bc.read_survey(
        pd.DataFrame({name: values.ravel() for name, values in columns.items()}),
        respondent="id",
        task="task",
        choice="chosen",
        price="price",
        attributes=list(LEVELS),
        respondents=pd.DataFrame(people),
        none="implicit",
        holdout=list(range(tasks + 1, tasks + holdout + 1)) or None,
    )
    return Planted(survey, segment, theta, is_random)
