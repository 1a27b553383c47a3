"""Careless respondents, planted in answers that are simulated here."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from random_surveys import quick_fit, ragged_survey

import budgetcbc as bc
from budgetcbc.comparison.demand_curves import predicted_demand
from budgetcbc.comparison.scores import held_out_predictions
from budgetcbc.model.likelihood import log_likelihood

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

PEOPLE, TASKS = 240, 16
KINDS = np.repeat(["usual", "rich", "none", "random", "line"], [180, 15, 15, 24, 6])
PRODUCTS = pd.DataFrame(
    {"product": ["A", "B"], "brand": ["a", "b"], "size": 2, "price": 900, "cost": 500}
)


def fielded(careless):
    rng = np.random.default_rng(0)
    brand, size = rng.integers(3, size=(2, PEOPLE, TASKS, 3))
    price = rng.choice([400, 600, 900, 1300, 2000, 3000], brand.shape)
    budget = np.where(KINDS == "rich", 4000, 1000) * rng.lognormal(0, 0.3, PEOPLE)
    liking = rng.normal(2, 1.5, (PEOPLE, 3)) - 30 * (KINDS == "none")[:, None]
    worth = np.take_along_axis(liking[:, None], brand, 2) + size * rng.normal(
        1.5, 0.3, (PEOPLE, 1, 1)
    )
    worth[KINDS == "rich"] *= 2  # so that none of them looks random by chance
    odds = np.exp(worth) * (1 - price / budget[:, None, None]).clip(0) ** 1.5
    odds = np.concatenate([odds, np.ones((PEOPLE, TASKS, 1))], axis=2)
    picks, stated = (
        (odds / rng.exponential(size=odds.shape)).argmax(axis=2),
        budget * rng.lognormal(0, 0.2, PEOPLE),
    )
    if careless:
        picks[KINDS == "random"], picks[KINDS == "line"] = rng.integers(4, size=(24, TASKS)), 1
        picks[0, np.argmax(price[0, :14, 0])], stated[1], stated[2] = 0, 99_999, np.nan
    person, task, place = np.indices(brand.shape).reshape(3, -1)
    choices = pd.DataFrame(
        {"id": PEOPLE - person, "task": task, "chosen": (picks[person, task] == place) * 1}
    )
    choices = choices.assign(
        brand=np.array(list("abc"))[brand.ravel()], size=size.ravel(), price=price.ravel()
    )
    seconds = np.where(KINDS == "random", 100.0, 300.0)
    return bc.read_survey(
        choices,
        respondent="id",
        task="task",
        choice="chosen",
        price="price",
        attributes=["brand", "size"],
        none="implicit",
        respondents=pd.DataFrame(
            {"id": PEOPLE - np.arange(PEOPLE), "stated": stated, "seconds": seconds}
        ),
        stated_budget="stated",
        duration="seconds",
        holdout=[16],
    )


def fitted(survey, draws=150, **options):
    return quick_fit(bc.BudgetModel(**{"stated_error": "lognormal"} | options), survey, draws=draws)


@pytest.fixture(scope="module")
def careful():
    return fitted(fielded(careless=False), draws=400)


@pytest.fixture(scope="module")
def fit():
    return fitted(fielded(careless=True))


@pytest.fixture(scope="module")
def plain(fit):
    return fitted(fit.survey, careless=False)


def test_it_is_on_by_default_but_for_the_papers_prior_and_the_censored_model():
    for kind in (bc.BudgetModel, bc.LinearModel, bc.DummyPriceModel):
        assert kind().careless is kind(prior="paper", careless=True).careless is True
        assert kind(prior=bc.Prior("paper", effect_variance=1)).careless is False
    assert bc.CensoredModel().careless is False
    for refused in (lambda: bc.CensoredModel(careless=True), lambda: bc.LinearModel(careless="no")):
        with pytest.raises(bc.InputError, match="careless"):
            refused()


def test_clickers_move_only_the_plain_models_prices(careful, fit, plain):
    right, ours, theirs = (
        bc.Market(bc.Population.from_fit(each, size=2**14), PRODUCTS).equilibrium().prices.mean()
        for each in (careful, fit, plain)
    )
    assert ours == pytest.approx(right, rel=0.04)
    assert theirs > 1.08 * right


def test_quality_finds_who_was_planted_and_spares_the_rich_and_those_who_never_buy(fit):
    table = fit.quality()
    assert table.index.tolist() == list(range(PEOPLE, 0, -1))
    np.testing.assert_allclose(table[["p_attentive", "p_distracted", "p_random"]].sum(axis=1), 1)
    assert (table["p_random"][np.isin(KINDS, ["random", "line"])] > 0.5).mean() >= 0.9
    assert (table["p_attentive"][np.isin(KINDS, ["rich", "none"])] > 0.5).all()
    assert (table["p_random"][KINDS == "usual"] < 0.5).all()
    assert table["rlh"][KINDS == "random"].median() == pytest.approx(0.25, abs=0.02)
    assert table["straight_lined"].tolist() == (KINDS == "line").tolist()
    assert table["speeding"].tolist() == (KINDS == "random").tolist()
    assert table["slips"].iloc[0] > 0.9 > table["slips"][KINDS == "usual"].iloc[1:].quantile(0.99)
    assert table["p_junk_budget"].iloc[1] == 1 and np.isnan(table["p_junk_budget"].iloc[2])
    low, high = fit.summary().loc["random_share", ["low", "high"]]
    assert low < 30 / PEOPLE < high < low + 0.1
    assert "seem to answer at random" in fit.verdict


def test_checks_fail_for_the_plain_model_and_say_what_to_try(plain):
    with pytest.warns(bc.BudgetCBCWarning, match="prices.*careless=True"):
        table = plain.checks()
    assert (
        table["passes"].tolist() == table["observed"].between(table["low"], table["high"]).tolist()
    )
    survey = plain.survey
    assert table["observed"]["none_share"] == np.mean(survey.choice[~survey.held_out] < 0)
    at = (survey.price == 900) & ~survey.held_out[survey.row_task]
    assert table["observed"]["chosen_at[900]"] == pytest.approx(survey.row_chosen[at].mean())
    assert list(plain.quality()) == ["rlh", "straight_lined", "speeding"]


def test_a_check_sees_errors_of_stated_budgets_that_grow_with_the_budget(careful):
    assert careful.checks()["passes"]["stated_budget_error"]
    survey, budget = careful.survey, careful.respondents()["budget"].to_numpy()
    stated = np.where(budget > np.median(budget), survey.stated_budget**2 / budget, budget)
    uneven = replace(careful, survey=replace(survey, stated_budget=stated))
    with pytest.warns(bc.BudgetCBCWarning, match="stated_budget_error.*largest stated budgets"):
        uneven.checks()


def test_a_favoured_position_is_seen(careful):
    survey = careful.survey
    first = replace(
        careful, survey=replace(survey, choice=np.where(survey.choice == 2, 0, survey.choice))
    )
    assert not first.checks()["passes"]["position[1]"] and careful.checks()["passes"]["position[1]"]


def test_predictions_of_answers_include_careless_ones(fit):
    survey, draws = fit.survey, fit.draws
    for task in np.flatnonzero(survey.held_out)[::40]:
        who = survey.task_respondent[task]
        logs = [
            log_likelihood(survey, fit.response, task, theta.astype(float), draws.lapses(who, at))[
                0
            ]
            for at, theta in enumerate(draws.respondents[:, who])
        ]
        assert held_out_predictions(fit)[0, task] == pytest.approx(np.exp(logs).mean())
    top = survey.price == 3000
    answers = predicted_demand(fit, survey)[top].mean()
    purchases = predicted_demand(bc.Population.from_fit(fit, size=2**14), survey)[top].mean()
    assert answers - purchases == pytest.approx(30 / PEOPLE / 4, abs=0.012)
    rest = survey.select(~np.isin(KINDS, ["random", "line"]))
    assert predicted_demand(fit, rest)[rest.price == 3000].mean() - purchases < 0.012


def test_it_is_all_saved(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = bc.load_fit(tmp_path / "fit.nc")
    assert loaded.model == fit.model and loaded.matches(fit.model, fit.survey, chains=2, draws=150)
    pd.testing.assert_frame_equal(loaded.quality(), fit.quality())
    pd.testing.assert_frame_equal(loaded.checks(), fit.checks())


def test_arviz_gets_answers_given_again(fit):
    import arviz as az

    seen, again = (fit.idata[name]["choice"] for name in ("observed_data", "posterior_predictive"))
    assert float((again == 3).mean()) == pytest.approx(float((seen == 3).mean()), abs=0.01)
    assert 0.6 < float((again == seen).mean()) < 0.9
    assert set(again["draw"].to_numpy()) <= set(fit.idata["posterior"]["draw"].to_numpy())
    if az.__version__.startswith("0."):
        assert az.plot_ppc(fit.idata, num_pp_samples=3) is not None
    else:
        assert az.plot_ppc_dist(fit.idata, num_samples=3, backend="none") is not None


@pytest.mark.parametrize(
    "model", [bc.BudgetModel(components=2), bc.DummyPriceModel(covariates=["pays"])]
)
@pytest.mark.parametrize("options", [{"none": False}, {"stated": "banded"}])
def test_ragged_forced_and_banded_surveys_have_quality_and_checks(model, options):
    fit = quick_fit(model, ragged_survey(1, **options))
    assert fit.quality()["rlh"].between(0, 1).all()
    assert np.isfinite(fit.checks()[["observed", "low", "high"]]).all(axis=None)


def test_a_survey_of_nothing_but_clicks_says_so(careful):
    survey = careful.survey
    shuffled = replace(survey, choice=np.random.default_rng(0).integers(-1, 3, survey.n_tasks))
    assert "read correctly" in quick_fit(bc.BudgetModel(), shuffled).verdict


def test_covariates_that_do_nothing_to_tastes_do_not_inflate_utilities():
    study = bc.planning.laptop_study(1, 150)
    fit = quick_fit(
        bc.BudgetModel(covariates=study.covariates), study.survey(), chains=1, draws=300
    )
    means = fit.summary().join(study.parameters).filter(regex=r"^mean\[.*=", axis=0)
    assert means["mean"].sum() == pytest.approx(means["truth"].sum(), rel=0.3)
