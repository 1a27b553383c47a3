"""The verdict on budgets, from made-up losses."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from budgetcbc.report.contents import Contents, ModelResults
from budgetcbc.report.section_budgets import disagreement, failing_peers, loss_blocks, verdict


def made_up(gap, loss, behind=0.01, stable=True):
    def results(kind):
        response, model = SimpleNamespace(has_budget=kind == "budget"), SimpleNamespace(kind=kind)
        verdicts = {"converged": True, "demand_converged": True}
        fit = SimpleNamespace(response=response, model=model, **verdicts)
        return ModelResults(fit)

    rows = [
        ("budget", "budget", 0, 0),
        ("budget", "linear", gap, loss),
        ("linear", "budget", -gap, 2 * loss),
        ("linear", "linear", 0, 0),
    ]
    losses = pd.DataFrame(rows, columns=["right", "advice", "price_gap", "loss"]).assign(
        case="rivals_respond", firm="Us", loss_low=0.0, loss_high=0.5, stable=stable
    )
    scores = pd.DataFrame({"log_score_diff": [0, -behind]}, ["budget", "linear"])
    scores = scores.assign(holdout_log_score=scores["log_score_diff"] - 1, log_score_diff_se=0.01)
    tables = {"advice_losses": losses.set_index(["case", "right", "advice", "firm"])}
    return Contents({kind: results(kind) for kind in scores.index}, tables | {"comparison": scores})


@pytest.mark.parametrize(
    ("gap", "loss", "opening", "said"),
    [
        (0.3, 0.12, "Yes.", "30% more at Nash prices. If the budget model is right, that loses 12"),
        (-0.1, 0.01, "For the price", "10% less"),
        (0.01, 0.001, "Hardly.", "same prices"),
        (-0.024, 0.002, "Hardly.", "next to nothing if the budget model is right: 0.2%"),
    ],
)
def test_it_rests_on_the_gap_in_prices_and_on_the_loss(gap, loss, opening, said):
    sentence = verdict(made_up(gap, loss))
    assert sentence.startswith(opening) and said in sentence


def test_prices_that_are_no_equilibrium_give_no_verdict():
    assert "cannot say" in verdict(made_up(0.3, 0.12, stable=False))


def test_models_that_predict_alike_but_price_differently_are_named_with_their_losses():
    (block,) = loss_blocks(made_up(0.1, 0.03))
    assert "about equally well, but recommend different prices" in block.text[0]
    assert [row[1:] for row in block.table.rows] == [("0.0%", "6.0%"), ("3.0%", "0.0%")]
    assert "linear model's prices lose at most 3.0%" in block.text[-1]
    assert not disagreement(made_up(0.1, 0.03, behind=0.05))
    assert not loss_blocks(made_up(0.01, 0.0))


def test_a_gap_that_loses_next_to_nothing_is_no_disagreement():
    assert not disagreement(made_up(0.05, 0.002)) and not loss_blocks(made_up(0.05, 0.002))


def test_the_table_is_of_the_case_in_which_prices_differ():
    contents = made_up(0.1, 0.03)
    responding = contents.tables["advice_losses"]
    holding = responding.rename({"rivals_respond": "rivals_hold"}).assign(price_gap=0.0, loss=0.0)
    tables = {**contents.tables, "advice_losses": pd.concat([holding, responding])}
    (block,) = loss_blocks(replace(contents, tables=tables))
    assert block.table.rows[1][1] == "3.0%" and "3.0%" in verdict(contents)


def test_a_model_that_predicts_as_well_but_fails_checks_is_said_to():
    contents = made_up(0.1, 0.03)
    assert not failing_peers(contents)
    checks = pd.DataFrame({"passes": np.array([False, True])}, ["chosen_at[199]", "low_rlh"])
    failing = replace(contents.standard, diagnostics={"checks": checks})
    contents = replace(contents, results={**contents.results, "linear": failing})
    for (said,) in (disagreement(contents), failing_peers(contents)):
        assert "linear model fails 1 check against the answers (chosen at 199)" in said
