"""The products that the rules allow, counted and drawn without listing them.

They are the paths through a layered graph, with a layer per attribute and an edge per level. A
node stands for the prohibitions that a product could still break, given its levels so far.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
import scipy

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.errors import InputError
from budgetcbc.numerics import dependent_columns
from budgetcbc.planning.design.rules import Rules
from budgetcbc.text import listing

_MOST_EDGES = 1_000_000
_PRODUCTS_AT_ONCE = 4096
_EVENING_ROUNDS = 10
# Every layer ends in a node for the products that have broken a prohibition.
_BROKEN = -1


class ProductSpace:
    """Raises an `InputError` for rules that hide a level or leave an effect inestimable."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self._order = _layer_order(rules)
        self._edges = list(self._layers())
        self._plain: Array = np.ones(rules.slots)
        self.size = float(self._onward(self._plain)[0][0])
        self._refuse_hidden_levels()
        self._refuse_confounding()

    def allows(self, codes: Index) -> Mask:
        node: Index = np.zeros(codes.shape[:-1], dtype=np.intp)
        for attribute, edges in zip(self._order, self._edges, strict=True):
            node = edges[node, codes[..., attribute]]
        return node != _BROKEN

    def draw(self, rng: np.random.Generator, count: int, *, even: bool = False) -> Index:
        """Allowed products: all equally likely, or so that levels come `even`ly often."""
        codes = np.empty((count, len(self._order)), dtype=np.intp)
        node: Index = np.zeros(count, dtype=np.intp)
        layers = zip(self._order, self._edges, self._even if even else self._uniform, strict=True)
        for attribute, edges, bounds in layers:
            chance = rng.random(count)
            codes[:, attribute] = sum(bound[node] <= chance for bound in bounds)
            node = edges[node, codes[:, attribute]]
        return codes

    def basis(self) -> Index:
        """As many allowed products as there are effects, from which all can be estimated."""
        products = self._spanning_products()
        coded = self.rules.indicators(products) @ self.rules.coding
        pivots = scipy.linalg.qr(coded.T, mode="r", pivoting=True)[1]
        return products[pivots[: len(self.rules.terms)]]

    def _layers(self) -> Iterator[Index]:
        """For each attribute, the node that each (node, level) leads to. Sets are bits."""
        prohibitions = self.rules.prohibitions
        nodes, edge_count = [_bits(range(len(prohibitions)))], 0
        for depth, attribute in enumerate(self._order):
            done = set(self._order[: depth + 1])
            complete = _bits(at for at, one in enumerate(prohibitions) if set(one) <= done)
            matched = [
                _bits(
                    at for at, one in enumerate(prohibitions) if code in one.get(attribute, [code])
                )
                for code in range(self.rules.sizes[attribute])
            ]
            edge_count += len(nodes) * len(matched)
            if edge_count > _MOST_EDGES:
                raise InputError(
                    f"The {len(prohibitions):,} prohibitions tie too many attributes together to "
                    "be worked out. Drop some, or merge attributes that go together into one."
                )
            reached: dict[int, int] = {}
            edges = [
                [
                    _BROKEN if left & complete else reached.setdefault(left, len(reached))
                    for left in (node & match for match in matched)
                ]
                for node in nodes
            ]
            yield np.array([*edges, [_BROKEN] * len(matched)])
            nodes = list(reached)

    def _onward(self, weights: Array) -> list[Array]:
        """For each layer's nodes, and the end's, the weight of all ways to finish a product."""
        totals: list[Array] = [np.array([1.0, 0.0])]
        for attribute, edges in zip(self._order[::-1], self._edges[::-1], strict=True):
            totals.insert(0, totals[0][edges] @ weights[self.rules.block(attribute)])
        return totals

    def _chances(self, weights: Array) -> list[Array]:
        """(node, level) probabilities that draw a product by the product of its slots' weights."""
        onward = self._onward(weights)
        chances: list[Array] = []
        for depth, (attribute, edges) in enumerate(zip(self._order, self._edges, strict=True)):
            ways = onward[depth + 1][edges] * weights[self.rules.block(attribute)]
            chances.append(ways / np.where(onward[depth], onward[depth], 1.0)[:, None])
        return chances

    def _shares(self, weights: Array) -> Array:
        """The probability of each slot."""
        shares = np.zeros(self.rules.slots)
        at_node: np.ndarray = np.ones(1)
        layers = zip(self._order, self._edges, self._chances(weights), strict=True)
        for attribute, edges, chances in layers:
            flow = at_node[:, None] * chances[: len(at_node)]
            shares[self.rules.block(attribute)] = flow.sum(axis=0)
            at_node = np.bincount(edges[: len(flow)].clip(0).ravel(), flow.ravel())
        return shares

    def _bounds(self, weights: Array) -> list[Array]:
        """(level, node) cumulative chances. Each ends in exactly 1, which is left off."""
        sums = (chances.cumsum(axis=1).T for chances in self._chances(weights))
        return [each[:-1] / np.where(each[-1], each[-1], 1.0) for each in sums]

    @cached_property
    def _uniform(self) -> list[Array]:
        return self._bounds(self._plain)

    @cached_property
    def _even(self) -> list[Array]:
        """By proportional fitting, stopped early because even shares may be out of reach."""
        weights = self._plain.copy()
        for attribute in self._order * _EVENING_ROUNDS:
            block = self.rules.block(attribute)
            weights[block] /= np.sqrt(self._shares(weights)[block])
            weights[block] /= weights[block].max()
        return self._bounds(weights)

    def _refuse_hidden_levels(self) -> None:
        if not self.size:
            raise InputError(f"The prohibitions leave no product. {self._culprits(slice(None))}")
        for slot in np.flatnonzero(self._shares(self._plain) == 0).tolist():
            name, level = self.rules.slot_levels[slot]
            raise InputError(
                f"The prohibitions leave no product with {name}={level}, so that level can never "
                f"be shown. Remove it, or allow it. {self._culprits([slot])}"
            )

    def _refuse_confounding(self) -> None:
        rules, products = self.rules, self._spanning_products()
        gram = np.zeros((len(rules.terms),) * 2)
        for start in range(0, len(products), _PRODUCTS_AT_ONCE):
            coded = rules.indicators(products[start : start + _PRODUCTS_AT_ONCE]) @ rules.coding
            gram += coded.T @ coded
        if tied := dependent_columns(gram):
            raise InputError(
                "Under the prohibitions, no design can tell apart the effects of "
                f"{listing(rules.terms[at] for at in tied)}: one always follows from the others. "
                "Merge attributes that go together into one, or allow more combinations. "
                + self._culprits(np.flatnonzero(rules.coding[:, tied].any(axis=1)).tolist())
            )

    def _spanning_products(self) -> Index:
        """A product through each usable edge. Every other is a linear combination of these."""
        onward = self._onward(self._plain)
        products = np.zeros((0, len(self._order)), dtype=np.intp)
        at_node = np.zeros(0, dtype=np.intp)
        # For each node of the layer, one way to reach it.
        nodes, ways = np.zeros(1, dtype=np.intp), np.zeros((1, len(self._order)), dtype=np.intp)
        for depth, (attribute, edges) in enumerate(zip(self._order, self._edges, strict=True)):
            usable = onward[depth + 1][edges] > 0
            products[:, attribute] = usable.argmax(axis=1)[at_node]
            start, level = np.nonzero(usable[nodes])
            fresh, ends = ways[start], edges[nodes[start], level]
            fresh[:, attribute] = level
            at_node = np.concatenate([edges[at_node, products[:, attribute]], ends])
            products = np.concatenate([products, fresh])
            nodes, first = np.unique(ends, return_index=True)
            ways = fresh[first]
        return products

    def _culprits(self, slots: slice | list[int]) -> str:
        named = self.rules.named[:, slots].any(axis=1)
        found = np.flatnonzero(named | ~named.any())
        shown = "; ".join(map(self.rules.describe, found[:8].tolist()))
        return f"Look at these prohibitions: {shown}{'; ...' if len(found) > 8 else '.'}"


def _layer_order(rules: Rules) -> list[int]:
    """Attributes that settle open prohibitions come early, which keeps the layers narrow."""
    order: list[int] = []
    left = list(range(len(rules.sizes)))

    def urgency(attribute: int) -> tuple[int, int]:
        own = [one for one in rules.prohibitions if attribute in one]
        return sum(not one.keys().isdisjoint(order) for one in own), len(own)

    while left:
        order.append(max(left, key=urgency))
        left.remove(order[-1])
    return order


def _bits(positions: Iterable[int]) -> int:
    return sum(1 << at for at in positions)
