"""What forced picks and ordered levels gain, on simulated laptop surveys.

    python benchmarks/richer_studies.py [picks] [orders]

The answers are simulated here and in fieldwork.py, with no code from the likelihood.
"""

import sys
import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from fieldwork import CASES, fielded, worths

import budgetcbc as bc
from budgetcbc.planning import laptop_study

SEEDS, PEOPLE = (1, 2, 3), 400
SHORT = {"chains": 1, "draws": 600, "progress": False}
ORDERS = {
    "memory": [8, 16, 32, 64],
    "storage": [256, 512, 1024],
    "processor": ["basic", "fast", "top"],
    "battery": [6, 10, 14],
}


def dual_response(study, wishing, rng):
    """Those who decline have picked the best that they can afford, or else the cheapest; or, if
    `wishing`, the best whatever its price."""
    shown, shape = study.choices, (len(study.theta), study.choices["task"].nunique(), -1)
    budget, sensitivity = np.exp(study.theta.to_numpy()[:, :2]).T[:, :, None, None]
    price, liking = shown["price"].to_numpy().reshape(shape), worths(study).reshape(shape)
    liking = liking + rng.gumbel(size=liking.shape)
    money = sensitivity * np.log((1 - price / budget).clip(1e-300))
    utility = np.where(price < budget, liking + money, liking - 1e3 * price)
    buys = utility.max(axis=2) > rng.gumbel(size=shape[:2])
    picks = np.where(~buys & wishing, liking.argmax(axis=2), utility.argmax(axis=2))
    chosen = (picks[:, :, None] == np.arange(price.shape[2])).ravel()
    answers = shown.assign(chosen=chosen * 1, buy=np.repeat(buys, price.shape[2]) * 1)
    return replace(study, choices=answers)


def errors(fit, study):
    """The root mean square error of each person's part-worths, and the bias of budgets."""
    found, true = fit.respondents(), study.theta
    gaps = (found - true)[true.columns[2:]]
    brands = gaps.filter(like="brand=")
    gaps[brands.columns] = brands.sub(brands.mean(axis=1), axis=0)
    quartiles = np.exp(true["log_budget"].quantile([0.25, 0.5, 0.75]).to_numpy())
    bias = 100 * (fit.budgets([0.25, 0.5, 0.75])["mean"] / quartiles - 1)
    return {"part-worths": np.sqrt((gaps**2).mean(axis=None)), **bias.add_prefix("budget % at ")}


def choosy(study):
    """Richer people who like laptops less, so that tastes cause more of the noes."""
    theta = study.theta.copy()
    theta[theta.filter(like="brand=").columns] -= 2.5
    return replace(study, theta=theta.assign(log_budget=theta["log_budget"] + 0.5))


def picks():
    rows = {}
    for seed, case in product(SEEDS, ("choosy", "short of money", "the same, nothing stated")):
        study = laptop_study(seed, PEOPLE)
        model = bc.BudgetModel(covariates=study.covariates)
        study = choosy(study) if case == "choosy" else study
        for use in ("thrown away", "affordable", "wished for"):
            survey = dual_response(study, use == "wished for", np.random.default_rng(seed)).survey(
                attributes=study.attributes,
                buy="buy",
                forced_picks=use != "thrown away",
                stated_budget="stated_budget" if case == "short of money" else None,
            )
            rows[case, use, seed] = errors(model.fit(survey, seed=seed, **SHORT), study)
    print(pd.DataFrame(rows).T.groupby(level=[0, 1]).mean().round(3).to_string())


def orders():
    for seed in SEEDS:
        study = laptop_study(seed, PEOPLE)
        for name, levels in ORDERS.items():
            # Everyone's own part-worths are sorted, so that the order is true.
            terms = [f"{name}={level}" for level in levels[1:]]
            study = replace(study, theta=study.theta.copy())
            study.theta[terms] = np.sort(study.theta[terms].clip(0))
        survey = fielded(seed, CASES["ordinary"], study=study)[0].survey(holdout=[4, 8, 12])
        model = bc.BudgetModel(stated_error="lognormal", stated_bias=True)
        fits = {
            name: replace(model, ordered=ordered).fit(survey, seed=seed, **SHORT)
            for name, ordered in [
                ("free", None),
                ("ordered", ORDERS),
                ("reversed", ORDERS | {"battery": [14, 10, 6]}),
            ]
        }
        for name, score in bc.compare(fits)["holdout_log_score"].items():
            fit = fits[name]
            print(
                f"{seed} {name}: log score {score:.4f}, part-worths' error "
                f"{errors(fit, study)['part-worths']:.3f}, warned {'contradict' in fit.verdict}, "
                f"least ESS {fit.summary()['ess_bulk'].min():.0f}",
                flush=True,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.BudgetCBCWarning)
    for part in sys.argv[1:] or ("picks", "orders"):
        {"picks": picks, "orders": orders}[part]()
