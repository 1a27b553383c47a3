from dataclasses import dataclass, field

import pytest
from random_surveys import ragged_survey

import budgetcbc as bc
from budgetcbc.fingerprint import source_digest
from budgetcbc.jobs import run
from budgetcbc.model.registry import MODELS, model_from_dict, model_to_dict, register
from budgetcbc.model.responses import BudgetResponse, LinearResponse


@dataclass(frozen=True, kw_only=True)
class Later(bc.LinearModel):
    option: int = 0
    on_by_default: bool = field(default=True, metadata={"earlier": False})


def test_a_new_argument_disowns_no_earlier_fit(monkeypatch):
    monkeypatch.setitem(MODELS, "linear", Later)
    stored = model_to_dict(bc.LinearModel(prior="paper"))
    assert model_from_dict(stored) == Later(prior="paper", on_by_default=False)
    assert model_to_dict(model_from_dict(stored)) == stored
    for other in (Later(prior="paper"), Later(prior="paper", option=1, on_by_default=False)):
        assert model_to_dict(other) != stored
        assert model_from_dict(model_to_dict(other)) == other


def test_a_kind_is_registered_once():
    with pytest.raises(bc.InputError, match="Give Later its own"):
        register(Later)


@pytest.mark.parametrize(
    ("parent", "message"), [(BudgetResponse, "own curve"), (LinearResponse, "List Bent in")]
)
def test_a_subclass_is_not_fitted_or_saved_as_its_parent(parent, message):
    class Bent(parent):
        pass

    class BentModel(bc.LinearModel):
        def _response(self, survey):
            return Bent()

    with pytest.raises(bc.InputError, match=message):
        BentModel().fit(ragged_survey(0))


def test_a_changed_module_changes_the_digest_and_with_it_a_jobs_file(tmp_path, monkeypatch):
    digests = set()
    for name, code in [("a", b"x = 1\n"), ("b", b"x = 1\r\n"), ("c", b"x = 2\n")]:
        (tmp_path / name / "deep").mkdir(parents=True)
        (tmp_path / name / "deep" / "chain.py").write_bytes(code)
        digests.add(source_digest(tmp_path / name))
    assert len(digests) == 2
    job = run.Job(print, (), "key")
    before = job.file_name()
    monkeypatch.setattr("budgetcbc.fingerprint.source_digest", digests.pop)
    assert job.file_name() != before
