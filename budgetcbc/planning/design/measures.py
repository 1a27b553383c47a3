"""How good a design is: its D-error, its balance and its overlap. Lower is better in each."""

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array, Index
from budgetcbc.numerics import dependent_columns
from budgetcbc.planning.design.rules import Rules
from budgetcbc.planning.design.tasks import Blueprint

RANDOM_DESIGNS = 100
_ROWS_AT_ONCE = 20_000


def level_counts(rules: Rules, codes: Index) -> Index:
    """How often each entry of the first axis shows each slot."""
    slots = (codes + rules.first_slot).reshape(len(codes), -1)
    slots += rules.slots * np.arange(len(codes))[:, None]
    return np.bincount(slots.ravel(), minlength=len(codes) * rules.slots).reshape(len(codes), -1)


def information(rules: Rules, codes: Index) -> Array:
    """The multinomial logit's Fisher information where all alternatives are equally likely.

    With n alternatives, none included, it is the sum over tasks of X'X / n - X'11'X / n².
    """
    return _Tally(rules, codes).information


def d_error(information: Array) -> float:
    """det(information)^(-1 / terms); infinite if some effect cannot be estimated."""
    if dependent_columns(information):
        return np.inf
    return float(np.exp(-np.linalg.slogdet(information)[1] / len(information)))


def measures(rules: Rules, codes: Index) -> dict[str, float]:
    tally = _Tally(rules, codes)
    rows, attribute = codes[..., 0].size, rules.slot_attribute
    even = 1 / rules.sizes[attribute]
    in_versions = level_counts(rules, codes)
    count = len(rules.sizes)

    def to_move(counts: Array | Index, target: Array, tables: int) -> float:
        """The share of the times shown that would have to move. Each move fixes two counts."""
        return float(abs(counts - target).sum() / (2 * rows * tables))

    crossed = attribute[:, None] < attribute
    pairs = rows * np.outer(even, even)
    return {
        "d_error": d_error(tally.information),
        "version_imbalance": to_move(in_versions, even * rows / len(codes), count),
        "one_way_imbalance": to_move(in_versions.sum(axis=0), even * rows, count),
        "two_way_imbalance": to_move(
            tally.in_products[crossed], pairs[crossed], count * (count - 1) // 2
        ),
        "overlap": float(overlap(rules, codes).mean()),
    }


def overlap(rules: Rules, codes: Index) -> Array:
    """For each attribute, the share of tasks that repeat a level although another is unused."""
    tasks = codes.reshape(-1, *codes.shape[2:])
    used = np.add.reduceat(level_counts(rules, tasks) > 0, rules.first_slot, axis=1, dtype=int)
    return (used < np.minimum(rules.sizes, tasks.shape[1])).mean(axis=0)


def random_designs(
    blueprint: Blueprint, versions: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, Index]:
    """The measures of random designs under the same rules, and the one of lowest D-error."""
    rows = versions * blueprint.tasks * blueprint.products
    found: list[dict[str, float]] = []
    lowest = np.inf
    while len(found) < RANDOM_DESIGNS:
        count = min(max(_ROWS_AT_ONCE // rows, 1), RANDOM_DESIGNS - len(found))
        for codes in np.split(blueprint.draw(rng, count * versions), count):
            found.append(measures(blueprint.space.rules, codes))
            if found[-1]["d_error"] <= lowest:
                lowest, best = found[-1]["d_error"], codes
    return pd.DataFrame(found), best


class _Tally:
    """How often two slots meet in a product, and the information."""

    def __init__(self, rules: Rules, codes: Index) -> None:
        shown = rules.indicators(codes).reshape(-1, rules.slots)
        tasks = level_counts(rules, codes.reshape(-1, *codes.shape[2:])).astype(float)
        alternatives = codes.shape[2] + 1
        self.in_products = shown.T @ shown
        by_slot = self.in_products / alternatives - tasks.T @ tasks / alternatives**2
        self.information: Array = rules.coding.T @ by_slot @ rules.coding
