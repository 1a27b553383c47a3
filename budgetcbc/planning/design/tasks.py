"""Versions in which no task repeats a product, and no task comes twice.

Here and in the search, `codes` has the axes version, task, concept and attribute.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from budgetcbc.arrays import Index, Mask
from budgetcbc.errors import InputError
from budgetcbc.planning.design.space import ProductSpace
from budgetcbc.text import counted


@dataclass(frozen=True, eq=False)
class Blueprint:
    """What every version must be: `tasks` tasks of its own, which differ from the `holdouts`."""

    space: ProductSpace
    tasks: int
    holdouts: Index  # (task, concept, attribute)

    @property
    def products(self) -> int:
        return self.holdouts.shape[1]

    def draw(self, rng: np.random.Generator, versions: int, *, even: bool = False) -> Index:
        """Random versions. Unless levels are to be `even`, all valid ones are equally likely."""
        codes = self._draw_tasks(rng, versions * self.tasks, even)
        codes = codes.reshape(versions, self.tasks, *codes.shape[1:])
        keys = product_keys(codes).sum(axis=-1)
        while (repeated := self._repeated_tasks(keys)).any():
            codes[repeated] = self._draw_tasks(rng, int(repeated.sum()), even=False)
            keys[repeated] = product_keys(codes[repeated]).sum(axis=-1)
        return codes

    def is_valid(self, codes: Index) -> Mask:
        """Whether each version is free of repeats. Prohibitions are not looked at."""
        keys = product_keys(codes)
        faults = repeats(keys).sum(axis=-1) + self._repeated_tasks(keys.sum(axis=-1))
        return faults.sum(axis=-1) == 0

    def may_replace(self, codes: Index, task: int, concept: int, candidates: Index) -> Mask:
        """Whether each (version, candidate) could take the place of one product."""
        keys, new = product_keys(codes), product_keys(candidates)
        others = np.delete(keys[:, task], concept, axis=1)
        new_task = new + others.sum(axis=1, keepdims=True)
        tasks = self._after_holdouts(keys.sum(axis=-1))
        return (
            self.space.allows(candidates)
            & (new[:, :, None] != others[:, None]).all(axis=-1)
            & (new_task[:, :, None] != tasks[:, None]).all(axis=-1)
        )

    def _draw_tasks(self, rng: np.random.Generator, count: int, even: bool) -> Index:
        codes = self.space.draw(rng, count * self.products, even=even)
        codes = codes.reshape(count, self.products, -1)
        unsure = np.arange(count)
        while (repeated := repeats(product_keys(codes[unsure]))).any():
            rows, concepts = np.nonzero(repeated)
            codes[unsure[rows], concepts] = self.space.draw(rng, len(rows))
            unsure = unsure[repeated.any(axis=1)]
        return codes

    def _after_holdouts(self, task_keys: Index) -> Index:
        fixed = product_keys(self.holdouts).sum(axis=-1)
        return np.hstack([np.tile(fixed, (len(task_keys), 1)), task_keys])

    def _repeated_tasks(self, task_keys: Index) -> Mask:
        return repeats(self._after_holdouts(task_keys))[:, len(self.holdouts) :]


def require_room(space: ProductSpace, tasks: int, products: int) -> None:
    """Raise unless a version can have so many different tasks, holdouts included."""
    allowed = round(space.size)
    exist = f"The attributes, prices and prohibitions allow only {counted(allowed, 'product')}"
    remedy = "or add levels or drop prohibitions."
    if allowed < products:
        raise InputError(
            f"{exist}, and a task needs {products} different ones. Lower products, {remedy}"
        )
    if (possible := math.comb(allowed, products)) < tasks:
        raise InputError(
            f"{exist}, which make {counted(possible, 'different task')} of {products}. A version "
            f"needs {tasks:,}, with its holdouts. Lower tasks, {remedy}"
        )


def product_keys(codes: Index) -> Index:
    """A hash of each product. Their sum stands for a task, in whatever order it shows them.

    Should two keys collide, a valid task is passed over; an invalid one is never let through.
    """
    keys = (codes + 1) @ _multipliers(codes.shape[-1])
    return (keys ^ (keys >> 31)) * (keys >> 17 | 1)


@cache
def _multipliers(count: int) -> Index:
    return np.random.default_rng(0).integers(2**62, size=count) | 1


def repeats(keys: Index) -> Mask:
    """Whether each key came earlier along the last axis."""
    order = keys.argsort(axis=-1, kind="stable")
    ordered = np.take_along_axis(keys, order, axis=-1)
    repeated = np.zeros(keys.shape, dtype=bool)
    np.put_along_axis(repeated, order[..., 1:], ordered[..., 1:] == ordered[..., :-1], axis=-1)
    return repeated
