"""Messages name a study file's keys, not Python's arguments."""

import pytest

from budgetcbc.study.files.key_names import with_keys


@pytest.mark.parametrize(
    ("python", "toml"),
    [
        ("Pass rank= instead of choice=.", "Set survey.rank instead of survey.choice."),
        ("buy= makes it an option.", "survey.buy makes it an option."),
        ('If so, pass none="row".', 'If so, set none = "row".'),
        (
            "Pass missing={'pay': [99]} to read_survey.",
            "Set missing = {'pay' = [99]} under [survey].",
        ),
        ("Pass folds=5 to refit.", "Set folds = 5 under [comparison] to refit."),
    ],
)
def test_an_argument_becomes_a_key(python, toml):
    assert with_keys(python) == toml


@pytest.mark.parametrize("text", ["no design=slim", "at price=2 and rank=1.", "a 'task=' column"])
def test_a_users_own_words_stay(text):
    assert with_keys(text) == text


def test_check_names_keys_in_errors_and_in_warnings(study, command):
    study.edit('task = "task"', 'numeric = ["price"]')
    assert "is in survey.numeric but not in survey.attributes" in command("check", study.path).err
    study.edit('numeric = ["price"]', "")
    assert 'guessing task = "task"' in command("check", study.path).err
