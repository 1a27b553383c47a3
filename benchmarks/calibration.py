"""Simulation-based calibration of the budget model (Talts et al., 2018).

    python benchmarks/calibration.py [SURVEYS]

Each survey's truth is drawn from the prior by PyMC. If the sampler is right, the truth's rank
among the posterior draws is uniform.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import pymc as pm
from scipy.stats import chisquare

import budgetcbc as bc
from budgetcbc.model.responses import BudgetResponse
from budgetcbc.planning import two_brand_study
from budgetcbc.planning.simulation.answers import simulate_choices

PEOPLE, TASKS, KEPT, THINNING = 32, 6, 99, 6
PRIOR = bc.Prior(
    price_mean_variance=0.3,
    price_spread=0.5,
    partworth_mean_variance=2,
    partworth_spread=1,
    effect_variance=0.1,
    stated_degrees=6,
    stated_variance=0.2,
)
MODEL = bc.BudgetModel(covariates=["income"], prior=PRIOR, price_unit=3, careless=False)
MOMENTS = ["mean", "sd", "effect", "stated_budget_sd"]


def read(choices: pd.DataFrame, people: pd.DataFrame) -> bc.Survey:
    columns = {"respondent": "id", "task": "task", "choice": "chosen", "price": "price"}
    return bc.read_survey(
        choices,
        **columns,
        attributes=["brand"],
        respondents=people,
        stated_budget="stated",
        none="implicit",
    )


def main(surveys: int) -> None:
    warnings.simplefilter("ignore", bc.BudgetCBCWarning)
    rng = np.random.default_rng(1)
    design = two_brand_study(1, PEOPLE, tasks=TASKS).choices
    people = pd.DataFrame({"id": design["id"].unique(), "income": rng.normal(size=PEOPLE)})
    graph = MODEL.to_pymc(read(design, people.assign(stated=3.0)))
    variables = [graph[name] for name in ["theta", *MOMENTS]]
    truths = pm.draw(variables, surveys, random_seed=rng, mode="FAST_COMPILE")
    ranks = []
    for seed, (theta, *moments) in enumerate(zip(*truths, strict=True)):
        table = pd.DataFrame(theta, people["id"], graph.coords["parameter"])
        choices = simulate_choices(design, table, BudgetResponse(), rng)
        survey = read(choices, people.assign(stated=rng.normal(np.exp(theta[:, 0]), moments[-1])))
        fit = MODEL.fit(survey, seed=seed, chains=1, draws=KEPT * THINNING, progress=False)
        draws = [fit.idata.posterior[name][0].to_numpy() for name in MOMENTS]
        draws.append(fit.draws.respondents[:, 0])
        below = [
            (each[::THINNING] < true).sum(axis=0).ravel()
            for each, true in zip(draws, [*moments, theta[0]], strict=True)
        ]
        ranks.append(np.concatenate(below))
    names = [*fit.summary().index, *(f"first respondent's {name}" for name in table)]
    table = pd.DataFrame(ranks, columns=names)
    result = pd.DataFrame(
        {
            "covered by 90%": ((table >= 5) & (table < 95)).mean(),
            "p of uniformity": table.apply(
                lambda rank: chisquare(np.bincount(rank // 10, minlength=10)).pvalue
            ),
        }
    )
    print(result.round(3).to_string())
    print(f"{surveys} surveys; mean coverage {result['covered by 90%'].mean():.3f}")
    if result["p of uniformity"].min() < 0.01 / len(result):
        raise SystemExit("The ranks are not uniform.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
