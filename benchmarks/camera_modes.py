"""Whether a fit that claims convergence has seen both of the camera survey's modes.

    python benchmarks/camera_modes.py [paper] [default]

Exits with 1 if a converged fit under the paper's prior has under 1% of its draws in the lower mode.
"""

import sys
import warnings

from public_surveys import public_survey

import budgetcbc as bc

# The modes overlap in mean log budget. They part in how log α goes with the first brand:
# a correlation of about 0.9 in the lower mode, and about −0.5 in the upper.
BETWEEN_THE_MODES = 0.1
MODELS = {"paper": bc.BudgetModel(prior="paper", price_unit=100), "default": bc.BudgetModel()}
SEEDS = {"paper": range(1, 11), "default": range(1, 3)}


def misses_a_mode(name: str, seed: int) -> bool:
    survey = public_survey("camera")
    fit = MODELS[name].fit(survey, seed=seed, progress=False)
    pair = "log_price_sensitivity, " + survey.codebook.terms[0]
    draws = fit.idata.posterior["correlation"].sel(pair=pair).to_numpy()
    lower = (draws > BETWEEN_THE_MODES).mean(axis=1)
    print(
        f"{name}, seed {seed}: {fit.iterations} draws, converged {fit.converged}, demand "
        f"{fit.demand_converged}; by chain, the correlation is {draws.mean(axis=1).round(2)}, "
        f"and above {BETWEEN_THE_MODES} in {lower.round(2)} of draws",
        flush=True,
    )
    return name == "paper" and fit.converged and lower.mean() < 0.01


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.BudgetCBCWarning)
    missed = [misses_a_mode(name, seed) for name in sys.argv[1:] or MODELS for seed in SEEDS[name]]
    sys.exit(any(missed))
