"""Labels from draws that are made by hand, so that the right answer is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from budgetcbc.model.careless import RANDOM
from budgetcbc.model.ordering import Ordering
from budgetcbc.results.draws import Draws
from budgetcbc.results.segmentation import Segmentation
from budgetcbc.results.segments import segment_findings

DRAWS = 40
APART = np.array([[0.0, 0.0], [9.0, 0.0], [0.0, 9.0]])
TRUTH = np.repeat([1, 0, 2], [90, 150, 60])


def drawn(components, theta, covariates=None, classes=None):
    """Each draw's `components` (weight, mean), in a shuffled order and with unit covariance."""
    rng, people = np.random.default_rng(0), theta.shape[1]
    shuffled = [[each[at] for at in rng.permutation(len(each))] for each in components]
    weights, means = (np.array([[c[part] for c in each] for each in shuffled]) for part in (0, 1))
    covariates = np.zeros((people, 1)) if covariates is None else covariates
    # The population is kept twice as often. The draws in between must not be used.
    twice = {"weights": weights, "means": means}
    twice = {name: np.repeat(values, 2, axis=0) for name, values in twice.items()}
    twice["means"][1::2] += 100
    return Draws(
        **twice,
        cholesky=np.tile(np.eye(2), (*twice["weights"].shape, 1, 1)),
        effects=np.ones((2 * DRAWS, 1, 2)),
        covariates=covariates,
        respondents=(theta + covariates).astype(np.float32),
        answering={} if classes is None else {"class": classes},
    )


def around(centres):
    return np.random.default_rng(1).normal(centres, 1, (DRAWS, *np.shape(centres)))


THREE = list(zip([0.5, 0.3, 0.2], APART, strict=True))


def test_switched_labels_are_undone_and_ordered_by_size():
    covariates = np.random.default_rng(2).normal(0, 8, (len(TRUTH), 1))
    found = Segmentation.of(drawn([THREE] * DRAWS, around(APART[TRUTH]), covariates), 2)
    np.testing.assert_allclose(found.memberships, np.eye(3)[TRUTH], atol=0.02)
    np.testing.assert_allclose(found.sizes, np.tile([0.5, 0.3, 0.2], (DRAWS, 1)))
    assert not found.disputed


@pytest.mark.parametrize("ordering", [None, Ordering(np.array([True, False]), np.eye(2))])
def test_memberships_are_bayes_rule(ordering):
    place = np.linspace(-3, 7, 200)
    theta = np.tile(np.column_stack([place, 0 * place]), (DRAWS, 1, 1))
    draws = replace(drawn([[(0.7, [0, 0]), (0.3, [4, 0])]] * DRAWS, theta), ordering=ordering)
    found = Segmentation.of(replace(draws, respondents=draws.to_partworths(theta)), 2)
    odds = np.column_stack([0.7 * norm.pdf(place), 0.3 * norm.pdf(place, 4)])
    np.testing.assert_allclose(found.memberships, odds / odds.sum(1, keepdims=True), atol=1e-6)


def test_chains_may_split_different_segments_and_have_empty_components():
    def split(at):
        weight, mean = THREE[at]
        halves = [(weight / 2, mean + 0.3), (weight / 2, mean - 0.3), (1e-3, [-9, -9])]
        return [THREE[:at] + THREE[at + 1 :] + halves] * (DRAWS // 2)

    found = Segmentation.of(drawn(split(0) + split(1), around(APART[TRUTH])), 2)
    np.testing.assert_allclose(found.memberships, np.eye(3)[TRUTH], atol=0.02)
    np.testing.assert_allclose(found.sizes, np.tile([0.5, 0.3, 0.2], (DRAWS, 1)), atol=2e-3)
    assert not found.disputed


@pytest.mark.parametrize(("gap", "count"), [(2.2, 1), (2.6, 2), (3.2, 2)])
def test_two_normals_are_one_segment_until_their_sum_has_two_clear_peaks(gap, count):
    place = np.add.outer([0, gap], norm.ppf((np.arange(150) + 0.5) / 150)).ravel()
    theta = np.tile(np.column_stack([place, 0 * place]), (DRAWS, 1, 1))
    draws = drawn([[(0.5, [0, 0]), (0.5, [gap, 0])]] * DRAWS, theta)
    found = Segmentation.of(draws, 2)
    assert found.count == count
    assert any("barely distinct" in note for note in segment_findings(found, 2)) == (gap == 2.6)


@pytest.mark.parametrize(("few", "count"), [(6, 1), (14, 2)])
def test_a_handful_of_respondents_is_no_segment(few, count):
    theta = around(APART[np.repeat([0, 1], [200, few])])
    assert Segmentation.of(drawn([THREE[:2]] * DRAWS, theta), 2).count == count


def test_chains_that_cling_to_different_splits_disagree():
    corners = np.repeat([[-5, -5], [-5, 5], [5, -5], [5, 5]], 50, axis=0)
    across, down = ([(0.5, side), (0.5, -side)] for side in 5 * np.eye(2))
    found = Segmentation.of(drawn([across] * 20 + [down] * 20, around(corners)), 2)
    assert found.disputed
    assert not Segmentation.of(drawn([across] * DRAWS, around(corners)), 2).disputed


def test_a_random_respondent_says_nothing_about_their_segment():
    classes = np.zeros((DRAWS, len(TRUTH)), dtype=np.int8)
    classes[:, -5:] = RANDOM
    found = Segmentation.of(drawn([THREE] * DRAWS, around(APART[TRUTH]), classes=classes), 2)
    np.testing.assert_allclose(found.memberships[-5:], np.tile([0.5, 0.3, 0.2], (5, 1)))
    assert not found.members[-5:].any()
