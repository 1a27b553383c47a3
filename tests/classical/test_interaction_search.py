from dataclasses import replace

import numpy as np
import pytest
import scipy
from planted_interactions import planted_study, planted_survey, top_with_touchscreen

from budgetcbc.classical import interaction_search
from budgetcbc.classical.interaction_search import search_interactions
from budgetcbc.classical.pooled import fit_pooled
from budgetcbc.classical.tasks import Tasks
from budgetcbc.study.check import interaction_advice

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

PAIR = ("processor", "touchscreen")


def test_a_planted_pair_is_suggested_until_it_is_added():
    search = search_interactions(planted_survey(1, 400, top_with_touchscreen(1.5)))
    assert [(test.pair, test.terms) for test in search.suggested] == [(PAIR, 2)]
    assert len(search.tests) == 21
    added = planted_survey(1, 400, top_with_touchscreen(1.5), interactions=[PAIR[::-1]])
    assert interaction_advice(added) == ["Interactions worth adding: none (20 pairs tested)"]


def test_the_score_test_agrees_with_the_likelihood_ratio():
    study = planted_study(2, 400, top_with_touchscreen(0.5), fieldwork="clean")
    survey = study.survey(attributes=["brand", *PAIR], interactions=[PAIR])
    crossed = Tasks.of(survey).values[:, -3:-1]
    null = interaction_search._Null.of(Tasks.of(study.survey(attributes=["brand", *PAIR])))
    # The price steps span the price itself.
    values = np.delete(null.tasks.values, null.tasks.names.index("price"), axis=1)
    smaller, larger = (
        fit_pooled(replace(null.tasks, values=x, names=("",) * x.shape[1])).log_likelihood
        for x in (values, np.hstack([values, crossed]))
    )
    statistic = scipy.stats.chi2.isf(null.p_value(crossed), 2)
    assert statistic == pytest.approx(2 * (larger - smaller), rel=0.2)


def test_copies_of_the_same_answers_are_no_evidence():
    study = planted_study(3, 150)
    copies = study.choices.loc[study.choices.index.repeat(6)]
    copies = copies.assign(task=copies["task"] * 6 + np.arange(len(copies)) % 6)
    survey = replace(study, choices=copies).survey(attributes=["brand", "memory", *PAIR])
    # Taken as independent, they would make every statistic six times as large.
    assert search_interactions(survey).tests[0].p_value > 0.001


def test_a_large_survey_is_sampled_and_a_tiny_one_is_not_tested(monkeypatch):
    monkeypatch.setattr(interaction_search, "_MOST_ROWS", 45 * 40)
    (line,) = interaction_advice(planted_survey(1, 100))
    assert "20 pairs tested on 40 of the respondents; 1 more cannot" in line
    assert "no pair was tested" in interaction_advice(planted_survey(1, 20))[0]


def test_a_level_that_is_never_chosen_does_not_stop_the_search():
    study = planted_study(1, 100)
    choices = study.choices.assign(chosen=study.choices["chosen"] * study.choices["memory"].ne(8))
    search = search_interactions(
        replace(study, choices=choices).survey(attributes=["memory", *PAIR])
    )
    assert PAIR in [test.pair for test in search.tests]
    assert not search.suggested
