"""A note keeps its kind wherever it travels, and is told by that and not by its words."""

import copy
import pickle
import warnings
from dataclasses import replace

import pandas as pd
import pytest

from budgetcbc.errors import warn
from budgetcbc.notes import Note, without
from budgetcbc.planning import laptop_study
from budgetcbc.study.files.key_names import naming_keys
from budgetcbc.survey.dataset import fields_from_dataset, to_dataset

NOTE = Note("The product income= is new. Pass folds=5.", "nothing_held_out", ["folds"])


def through_a_table(notes):
    table = pd.DataFrame({"share": [0.5]})
    table.attrs["notes"] = notes
    return pd.concat([table, table.assign(share=1.0)]).attrs["notes"]


def through_a_saved_survey(notes):
    survey = replace(laptop_study(1, 30).survey(), notes=notes)
    return fields_from_dataset(to_dataset(survey))["notes"]


@pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")
@pytest.mark.parametrize(
    "sent",
    [
        copy.deepcopy,
        lambda x: pickle.loads(pickle.dumps(x)),
        through_a_table,
        through_a_saved_survey,
    ],
)
def test_a_note_survives(sent):
    note, plain = sent((NOTE, "Plain."))
    assert (note, plain) == (str(NOTE), "Plain.")
    assert (note.kind, note.arguments) == ("nothing_held_out", ("folds",))


def test_notes_are_filtered_by_kind_and_not_by_words():
    assert without([NOTE, "No task is new."], "nothing_held_out") == ["No task is new."]
    assert without([NOTE, Note(NOTE, "convergence")], "convergence") == [NOTE]


def test_only_the_arguments_that_a_note_names_become_keys():
    shown = []
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = lambda message, *_: shown.append(str(message))
        with naming_keys():
            warn(NOTE)
    assert shown == ["The product income= is new. Set folds = 5 under [comparison]."]
