"""Whether five seeds agree on the camera survey, whose budgets have two modes.

python benchmarks/camera_modes.py
"""

import warnings
from itertools import combinations

import numpy as np
from public_surveys import public_survey

import budgetcbc as bc

# The modes overlap in mean log budget. They part in how log α goes with the first brand:
# a correlation of up to 0.9 in the lower mode, and about −0.5 in the upper.
BETWEEN_THE_MODES = 0.1


def main() -> None:
    warnings.simplefilter("ignore", bc.BudgetCBCWarning)
    survey, model = public_survey("camera"), bc.BudgetModel(prior="paper", price_unit=100)
    converged = []
    for seed in range(1, 6):
        fit = model.fit(survey, seed=seed, progress=False)
        row = fit.summary().loc["mean[log_budget]"]
        mean, error = row["mean"], row["sd"] / np.sqrt(row["ess_bulk"])
        pair = "log_price_sensitivity, " + survey.codebook.terms[0]
        draws = fit.idata.posterior["correlation"].sel(pair=pair).to_numpy()
        lower = (draws > BETWEEN_THE_MODES).mean(axis=1).round(2)
        print(
            f"seed {seed}: {mean:.3f} ± {error:.3f} after {fit.iterations} draws, converged "
            f"{fit.converged}, demand {fit.demand_converged}; by chain, {lower} in the lower mode",
            flush=True,
        )
        converged += [(mean, error)] * fit.converged
    gaps = [abs(a[0] - b[0]) / np.hypot(a[1], b[1]) for a, b in combinations(converged, 2)]
    print(f"Largest gap between converged fits: {max(gaps, default=np.nan):.1f} standard errors")


if __name__ == "__main__":
    main()
