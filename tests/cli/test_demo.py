import hashlib
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import budgetcbc as bc
from budgetcbc.cli import demo
from budgetcbc.estimators import Model
from budgetcbc.planning import laptop_study
from budgetcbc.study.check import check_study
from budgetcbc.study.files.study_file import read_study

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

small_study = partial(laptop_study, respondents=40, fieldwork="ordinary")


def with_two_models(path):
    study = read_study(path)
    models = {"budget": study.models["budget"], "censored": bc.CensoredModel()}
    market = replace(study.market, intervals=False, brief=["censored"])
    return replace(study, models=models, market=market)


def test_the_demos_files_hold_the_simulated_survey(tmp_path):
    simulated = small_study(5)
    study = read_study(demo.write_demo(tmp_path, simulated, 5))
    read, direct = check_study(study).survey, simulated.survey(holdout=[14, 15])

    assert study.seed == 5
    for name in ("design", "price", "choice", "stated_budget", "held_out"):
        np.testing.assert_array_equal(getattr(read, name), getattr(direct, name))
    assert np.nanmin(read.stated_budget) > 0


def test_the_commented_keys_work_when_switched_on(tmp_path):
    path = demo.write_demo(tmp_path, small_study(5), 5)
    path.write_text(re.sub(r"(?m)^# (\w+ = |\[)", r"\1", path.read_text()))
    study = read_study(path)

    assert list(study.models) == ["budget", "linear", "censored", "dummy"]
    assert study.market.ceiling == 3000
    assert check_study(study).survey.held_out.sum() == 2 * 40


def test_the_demo_replaces_its_own_files_but_not_edited_ones(tmp_path):
    demo.write_demo(tmp_path, small_study(1), 1)
    path = demo.write_demo(tmp_path, small_study(2), 2)
    assert read_study(path).seed == 2

    (tmp_path / "products.csv").write_text("mine")
    with pytest.raises(bc.InputError, match=r"products\.csv is not as the demo wrote it"):
        demo.write_demo(tmp_path, small_study(3), 3)
    assert (tmp_path / "products.csv").read_text() == "mine"
    assert read_study(path).seed == 2


@pytest.mark.slow
def test_the_demo_prints_its_prices_beside_an_interior_truth(tmp_path, command, monkeypatch):
    fit = Model.fit
    short = {"chains": 2, "cores": 1, "draws": 40}
    monkeypatch.setattr(Model, "fit", lambda *given, **options: fit(*given, **options | short))
    monkeypatch.setattr(demo, "laptop_study", small_study)
    monkeypatch.setattr(bc.Population, "from_fit", partial(bc.Population.from_fit, size=10_000))
    monkeypatch.setattr(demo, "read_study", with_two_models)
    done = command("demo", "--out", tmp_path)

    assert done.code == 0
    assert "is simulated" in done.out and "Fieldwork is ordinary" in done.out
    assert re.search(r"(?m)^random_share .* 0\.120*\s*$", done.out)
    assert "Under the truth: equilibrium." in done.out
    assert "The chains did not agree" in done.out
    written = pd.read_csv(tmp_path / "study-results/budget/equilibrium.csv", index_col=0)
    # From best responses on a grid of 20 EUR.
    truths = [1960, 1860, 1860, 1810, 890, 760, 700]
    for (product, price), truth in zip(written["price"].items(), truths, strict=True):
        line = next(line for line in done.out.splitlines() if line.startswith(product))
        shown = [float(word.replace(",", "")) for word in line.split()[-3:-1]]
        assert shown == [pytest.approx(truth, abs=20), pytest.approx(price, abs=0.5)]

    report = tmp_path / "study-results/report.html"
    html = report.read_text(encoding="utf-8")
    assert str(report) in done.out and str(tmp_path) not in html
    assert "The data is simulated" in html and "choose at random are dropped" in html
    assert hashlib.sha256((tmp_path / "choices.csv").read_bytes()).hexdigest() in html
    assert f">{written['price'].iloc[0]:,.0f}</td>" in html
    assert [path.parent.name for path in report.parent.glob("*/curves.csv")] == ["budget"]
    assert (report.parent / "censored/equilibrium.csv").exists()


def test_brief_must_name_models_of_the_study(tmp_path):
    path = demo.write_demo(tmp_path, small_study(5), 5)
    path.write_text(
        path.read_text().replace('# brief = ["censored", "dummy"]', 'brief = ["lineal"]')
    )
    with pytest.raises(bc.InputError, match=r"market\.brief.*lineal"):
        read_study(path)
