"""Fit the budget model and its benchmarks to simulated and public surveys, and compare them.

    python benchmarks/four_models.py [--out DIR] [--chains N] [--max-draws N] [CASE ...]

The public surveys are found through BUDGETCBC_DATA. Fits are kept in DIR and used again.
"""

import argparse
import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from public_surveys import public_survey

import budgetcbc as bc
from budgetcbc.model.registry import MODELS
from budgetcbc.model.responses import LinearResponse
from budgetcbc.planning import SimulatedStudy, Truth, laptop_study
from budgetcbc.planning.simulation.study import simulate_study


@dataclass(frozen=True)
class Bench:
    folder: Path
    sampling: dict[str, int]

    def fit_all(
        self, survey: bc.Survey, kinds: tuple[str, ...] = tuple(MODELS), **options: object
    ) -> dict[str, bc.Fit]:
        """Every model gets the same covariates, prior and sampler settings."""
        fits = {}
        for kind in kinds:
            model, path = MODELS[kind](**options), self.folder / f"{kind}.nc"
            fit, started = bc.load_fit(path) if path.exists() else None, time.process_time()
            if fit is None or not fit.matches(model, survey, **self.sampling):
                fit = model.fit(survey, progress=False, **self.sampling)
                fit.save(path)
                print(f"{kind}: {time.process_time() - started:.0f} CPU seconds")
            print(f"{kind}: {fit.verdict}", flush=True)
            fits[kind] = fit
        show(bc.compare(fits))
        return fits


def show(table: pd.DataFrame) -> None:
    print(f"\n{table.to_string(float_format='{:.4f}'.format)}\n", flush=True)


def show_prices(sources: dict[str, bc.Fit | bc.Population], products: pd.DataFrame, top: float):
    found = {
        name: bc.Market(source, products).equilibrium(ceiling=top)
        for name, source in sources.items()
    }
    show(pd.DataFrame({name: each.prices for name, each in found.items()}))
    print({name: each.status for name, each in found.items()}, flush=True)


def simulated(study: SimulatedStudy, bench: Bench, kinds: tuple[str, ...] = tuple(MODELS)) -> None:
    survey = study.survey(holdout=[14, 15])
    fits = bench.fit_all(survey, kinds, covariates=study.covariates)
    show_prices({"truth": study.population(), **fits}, study.products, survey.price.max())


def without_budgets(study: SimulatedStudy) -> SimulatedStudy:
    """The same design and part-worths, with utility linear in price.

    The slope is that at price zero for the median budget, α/τ.
    """
    intercept = study.truth.intercept.drop("log_budget")
    intercept["log_price_sensitivity"] -= study.parameters["mean[log_budget]"]
    truth = Truth(LinearResponse(), intercept, study.truth.covariance[1:, 1:])
    design = study.choices.drop(columns="chosen")
    return simulate_study(truth, design, study.products, np.random.default_rng(2))


def public(name: str) -> bc.Survey:
    survey = public_survey(name)
    print(*survey.notes, sep="\n")
    return survey


def camera(bench: Bench) -> None:
    survey = public("camera")
    bench.fit_all(survey)
    print("The free linear model, with bayesm's prior:")
    replace(bench, folder=bench.folder / "free").fit_all(
        survey, ("linear",), price_effect="free", prior="paper", price_unit=100
    )


def icecream(bench: Bench) -> None:
    survey = public("icecream")
    attributes = survey.codebook.attributes
    fits = bench.fit_all(survey)
    show(bc.demand_curves(fits))
    # The survey has no costs: each brand sells one like product, at a cost of the lowest price.
    brands, flavors, sizes = (survey.codebook.levels[name] for name in attributes)
    products = pd.DataFrame({"product": brands, "Brand": brands}).assign(
        Flavor=flavors[-1], Size=sizes[-1], price=survey.price.min(), cost=survey.price.min()
    )
    show_prices({kind: fits[kind] for kind in ("budget", "linear")}, products, survey.price.max())


def cars(bench: Bench) -> None:
    bench.fit_all(public("cars"))


CASES = {
    "laptops": lambda bench: simulated(laptop_study(1), bench),
    "no-budgets": lambda bench: simulated(
        without_budgets(laptop_study(1)), bench, ("budget", "linear")
    ),
    "camera": camera,
    "icecream": icecream,
    "cars": cars,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; by default all")
    parser.add_argument("--out", type=Path, default=Path("four-models-results"))
    parser.add_argument("--chains", type=int, default=4)
    parser.add_argument("--max-draws", type=int, default=20_000)
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"unknown case {unknown.pop()!r}")
    warnings.simplefilter("ignore", bc.BudgetCBCWarning)  # the verdicts are printed instead
    sampling = {"seed": 1, "chains": arguments.chains, "max_draws": arguments.max_draws}
    for name in arguments.cases or CASES:
        print(f"\n## {name}", flush=True)
        CASES[name](Bench(arguments.out / name, sampling))


if __name__ == "__main__":
    main()
