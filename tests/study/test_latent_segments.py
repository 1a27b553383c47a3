"""Planted segments: from the fit, through markets, to a study's files."""

import importlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from random_surveys import quick_fit

import budgetcbc as bc
from budgetcbc.comparison.components import component_notes
from budgetcbc.market.consumers.disclosure import without_exposing_profiles
from budgetcbc.report.contents import Contents, ModelResults
from budgetcbc.report.section_tables import table_blocks
from budgetcbc.report.simulator import simulator_data
from budgetcbc.study.files.market_table import StudyMarket
from budgetcbc.study.findings import Findings
from budgetcbc.study.standard_tables import standard_tables

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

ROOT = Path(__file__).parents[2]
PRODUCTS = pd.DataFrame(
    {
        "product": ["cheap", "loved", "big"],
        "firm": ["a", "b", "c"],
        "brand": ["a", "b", "c"],
        "memory": [8, 16, 32],
        "screen": [13, 15, 13],
        "price": [500, 1000, 1200],
    }
)
CODED = np.array([[1, 0, 0, 0, 0, 0, 0], [1, 1, 0, 0, 1, 0, 1], [1, 0, 1, 0, 0, 1, 0]])


@pytest.fixture(scope="module")
def planted():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "benchmarks")
        return importlib.import_module("planted_segments").planted


@pytest.fixture(scope="module")
def truth(planted):
    return planted(1, respondents=240, apart=1.5, random=0.1)  # few people, so wide gaps


@pytest.fixture(scope="module")
def fit(truth):
    return quick_fit(bc.BudgetModel(components=4), truth.survey, draws=60, cores=1)


@pytest.fixture(scope="module")
def linear(truth):
    return quick_fit(bc.LinearModel(), truth.survey, cores=1)


@pytest.fixture(scope="module")
def market(fit):
    return bc.Market(bc.Population.from_fit(fit, size=8000), PRODUCTS)


def true_shares(theta):
    left = (1 - PRODUCTS["price"].to_numpy() / np.exp(theta[:, :1])).clip(0)
    odds = np.exp(theta[:, 2:] @ CODED.T) * left ** np.exp(theta[:, 1:2])
    return (odds / (1 + odds.sum(axis=1, keepdims=True))).mean(axis=0)


def test_planted_segments_come_back(fit, truth):
    with pytest.warns(bc.BudgetCBCWarning, match="supports 3 distinct segments, not 4"):
        table = fit.segments()
    assert list(table.columns[:3]) == ["size", "low", "high"]
    np.testing.assert_allclose(table["size"], [0.5, 0.3, 0.2], atol=0.05)
    assert (table["low"] < table["size"]).all() and (table["size"] < table["high"]).all()
    np.testing.assert_allclose(table["age"], [30, 50, 40], atol=3)
    true = pd.DataFrame(truth.theta).groupby(truth.segment).mean()
    np.testing.assert_allclose(table["memory=32"], true[7], atol=0.7)
    assert table["budget"][1] == pytest.approx(np.exp(true[0][0]), rel=0.1)
    assert table["constrained"][1] > 0.85
    chances = fit.memberships()
    assert list(chances.index) == list(truth.survey.respondent_ids)
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    assert (chances.idxmax(axis=1) == truth.segment + 1)[~truth.is_random].mean() > 0.9


def test_one_population_is_reported_as_one(planted):
    survey = planted(1, (1.0,), respondents=200).survey
    fit = quick_fit(bc.BudgetModel(components=3), survey, draws=300, cores=1)
    with pytest.warns(bc.BudgetCBCWarning, match="does not support distinct segments"):
        assert list(fit.segments()["size"]) == [1]
    assert not StudyMarket(PRODUCTS, segments=["latent_segment"]).reported_segments(survey, fit)


def test_a_released_fit_has_segments_and_a_single_normal_has_none():
    folder = ROOT / "tests" / "released" / "0356109" / "study-results"
    assert bc.load_fit(folder / "dummy" / "fit.nc").segments()["size"].sum() == pytest.approx(1)
    with pytest.raises(bc.InputError, match="one component"):
        bc.load_fit(folder / "budget" / "fit.nc").memberships()


@pytest.mark.parametrize("own_tastes", [False, True])
def test_markets_are_cut_by_them(fit, truth, market, own_tastes):
    if own_tastes:
        market = market.changed(population=market.population.respondents())
    table = market.shares(by="latent_segment")
    for at, size in fit.segments()["size"].items():
        expected = true_shares(truth.theta[truth.segment == at - 1])
        np.testing.assert_allclose(table.loc[at, "share"][:3], expected, atol=0.08)
        np.testing.assert_allclose(table.loc[at, "size"], size)
    whole = (table["share"] * table["size"]).groupby(level=1, sort=False).sum()
    np.testing.assert_allclose(whole, market.shares()["share"], atol=0.015)
    assert not any("leave out" in note for note in table.attrs["notes"])


def test_they_combine_with_traits_and_with_each_other(fit, market):
    by = {"some": {"latent_segment": [1, 3], "region": "north"}, "other": {"latent_segment": 2}}
    most = market.changed(population=market.population.segment({"latent_segment": [1, 3]}))
    table, chances = most.shares(by=by), fit.memberships()[[1, 3]].sum(axis=1).to_numpy()
    north = (fit.survey.traits["region"] == "north").to_numpy()
    np.testing.assert_allclose(table["size"], chances[north].sum() / chances.sum())
    assert "other: none of this market's consumers is in the segment." in table.attrs["notes"]


@pytest.mark.parametrize(
    ("wanted", "message"),
    [(4, "only 3 distinct"), *((each, "from 1") for each in (0, "a", [], True, {"below": 2}))],
)
def test_a_segment_that_is_not_there_is_refused(market, wanted, message):
    with pytest.raises(bc.InputError, match=message):
        market.population.segment({"latent_segment": wanted})


def test_they_reach_the_reports_tables_and_every_models_simulator(fit, linear, market):
    asked = StudyMarket(PRODUCTS, segments=["latent_segment"])
    diagnostics = {"segments": without_exposing_profiles(fit, fit.segments())}
    lead = ModelResults(fit, market=market, diagnostics=diagnostics)
    lead = replace(lead, answers=standard_tables(lead, asked))
    other = bc.Market(bc.Population.from_fit(linear, size=2000), PRODUCTS)
    results = {"budget": lead, "linear": ModelResults(linear, market=other)}
    contents = Contents(results, segments=asked.reported_segments(fit.survey, fit))
    utilities = lead.answers["average_utilities"]["utility"].xs("brand=b", level="level")
    assert utilities.idxmax() == "Segment 2"
    rows = next(table_blocks(contents)).table.rows
    assert [row[0] for row in rows[2:5]] == ["Typical budget", "Cannot pay 1,400", "age"]
    for model in simulator_data(contents)["models"]:
        groups = model["groups"][1:]
        assert [group["name"] for group in groups] == ["Segment 1", "Segment 2", "Segment 3"]
        np.testing.assert_allclose([each["fraction"] for each in groups], fit.segments()["size"])
        assert [np.argmax(each["anchors"][0]["shares"]) for each in groups] == [0, 1, 2]


def test_what_rests_on_few_respondents_is_withheld(fit):
    count = fit.survey.n_respondents
    rare = np.where(np.arange(count) < 3, "yes", "no")
    traits = fit.survey.traits.assign(ill=rare, size=np.arange(count, dtype=float))
    fit = replace(fit, survey=replace(fit.survey, traits=traits))
    table = fit.segments()
    assert table["size"].sum() == pytest.approx(1)
    safe = without_exposing_profiles(fit, table)
    assert set(table) - set(safe) == {"ill=yes", "ill=no"}
    assert safe["trait[size]"].notna().all()
    segments = {"few": {"latent_segment": 3, "age": {"below": 34}}, "gone": {"latent_segment": 4}}
    assert not StudyMarket(PRODUCTS, segments=segments).reported_segments(fit.survey, fit)


def test_a_study_writes_a_mixtures_tables(fit):
    tables = Findings.of(fit, None, "budget").fit_tables()
    assert list(tables["memberships"]) == ["segment_1", "segment_2", "segment_3"]
    assert len(tables["segments"]) == 3


@pytest.mark.parametrize(
    ("models", "key", "message"),
    [
        ("", 'segments = ["latent_segment"]', "'budget' has one component"),
        ("components = 2\n[models.linear]", "segment = {latent_segment = 1}", "other people"),
        ("components = 2", 'segment = {latent_segment = "a"}', "counting from 1"),
    ],
)
def test_a_study_is_checked_before_sampling(study, command, models, key, message):
    study.edit("[models.budget]", f"[models.budget]\n{models}")
    study.edit("[market]", f"[market]\n{key}")
    result = command("check", study.path)
    assert result.code
    assert " ".join(result.err.split()).count(message) == 1


def test_compare_says_when_more_components_predict_no_better(fit, linear):
    fits = {str(n): replace(fit, model=replace(fit.model, components=n)) for n in (1, 3, 5)}
    noise, people = np.random.default_rng(0).normal(0, 0.1, (4, 400)), np.arange(400) // 2
    noise -= noise.mean(axis=1, keepdims=True)

    def notes(*scores):
        return component_notes(fits | {"linear": linear}, noise + np.c_[list(scores)], people)

    (note,) = notes(-1.1, -1, -0.995, 0)
    assert note.startswith("More components than 3 predict no better")
    assert not notes(-1.1, -1.1, -1, 0)
    assert any("More components than 1 " in note for note in bc.compare(fits).attrs["notes"])
