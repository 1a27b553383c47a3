"""The two-brand simulation of Pachali, Kurz and Otter: what ignoring budgets costs.

    python benchmarks/paper_simulation.py [--out DIR] [--surveys N] [--max-draws N]
                                          [--models NAME ...] [--constrained PERCENT ...]
                                          [--workers N | --scheduler ADDRESS]

Each finished fit is kept in DIR, so a run that was stopped carries on. The tables are printed,
and DIR gets fits.csv and prices.csv, with a row for every fit and every market. A fit whose
predicted demand has not converged is counted, and prices no market.
"""

import argparse
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

import budgetcbc as bc
from budgetcbc.files import atomic_path
from budgetcbc.jobs.executors import open_executor
from budgetcbc.jobs.run import Job, Outcomes, run_jobs
from budgetcbc.planning import SimulatedStudy, two_brand_study
from budgetcbc.planning.simulation.study import simulate_study

PAPERS_PRIOR = {"prior": "paper", "price_unit": 1}
MODELS = {
    "budget": bc.BudgetModel(**PAPERS_PRIOR),
    "linear": bc.LinearModel(**PAPERS_PRIOR),
    # The paper has five components, but under its prior their chains do not agree about demand.
    "dummy": bc.DummyPriceModel(**PAPERS_PRIOR, smooth=True),
}
FIRST_DRAWS = {"budget": 8000, "linear": 1000, "dummy": 4000}
PAPER = pd.DataFrame(
    {"paper_demand_rmse": [1.36, 1.51, 2.42], "paper_profit_lost": [0.57, 3.31, 37.96]},
    index=list(MODELS),
)
# The percentage who cannot pay the top price. The first is that of the authors' own example.
CONSTRAINED = (82, 50, 15)
COSTS = np.arange(1, 31) / 10
FEWER_COSTS = COSTS[2::5]
TOP_PRICE = 4.5
# The paper's ceiling is not known, so every market is solved with the usual one and a far one.
CEILINGS = (10.0, TOP_PRICE)
CHAINS, CONSUMERS = 2, 2**14


def study_with(constrained: int, seed: int) -> SimulatedStudy:
    """Budgets are raised until that percentage is constrained.

    Price sensitivity rises with them, keeping the slope α/τ. Otherwise the true prices would
    leave the tested range, and the models would be judged on extrapolation alone.
    """
    study = two_brand_study(seed)
    if constrained == CONSTRAINED[0]:
        return study
    means, spread = study.truth.intercept.copy(), study.truth.covariance[0, 0] ** 0.5
    rise = np.log(TOP_PRICE) - spread * ndtri(constrained / 100) - means["log_budget"]
    means[["log_budget", "log_price_sensitivity"]] += rise
    truth, design = replace(study.truth, intercept=means), study.choices.drop(columns="chosen")
    return simulate_study(truth, design, study.products, np.random.default_rng([constrained, seed]))


def costs_for(constrained: int) -> np.ndarray:
    return COSTS if constrained == CONSTRAINED[0] else FEWER_COSTS


def markets(
    population: bc.Population, products: pd.DataFrame, costs: np.ndarray
) -> dict[tuple[float, float], bc.Market]:
    """By ceiling and cost. A market keeps its equilibrium, so none is solved twice."""
    found = {}
    for cost in costs.tolist():
        market = bc.Market(population, products.assign(cost=cost)).changed(ceiling=CEILINGS[0])
        for ceiling in CEILINGS:
            nash = market.equilibrium()
            # An equilibrium that lies under a lower ceiling is still one with it.
            holds = nash.status == "equilibrium" and nash.prices.max() <= ceiling
            if ceiling != CEILINGS[0] and not holds:
                market = market.changed(ceiling=ceiling)
            found[ceiling, cost] = market
    return found


def fitted(survey: bc.Survey, seed: int, name: str, most: int) -> bc.Fit:
    """With ever longer chains, until demand converges. Parameters would take several times that."""
    draws = min(FIRST_DRAWS[name], most)
    while True:
        fit = MODELS[name].fit(
            survey, seed=seed, chains=CHAINS, draws=draws, cores=1, progress=False
        )
        if fit.demand_converged or draws == most:
            return fit
        draws = min(3 * draws, most)


def fit_and_price(constrained: int, seed: int, name: str, draws: int) -> dict:
    study = study_with(constrained, seed)
    fit = fitted(study.survey(), seed, name, draws)
    ess = float(fit._posterior.diagnostics.ess["demand"].min())
    if not fit.demand_converged:
        return {"converged": False, "demand_ess": ess, "markets": []}
    population = bc.Population.from_fit(fit, size=max(CONSUMERS, 16 * len(fit.draws.means)))
    priced = markets(population, study.products, costs_for(constrained))
    solved = {place: market.equilibrium() for place, market in priced.items()}
    return {
        "converged": True,
        "demand_ess": ess,
        "demand_rmse": bc.compare({name: fit}).loc[name, "demand_rmse"],
        "markets": [
            {"ceiling": ceiling, "cost": cost, "status": nash.status, **nash.prices}
            for (ceiling, cost), nash in solved.items()
        ],
    }


@cache
def true_markets(constrained: int) -> dict[tuple[float, float], bc.Market]:
    study = study_with(constrained, 0)
    return markets(study.population(), study.products, costs_for(constrained))


def judged(constrained: int, advice: dict) -> dict:
    """In percent, how recommended prices differ from the true ones, and the profit lost.

    For `profit_lost`, each firm in turn follows the model while its rival sets the true Nash
    price. For `lost_if_both`, both follow it; a negative loss is a gain.
    """
    market = true_markets(constrained)[advice["ceiling"], advice["cost"]]
    true = market.equilibrium().prices
    prices = pd.Series({name: advice[name] for name in true.index})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The ceiling of", bc.BudgetCBCWarning)  # set on purpose
        firms = market.mispricing({"model": prices})
    return {
        **true.add_prefix("true_"),
        "price_error": 100 * (prices / true - 1).mean(),
        "profit_lost": 100 * (firms["loss_alone"] / firms["equilibrium_profit"]).mean(),
        "lost_if_both": 100 * (1 - firms["profit"] / firms["equilibrium_profit"]).mean(),
    }


def simulate(
    surveys: int,
    draws: int,
    executor: Executor | None = None,
    folder: Path | None = None,
    models: Sequence[str] = tuple(MODELS),
    shares: Sequence[int] = CONSTRAINED,
) -> Outcomes:
    settings = [draws, FIRST_DRAWS, CHAINS, CONSUMERS, CEILINGS]
    jobs = {
        (constrained, seed, name): Job(
            fit_and_price,
            (constrained, seed, name, draws),
            repr([constrained, seed, MODELS[name], settings, costs_for(constrained)]),
        )
        for constrained in shares
        for seed in range(1, surveys + 1)
        for name in models
    }
    return run_jobs(jobs, executor, folder, progress=True)


def tables(outcomes: Outcomes) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row per fit, and a row per market that a fit priced."""
    fits, prices = [], []
    for (constrained, seed, name), result in outcomes.results.items():
        labels = {"constrained": constrained, "survey": seed, "model": name}
        fits.append(labels | {key: result[key] for key in result if key != "markets"})
        prices += [labels | row | judged(constrained, row) for row in result["markets"]]
    return pd.DataFrame(fits), pd.DataFrame(prices)


def report(fits: pd.DataFrame, prices: pd.DataFrame) -> None:
    def show(title: str, table: pd.DataFrame) -> None:
        print(f"\n{title}\n{table.to_string(float_format='{:.2f}'.format)}")

    def over_surveys(table: pd.DataFrame, by: list[str], measures: list[str]) -> pd.DataFrame:
        each = table.groupby([*by, "survey"], sort=False)[measures].mean()
        return each.groupby(by, sort=False).agg(["mean", "sem"])

    show("The paper", PAPER)
    by = ["constrained", "model"]
    show("Demand curve error, in percentage points", over_surveys(fits, by, ["demand_rmse"]))
    measures = ["price_error", "profit_lost", "lost_if_both"]
    for ceiling, markets in prices.groupby("ceiling", sort=False):
        show(f"Percent, over all costs, ceiling {ceiling:g}", over_surveys(markets, by, measures))
    far = prices[prices["ceiling"] == CEILINGS[0]]
    show(
        f"Percent, over the costs that every share has, ceiling {CEILINGS[0]:g}",
        over_surveys(far[far["cost"].isin(FEWER_COSTS)], by, measures),
    )
    base = far[far["constrained"] == CONSTRAINED[0]]
    if len(base):
        by_cost = base.pivot_table(["A", "B", "profit_lost"], "cost", "model")
        true = base.groupby("cost")[["true_A", "true_B"]].first()
        by_cost[[("A", "truth"), ("B", "truth")]] = true
        title = f"Nash prices and profit lost, {CONSTRAINED[0]}% constrained"
        show(title, by_cost.sort_index(axis=1))
    show("Markets by status", pd.crosstab([prices["ceiling"], prices["model"]], prices["status"]))
    counts = {"fits": ("survey", "size"), "demand_converged": ("converged", "sum")}
    sizes = {f"{how}_demand_ess": ("demand_ess", how) for how in ("median", "min")}
    show("Fits", fits.groupby(by, sort=False).agg(**counts, **sizes))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("paper-simulation-results"))
    parser.add_argument("--workers", type=int, help="local processes; by default one per core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster to use instead")
    parser.add_argument("--surveys", type=int, default=5, help="for each share of constrained")
    parser.add_argument("--max-draws", type=int, default=24_000, help="for each chain")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=tuple(MODELS))
    parser.add_argument("--constrained", nargs="+", type=int, choices=CONSTRAINED)
    options = parser.parse_args()
    try:
        with open_executor(options.scheduler, options.workers) as executor:
            outcomes = simulate(
                options.surveys,
                options.max_draws,
                executor,
                options.out / "fits",
                options.models,
                options.constrained or CONSTRAINED,
            )
    except bc.InputError as error:
        parser.error(str(error))
    if len(outcomes.results) > len(outcomes.unconverged):
        fits, prices = tables(outcomes)
        for name, table in (("fits.csv", fits), ("prices.csv", prices)):
            with atomic_path(options.out / name) as scratch:
                table.to_csv(scratch, index=False)
        report(fits, prices)
    print(
        f"\n{len(outcomes.failures)} fits failed, and {len(outcomes.unconverged)} did not converge."
    )
    for name, reason in outcomes.failures.items():
        print(name, reason)
    raise SystemExit(bool(outcomes.failures))


if __name__ == "__main__":
    main()
