import sys
from types import SimpleNamespace

import pytest

from budgetcbc.cli import main
from budgetcbc.planning import two_brand_study
from budgetcbc.report import charts, page

STUDY = """\
version = 2
seed = 3

[survey]
choices = "data/choices.csv"
respondent = "id"
task = "task"
choice = "chosen"
price = "price"
attributes = ["brand"]
respondents = "data/people.csv"
stated_budget = "stated_budget"

[models.budget]

[sampling]
chains = 2
cores = 1
draws = 40

[market]
products = "data/products.csv"
"""


class StudyFolder:
    """A tiny study on disk."""

    def __init__(self, folder):
        self.path, self.data = folder / "study.toml", folder / "data"
        self.results = folder / "study-results"
        self.products = self.data / "products.csv"
        simulated = two_brand_study(1, 60, stated_budget_sd=0.2)
        self.data.mkdir()
        simulated.choices.to_csv(self.data / "choices.csv", index=False)
        simulated.respondents.to_csv(self.data / "people.csv", index=False)
        simulated.products.to_csv(self.products, index=False)
        self.path.write_text(STUDY)

    def edit(self, old, new, file=None):
        file = file or self.path
        text = file.read_text(encoding="utf-8")
        assert old in text
        file.write_text(text.replace(old, new, 1), encoding="utf-8")

    def written(self):
        files = filter(lambda path: path.is_file(), self.results.rglob("*"))
        return {path.relative_to(self.results).as_posix(): path.read_bytes() for path in files}


@pytest.fixture(scope="module", autouse=True)
def without_plots():
    """A report's plots take longer than all the rest of a tiny study."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "evidence_blocks", lambda contents: [])
        patch.setattr(charts, "our_earnings", lambda *_, **__: None)
        patch.setattr(charts, "tornado", lambda *_: None)
        yield


@pytest.fixture
def study(tmp_path):
    return StudyFolder(tmp_path)


@pytest.fixture(scope="module")
def finished_study(tmp_path_factory):
    """A study that has been run. Tests that share it must leave it as it is."""
    study = StudyFolder(tmp_path_factory.mktemp("finished"))
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit, match=r"^0$"):
        patch.setattr(sys, "argv", ["budgetcbc", "run", str(study.path)])
        main()
    return study


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs the command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["budgetcbc", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stopped.value.code, out=out, err=err)

    return run
