"""Whether fits see both of the camera survey's modes.

    python benchmarks/camera_modes.py [--max-draws N] [paper] [default]

Exits with 1 if a fit under the paper's prior has under 1% of its draws in either mode.
"""

import argparse
import sys
import warnings

from public_surveys import public_survey

import budgetcbc as bc

# The modes overlap in mean log budget. They part in how log α goes with the first brand:
# a correlation of about 0.97 in the lower mode, and about −0.5 in the upper.
BETWEEN_THE_MODES = 0.1
MODELS = {"paper": bc.BudgetModel(prior="paper", price_unit=100), "default": bc.BudgetModel()}
SEEDS = {"paper": range(1, 11), "default": range(1, 3)}


def misses_a_mode(name: str, seed: int, max_draws: int | None) -> bool:
    survey = public_survey("camera")
    fit = MODELS[name].fit(survey, seed=seed, max_draws=max_draws, progress=False)
    pair = "log_price_sensitivity, " + survey.codebook.terms[0]
    draws = fit.idata.posterior["correlation"].sel(pair=pair).to_numpy()
    lower = (draws > BETWEEN_THE_MODES).mean(axis=1)
    print(
        f"{name}, seed {seed}: {fit.iterations} draws, converged {fit.converged}, demand "
        f"{fit.demand_converged}; by chain, the correlation is {draws.mean(axis=1).round(2)}, "
        f"and above {BETWEEN_THE_MODES} in {lower.round(2)} of draws",
        flush=True,
    )
    return name == "paper" and not 0.01 <= lower.mean() <= 0.99


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.BudgetCBCWarning)
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", default=list(MODELS))
    parser.add_argument("--max-draws", type=int)
    given = parser.parse_args()
    fits = [(name, seed) for name in given.models for seed in SEEDS[name]]
    sys.exit(sum(misses_a_mode(*fit, given.max_draws) for fit in fits) > 0)
