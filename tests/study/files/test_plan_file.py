"""Plan files and their commands. Real fits are in tests/planning/sizing/test_plan.py."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import budgetcbc as bc
from budgetcbc.planning.sizing import run, trial
from budgetcbc.study.files import plan_file

ROOT = Path(__file__).parents[3]
TYPED = {"stated_error": "lognormal", "stated_bias": True}


class PlanFolder:
    """The example plan, in a folder of its own."""

    def __init__(self, folder):
        self.path = Path(shutil.copy(ROOT / "models" / "plan.toml", folder))
        self.products = Path(shutil.copy(ROOT / "models" / "plan-products.csv", folder))
        self.results, self.fitted = folder / "plan-results", []

    def edit(self, pattern, new):
        text, count = re.subn(pattern, new, self.path.read_text(), count=1, flags=re.S)
        assert count
        self.path.write_text(text)


@pytest.fixture
def plan(tmp_path, monkeypatch):
    plan = PlanFolder(tmp_path)

    def fit_and_price(trials, study, survey):
        plan.fitted.append(trials)
        error = (20 + survey / 10) / study.respondents
        prices = [price * (1 + error / 5) for price in (1264, 985, 778)]
        return {"converged": True, "status": "equilibrium", "prices": prices}

    monkeypatch.setattr(trial, "_fit_and_price", fit_and_price)
    monkeypatch.setattr(run, "_TRUE_CONSUMERS", 2**12)
    return plan


def test_the_example_is_planned_written_and_resumed(plan, command):
    plan.edit("surveys = 10", "surveys = 2")
    plan.edit(r"top_prices = .*?\]", "budget_question = [true]")
    first = command("plan", plan.path, "--workers", 1)
    assert first.code == 0 and "4 studies of 2 surveys: 8 fits" in first.err
    assert "meets the tolerance of 3% price error has 300 respondents, 5 tasks" in first.out
    table = pd.read_csv(plan.results / "plan.csv")
    assert table.groupby("respondents")["verdict"].unique().map(list).tolist() == [
        ["misses"],
        ["meets"],
    ]
    assert len(pd.read_csv(plan.results / "survey_prices.csv")) == len(plan.fitted) == 8
    assert (plan.results / "plan.png").read_bytes().startswith(b"\x89PNG")
    assert command("plan", plan.path, "--workers", 1).out == first.out
    assert len(plan.fitted) == 8


def test_a_design_needs_no_other_table(plan, command):
    plan.edit(r"\[assumptions\].*", "")
    assert "20 versions of 10 tasks" in command("design", plan.path).out
    assert len(pd.read_csv(plan.results / "design.csv")) == 20 * 12 * 3
    assert "with --respondents" in command("simulate", plan.path).err
    assert "[assumptions]" in command("simulate", plan.path, "--respondents", 20).err
    assert "[market]" in command("plan", plan.path).err


def test_whole_prices_are_written_as_they_were_typed(plan, command):
    assert command("design", plan.path).code == 0
    assert "3,price,1,500" in (plan.results / "sawtooth-levels.csv").read_text().splitlines()
    assert ".0" not in (plan.results / "design.csv").read_text()


def test_a_level_with_a_decimal_point_needs_no_quotes(plan):
    plan.edit(r"8 = 0, 16 = 0.5, 32", '13.3 = 0, "14.1" = 0.5, 13.05 = 0.2, 17')
    worths = plan_file.read_plan(plan.path).people.partworths["memory"]
    assert worths == {"13.3": 0, "13.05": 0.2, "14.1": 0.5, "17": 0.8}


def test_simulated_answers_go_through_the_printed_command(plan, command):
    printed = command("simulate", plan.path, "--respondents", 40).out
    (line,) = re.findall(r"(?m)^budgetcbc (.*)", printed)
    assert command(*shlex.split(line)).code == 0
    checked = command("check", plan.results / "study.toml")
    assert checked.code == 0 and "Stated budgets: 40 answers" in checked.out


def test_a_simulation_replaces_its_own_answers_but_no_others(plan, command):
    assert command("simulate", plan.path, "--respondents", 20).code == 0
    assert command("simulate", plan.path, "--no-budget-question").code == 0
    people = pd.read_csv(plan.results / "respondents.csv")
    assert len(people) == 300 and "stated_budget" not in people
    (plan.results / "choices.csv").write_text("fieldwork")
    refused = command("simulate", plan.path)
    assert refused.code == 2 and "left alone" in refused.err
    assert (plan.results / "choices.csv").read_text() == "fieldwork"


@pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")
def test_a_simulation_without_a_purchase_writes_nothing(plan, command):
    plan.edit("budget_median = 1200", "budget_median = 1.2")
    done = command("simulate", plan.path)
    assert done.code == 2 and "nobody in the simulation buys anything" in done.err
    assert not plan.results.exists()


def test_the_other_kind_of_file_is_named(plan, command):
    assert "is a plan file and not a study file" in command("run", plan.path).err
    study = ROOT / "models" / "laptops" / "study.toml"
    assert "is a study file and not a plan file" in command("design", study).err


def test_a_plan_can_start_from_an_earlier_fit(plan, command):
    file = plan_file.read_plan(plan.path)
    pilot = bc.simulate_answers(
        file.generated(), file.truth(), respondents=60, seed=1, budget_question=False
    )
    fit = bc.BudgetModel().fit(pilot.survey(), seed=1, chains=1, draws=200, progress=False)
    fit.save(plan.path.with_name("pilot.nc"))
    plan.edit(r"\[assumptions\].*(?=\[market\])", '[assumptions]\nfit = "pilot.nc"\n')
    plan.edit(r"\[plan\].*", '[model]\nprior = "paper"\n[plan]\nrespondents = [50]\nsurveys = 2')
    assert "Give stated_budget_sd" in command("plan", plan.path, "--workers", 1).err
    plan.edit(r"(?=\[market\])", "stated_budget_sd = 250\n")
    assert command("plan", plan.path, "--workers", 1).code == 0
    trials = plan.fitted[0]
    assert trials.truth.fieldwork.slip_rate == pytest.approx(
        fit.summary()["mean"]["slip_rate"], abs=1e-6
    )
    relative = np.expm1(trials.truth.question.sd**2) ** 0.5
    assert relative * fit.budgets()["mean"][0.5] == pytest.approx(250, rel=0.15)
    assert trials.model == bc.BudgetModel(prior="paper", **TYPED)

    plan.edit("version = 2", "version = 1")
    truth = plan_file.read_plan(plan.path).truth()
    assert truth.fieldwork is None and truth.question.parameters == {"stated_budget_sd": 250}


@pytest.mark.parametrize(
    ("version", "key", "fieldwork", "model"),
    [
        ("version = 1", "", "clean", {"careless": False}),
        ("version = 2", "", "ordinary", {"careless": True, **TYPED}),
        ("", "", "ordinary", {"careless": True, **TYPED}),
        ("", 'fieldwork = "clean"', "clean", {"careless": True}),
    ],
)
def test_the_version_decides_the_usual_fieldwork_and_model(
    plan, command, version, key, fieldwork, model
):
    plan.edit("version = 2", version)
    finances = "finances.income = { mean = 2400, sd = 1000, correlation = 0.4 }"
    plan.edit(r"fieldwork = [^\n]*", f"{key}\n{finances}")
    plan.edit(r"\[plan\].*", "[plan]\nrespondents = [50]\nsurveys = 2")
    for done in command("simulate", plan.path), command("plan", plan.path, "--workers", 1):
        assert done.code == 0 and f"Fieldwork is {fieldwork}" in done.out
        assert ("Write version = 2" in done.err) == (version == "version = 1")
    assert plan.fitted[0].model == bc.BudgetModel(covariates=["income"], **model)
    assert ("at face value" in done.out) != model["careless"]

    plan.edit(r"(?=\[plan\])", '[model]\nstated_error = "normal"\n')
    file = plan_file.read_plan(plan.path)
    assert file.model_for(file.truth()) == bc.BudgetModel(**model | {"stated_error": "normal"})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 2", "version = 3", "newer budgetcbc"),
        ("version = 2", "version = 1", "version = 1 has no assumptions.fieldwork"),
        ('"ordinary"', '"ordnary"', "assumptions.fieldwork cannot be 'ordnary'. Did you mean"),
        ('"ordinary"', "true", "assumptions.fieldwork is true"),
        ("draws = 300", 'fieldwork = "clean"', "It belongs under [assumptions]"),
        ("version = 2", "version =", "not a valid TOML plan file"),
        ("versions =", "verions =", "unknown key design.verions. Did you mean 'versions'"),
        ("draws = 300", "ceiling = 300", "unknown key plan.ceiling. It belongs under [market]"),
        ("draws = 300", 'folder = "x"', "unknown key plan.folder"),
        (r"respondents = .*?\n", "", "plan.respondents is missing"),
        (r"\[100, 300\]", '[100, "300"]', 'plan.respondents holds "300"'),
        (r"\[5, 10\]", "[5, 11]", "the design has 10"),
        (r'\["memory"\]', '["speed"]', "[design]: "),
        ("budget_spread = 0.5", "budget_spread = 500", "[assumptions]: budget_spread"),
        ("budget_spread = 0.5", 'fit = "fit.nc"', "would be ignored"),
        ("Corvix = 2.0", "Corvex = 2.0", "Corvix"),
        ("8 = 0,", '8.5 = 0, "8.5" = 1,', "the level 8.5 twice"),
        ("plan-products", "absent", "market.products names"),
        (r"\[market\]", "[model]\ncomponents = 0\n[market]", "[model]: components"),
    ],
)
def test_a_fault_gets_one_message_before_any_fit(plan, command, old, new, message):
    plan.edit(old, new)
    result = command("plan", plan.path, "--workers", 1)
    assert result.code == 2 and result.err.startswith(f"Error: {plan.path}")
    assert message in result.err and not plan.fitted


def test_all_faulty_keys_are_listed_at_once(plan, command):
    keys = ("seed", "versions", "holdouts", "budget_median", "surveys")
    for key in keys:
        plan.edit(f"{key} =", f"{key}x =")
    heading, *faults = command("design", plan.path).err.splitlines()
    assert heading == "Error: 5 problems:"
    assert all(f"mean '{key}'" in fault for key, fault in zip(keys, faults, strict=True))


def test_a_result_never_replaces_an_input(plan, command):
    products = plan.products.rename(plan.path.with_name("plan.csv"))
    plan.edit("plan-products", "plan")
    assert "is an input" in command("plan", plan.path, "--out", products.parent).err


def test_the_manual_has_every_key_and_a_valid_example(plan):
    page = (ROOT / "docs" / "planning.md").read_text(encoding="utf-8")
    documented = set(re.findall(r"`\[?(\w+)\]?`", page))
    assert {key for keys in plan_file._homes().values() for key in keys} <= documented
    shown = re.search(r"(?s)```toml\n(.*?)```", page)[1]
    assert tomllib.loads(shown) == tomllib.loads(plan.path.read_text())
