"""The dummy price model with and without `smooth`: where Nash prices fall, and held-out scores.

    python benchmarks/dummy_curve.py [--out DIR] [--seed N] [--chains N] [--draws N] [--costs N]
                                     [CASE ...]

The public surveys are found through BUDGETCBC_DATA. Fits are kept in DIR and used again.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from public_surveys import CAMERA_FEATURES, NAMES, public_survey

import budgetcbc as bc
from budgetcbc.planning import laptop_study, two_brand_study

CASES = ("laptops", "two-brands", *NAMES)
NEAR, CONSUMERS = 0.02, 2**13


def case(name: str, seed: int) -> tuple[bc.Survey, pd.DataFrame | None]:
    """The survey and, if it supports prices, products with the highest costs of the grid."""
    if name == "laptops":
        study = laptop_study(seed)
        products = study.products
        return study.survey(holdout=[14, 15]), products.assign(cost=1.6 * products["cost"])
    if name == "two-brands":
        study = two_brand_study(seed)
        return study.survey(), study.products.assign(cost=3.0)
    survey = public_survey(name)
    if name != "camera":  # ice cream's demand hardly falls with price, and cars has no None option
        return survey, None
    brands = survey.codebook.levels["brand"]
    features = {each: (np.arange(len(brands)) + at) % 2 for at, each in enumerate(CAMERA_FEATURES)}
    products = pd.DataFrame({"product": brands, "brand": brands, **features})
    return survey, products.assign(price=survey.price.max(), cost=0.55 * survey.price.max())


def fitted(survey: bc.Survey, path: Path, **sampling: int) -> bc.Fit:
    model = bc.DummyPriceModel()
    fit = bc.load_fit(path) if path.exists() else None
    if fit is None or not fit.matches(model, survey, **sampling):
        fit = model.fit(survey, cores=1, progress=False, **sampling)
        fit.save(path)
    return fit


def near_a_level(prices: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return np.abs(prices[:, None] / levels - 1).min(axis=1) <= NEAR


def sticking(population: bc.Population, products: pd.DataFrame, levels: np.ndarray, costs: int):
    """Over costs from a quarter of the products' own to the whole.

    A price at the ceiling is held there by the ceiling and not by the curve, so it is counted
    apart. Chance is the share near a level after moving each price by up to 15% either way.
    """
    found = [
        bc.Market(population, products.assign(cost=part * products["cost"])).equilibrium()
        for part in np.linspace(0.25, 1, costs)
    ]
    prices = np.concatenate([each.prices for each in found])
    free = prices[prices < levels.max() * (1 - 1e-6)]
    moved = np.outer(free, np.linspace(0.85, 1.15, 301)).ravel()
    return {
        "prices": len(free),
        "near_a_level": near_a_level(free, levels).mean(),
        "by_chance": near_a_level(moved, levels).mean(),
        "at_ceiling": len(prices) - len(free),
        "no_equilibrium": sum(each.status == "no_equilibrium" for each in found),
    }


def measure(name: str, folder: Path, costs: int, **sampling: int) -> pd.DataFrame:
    survey, products = case(name, sampling["seed"])
    smooth = fitted(survey, folder / f"{name}.nc", **sampling)
    # Smoothing leaves the draws as they are, so one fit serves both.
    plain = replace(smooth, model=replace(smooth.model, smooth=False))
    fits = {"not smoothed": replace(plain, response=smooth.response.as_fitted), "smooth": smooth}
    wanted = ["demand_rmse", "holdout_log_score", "log_score_diff", "log_score_diff_se"]
    table = bc.compare(fits).filter(wanted)
    for curve, fit in fits.items():
        row = {"demand_converged": float(fit.demand_converged)}
        if products is not None:
            population = bc.Population.from_fit(fit, size=CONSUMERS)
            row |= sticking(population, products, np.unique(survey.price), costs)
        table.loc[curve, list(row)] = list(row.values())
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; by default all")
    parser.add_argument("--out", type=Path, default=Path("dummy-curve-results"))
    parser.add_argument("--seed", type=int, default=2, help="of the fits and simulated surveys")
    parser.add_argument("--chains", type=int, default=2)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--costs", type=int, default=30, help="how many the grid has")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"unknown case {unknown.pop()!r}")
    warnings.simplefilter("ignore", bc.BudgetCBCWarning)  # convergence is in the table instead
    sampling = {"seed": options.seed, "chains": options.chains, "draws": options.draws}
    for name in options.cases or CASES:
        table = measure(name, options.out, options.costs, **sampling)
        print(f"\n## {name}\n{table.T.to_string(float_format='{:.4f}'.format)}", flush=True)


if __name__ == "__main__":
    main()
