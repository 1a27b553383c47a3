"""The study files in models/ stay in step with the package."""

from pathlib import Path

import pytest

from budgetcbc.study.check import check_study
from budgetcbc.study.files.study_file import read_study

FOLDER = Path(__file__).parents[1] / "models"


@pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")
@pytest.mark.parametrize(
    ("name", "respondents", "tasks"), [("two-brands", 1000, 4), ("laptops", 643, 15)]
)
def test_a_study_passes_its_check(name, respondents, tasks):
    survey = check_study(read_study(FOLDER / name / "study.toml")).survey
    assert (survey.n_respondents, survey.n_tasks) == (respondents, respondents * tasks)
