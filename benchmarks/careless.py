"""What the model of careless answers does to prices and scores.

    python benchmarks/careless.py [simulated] [remedies] [clickers] [public]

`clickers` and `public` need BUDGETCBC_DATA.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from fieldwork import CASES, Habits, fielded
from public_surveys import CAMERA_FEATURES, NAMES, public_survey
from recovery import price_errors

import budgetcbc as bc

SEEDS = range(1, 6)
SHORT = {"chains": 1, "draws": 600, "progress": False}
INIT = bc.BudgetModel(stated_error="lognormal", stated_bias=True)
DEFAULT, PLAIN = bc.BudgetModel(), bc.BudgetModel(careless=False)


def measured(label, case, model, screens=(), flagged=None):
    """Prints a line for the five surveys of a case."""
    rows, failures = [], []
    for seed in SEEDS:
        study, ignoring = fielded(seed, CASES[case])
        survey = bc.screen(study.survey(), screens).survey if screens else study.survey()
        fit = replace(model, covariates=study.covariates).fit(survey, seed=seed, **SHORT)
        kept = fit.quality().reindex(ignoring.index)
        out = kept["rlh"].isna() | (kept.get("p_random", 0) > 0.5)
        out = flagged(kept) if flagged else out
        errors = price_errors(fit, study)
        rows.append(
            [errors.abs().mean(), errors.mean(), out[ignoring].mean(), out[~ignoring].mean()]
        )
        failures.append(fit.checks().query("not passes").index.tolist())
    error, bias, found, wrongly = np.mean(rows, axis=0)
    print(
        f"{case}, {label}: prices {error:.1f}% off ({np.round(rows, 1)[:, 0]}), bias {bias:+.1f}%; "
        f"{'' if np.isnan(found) else f'found {found:.1%}, '}wrongly flagged {wrongly:.2%}; "
        f"failed checks {failures}",
        flush=True,
    )


def simulated():
    measured("as init sets it up", "ordinary", INIT)
    measured("Python's defaults", "ordinary", DEFAULT)
    measured("Python's defaults", "clean", DEFAULT)
    measured("plain", "clean", PLAIN)
    for case in ("giving up", "same position", "varying budgets"):
        measured("as init sets it up", case, INIT)


def remedies():
    measured("plain", "ordinary", PLAIN)
    measured("the paper's screens", "ordinary", PLAIN, ["over_budget", "always_none"])
    linear, clickers = bc.LinearModel(careless=False), fielded(0, Habits(random=1))[0].survey()
    cut = linear.fit(clickers, seed=1, **SHORT).quality()["rlh"].quantile(0.95)
    measured(f"linear, RLH under {cut:.3f}", "ordinary", linear, flagged=lambda q: q["rlh"] < cut)
    measured("censored", "ordinary", bc.CensoredModel())


def with_clickers(survey, count, rng):
    """`count` more people, who get the first respondents' tasks and pick any option."""
    more = survey.select(np.arange(survey.n_respondents) < count)
    more = replace(
        more,
        choice=rng.integers(-1, np.diff(more.task_start)),
        row_task=more.row_task + survey.n_tasks,
        task_respondent=more.task_respondent + survey.n_respondents,
        respondent_ids=more.respondent_ids + survey.respondent_ids.max(),
    )
    names = (
        "design price row_task task_respondent choice offers_none held_out task_ids respondent_ids"
    )
    joined = {n: np.concatenate([getattr(survey, n), getattr(more, n)]) for n in names.split()}
    return replace(survey, **joined, traits=pd.DataFrame(index=joined["respondent_ids"]))


def clickers():
    brands, camera = ["canon", "sony", "nikon", "panasonic"], public_survey("camera")
    features = dict(zip(CAMERA_FEATURES, [1, 1, 1, 0, 0], strict=True))
    products = pd.DataFrame(
        {"product": brands, "brand": brands, **features, "price": 179, "cost": 90}
    )

    def prices(model, survey):
        fit = model.fit(survey, seed=1, **SHORT | {"draws": 4000})
        return bc.Market(fit, products).equilibrium().prices.to_numpy()

    for model, seeds in ((DEFAULT, (1, 2, 3)), (PLAIN, (1,))):
        before = prices(model, camera)
        for seed in seeds:
            change = (
                prices(model, with_clickers(camera, 45, np.random.default_rng(seed))) / before - 1
            )
            print(
                f"careless={model.careless}: {before.round(1)} move {(100 * change).round(1)}%",
                flush=True,
            )


def public():
    for name in NAMES:
        survey = public_survey(name)
        for kind in (bc.BudgetModel, bc.LinearModel, bc.DummyPriceModel):
            fits = {str(on): kind(careless=on).fit(survey, seed=1, **SHORT) for on in (False, True)}
            shares = fits["True"].summary()["mean"][
                ["random_share", "distracted_share", "slip_rate"]
            ]
            scores = bc.compare(fits)["holdout_log_score"]
            failed = [fit.checks().query("not passes").index.tolist() for fit in fits.values()]
            print(
                f"{name}, {kind.kind}: log score {scores['False']:.4f} plain, {scores['True']:.4f} "
                f"careless; {shares.round(3).to_dict()}; failed checks {failed}",
                flush=True,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.BudgetCBCWarning)
    parts = {
        "simulated": simulated,
        "remedies": remedies,
        "clickers": clickers,
        "public": public,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
