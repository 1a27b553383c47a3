"""From random versions to balanced ones, which must also be more precise than random ones."""

import numpy as np

from budgetcbc.arrays import Index
from budgetcbc.planning.design.measures import d_error, information, level_counts, overlap
from budgetcbc.planning.design.moves import exchange, swap
from budgetcbc.planning.design.rules import Rules
from budgetcbc.planning.design.tasks import Blueprint

_MOST_SWEEPS = 5
_OVERLAP_WEIGHT = 10.0
# Swaps gain less with each round, so large designs get few.
_LEAST_ROUNDS, _MOST_ROUNDS, _ROWS_OF_ALL_ROUNDS = 8, 40, 100_000
_IDLE_ROUNDS = 2
# Only small designs owe much to the luck of their start.
_MOST_STARTS, _ROWS_OF_ALL_STARTS = 3, 1000
# Per product shown. The last leaves balance as a mere tie-break.
_PRECISION_WEIGHTS = (0.1, 0.3, 1.0, 3.0, 10.0, 1e4)


def balanced(blueprint: Blueprint, versions: int, rng: np.random.Generator) -> Index:
    """Versions with even levels, little overlap and even pairs of levels."""
    rules, rows = blueprint.space.rules, blueprint.tasks * blueprint.products
    codes = blueprint.draw(rng, versions, even=True)

    def sweep(overlap_weight: float) -> int:
        return sum(
            exchange(blueprint, codes, row, rng, overlap_weight=overlap_weight)
            for row in rng.permutation(rows)
        )

    # Overlap goes first, since prohibitions may block the swaps that would fix it later.
    for _ in range(_MOST_SWEEPS):
        if not overlap(rules, codes).any() or not sweep(_OVERLAP_WEIGHT):
            break
    for _ in range(_MOST_SWEEPS):
        if _is_even(rules, codes) or not sweep(0.0):
            break
    idle = 0
    for _ in range(np.clip(_ROWS_OF_ALL_ROUNDS // (versions * rows), _LEAST_ROUNDS, _MOST_ROUNDS)):
        moved = sum(swap(blueprint, codes, at, rng) for at in range(len(rules.sizes)))
        idle = 0 if moved else idle + 1
        if idle == _IDLE_ROUNDS:
            break
    return codes


def search(
    blueprint: Blueprint, target: float, best_random: Index, rng: np.random.Generator
) -> tuple[Index, bool]:
    """A design with a D-error below `target`, and whether balance was given up to get there.

    Where no such design is found, it is at least as precise as `best_random`.
    """
    rules, rows = blueprint.space.rules, best_random[..., 0].size

    def error(codes: Index) -> float:
        return d_error(information(rules, codes))

    def sharpened(start: Index) -> Index:
        codes = start.copy()
        for weight in np.repeat(_PRECISION_WEIGHTS, 2) * rows / len(rules.terms):
            for row in rng.permutation(rows // len(codes)):
                moved = exchange(blueprint, codes, row, rng, precision_weight=weight)
                if moved and is_below(error(codes), target):
                    return codes
        return codes

    starts = []
    for _ in range(np.clip(_ROWS_OF_ALL_STARTS // rows, 1, _MOST_STARTS)):
        starts.append(balanced(blueprint, len(best_random), rng))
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


def _is_even(rules: Rules, codes: Index) -> bool:
    """Whether no level is shown twice more than another, in any version or in all."""
    counts = level_counts(rules, codes)
    counts = np.vstack([counts, counts.sum(axis=0)])
    return all(np.ptp(part, axis=1).max() <= 1 for part in np.hsplit(counts, rules.first_slot[1:]))
