"""From a generated design, through simulated answers and their export, to prices."""

import numpy as np
import pandas as pd
import pytest

import budgetcbc as bc

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")


@pytest.fixture(scope="module")
def design():
    attributes = {"brand": ["A", "B"], "memory": [8, 16, 32]}
    prices = [500, 800, 1200, 1800]
    return bc.generate_design(
        attributes, prices, tasks=8, products=2, versions=4, holdouts=1, seed=1
    )


@pytest.fixture(scope="module")
def simulated(design):
    people = bc.Assumptions(
        partworths={"brand": {"A": 3.0, "B": 2.0}, "memory": {16: 0.5, 32: 0.8}},
        partworth_spread=0.5,
        price_sensitivity=1.3,
        price_sensitivity_spread=0.3,
        budget_median=1100,
        budget_spread=0.4,
        finances={"income": {"mean": 2400, "sd": 1000, "correlation": 0.5}},
        stated_budget_sd=150,
    )
    return bc.simulate_answers(design, people, respondents=150, seed=1)


def test_exported_answers_go_through_init_check_and_run(design, simulated, command, tmp_path):
    products = pd.DataFrame(
        {"product": ["a", "b"], "brand": ["A", "B"], "memory": [32, 8], "price": 900, "cost": 500}
    )
    products.to_csv(tmp_path / "products.csv", index=False)
    files = simulated.save(tmp_path)
    assert command("init", *files, tmp_path / "products.csv", "--out", tmp_path).code == 0
    path = tmp_path / "study.toml"
    checked = command("check", path)
    assert checked.code == 0
    assert (
        f"1,350 tasks, the None option chosen in {simulated.survey().none_share:.2%}" in checked.out
    )

    text = path.read_text().replace("# holdout = [9]", f"holdout = {list(design.holdout_tasks)}")
    path.write_text(
        text.replace("[models.linear]", "[sampling]\nchains = 2\ncores = 1\ndraws = 40")
    )
    assert command("run", path).code == 0
    fit = bc.load_fit(tmp_path / "study-results/budget/fit.nc")
    model = bc.BudgetModel(stated_error="lognormal", stated_bias=True)
    assert fit.matches(model, simulated.survey(), chains=2, draws=40)
    assert fit.budgets([0.5])["mean"].item() == pytest.approx(1100, rel=0.1)
    prices = pd.read_csv(tmp_path / "study-results/budget/equilibrium.csv")["price"]
    true = bc.Market(simulated.population(2**13), products).equilibrium().prices
    assert prices.to_numpy() == pytest.approx(true.to_numpy(), rel=0.1)


def test_answers_join_the_sawtooth_design_file(design, simulated, tmp_path):
    design.save(tmp_path)
    picks = simulated.choices["chosen"].to_numpy().reshape(150, 9, 2)
    concepts = np.where(picks.any(axis=2), picks.argmax(axis=2) + 1, 3)
    answers = pd.DataFrame(concepts, columns=[f"CBC_Random{task}" for task in range(1, 10)]).assign(
        sys_RespNum=simulated.respondents["id"], sys_CBCVersion_CBC=simulated.respondents["version"]
    )
    joined = bc.read_survey(
        answers,
        design=tmp_path / "sawtooth-design.csv",
        labels=design.attributes,
        price_levels=dict(enumerate(design.prices, 1)),
        holdout=design.holdout_tasks,
    )
    for name in ("design", "price", "row_chosen", "held_out"):
        assert np.array_equal(getattr(joined, name), getattr(simulated.survey(), name))
