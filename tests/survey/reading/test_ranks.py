import numpy as np
import pandas as pd
import pytest

import budgetcbc as bc

pytestmark = pytest.mark.filterwarnings("ignore:.*no None option")


@pytest.fixture
def ranked(draw_choices, with_none_rows):
    table = with_none_rows(draw_choices(products=(2, 4))).drop(columns="chosen")
    order = table.assign(luck=np.random.default_rng(1).random(len(table)))
    return table.assign(rank=order.groupby(["id", "task"])["luck"].rank())


def picks_by_hand(ranked):
    picks = []
    for _, left in ranked.groupby(["id", "task"]):
        while len(left) > 1 and left["rank"].notna().any():
            best = left["rank"].idxmin()
            picks.append(left.assign(task=len(picks), chosen=left.index == best))
            left = left.drop(best) if left.loc[best, "alt"] != 9 else left[:0]
    return pd.concat(picks)


@pytest.mark.parametrize("depth", [1, 2, 5])
@pytest.mark.parametrize("has_none", [True, False])
def test_a_ranking_is_its_picks_down_to_none(has_none, depth, ranked, read, assert_same):
    table = ranked[has_none | (ranked["alt"] != 9)]
    ranks = table.groupby(["id", "task"])["rank"].rank()
    table = table.assign(rank=ranks.where(ranks <= depth))
    assert_same(read(table, choice=None, rank="rank"), read(picks_by_hand(table)))


def test_ranks_below_none_are_ignored(ranked, read, assert_same):
    of_none = ranked["rank"].where(ranked["alt"] == 9).groupby([ranked["id"], ranked["task"]])
    below = ranked["rank"] > of_none.transform("max")
    survey = read(ranked, choice=None, rank="rank")
    tied = ranked.assign(rank=ranked["rank"].mask(below, 9))
    assert_same(read(tied, choice=None, rank="rank"), survey)
    acceptable = ranked.assign(rank=ranked["rank"].mask(below))[ranked["alt"] != 9]
    assert_same(read(acceptable, choice=None, rank="rank", none="implicit"), survey)
    dearest = acceptable.dropna().groupby("id")["price"].max()
    assert survey.dearest_choice.tolist() == dearest.tolist()


def test_a_ranking_counts_once_and_is_held_out_whole(ranked, read):
    survey = read(ranked, choice=None, rank="rank", holdout=[4])
    assert survey.n_tasks > survey.first_pick.sum() == 24
    assert survey.none_share == (ranked.loc[ranked["alt"] == 9, "rank"] == 1).mean()
    assert (survey.held_out == (survey.task_ids == 4)).all()
    again = survey.with_holdout(survey.held_out & survey.first_pick)
    assert (again.held_out == survey.held_out).all()
    assert bc.Survey.from_dataset(survey.to_dataset()).none_share == survey.none_share


@pytest.mark.parametrize("ranks", [lambda r: r * 0 + 1, lambda r: r * 2, lambda r: -r])
def test_ties_and_gaps_are_named(ranks, ranked, read):
    with pytest.raises(bc.InputError, match=r"respondent 1, task 1: .* a tie or a gap"):
        read(ranked.assign(rank=ranks(ranked["rank"])), choice=None, rank="rank")
