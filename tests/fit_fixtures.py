import pytest
from random_surveys import quick_fit, ragged_survey

import budgetcbc as bc


@pytest.fixture(scope="session")
def survey():
    return ragged_survey(0)


@pytest.fixture(scope="session")
def fits(survey):
    return {
        "budget": quick_fit(bc.BudgetModel(careless=False), survey),
        "linear": quick_fit(bc.LinearModel(careless=False), survey),
    }
