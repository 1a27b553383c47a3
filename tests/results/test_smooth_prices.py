"""Smoothing the dummy price model changes its predictions, and nothing about its fit."""

import numpy as np
import pytest
from random_surveys import quick_fit, ragged_survey

import budgetcbc as bc


@pytest.fixture(scope="module")
def pair():
    return [quick_fit(bc.DummyPriceModel(smooth=each), ragged_survey(0)) for each in (True, False)]


def test_it_is_on_by_default_except_under_the_papers_prior():
    assert bc.DummyPriceModel().smooth and not bc.DummyPriceModel(prior="paper").smooth
    assert bc.DummyPriceModel(prior="paper", smooth=True).smooth
    with pytest.raises(bc.InputError, match="smooth must be True or False"):
        bc.DummyPriceModel(smooth="no")


def test_the_summary_and_the_judging_of_fitted_answers_stay_the_same(pair):
    smooth, plain = pair
    assert smooth.summary().equals(plain.summary())
    assert smooth.quality().equals(plain.quality())
    assert smooth.checks().equals(plain.checks())
    assert list(smooth.respondents()) == list(plain.respondents())


def test_tables_of_utilities_follow_the_smooth_curve(pair):
    smooth, plain = pair
    levels = smooth.respondents().filter(like="price=")
    assert not np.allclose(levels, plain.respondents()[levels.columns], rtol=0.01)
    np.testing.assert_allclose(smooth.utilities(scale="raw")[levels.columns], levels, rtol=1e-5)
    assert smooth.importance("tested")["importance"].sum() == pytest.approx(1)


def test_a_saved_fit_keeps_its_curve(pair, tmp_path):
    for fit, other in (pair, pair[::-1]):
        fit.save(tmp_path / "fit.nc")
        again = bc.load_fit(tmp_path / "fit.nc")
        assert again.model == fit.model != other.model
        assert again.response == fit.response != other.response
