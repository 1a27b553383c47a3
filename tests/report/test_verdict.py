"""The verdict on budgets, from made-up losses."""

from types import SimpleNamespace

import pandas as pd
import pytest

from budgetcbc.report.contents import Contents, ModelResults
from budgetcbc.report.section_budgets import disagreement, loss_blocks, verdict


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
