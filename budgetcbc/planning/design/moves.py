"""The two moves of the search. Every version proposes its best one at the same time."""

from collections.abc import Callable

import numpy as np

from budgetcbc.arrays import Array, Index
from budgetcbc.planning.design.measures import information, level_counts
from budgetcbc.planning.design.rules import Rules
from budgetcbc.planning.design.tasks import Blueprint

_FRESH_PRODUCTS = 12
_MOST_NEIGHBOURS = 48
_SWAPS_AT_ONCE = 80_000
_LEAST_GAIN = 1e-9
_PROHIBITED = 1e12
# Lets a singular design be compared with its neighbours.
_RIDGE = 1e-6


def exchange(
    blueprint: Blueprint,
    codes: Index,
    row: int,
    rng: np.random.Generator,
    *,
    overlap_weight: float = 0.0,
    precision_weight: float = 0.0,
) -> int:
    """Replace each version's product number `row`, if that helps. Returns how many.

    It lowers the squared counts of levels: in each version first, then overall, then in the
    task. Against the first, the weights value those in the task, and the log determinant of the
    information.
    """
    rules, versions = blueprint.space.rules, len(codes)
    task, concept = divmod(row, blueprint.products)
    old, others = codes[:, task, concept], np.delete(codes[:, task], concept, axis=1)
    candidates = _candidates(blueprint, old, rng)

    counts, has = level_counts(rules, codes), rules.indicators(old)
    total, overall_weight = counts.sum(axis=0), 1 / versions
    in_task = rules.indicators(others).sum(axis=1)
    cost = counts - has + overall_weight * (total - has + in_task / (2 * blueprint.products))
    # Price counts most, or a rare one would never be worth the many levels that it rules out.
    stress = np.ones(rules.slots)
    stress[rules.block(-1)] = len(rules.sizes)
    cost = stress * (cost + overlap_weight * in_task)
    slots = candidates + rules.first_slot + rules.slots * np.arange(versions)[:, None, None]
    gains = (cost * has).sum(axis=1, keepdims=True) - cost.ravel()[slots].sum(axis=-1)
    if precision_weight:
        precision = _Precision(rules, codes, in_task, has, candidates)
        gains += precision_weight * precision.gains
    gains[~blueprint.may_replace(codes, task, concept, candidates)] = -np.inf

    best = gains.argmax(axis=1)
    new = candidates[np.arange(versions), best]
    change = np.sqrt(stress) * (rules.indicators(new) - has)

    def interference(movers: Index) -> float:
        loss = overall_weight * _cross_products(change[movers])
        if precision_weight:
            loss += precision_weight * precision.interference(movers, best[movers])
        return loss

    movers = _compatible(gains.max(axis=1), interference)
    codes[movers, task, concept] = new[movers]
    return len(movers)


def swap(blueprint: Blueprint, codes: Index, attribute: int, rng: np.random.Generator) -> int:
    """Let two products of each version trade their levels of an attribute, if that helps.

    One-way balance stays as it is. It lowers the squared counts of levels in tasks first, then
    those of pairs of levels in each version and overall. Returns how many versions moved.
    """
    rules, products = blueprint.space.rules, blueprint.products
    versions, rows = len(codes), blueprint.tasks * products
    rest = rules.indicators(codes).reshape(versions, rows, -1)
    own = rest[..., rules.block(attribute)].copy()
    rest[..., rules.block(attribute)] = 0.0
    overall_weight, overlap_weight = 1 / np.sqrt(versions), 100.0 * len(rules.sizes)

    pairs = rest.mT @ own
    in_task = np.ones(products) @ own.reshape(versions, -1, products, own.shape[-1])
    cost = rest @ (pairs + overall_weight * pairs.sum(axis=0))
    cost += overlap_weight * in_task.repeat(products, axis=1)
    cost -= np.take_along_axis(cost, codes[..., attribute].reshape(versions, rows, 1), axis=-1)
    cost += _PROHIBITED * _prohibited_levels(rules, rest, attribute)

    firsts = rng.permutation(rows)[: max(_SWAPS_AT_ONCE // (versions * rows), 1)]
    differences = len(rules.sizes) - 1 - rest[:, firsts] @ rest.mT
    gains = -2 * (1 + overall_weight) * differences
    gains -= 2 * overlap_weight * (firsts[:, None] // products != np.arange(rows) // products)
    gains -= cost[:, firsts] @ own.mT + own[:, firsts] @ cost.mT
    # Chance varies the pick, since the very best swap may always lead to a repeat.
    picks = (gains * rng.uniform(0.2, 1.0, gains.shape[1:])).reshape(versions, -1).argmax(axis=1)
    each, first, second = np.arange(versions), firsts[picks // rows], picks % rows

    swapped: Index = codes.reshape(versions, rows, -1).copy()
    levels = swapped[..., attribute]
    levels[each, first], levels[each, second] = levels[each, second], levels[each, first]
    swapped = swapped.reshape(codes.shape)
    gain = gains.reshape(versions, -1)[each, picks] * blueprint.is_valid(swapped)
    moved = (own[each, second] - own[each, first])[:, :, None]
    change = (moved * (rest[each, first] - rest[each, second])[:, None]).reshape(versions, -1)
    movers = _compatible(gain, lambda some: overall_weight * _cross_products(change[some]))
    codes[movers] = swapped[movers]
    return len(movers)


class _Precision:
    """What exchanging one product does to the log determinant of the information.

    A product x adds (n - 1) / n² (x - m)(x - m)' to it, where m is the mean of the task's other
    n - 1 alternatives.
    """

    def __init__(
        self, rules: Rules, codes: Index, in_task: Array, old: Array, candidates: Index
    ) -> None:
        others = codes.shape[2]
        coding, mean = rules.coding * np.sqrt(others) / (others + 1), in_task / others
        self._old = (old - mean) @ coding
        self._new = (rules.indicators(candidates) - mean[:, None]) @ coding
        self._information = information(rules, codes) + _RIDGE * np.eye(len(rules.terms))
        inverse = np.linalg.inv(self._information)
        weighted = self._new @ inverse
        added = (weighted * self._new).sum(axis=-1)
        removed = (self._old @ inverse * self._old).sum(axis=-1, keepdims=True)
        ratio = (1 + added) * (1 - removed) + (weighted * self._old[:, None]).sum(axis=-1) ** 2
        self.gains = np.log(ratio.clip(np.finfo(float).tiny))

    def interference(self, versions: Index, picks: Index) -> float:
        old, new = self._old[versions], self._new[versions, picks]
        before = np.linalg.slogdet(self._information)[1]
        after = np.linalg.slogdet(self._information + new.T @ new - old.T @ old)[1]
        return float(self.gains[versions, picks].sum() - (after - before))


def _candidates(blueprint: Blueprint, old: Index, rng: np.random.Generator) -> Index:
    """Products with one level changed, and fresh ones to reach what prohibitions cut off."""
    space, rules = blueprint.space, blueprint.space.rules
    slots = rng.permutation(rules.slots)[:_MOST_NEIGHBOURS]
    changed = rules.slot_attribute[slots]
    neighbours = old[:, None].repeat(len(slots), axis=1)
    neighbours[:, np.arange(len(slots)), changed] = slots - rules.first_slot[changed]
    fresh = space.draw(rng, len(old) * _FRESH_PRODUCTS, even=True)
    return np.hstack([neighbours, fresh.reshape(len(old), _FRESH_PRODUCTS, -1)])


def _prohibited_levels(rules: Rules, rest: Array, attribute: int) -> Array:
    """Positive for the attribute's levels that a product's other levels rule out."""
    relevant = [at for at, one in enumerate(rules.prohibitions) if attribute in one]
    named = rules.named[relevant].astype(float)
    needed = [len(rules.prohibitions[at]) - 1 for at in relevant]
    return (rest @ named.T == needed) @ named[:, rules.block(attribute)]


def _cross_products(changes: Array) -> float:
    """What half a sum of squares gains from changes made together, beyond each made alone."""
    return float(((changes.sum(axis=0) ** 2).sum() - (changes**2).sum()) / 2)


def _compatible(gains: Array, interference: Callable[[Index], float]) -> Index:
    """The versions that gain most, as many as keep half their gains when moving together."""
    movers = np.argsort(-gains, kind="stable")[: (gains > _LEAST_GAIN).sum()]
    while len(movers) > 1 and interference(movers) > gains[movers].sum() / 2:
        movers = movers[: len(movers) // 2]
    return movers
