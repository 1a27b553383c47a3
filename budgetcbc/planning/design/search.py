"""From random versions to balanced ones, which must also be more precise than random ones."""

import numpy as np

from budgetcbc.arrays import Index
from budgetcbc.planning.design.measures import d_error, information
from budgetcbc.planning.design.moves import exchange, swap
from budgetcbc.planning.design.tasks import Questionnaire

_MOST_SWEEPS = 6
_IDLE_ROUNDS = 2
# Only small designs owe much to the luck of their start.
_MOST_STARTS, _ROWS_OF_ALL_STARTS = 3, 1000
# Per product shown. The last leaves balance as a mere tie-break.
_PRECISION_WEIGHTS = (0.1, 0.3, 1.0, 3.0, 10.0, 1e4)


def balanced(questionnaire: Questionnaire, versions: int, rng: np.random.Generator) -> Index:
    """Versions with even levels, then with little overlap and even pairs of levels."""
    codes = questionnaire.draw(rng, versions, even=True)
    rows = questionnaire.tasks * questionnaire.products
    for _ in range(_MOST_SWEEPS):
        if not sum(exchange(questionnaire, codes, row, rng) for row in rng.permutation(rows)):
            break
    idle = 0
    for _ in range(rows // 2 + _MOST_SWEEPS):
        moved = sum(swap(questionnaire, codes, at, rng) for at in range(codes.shape[-1]))
        idle = 0 if moved else idle + 1
        if idle == _IDLE_ROUNDS:
            break
    return codes


def search(
    questionnaire: Questionnaire, target: float, best_random: Index, rng: np.random.Generator
) -> tuple[Index, bool]:
    """A design with a D-error below `target`, and whether balance was given up to get there.

    Where no such design is found, it is at least as precise as `best_random`.
    """
    rules, rows = questionnaire.space.rules, best_random[..., 0].size

    def error(codes: Index) -> float:
        return d_error(information(rules, codes))

    def sharpened(start: Index) -> Index:
        codes = start.copy()
        for weight in np.repeat(_PRECISION_WEIGHTS, 2) * rows / len(rules.terms):
            for row in rng.permutation(rows // len(codes)):
                moved = exchange(questionnaire, codes, row, rng, weight)
                if moved and is_below(error(codes), target):
                    return codes
        return codes

    starts = []
    for _ in range(np.clip(_ROWS_OF_ALL_STARTS // rows, 1, _MOST_STARTS)):
        starts.append(balanced(questionnaire, len(best_random), rng))
        if is_below(error(starts[-1]), target):
            return starts[-1], False
    start = best = min(starts, key=error)
    # Rivals are made one by one, and only if still needed.
    for rival in (lambda: sharpened(start), lambda: sharpened(best_random), lambda: best_random):
        if is_below(error(codes := rival()), error(best)):
            best = codes
        if is_below(error(best), target):
            break
    return best, best is not start


def is_below(error: float, other: float) -> bool:
    """By more than rounding."""
    return error < other * (1 - 1e-9)
