from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from random_surveys import quick_fit, ragged_survey

import budgetcbc as bc
from budgetcbc.comparison import folds
from budgetcbc.comparison.demand_curves import PriceTally, predicted_demand
from budgetcbc.comparison.scores import held_out_predictions
from budgetcbc.planning import two_brand_study

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")


def chances_by_hand(fit, task, theta):
    """Mean probabilities of a task's products and lastly none, from the model's definition."""
    survey, sums = fit.survey, 0.0
    rows = survey.row_task == task
    price, leading = survey.price[rows], len(fit.response.parameters)
    for person in theta.astype(float):
        odds = np.exp(survey.design[rows] @ person[leading:])
        if fit.response.has_budget:
            odds *= np.maximum(1 - price / np.exp(person[0]), 0) ** np.exp(person[1])
        else:
            odds *= np.exp(-np.exp(person[0]) * price)
        odds = np.append(odds, float(survey.offers_none[task]))
        sums = sums + odds / (odds.sum() or 1.0)
    return sums / sums.sum()


def scores_by_hand(fit):
    rows = []
    for task in np.flatnonzero(fit.survey.held_out):
        person, choice = fit.survey.task_respondent[task], fit.survey.choice[task]
        chances = chances_by_hand(fit, task, fit.draws.respondents[:, person])
        best = np.isclose(chances, chances.max(), rtol=1e-10)
        rows.append((person, np.log(max(chances[choice], 1e-4)), best[choice] / best.sum()))
    return pd.DataFrame(rows, columns=["person", "log_score", "hit_rate"])


def with_respondents(fit, change):
    theta = fit._posterior.respondents.copy()
    change(theta)
    return replace(fit, _posterior=replace(fit._posterior, respondents=theta))


@pytest.mark.parametrize("none", [True, False])
def test_held_out_scores_follow_their_definition(none):
    survey = ragged_survey(1, none=none)
    survey = survey.with_holdout(np.isin(survey.task_ids, [2, 3]))
    fits = {
        "b": quick_fit(bc.BudgetModel(careless=False), survey),
        "l": quick_fit(bc.LinearModel(careless=False), survey),
    }
    table = bc.compare(fits)
    hand = {name: scores_by_hand(fit) for name, fit in fits.items()}
    best = hand[table["holdout_log_score"].idxmax()]
    for name, own in hand.items():
        for measure in ("log_score", "hit_rate"):
            gaps = own[measure] - best[measure]
            totals = (gaps - gaps.mean()).groupby(own["person"]).sum()
            se = totals.std() * len(totals) ** 0.5 / len(gaps)
            columns = [f"holdout_{measure}", f"{measure}_diff", f"{measure}_diff_se"]
            expected = [own[measure].mean(), gaps.mean(), se]
            assert table.loc[name, columns].tolist() == pytest.approx(expected)


def test_impossible_choices_are_counted_and_floored(fits, survey):
    poor = with_respondents(fits["budget"], lambda theta: theta[..., 0].fill(0))
    row = bc.compare({"poor": poor}).loc["poor"]
    bought = survey.choice[survey.held_out] >= 0
    assert row["impossible"] == row["floored"] == bought.sum() > 0
    assert row["holdout_log_score"] == pytest.approx(bought.mean() * np.log(1e-4))
    assert row["holdout_hit_rate"] == pytest.approx(1 - bought.mean())


def test_a_forced_choice_leaves_out_draws_that_afford_nothing():
    fit = quick_fit(bc.BudgetModel(careless=False), ragged_survey(2, none=False))
    half = with_respondents(fit, lambda theta: theta[0, :, :, 0].fill(0))
    found = held_out_predictions(half)[0, fit.survey.held_out]
    np.testing.assert_allclose(np.log(np.maximum(found, 1e-4)), scores_by_hand(half)["log_score"])
    nobody = with_respondents(fit, lambda theta: theta[..., 0].fill(0))
    assert not held_out_predictions(nobody)[:, fit.survey.held_out].any()


def test_curves_are_of_new_consumers(fits, survey):
    curves, table = bc.demand_curves(fits), bc.compare(fits)
    observed = pd.Series(survey.row_chosen).groupby(survey.price).mean()
    assert curves["observed"].to_dict() == pytest.approx(observed.to_dict())
    for name, fit in fits.items():
        gaps = curves[name] - curves["observed"]
        assert table.loc[name, "demand_rmse"] == pytest.approx(100 * (gaps**2).mean() ** 0.5)
        draws, rng = fit.draws, np.random.default_rng(0)
        predicted = []
        for task in range(survey.n_tasks):
            noise = rng.standard_normal((*draws.means[:, 0].shape, 1))
            people = draws.means[:, 0] + (draws.cholesky[:, 0] @ noise)[..., 0]
            predicted += [*chances_by_hand(fit, task, people)[:-1]]
        expected = pd.Series(predicted).groupby(survey.price).mean()
        np.testing.assert_allclose(curves[name], expected, atol=0.008)


def test_the_demand_error_has_the_spread_that_it_claims():
    population = two_brand_study(0, mean_log_budget=1.6).population(2**10)
    found = []
    for seed in range(25):
        survey = two_brand_study(seed, 60, tasks=8).survey()
        found.append(PriceTally(survey).error(predicted_demand(population, survey)))
    errors, claimed = np.transpose(found)
    assert claimed.mean() == pytest.approx(errors.std(ddof=1), rel=0.35)


def test_continuous_prices_fall_into_ten_bins(survey):
    prices = np.random.default_rng(0).uniform(100, 400, survey.price.size)
    fit = quick_fit(bc.DummyPriceModel(), replace(survey, price=prices))
    curves = bc.demand_curves({"dummy": fit})
    assert len(curves) == 10 and curves.notna().all(axis=None)
    np.testing.assert_allclose(curves.index, np.arange(115, 400, 30), atol=20)


def test_those_whom_one_fit_dropped_leave_the_whole_comparison(fits, survey):
    censored = quick_fit(bc.CensoredModel(), survey)
    with pytest.warns(bc.BudgetCBCWarning, match="judged without the .* whom 'censored' dropped"):
        table = bc.compare(fits | {"censored": censored})
    hand = scores_by_hand(fits["linear"])
    kept = ~np.isin(survey.respondent_ids[hand["person"]], censored.dropped)
    assert table.loc["linear", "holdout_log_score"] == pytest.approx(hand["log_score"][kept].mean())
    assert table.attrs["respondents"] == 40 - len(censored.dropped) < 40
    both = {"linear": fits["linear"], "censored": censored}
    assert bc.compare(both, 2).notna().all(axis=None)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda survey: replace(survey, price=survey.price * 100), "prices"),
        (lambda survey: replace(survey, choice=np.zeros_like(survey.choice)), "choices"),
        (lambda survey: replace(survey, design=survey.design[::-1]), "products"),
        (lambda survey: survey.with_holdout(survey.task_ids == 0), "held-out tasks"),
        (lambda survey: survey.select(np.arange(40) > 0), "respondents"),
    ],
)
def test_fits_of_different_surveys_are_refused(fits, survey, change, named):
    other = replace(fits["linear"], survey=change(survey))
    for call in (bc.compare, bc.demand_curves):
        with pytest.raises(bc.InputError, match=f"different surveys: their {named} differ"):
            call({"one": fits["budget"], "other": other})


def test_bad_arguments(fits):
    for given in ({}, list(fits.values()), {"model": bc.LinearModel()}):
        with pytest.raises(bc.InputError, match="'budget': fit"):
            bc.compare(given)
    for count in (1, 2.5, True, 6):
        with pytest.raises(bc.InputError, match="folds"):
            bc.compare(fits, count)
    with pytest.raises(bc.InputError, match="Executor"):
        bc.compare(fits, 2, executor=4)
    with pytest.raises(bc.InputError, match="another name"):
        bc.demand_curves({"observed": fits["linear"]})


def test_without_held_out_tasks_the_scores_are_missing(survey):
    fit = quick_fit(bc.LinearModel(), survey.with_holdout(np.zeros(survey.n_tasks, dtype=bool)))
    with pytest.warns(bc.BudgetCBCWarning, match="folds="):
        row = bc.compare({"linear": fit}).loc["linear"]
    assert row.filter(regex="log_score|hit_rate|floored|impossible").isna().all()
    assert row["demand_rmse"] > 0


def test_folds_spread_each_respondents_tasks_and_keep_a_ranking_whole(survey):
    counts = pd.crosstab(survey.task_respondent, folds.assign_folds(survey, 3))
    assert (counts.max(axis=1) - counts.min(axis=1) <= 1).all()
    ranked = replace(survey, task_ids=survey.task_ids // 2)
    fold = pd.Series(folds.assign_folds(ranked, 2))
    assert (fold.groupby([ranked.task_respondent, ranked.task_ids]).nunique() == 1).all()


def test_k_fold_scores_each_task_by_a_fit_without_it(fits, survey, tmp_path):
    fits, fold = {"budget": fits["budget"]}, folds.assign_folds(survey, 2)
    refits = [
        quick_fit(bc.BudgetModel(careless=False), survey.with_holdout(fold == at))
        for at in range(2)
    ]
    expected = pd.concat(map(scores_by_hand, refits))
    unconverged = pytest.warns(bc.BudgetCBCWarning, match="2 of the 2 refits of 'budget' did not")
    with unconverged, ThreadPoolExecutor(1) as executor:
        table = bc.compare(fits, 2, executor=executor, folder=tmp_path)
    assert table.loc["budget", "holdout_log_score"] == pytest.approx(expected["log_score"].mean())
    assert table.loc["budget", ["refits_failed", "refits_unconverged"]].tolist() == [0, 2]
    assert table.attrs["scored_tasks"] == len(expected) == survey.n_tasks
    pd.testing.assert_frame_equal(bc.compare(fits, 2, folder=tmp_path), table)


def test_a_failed_refit_leaves_only_its_model_without_scores(fits, monkeypatch):
    def fail(*arguments):
        raise MemoryError("too large")

    monkeypatch.setattr(bc.BudgetModel, "_sample", fail)
    failed = pytest.warns(bc.BudgetCBCWarning, match="'budget' without fold 1 failed.*too large")
    with failed, ThreadPoolExecutor(2) as executor:
        table = bc.compare(fits, 2, executor=executor)
    assert table["refits_failed"].tolist() == [2, 0]
    assert table["holdout_log_score"].isna().tolist() == [True, False]
    assert table.loc["linear", "log_score_diff"] == 0
