from types import SimpleNamespace

import pandas as pd
import pytest

from budgetcbc.report import cautions
from budgetcbc.report import section_answer as answer
from budgetcbc.report import section_evidence as evidence


def test_a_lopsided_interval_is_judged_by_its_far_end():
    table = pd.DataFrame(
        {"price": 100.0, "price_low": [95.0, 99.0], "price_high": [105.0, 107.0], "fixed": False},
        index=["even", "lopsided"],
    )
    lead = SimpleNamespace(equilibrium=SimpleNamespace(table=table), advice=None)
    assert "lopsided within about ±7%" in answer.precision(SimpleNamespace(lead=lead))


def test_one_unconverged_model_does_not_discredit_the_others():
    results = {
        name: SimpleNamespace(fit=SimpleNamespace(converged=good, demand_converged=good))
        for name, good in {"budget": True, "dummy": False}.items()
    }
    contents = SimpleNamespace(results=results)
    assert "Do not rely on its figures" in cautions.unsettled(contents, results)[0]
    assert "Do not rely on these figures" in cautions.unsettled(contents, ["dummy"])[0]


@pytest.mark.parametrize(("tasks", "reason"), [(0, "No choices were held out"), (240, "failed")])
def test_missing_scores_are_put_down_to_their_cause(tasks, reason):
    table = pd.DataFrame({"demand_rmse": 1.0, "holdout_log_score": float("nan")}, ["a", "b"])
    table.attrs = {"scored_tasks": tasks, "notes": ()}
    fit = SimpleNamespace(converged=True, demand_converged=True)
    results = dict.fromkeys(table.index, SimpleNamespace(fit=fit))
    block = evidence._scores(SimpleNamespace(models=results, results=results), table)
    assert reason in block.text[-1]
