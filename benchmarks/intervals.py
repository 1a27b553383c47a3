"""How often 90% intervals hold the truth, in laptop surveys with ordinary fieldwork.

    python benchmarks/intervals.py [--surveys 60] [--draws 300] [--wide-means] [RESPONDENTS ...]

Exits with 1 if a coverage lies outside 85% to 95%, or prices are biased by 1.5% or more.
"""

import argparse
import sys
import warnings

import pandas as pd
from fieldwork import CASES, fielded

import budgetcbc as bc
from budgetcbc.jobs.run import Job, run_jobs

SAMPLING = {"chains": 2, "cores": 1, "progress": False}
JUDGED = ["price", "mean", "sd"]


def replicate(seed, respondents, draws, wide_means):
    study = fielded(seed, CASES["ordinary"], respondents)[0]
    prior = bc.Prior(partworth_mean_variance=10_000) if wide_means else bc.Prior()
    model = bc.BudgetModel(
        covariates=study.covariates, stated_error="lognormal", stated_bias=True, prior=prior
    )
    fit = model.fit(study.survey(), seed=seed, draws=draws, **SAMPLING)
    summary = fit.summary().join(study.parameters).filter(regex=r"^(mean|sd|effect)\[", axis=0)
    held = summary["truth"].between(summary["low"], summary["high"])
    row = held.groupby(lambda name: name.partition("[")[0]).mean().to_dict()
    for kind in ("brand", "log_"):
        row[f"sd of {kind}"] = held.filter(like=f"sd[{kind}").mean()

    market = bc.Market(study.population(), study.products)
    truth = market.equilibrium(ceiling=fit.survey.price.max()).table
    table = bc.Market(fit, study.products).equilibrium(intervals=True).table
    for measure in ("price", "share", "profit"):
        # A survey without an equilibrium has no interval, and counts as a miss.
        low, high = (table.get(f"{measure}_{end}", float("nan")) for end in ("low", "high"))
        row[measure] = truth[measure].between(low, high).mean()
    errors = table["price"] / truth["price"] - 1
    row |= {"price bias": errors.mean(), "price error": errors.abs().mean()}
    return row | {"converged": fit.demand_converged}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sizes", nargs="*", type=int, default=[200, 643])
    parser.add_argument("--surveys", type=int, default=60, help="of each size")
    parser.add_argument("--draws", type=int, default=300, help="of each chain")
    parser.add_argument("--wide-means", action="store_true", help="a prior that hardly pools them")
    parser.add_argument("--folder", help="keeps each survey's result, so that a run can resume")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bc.BudgetCBCWarning)
    options = arguments.draws, arguments.wide_means
    jobs = {
        (size, seed): Job(replicate, (seed, size, *options), f"{size} {seed} {options}")
        for size in arguments.sizes
        for seed in range(1000 * size, 1000 * size + arguments.surveys)
    }
    outcomes = run_jobs(jobs, folder=arguments.folder, progress=True)
    if outcomes.failures:
        raise SystemExit(f"Some surveys failed: {outcomes.failures}")
    # A survey's figures err together, so the survey is the unit of the standard errors.
    by_size = pd.DataFrame(outcomes.results).T.astype(float).groupby(level=0)
    means = by_size.mean()
    print(pd.concat({"mean": means, "se": by_size.sem()}).T.round(3).to_string())
    holds = means[JUDGED].stack().between(0.85, 0.95).all()
    return int(not holds or means["price bias"].abs().max() >= 0.015)


if __name__ == "__main__":
    sys.exit(main())
