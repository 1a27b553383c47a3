import pandas as pd
import pytest
from random_surveys import quick_fit

import budgetcbc as bc
from budgetcbc.estimators import censored_from


@pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")
@pytest.mark.parametrize("threshold", [0, 1])
def test_starting_from_the_linear_fit_changes_nothing(threshold, survey, tmp_path):
    model = bc.CensoredModel(threshold=threshold, covariates=["income"])
    whole, other = quick_fit(model, survey), quick_fit(bc.LinearModel(), survey)
    linear = quick_fit(bc.LinearModel(careless=False, covariates=["income"]), survey)
    rest = survey, whole.settings, 1, tmp_path / "checkpoint"
    assert censored_from(model, [other], *rest) is None
    reused = censored_from(model, [other, linear], *rest)
    assert bool(reused.dropped) == bool(threshold)
    assert (reused.model, reused.dropped) == (model, whole.dropped)
    assert reused.matches(model, survey, chains=2, draws=40)
    pd.testing.assert_frame_equal(reused.summary(), whole.summary(), check_exact=True)
