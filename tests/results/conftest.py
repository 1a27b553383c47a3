import pytest
from random_surveys import quick_fit, ragged_survey

import budgetcbc as bc


@pytest.fixture(scope="package")
def survey():
    return ragged_survey(0)


@pytest.fixture(scope="package")
def fit(survey):
    return quick_fit(bc.BudgetModel(careless=False, covariates=["income", "pays"]), survey)
