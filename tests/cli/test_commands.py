import re
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import pytest
from waiting import eventually

import budgetcbc as bc
from budgetcbc.cli.printout import print_agreement
from budgetcbc.estimators import Model
from budgetcbc.study import check

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

FIT_TABLES = ("summary", "respondents", "budgets", "constrained", "stated_budgets")
FIT_TABLES += ("utilities", "utilities_raw", "importance_with_price", "quality", "checks")
DEMAND_TABLES = ("shares", "priced_out", "curves", "elasticities", "diversions", "notes")
FIT_FILES = {"budget/fit.nc", "budget/results.xlsx", *(f"budget/{name}.csv" for name in FIT_TABLES)}
DEMAND_TABLES += ("sensitivity", "willingness_to_pay", "source_of_volume")
REPORT = {"report.html", "summary.html", "results.xlsx"}
REPORT |= {"budget/average_utilities.csv", "budget/average_importances.csv"}
DEMAND_FILES = REPORT | {"simulator.xlsx"} | {f"budget/{name}.csv" for name in DEMAND_TABLES}
MARKET_FILES = DEMAND_FILES | {"budget/equilibrium.csv", "budget/profits.csv"}


@pytest.fixture(scope="module", autouse=True)
def few_consumers():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(bc.Population.from_fit.__kwdefaults__, "size", 10_000)
        yield


@pytest.fixture
def rerun(study, finished_study):
    """A study with the results of an earlier run."""
    shutil.copytree(finished_study.results, study.results)
    return study


def forbid_sampling(monkeypatch):
    monkeypatch.setattr(Model, "fit", lambda *_, **__: pytest.fail("it sampled"))


def without_market(study):
    study.path.write_text(study.path.read_text().partition("[market]")[0])


def test_run_writes_what_python_gives(finished_study):
    study, folder = finished_study, finished_study.results / "budget"
    survey = two_brand_survey(study)
    fit = bc.BudgetModel().fit(survey, seed=3, chains=2, cores=1, draws=40, progress=False)
    market = bc.Market(fit, study.products)

    assert set(study.written()) == FIT_FILES | MARKET_FILES
    expected = {"summary": fit.summary(), "shares": market.shares()}
    expected["equilibrium"] = market.equilibrium().table[["price", "share"]]
    for name, table in expected.items():
        written = pd.read_csv(folder / f"{name}.csv", index_col=0)[table.columns]
        pd.testing.assert_frame_equal(written, table, check_names=False)
    assert not pd.read_csv(folder / "equilibrium.csv")["converged"].any()


def two_brand_survey(study):
    return bc.read_survey(
        study.data / "choices.csv",
        respondent="id",
        task="task",
        choice="chosen",
        price="price",
        attributes=["brand"],
        respondents=study.data / "people.csv",
        stated_budget="stated_budget",
    )


def test_a_valid_fit_is_reused_and_its_verdict_stands_beside_the_prices(
    rerun, command, monkeypatch
):
    before = rerun.written()
    forbid_sampling(monkeypatch)
    done = command("run", rerun.path)

    assert done.code == 0
    assert "Reusing" in done.err and "Reusing" not in done.out
    assert "The chains did not agree" in done.out.partition("Nash prices")[2]
    assert str(rerun.results / "report.html") in done.out
    assert rerun.written() == before


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("study.toml", "seed = 3", "seed = 4"),
        ("study.toml", "[sampling]", 'prior = "paper"\nprice_unit = 2\n[sampling]'),
        ("data/people.csv", "\n1,", "\n1,1"),
    ],
)
def test_a_change_refits_and_takes_the_old_prices_away(rerun, command, file, old, new):
    before = rerun.written()
    rerun.edit(old, new, rerun.path.parent / file)

    assert command("fit", rerun.path).code == 0
    after = rerun.written()
    assert set(after) == FIT_FILES
    assert all(after[name] != before[name] for name in after)


def test_prices_stay_beside_their_fit_until_the_market_is_taken_out(rerun, command):
    rerun.products.write_text("unfinished")
    assert command("fit", rerun.path).code == 0
    assert set(rerun.written()) == FIT_FILES | MARKET_FILES
    without_market(rerun)
    command("run", rerun.path)
    assert set(rerun.written()) == FIT_FILES | REPORT


def test_a_damaged_fit_is_replaced_with_a_warning(rerun, command):
    before = rerun.written()
    (rerun.results / "budget/fit.nc").write_bytes(before["budget/fit.nc"][:500])
    done = command("fit", rerun.path)

    assert "Warning: A saved fit cannot be reused" in done.err
    assert rerun.written()["budget/summary.csv"] == before["budget/summary.csv"]


def test_ctrl_c_leaves_earlier_results_whole_and_keeps_the_finished_fit(
    rerun, command, monkeypatch
):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = rerun.written()
    rerun.edit("seed = 3", "seed = 4")
    with monkeypatch.context() as patch:
        patch.setattr(bc.Market, "shares", interrupt)
        assert command("run", rerun.path).code == 130
    assert before.items() < rerun.written().items()

    forbid_sampling(monkeypatch)
    assert command("fit", rerun.path).code == 0
    assert set(rerun.written()) == FIT_FILES
    assert bc.load_fit(rerun.results / "budget/fit.nc").settings.seed == 4


# The command line, which stalls once it has saved a checkpoint past the start.
STALLING = """
import threading, time
from budgetcbc import cli
from budgetcbc.sampling import checkpoint, run

def save_and_stall(self, recordings, length, save=checkpoint.Checkpoint.save):
    if recordings[0].chain.tuning.iteration:
        save(self, recordings, length)
        threading.Event().wait(300)
    self._next = time.monotonic() + 0.001

checkpoint.SECONDS_BETWEEN, run._TURN_SECONDS = 0, 0.01
checkpoint.Checkpoint.save = save_and_stall
cli.main()
"""


def test_a_killed_run_resumes_from_its_checkpoint(study, finished_study, command):
    without_market(study)
    saved = study.results / "budget/checkpoint.npz"
    with subprocess.Popen([sys.executable, "-c", STALLING, "run", study.path]) as process:
        try:
            eventually(lambda: saved.exists() or process.poll() is not None)
        finally:
            process.kill()
    done = command("run", study.path)

    assert re.search(r"Resuming after [1-9]", done.err)
    assert set(study.written()) == FIT_FILES | REPORT
    assert study.written()["budget/summary.csv"] == finished_study.written()["budget/summary.csv"]


def test_a_fit_begun_during_the_market_before_it_has_the_same_draws(study, command):
    study.edit("[sampling]", "[models.linear]\n[sampling]")
    study.path.write_text(re.sub(r"cores = \d+\n", "", study.path.read_text()))
    study.edit("[sampling]", "[sampling]\ncores = 2")
    done = command("run", study.path)
    alone = bc.LinearModel().fit(
        two_brand_survey(study), seed=3, chains=2, cores=1, draws=40, progress=False
    )

    assert re.search(r"Fitting linear\s+Its first [1-9]", done.err)
    assert bc.load_fit(study.results / "linear/fit.nc").summary().equals(alone.summary())
    assert "linear/checkpoint.npz" not in study.written()


def test_a_screened_survey_is_read_once(study, command, monkeypatch):
    readings = []
    monkeypatch.setattr(
        check, "read_survey", lambda **given: readings.append(1) or bc.read_survey(**given)
    )
    study.edit("[market]", '[screens]\nnames = ["always_none"]\n[market]')
    assert command("fit", study.path).code == 0
    assert len(readings) == 1 and "screened.csv" in study.written()


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [("B,B", "B,[/C]", "[/C]"), ("1.5,1.0", "1.5,-1", "is -1"), ("price", "prize", "'price'")],
)
def test_faulty_products_stop_a_run_before_sampling(
    study, command, monkeypatch, old, new, expected
):
    forbid_sampling(monkeypatch)
    study.edit(old, new, study.products)
    done = command("run", study.path)

    assert (done.code, done.out) == (2, "")
    assert done.err.startswith("Error: ") and done.err.count("\n") == 1
    assert "products.csv" in done.err and expected in done.err
    assert not study.results.exists()


def test_a_forced_choice_survey_needs_none_share_before_sampling(study, command):
    choices = pd.read_csv(study.data / "choices.csv")
    bought = choices.groupby(["id", "task"])["chosen"].transform("sum") == 1
    choices[bought].to_csv(study.data / "choices.csv", index=False)

    refused = command("check", study.path)
    assert refused.code == 2 and "Give none_share" in refused.err
    study.edit("[market]", "[market]\nnone_share = 0.6")
    assert command("check", study.path).code == 0


def test_an_unusable_out_stops_a_run_before_sampling(study, command, monkeypatch):
    forbid_sampling(monkeypatch)
    done = command("run", study.path, "--out", study.products)
    assert done.code == 2 and "cannot be written to" in done.err

    (study.data / "people.csv").rename(study.data / "respondents.csv")
    study.edit("people.csv", "respondents.csv")
    study.edit("[models.budget]", '[models.data]\ntype = "budget"')
    done = command("run", study.path, "--out", study.path.parent)
    assert done.code == 2 and "respondents.csv is an input" in done.err


def test_products_without_costs_give_shares_alone(rerun, command):
    pd.read_csv(rerun.products).drop(columns="cost").to_csv(rerun.products, index=False)
    done = command("run", rerun.path)

    assert set(rerun.written()) == FIT_FILES | DEMAND_FILES
    assert "no costs" in done.out


def test_a_saved_fit_alone_gives_shares_and_prices(study, finished_study, command, tmp_path):
    fit = shutil.copy(finished_study.results / "budget/fit.nc", tmp_path)
    out = tmp_path / "out"
    shown = command("shares", fit, study.products, "--out", out)
    assert "did not agree" in shown.out
    assert (out / "shares.csv").read_bytes() == finished_study.written()["budget/shares.csv"]

    study.edit("A,A", "=[/a],A", study.products)
    rules = ["--fixed", "=[/a]=2.25", "--ceiling", "1.1", "--none-share", "0.7"]
    priced = command("equilibrium", fit, study.products, *rules, "--out", out)
    table = pd.read_csv(out / "equilibrium.csv", index_col=0)
    assert "=[/a]" in priced.out
    assert table["price"].to_dict() == pytest.approx({"'=[/a]": 2.25, "B": 1.1})
    assert set(table["status"]) == {"at_ceiling"}


@pytest.mark.parametrize("fixed", [["A"], ["2"], ["A=cheap"], ["A=1", "A=2"]])
def test_a_malformed_fixed_price_is_refused(command, fixed):
    done = command("equilibrium", "fit.nc", "products.csv", *(f"--fixed={one}" for one in fixed))

    assert done.code == 2 and done.err.startswith("Error: --fixed")


@pytest.mark.parametrize(
    ("chains", "converged", "demand", "expected"),
    [
        (4, True, True, "The chains agreed.\n"),
        (4, False, True, "but not on every parameter"),
        (4, True, False, "did not agree"),
        (4, False, False, "did not agree"),
        (1, False, False, "One chain cannot show"),
    ],
)
def test_the_sentence_on_agreement_is_true(capsys, chains, converged, demand, expected):
    settings = SimpleNamespace(chains=chains)
    print_agreement(
        SimpleNamespace(settings=settings, converged=converged, demand_converged=demand)
    )

    assert expected in capsys.readouterr().out


def test_check_describes_the_survey_without_loading_the_sampler(study):
    arguments = [sys.executable, "-X", "importtime", "-m", "budgetcbc", "check", study.path]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}

    assert "60 respondents, 240 tasks" in done.stdout
    assert "budgetcbc.cli" in loaded
    assert not loaded & {"pymc", "pytensor", "numba", "xarray", "matplotlib"}


def test_fit_saves_a_personal_detail_that_the_market_names(study, command):
    people = pd.read_csv(study.data / "people.csv")
    people = people.assign(postcode=1000 + people.index, city="Ulm")
    people.to_csv(study.data / "people.csv", index=False)
    study.edit("[market]", '[market]\nweights = "postcode"')
    assert command("fit", study.path).code == 0
    traits = bc.load_fit(study.results / "budget" / "fit.nc").survey.traits
    assert "postcode" in traits and "city" not in traits
