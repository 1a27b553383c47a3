"""Plans. Most tests put known prices in place of the fits, and check what is made of them."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import budgetcbc as bc
from budgetcbc.planning import truth_of
from budgetcbc.planning.sizing import run, trial
from budgetcbc.planning.sizing.candidates import FACTORS, Candidate
from budgetcbc.planning.sizing.scoring import TrueMarket
from budgetcbc.planning.sizing.trial import Trials

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

DESIGN = bc.generate_design(
    {"brand": ["A", "B"]}, [1, 2, 3, 5], tasks=4, products=2, versions=4, holdouts=1
)
PEOPLE = bc.Assumptions(
    partworths={"brand": {"A": 3.0, "B": 2.0}},
    partworth_spread=0.5,
    price_sensitivity=2.0,
    price_sensitivity_spread=0.2,
    budget_median=4.0,
    budget_spread=0.4,
    stated_budget_sd=0.4,
)
PRODUCTS = pd.DataFrame({"product": ["a", "b"], "brand": ["A", "B"], "price": 2.0, "cost": 1.0})
SHOWN = DESIGN.table[~DESIGN.table["holdout"]]
TRIALS = Trials(SHOWN, truth_of(PEOPLE), PRODUCTS, {}, None, bc.BudgetModel(), 100, 1)


@pytest.fixture(autouse=True)
def fewer_consumers(monkeypatch):
    monkeypatch.setattr(run, "_TRUE_CONSUMERS", 2**12)
    monkeypatch.setattr(trial, "_CONSUMERS", 2**12)


def planned(design=DESIGN, people=PEOPLE, products=PRODUCTS, **options):
    with ThreadPoolExecutor(1) as executor:
        defaults = {"respondents": [30], "surveys": 2, "executor": executor, "progress": False}
        return bc.plan_study(design, people, products, **defaults | options)


@pytest.fixture
def fitted(monkeypatch):
    """The studies and surveys that were fitted. Each recommends 2 and 2, but survey 3 fails."""
    calls = []

    def fit_and_price(trials, study, survey):
        calls.append((*study, survey))
        if survey == 3:
            raise ArithmeticError("overflow")
        return {"converged": True, "status": "equilibrium", "prices": [2.0, 2.0]}

    monkeypatch.setattr(trial, "_fit_and_price", fit_and_price)
    return calls


def plan_of(errors, tolerance=0.05, **faults):
    """From each study's errors by survey. `faults` replace a column in the first study."""
    rows = {(*study, at): e for study, each in errors.items() for at, e in enumerate(each, 1)}
    error = pd.Series(rows).rename_axis([*FACTORS, "survey"])
    surveys = pd.DataFrame({"price_error": error, "price_bias": error, "profit_lost": error / 2})
    surveys = surveys.assign(converged=error.notna(), status="equilibrium", failure="")
    surveys.loc[error.isna(), ["status", "failure"]] = "failed", "Error: lost"
    for name, values in faults.items():
        surveys.iloc[: len(values), surveys.columns.get_loc(name)] = values
    empty = pd.DataFrame()
    return bc.Plan(
        surveys.sort_index(), empty, pd.Series({"a": 2}), empty, "price_error", tolerance
    )


SMALL, LONG, LARGE = (100, 5, 9.0, True), (100, 10, 9.0, True), (200, 5, 9.0, True)
GOOD, BAD = [0.01, 0.02, 0.015, 0.01, 0.02], [0.1, 0.11, 0.12, 0.1, 0.13]
CLOSE = [0.01, 0.07, 0.02, 0.08, 0.03]


def test_scores_match_a_logit_solved_by_hand():
    appeal, cost = np.array([2.0, 1.0, 1.5]), np.array([1.0, 0.5, 0.7])
    brands = ["A", "B", "C"]
    population = bc.Population.from_draws(
        price_sensitivity=1,
        partworths=pd.DataFrame([appeal], columns=["brand=" + b for b in brands]),
    )

    def shares(prices):
        return np.exp(appeal - prices) / (1 + np.exp(appeal - prices).sum())

    def profits(prices):
        return (prices - cost) * shares(prices)

    free = optimize.fixed_point(lambda p: (cost + 1 / (1 - shares(np.append(p, 2))))[:2], cost[:2])
    true, advised = np.append(free, 2), np.append(free * [1.2, 0.9], 2)
    alone = [profits(np.where(np.arange(3) == at, advised, true))[at] for at in (0, 1)]
    products = pd.DataFrame({"product": brands, "brand": brands, "price": 1, "cost": cost})
    market = TrueMarket(population, products, {"C": 2}, None)
    scores = market.scores(pd.DataFrame([advised, true, true * np.nan], columns=brands))
    lost = np.mean(1 - alone / profits(true)[:2])
    assert scores.iloc[0].tolist() == pytest.approx([0.15, 0.05, lost], rel=1e-4)
    assert scores.iloc[1].tolist() == pytest.approx([0, 0, 0], abs=1e-5)
    assert scores.iloc[2].isna().all()

    # The prices that an earlier fit tested do not cap its truth either, but they are noted.
    piloted = TrueMarket(replace(population, tested_prices=(1, 2)), products, {"C": 2}, None)
    assert piloted.equilibrium.prices.tolist() == pytest.approx(true) and true[0] > 2
    assert "'A' is extrapolated" in piloted.notes(1, [])[0]
    assert not market.notes(1, [9])


def test_a_top_price_caps_the_recommendation_but_not_the_truth():
    plan = planned(respondents=[60], top_prices=[1.5, 5], budget_question=[True], draws=150)
    narrow, wide = (plan.prices.xs(top, level="top_price") for top in (1.5, 5))
    assert plan.true_prices.min() > 1.7 and (narrow.max(axis=1) == 1.5).all()
    assert plan.table["at_ceiling"].tolist() == [2, 0]
    assert (wide / plan.true_prices - 1).abs().max(axis=None) < 0.15
    assert wide.iloc[0].tolist() != wide.iloc[1].tolist()
    assert plan.worth["price_error_saved"].item() > 0.1
    assert "above the top price 1.5, so those studies cannot find it" in str(plan)
    assert plan.price_levels.to_numpy().tolist() == [[1, 1.125, 1.25, 1.5], [1, 2, 3, 5]]


def test_a_short_fit_is_lengthened_once_and_then_counted_as_unconverged(monkeypatch):
    lengths, fit = [], bc.BudgetModel._fit

    def watched(model, survey, settings, *rest):
        lengths.append(settings.draws)
        return fit(model, survey, settings, *rest)

    monkeypatch.setattr(bc.BudgetModel, "_fit", watched)
    # Options for stated budgets must not break the studies that ask for none.
    trials = replace(TRIALS, draws=4, model=bc.BudgetModel(stated_bias=True), ceiling=1.2)
    result = trial._fit_and_price(trials, Candidate(20, 2, 5.0, False), 1)
    assert lengths == [4, 16]
    assert result == {"converged": False, "status": "at_ceiling", "prices": [1.2, 1.2]}


def test_studies_share_their_people_and_luck_within_a_survey_only():
    def answers(*study, survey=1):
        return TRIALS.simulated(Candidate(*study), survey)

    full, part = answers(40, 4, 5.0, True), answers(20, 2, 5.0, False)
    assert len(part.choices) == 20 * 2 * 2 and full.survey().n_tasks == 40 * 4
    assert len(part.choices.merge(full.choices)) == len(part.choices)
    assert part.survey().stated_budget is None and not full.survey().held_out.any()
    wider = answers(40, 4, 9.0, True)
    assert wider.respondents.equals(full.respondents) and wider.theta.equals(full.theta)
    assert wider.choices["price"].tolist() == (2 * full.choices["price"] - 1).tolist()
    assert not answers(40, 4, 5.0, True, survey=2).theta.equals(full.theta)


def test_a_key_changes_with_all_that_changes_the_result():
    study = Candidate(30, 4, 5.0, True)
    changes = {
        "design": SHOWN.assign(price=SHOWN["price"].replace(2, 2.5)),
        "truth": truth_of(replace(PEOPLE, budget_spread=0.5)),
        "products": PRODUCTS.assign(firm="one"),
        "fixed": {"a": 2},
        "ceiling": 7.0,
        "model": bc.BudgetModel(prior="paper"),
        "draws": 101,
        "seed": 2,
    }
    assert set(changes) == set(Trials.__dataclass_fields__)
    jobs = [replace(TRIALS, **{name: value}).job(study, 1) for name, value in changes.items()]
    jobs += [TRIALS.job(study._replace(**{name: 0}), 1) for name in FACTORS]
    jobs += [TRIALS.job(study, 1), TRIALS.job(study, 2)]
    assert len({job.key for job in jobs}) == len(jobs)


def test_a_grown_plan_runs_only_what_is_new_or_failed(fitted, tmp_path):
    first = planned(folder=tmp_path, budget_question=[True], surveys=3)
    assert first.table[["surveys", "failed", "reliable"]].to_numpy().tolist() == [[3, 1, False]]
    assert first.prices.isna().sum().tolist() == [1, 1]
    assert "ArithmeticError: overflow" in first.notes[0]
    fitted.clear()
    options = {"surveys": 4, "tasks": [4, 2], "tolerance": 0.5, "measure": "profit_lost"}
    planned(folder=tmp_path, budget_question=[True], **options)
    assert sorted((tasks, survey) for _, tasks, _, _, survey in fitted) == [
        *[(2, 1), (2, 2), (2, 3), (2, 4)],
        *[(4, 3), (4, 4)],
    ]


def test_a_folder_can_start_from_home(fitted, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    planned(folder="~/fits", budget_question=[True])
    assert len(list((tmp_path / "home" / "fits").iterdir())) == 2


def test_a_design_of_ones_own_is_planned_like_a_generated_one(monkeypatch, tmp_path):
    def mean_prices_paid(trials, study, survey):
        choices = trials.simulated(study, survey).choices
        assert len(choices) == 30 * study.tasks * 2
        paid = choices.query("chosen == 1").groupby("brand")["price"].mean()
        return {"converged": True, "status": "equilibrium", "prices": paid.tolist()}

    monkeypatch.setattr(trial, "_fit_and_price", mean_prices_paid)
    own = DESIGN.table.sample(frac=1, random_state=1).eval("task = 10 * task")
    own.rename(columns={"version": "Block", "price": "Price"}).to_csv(tmp_path / "own.csv", index=0)
    options = {"tasks": [2, 4], "top_prices": [5, 7], "budget_question": [False]}
    plan = planned(tmp_path / "own.csv", **options)
    assert not plan.table["failed"].any() and plan.prices.equals(planned(**options).prices)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"top_prices": [1.5, 5], "ceiling": np.inf}, "1 to 1.5 extrapolate .* of 'a' and 'b'"),
        ({"fixed": {"b": 6}}, "1 to 5 extrapolate to the true price of 'b'"),
        ({"design": SHOWN.eval("price = price + 2")}, "3 to 7 extrapolate"),
    ],
)
def test_a_study_that_must_extrapolate_is_noted(fitted, options, words):
    (note,) = planned(budget_question=[False], **options).notes
    assert re.search(words, note)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": DESIGN.table.drop(columns="brand")}, "no attribute 'brand'"),
        ({"design": DESIGN.table.assign(price=2)}, "only one price"),
        ({"design": 3}, "the design"),
        ({"people": replace(PEOPLE, partworths={"version": {"A": 1}})}, "called 'version'"),
        ({"folder": True}, "a folder's path"),
        ({"respondents": []}, "respondents is empty"),
        ({"respondents": [30, 30]}, "twice"),
        ({"respondents": [30, 5]}, "10 or more"),
        ({"respondents": [30, 10**9]}, "respondents"),
        ({"tasks": [5]}, "the design has 4 besides its holdouts"),
        ({"top_prices": [1]}, "above the design's lowest"),
        ({"top_prices": [np.nan]}, "above the design's lowest"),
        ({"budget_question": ["no"]}, "true, false or both"),
        ({"people": replace(PEOPLE, stated_budget_sd=None)}, "Give stated_budget_sd"),
        ({"surveys": 1}, "surveys must be"),
        ({"tolerance": 5}, "0.05 for 5%"),
        ({"measure": "profit"}, "Did you mean 'profit_lost'"),
        ({"model": bc.LinearModel()}, "must be a BudgetModel"),
        ({"model": bc.BudgetModel(covariates=["age"])}, "30 respondents.* cannot be .*age"),
        ({"products": PRODUCTS.drop(columns="cost")}, "no cost"),
        ({"products": PRODUCTS.assign(brand=["A", "Z"])}, "Z"),
        ({"products": PRODUCTS.assign(cost=[1, 900])}, "no profit is made on 'b'"),
        ({"fixed": {"a": 2, "b": 2}}, "holds every price"),
        ({"fixed": {"c": 2}}, "fixed names 'c'"),
        ({"ceiling": -1}, "ceiling must be"),
    ],
)
def test_faults_are_found_before_any_fit(fitted, options, message):
    with pytest.raises(bc.InputError, match=message):
        planned(**options)
    assert not fitted


def test_a_verdict_is_a_one_sided_t_test():
    rng = np.random.default_rng(1)
    errors = {(100 + at, 5, 9.0, True): rng.gamma(6, 0.05 / 6, 8) for at in range(200)}
    table = plan_of(errors).table
    for verdict, side in (("meets", "less"), ("misses", "greater")):
        p = stats.ttest_1samp(list(errors.values()), 0.05, axis=1, alternative=side).pvalue
        assert (p < 0.05).any() and (table["verdict"] == verdict).tolist() == list(p < 0.05)
    assert table["price_error_se"].tolist() == pytest.approx(stats.sem(list(errors.values()), 1))


def test_the_smallest_has_the_fewest_respondents_then_tasks_then_the_lowest_error():
    better = (100, 10, 12.0, False)
    plan = plan_of({SMALL: CLOSE, LARGE: GOOD, LONG: GOOD, better: np.array(GOOD) / 2})
    assert plan.smallest == dict(zip(FACTORS, better, strict=True))
    assert "100 respondents, 10 tasks, prices up to 12 and no budget question" in plan.verdict
    assert "A smaller one may do: 1 of the smaller studies could not" in plan.verdict
    assert "smaller one" not in plan_of({SMALL: BAD, LONG: GOOD}).verdict


@pytest.mark.parametrize(
    ("errors", "faults", "verdict", "words"),
    [
        (BAD, {}, "misses", "No study meets"),
        (CLOSE, {}, "unsure", "too noisy to tell"),
        ([*GOOD, np.nan], {}, "unreliable", "No study can be said to meet"),
        ([np.nan] * 3, {}, "unreliable", "No study can be said to meet"),
        (GOOD, {"converged": [False] * 2}, "unreliable", "2 of 5 fits did not converge"),
        (GOOD, {"status": ["no_equilibrium"] * 2}, "unreliable", "2 of 5 fits found no equil"),
        (GOOD, {"status": ["at_ceiling"] * 2}, "unreliable", "held at the study's top price"),
    ],
)
def test_no_study_is_named_without_good_evidence(errors, faults, verdict, words):
    plan = plan_of({SMALL: errors}, **faults)
    assert plan.smallest is None and plan.table["verdict"].item() == verdict
    assert words in str(plan)
    legend = bc.plots.plan_errors(plan).legends[0]
    assert ("unreliable study" in [t.get_text() for t in legend.texts]) == (verdict == "unreliable")


def test_a_ceiling_of_the_markets_own_casts_no_doubt(monkeypatch):
    held = {"converged": True, "status": "at_ceiling", "prices": [1.5, 1.5]}
    monkeypatch.setattr(trial, "_fit_and_price", lambda *_: held)
    plan = planned(ceiling=1.5, budget_question=[False])
    assert plan.true_prices.tolist() == [1.5, 1.5] and plan.smallest["respondents"] == 30
    assert plan.worth.empty


def test_doubtful_fits_stay_in_the_mean_and_failed_ones_count_as_misses():
    table = plan_of({SMALL: [0.4, *GOOD, np.nan]}, converged=[False]).table
    assert table["price_error"].item() == pytest.approx(np.mean([0.4, *GOOD]))
    assert table["within_tolerance"].item() == 5 / 7
    assert table[["failed", "unconverged"]].to_numpy().tolist() == [[1, 1]]


def test_worth_is_paired_by_survey_and_counts_each_survey_once():
    rng = np.random.default_rng(2)
    luck, saved = rng.random(6), 0.02 + 0.01 * rng.random((2, 6))
    errors = {}
    for top, saving in zip((9.0, 12.0), saved, strict=True):
        errors |= {(100, 5, top, False): luck + saving, (100, 5, top, True): luck.copy()}
    errors[100, 5, 12.0, True][0] = np.nan
    worth = plan_of(errors).worth.loc["asking for budgets"]
    expected = {"all studies": saved.mean(axis=0)[1:], "top price 9": saved[0]}
    for among, each in expected.items():
        row = worth.loc[among, ["price_error_saved", "price_error_saved_se", "surveys"]]
        assert row.tolist() == pytest.approx([each.mean(), stats.sem(each), len(each)])
