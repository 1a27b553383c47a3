"""How near the plain budget model comes to its simulated truth, over five seeds.

python benchmarks/recovery.py
"""

import warnings

import pandas as pd

import budgetcbc as bc
from budgetcbc.planning import SimulatedStudy, laptop_study


def price_errors(fit: bc.Fit, study: SimulatedStudy) -> pd.Series:
    """Of the Nash prices, in per cent."""
    ours, true = (
        bc.Market(source, study.products).equilibrium(ceiling=fit.survey.price.max()).prices
        for source in (fit, study.population())
    )
    return 100 * (ours / true - 1)


def main() -> None:
    warnings.simplefilter("ignore", bc.BudgetCBCWarning)
    summaries, errors = [], []
    for seed in range(1, 6):
        study = laptop_study(seed)
        model = bc.BudgetModel(covariates=study.covariates, careless=False)
        fit = model.fit(study.survey(), seed=seed, chains=2, draws=500, progress=False)
        summaries.append(fit.summary().join(study.parameters))
        errors.append(price_errors(fit, study))
        print(f"seed {seed}: prices {errors[-1].abs().mean():.1f}% off", flush=True)
    print(f"Mean absolute error of the prices: {pd.concat(errors).abs().mean():.1f}%")
    print(f"Mean error by product: {pd.concat(errors, axis=1).mean(axis=1).round(1).to_dict()}")
    table = pd.concat(summaries)
    table["covered"] = table["truth"].between(table["low"], table["high"])
    money = table[table.index.str.contains("budget|effect.*sensitivity")]
    print(money.groupby(level=0)[["truth", "mean", "sd", "covered"]].mean().to_string())
    print(table.groupby(table.index.str.extract(r"^([a-z]+)")[0].to_numpy())["covered"].mean())


if __name__ == "__main__":
    main()
