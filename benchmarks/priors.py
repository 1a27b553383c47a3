"""The two priors, by held-out score on public surveys and by recovery of a simulated truth.

python benchmarks/priors.py
"""

import warnings

import numpy as np
from public_surveys import NAMES, public_survey
from recovery import price_errors

import budgetcbc as bc
from budgetcbc.planning import laptop_study, two_brand_study

PRIORS = ("adaptive", "paper")
SAMPLING = {"seed": 1, "chains": 2, "draws": 600, "progress": False}


def main() -> None:
    warnings.simplefilter("ignore", bc.BudgetCBCWarning)
    for name in NAMES:
        survey = public_survey(name)
        for kind in (bc.BudgetModel, bc.LinearModel):
            fits = {
                prior: kind(prior=prior, careless=False).fit(survey, **SAMPLING) for prior in PRIORS
            }
            scores = bc.compare(fits).filter(like="log_score")
            print(f"{name}, {kind.__name__}\n{scores.round(4).to_string()}", flush=True)
    for name, studies in {
        "laptops": [laptop_study(seed) for seed in (11, 12)],
        "two brands": [two_brand_study(seed, tasks=8) for seed in (11, 12, 13)],
    }.items():
        for prior in PRIORS:
            errors = []
            for study in studies:
                model = bc.BudgetModel(covariates=study.covariates, prior=prior, careless=False)
                fit = model.fit(study.survey(), **SAMPLING)
                gaps = (fit.summary()["mean"] - study.parameters) ** 2
                means, sds = (gaps.filter(regex=start).mean() ** 0.5 for start in ("^mean", "^sd"))
                errors.append([means, sds, price_errors(fit, study).abs().mean()])
            means, sds, prices = np.mean(errors, axis=0)
            print(
                f"{name}, {prior}: RMSE of means {means:.2f}, of sds {sds:.2f}; "
                f"prices {prices:.1f}% off",
                flush=True,
            )


if __name__ == "__main__":
    main()
