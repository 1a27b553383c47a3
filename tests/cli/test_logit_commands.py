"""The commands `logit` and `aggregate`."""

import pandas as pd
import pytest
from share_markets import COLUMNS, simulated_markets

import budgetcbc as bc
from budgetcbc.study.files.study_file import read_study

OPTIONS = ["--characteristic", "x", "--instrument", "z", "--instrument", "w"]


@pytest.fixture
def tables(tmp_path):
    paths = tmp_path / "products.csv", tmp_path / "incomes.csv"
    for table, path in zip(simulated_markets(1, markets=8), paths, strict=False):
        table.to_csv(path, index=False)
    return paths


def written(folder):
    return {path.stem: pd.read_csv(path, index_col=0) for path in folder.glob("*.csv")}


def test_logit_writes_what_the_function_gives(study, command, tmp_path):
    out = tmp_path / "out"
    result = command("logit", study.path, "--out", out)
    fit = bc.fit_logit(bc.read_survey(**read_study(study.path).survey))
    assert result.code == 0 and f"{fit.log_likelihood:.3f}" in result.out
    pd.testing.assert_frame_equal(written(out)["logit-summary"], fit.summary())
    pd.testing.assert_frame_equal(
        written(out)["logit-willingness-to-pay"], fit.willingness_to_pay()
    )

    result = command("logit", study.path, "--random", "price", "--draws", 32, "--out", out)
    assert result.code == 0 and "sd[price]" in result.out
    assert "There is no willingness to pay" in result.err
    assert list(written(out)) == ["logit-summary"]


def test_logit_leaves_out_those_whom_the_screens_drop(study, command):
    study.edit("[market]", '[screens]\nnames = ["always_none"]\n[market]')
    with pytest.warns(bc.BudgetCBCWarning, match="screens dropped"):
        kept, _ = bc.screen(bc.read_survey(**read_study(study.path).survey), ["always_none"])
    assert f"{bc.fit_logit(kept).log_likelihood:.3f}" in command("logit", study.path).out


def test_logit_takes_a_number_or_a_column_as_the_inclusion(study, command):
    assert "on sampled alternatives" in command("logit", study.path, "--inclusion", 0.5).out
    result = command("logit", study.path, "--inclusion", "kept")
    assert result.code == 2 and "'kept' is neither" in result.err


@pytest.mark.filterwarnings("ignore:.*costs are negative")
def test_aggregate_writes_what_the_function_gives(tables, command, tmp_path):
    out = tmp_path / "out"
    result = command("aggregate", *tables, *OPTIONS, "--merge", "B=A", "--market", 3, "--out", out)
    fit, files = bc.fit_aggregate(*tables, **COLUMNS), written(out)
    assert result.code == 0 and "with the constraint" in result.out and "Equilibrium" in result.out
    pd.testing.assert_frame_equal(files["aggregate-summary"], fit.summary())
    pd.testing.assert_frame_equal(files["aggregate-bias"], fit.bias())
    assert list(files["aggregate-products"]["cost"]) == pytest.approx(list(fit.costs()["cost"]))
    assert list(files["aggregate-merger"]["firm"]) == list("AAACC")

    result = command("aggregate", tables[0], *OPTIONS, "--out", out)
    assert result.out.startswith("Plain logit")
    assert set(written(out)) == {"aggregate-summary", "aggregate-products"}


def test_aggregate_passes_its_options_on(tables, command, tmp_path):
    options = ["--no-budget", "--steps", 1, "--cluster", "market", "--fixed-effect", "firm"]
    command("aggregate", *tables, *OPTIONS, *options, "--rival-sum", "x", "--out", tmp_path / "out")
    settings = {"steps": 1, "cluster": "market", "fixed_effects": "firm", "rival_sums": "x"}
    with pytest.warns(bc.BudgetCBCWarning, match="only 8 clusters"):
        fit = bc.fit_aggregate(*tables, **COLUMNS, budget=False, **settings)
    pd.testing.assert_frame_equal(written(tmp_path / "out")["aggregate-summary"], fit.summary())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "products.csv: there are too few instruments"),
        ([*OPTIONS, "--merge", "B=A"], "go together"),
        ([*OPTIONS, "--merge", "B", "--market", "3"], "--merge B: name each firm"),
        ([*OPTIONS, "--merge", "B=A", "--market", "99"], "no market '99'"),
    ],
)
def test_aggregate_refuses_bad_input(tables, command, options, message):
    result = command("aggregate", *tables, *options)
    assert (result.code, result.out) == (2, "") and message in result.err


def test_logit_takes_weights(study, command, tmp_path):
    people = pd.read_csv(study.data / "people.csv")
    people.assign(w=1 + people.index % 3).to_csv(study.data / "people.csv", index=False)
    result = command("logit", study.path, "--weights", "w", "--out", tmp_path / "out")
    fit = bc.fit_logit(bc.read_survey(**read_study(study.path).survey), weights="w")
    assert "weighted" in result.out
    pd.testing.assert_frame_equal(written(tmp_path / "out")["logit-summary"], fit.summary())
