"""Whether answers from 1 to 4 for three products have None first, though it is usually last."""

import numpy as np

from budgetcbc.arrays import Array, Index
from budgetcbc.faults import UnsettledError
from budgetcbc.notes import note
from budgetcbc.survey.answers import Answers, counting
from budgetcbc.survey.reading.answer_words import none_codings, number_in
from budgetcbc.survey.reading.columns import Columns
from budgetcbc.survey.survey import Survey
from budgetcbc.tables.cell_keys import level_key

_MOST_VALUES = 2_000_000
_FEWEST_PEOPLE = 10
# None first must explain so many times as much, and lead by so many standard errors.
_TO_WARN, _TO_REFUSE = (1.25, 3), (2, 4)


def check_none_last(survey: Survey, answers: Answers, columns: Columns) -> None:
    """Compare how well the products explain the answers under either reading."""
    names, sizes = columns.before_none, np.diff(survey.task_start)
    if not names or columns.buy is not None:
        return
    size, place = len(names), counting(sizes)
    if columns.alternative is not None:
        known = {level_key(name): at for at, name in enumerate(names)}
        place = answers.products.map(
            columns.alternative, lambda text: known.get(level_key(text), number_in(text) - 1), float
        )
    room = _MOST_VALUES // ((size + 1) * (survey.design.shape[1] + 1))
    tasks = np.flatnonzero(sizes == size)[:room]
    person = np.unique(survey.task_respondent[tasks], return_inverse=True)[1]
    if not tasks.size or person.max() + 1 < _FEWEST_PEOPLE:
        return
    rows = survey.task_start[tasks, None] + np.arange(size)
    rows = np.take_along_axis(rows, place[rows].argsort(axis=1), axis=1)
    chosen = survey.row_chosen[rows]
    answer = np.where(chosen.any(axis=1), chosen.argmax(axis=1), size)
    shown = np.dstack([survey.design[rows], survey.price[rows] / survey.price.std()])
    last, first = (
        _explained(np.insert(shown, none_at, 0, axis=1), answer) for none_at in (size, 0)
    )
    lead = np.bincount(person, first - last)
    is_likely, is_clear = (
        first.sum() > times * last.sum() and lead.sum() > errors * np.linalg.norm(lead)
        for times, errors in (_TO_WARN, _TO_REFUSE)
    )
    as_first, as_last = none_codings(names)
    message = (
        f"{survey.source}: the answers run from 1 to {size + 1} for {size} products, and the "
        f"products explain them {'far ' * int(is_clear)}better if 1 is the None option than if "
        f"{size + 1} is. Look at the questionnaire. If 1 is None, pass {as_first}. If {size + 1} "
        f"is, pass {as_last}."
    )
    if is_clear:
        raise UnsettledError(message, ["alternatives"])
    if is_likely:
        note(f"{message} Until then, {size + 1} is read as None.")


def _explained(shown: Array, answer: Index) -> Array:
    """Each task's part of a logit's score statistic, against a constant for each answer alone.

    `shown` is (task, answer, term).
    """
    given = np.eye(shown.shape[1])[answer]
    share = given.mean(axis=0)
    shown = shown - shown.mean(axis=0)
    shown -= np.einsum("a,tak->tk", share, shown)[:, None]
    scores = np.einsum("ta,tak->tk", given - share, shown)
    weighted = (shown * np.sqrt(share)[:, None]).reshape(-1, shown.shape[2])
    return scores @ (np.linalg.pinv(weighted.T @ weighted, 1e-10, True) @ scores.sum(axis=0))
