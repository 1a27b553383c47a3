"""Which segment each component of each draw of a mixture stands for.

A component's number means nothing: it changes between chains and draws. Spare components do not
empty either, but split a segment, and differently in each chain. So a component is known by the
respondents in it, and several may stand for one segment.

1. Stephens' (2000) relabelling gives as many segments as there are components.
2. Each component joins the segment whose respondents are most like its own.
3. If two segments overlap, or one is nearly empty, they are merged, and step 2 is repeated.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from budgetcbc.arrays import Array, Index, Mask
from budgetcbc.model.careless import RANDOM
from budgetcbc.results.draws import Draws

# The sum of two equal normal curves starts to have two peaks at an overlap of 0.45. The margin is
# for chance: components that slice one elongated normal often overlap by only 0.4.
_MOST_OVERLAP = 1 / 3
FEWEST_MEMBERS = 10
_MOST_DISPUTED = 0.1  # of respondents, between a chain and all chains together
_SEARCHED_DRAWS, _MOST_ROUNDS = 240, 30
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Segmentation:
    """At the draws of `Draws.respondents`. Segments count from 0, the largest first."""

    labels: Index  # (draw, component): its segment
    sizes: Array  # (draw, segment): shares of the population
    chances: Array  # (draw, respondent, segment), given their θ in that draw
    attentive: Mask  # (draw, respondent): whether their answers say anything about their θ
    memberships: Array  # (respondent, segment)
    overlap: float  # the largest between two segments
    disputed: bool  # whether the chains find different segments

    @property
    def count(self) -> int:
        return self.sizes.shape[1]

    @cached_property
    def members(self) -> Array:
        """`memberships` without random respondents, who would blur the segments' profiles."""
        total = np.einsum("rik,ri->ik", self.chances, self.attentive, dtype=float)
        return total / len(self.chances)

    @classmethod
    def of(cls, draws: Draws, chains: int) -> "Segmentation":
        weights = draws.weights[:: len(draws.weights) // len(draws.respondents)]
        by_component = _component_chances(draws)
        classes = draws.answering.get("class", np.zeros(by_component.shape[:2]))
        attentive = classes != RANDOM
        evidence = by_component * attentive[:, :, None]
        labels = _labels(evidence, chains)
        belongs = _indicators(labels)
        sizes, chances = np.einsum("rs,rsk->rk", weights, belongs), by_component @ belongs
        # A random respondent's θ is a mere draw from the population.
        memberships = np.einsum("ri,rik->ik", attentive, chances, dtype=float)
        memberships += np.einsum("ri,rk->ik", ~attentive, sizes)
        memberships /= memberships.sum(axis=1, keepdims=True)
        order = np.argsort(-memberships.sum(axis=0), kind="stable")
        return cls(
            np.argsort(order)[labels],
            sizes[:, order],
            chances[:, :, order],
            attentive,
            memberships[:, order],
            max(_overlaps(_members_by_part(evidence, labels, max(chains, 2))).values(), default=0),
            chains > 1 and _chains_disagree(evidence, labels, chains),
        )


def _component_chances(draws: Draws) -> Array:
    """(draw, respondent, component), from the population's normal densities at their θ."""
    every = len(draws.weights) // len(draws.respondents)
    chances = np.empty((*draws.respondents.shape[:2], draws.weights.shape[1]), np.float32)
    for at, theta in enumerate(draws.respondents):
        draw = at * every
        own = draws.to_normal(theta) - draws.covariates @ draws.effects[draw]
        factors = draws.cholesky[draw]
        white = (own - draws.means[draw][:, None]) @ np.linalg.inv(factors).swapaxes(1, 2)
        spreads = np.log(np.abs(np.diagonal(factors, axis1=1, axis2=2))).sum(axis=1)
        logs = np.log(np.maximum(draws.weights[draw], 1e-300)) - spreads
        logs = logs - np.einsum("sip,sip->is", white, white) / 2
        odds = np.exp((logs - logs.max(axis=1, keepdims=True)).clip(-50))
        chances[at] = odds / odds.sum(axis=1, keepdims=True)
    return chances


def _labels(evidence: Array, chains: int) -> Index:
    """Of every draw's components, from `evidence` (draw, respondent, component)."""
    step = max(1, len(evidence) // _SEARCHED_DRAWS)
    by_chain = evidence.reshape(chains, -1, *evidence.shape[1:])[:, ::step]
    searched = by_chain.reshape(-1, *evidence.shape[1:])
    labels = _stephens(searched)
    while True:
        labels = _settled(searched, labels)
        # One chain is checked against itself, by halves.
        pair = _indistinct_pair(_members_by_part(searched, labels, max(chains, 2)))
        if pair is None:
            return _renumbered(_likeness(evidence, _members(searched, labels)).argmax(axis=2))
        labels = _renumbered(np.where(labels == pair[1], pair[0], labels))


def _stephens(evidence: Array) -> Index:
    """Each draw's permutation that brings it closest to the mean, in Kullback-Leibler terms."""
    from scipy.optimize import linear_sum_assignment

    members, labels = evidence[-1], np.zeros(0, dtype=np.intp)
    for _ in range(_MOST_ROUNDS):
        scores, before = _likeness(evidence, members), labels
        labels = np.array([linear_sum_assignment(each, maximize=True)[1] for each in scores])
        if np.array_equal(labels, before):
            break
        members = _members(evidence, labels)
    return labels


def _settled(evidence: Array, labels: Index) -> Index:
    for _ in range(_MOST_ROUNDS):
        before = labels
        labels = _renumbered(_likeness(evidence, _members(evidence, labels)).argmax(axis=2))
        if np.array_equal(labels, before):
            break
    return labels


def _likeness(evidence: Array, members: Array) -> Array:
    """(draw, component, segment): the log chance of drawing its respondents from that segment."""
    floored = members + 0.01 / members.shape[1]  # so that one stranger rules nothing out
    return evidence.swapaxes(1, 2) @ np.log(floored / floored.sum(axis=0)).astype(np.float32)


def _indistinct_pair(by_part: Array) -> tuple[int, int] | None:
    """The two segments to merge next, if any. A small one goes to its nearest."""
    overlaps, counts = _overlaps(by_part), by_part.mean(axis=0).sum(axis=0)
    faulty = [
        pair
        for pair, overlap in overlaps.items()
        if overlap > _MOST_OVERLAP or counts[list(pair)].min() < FEWEST_MEMBERS
    ]
    return max(faulty, key=overlaps.__getitem__, default=None)


def _overlaps(by_part: Array) -> dict[tuple[int, int], float]:
    """Of each pair of segments, from independent parts' members (part, respondent, segment).

    It is the part of the variance of "in this one or in that" which the answers leave unexplained.
    It is taken between parts, so that a split which one chain clings to cannot pass.
    """
    parts, total = len(by_part), by_part.sum(axis=0)
    members = total / parts
    counts = members.sum(axis=0) + _TINY
    overlaps = {}
    for one, other in combinations(range(len(counts)), 2):
        within = (by_part[:, :, one] * by_part[:, :, other]).sum(axis=0)
        both = (total[:, one] * total[:, other] - within) / (parts * (parts - 1))
        shared = (both / (members[:, one] + members[:, other] + _TINY)).sum()
        overlaps[one, other] = shared * (1 / counts[one] + 1 / counts[other])
    return overlaps


def _chains_disagree(evidence: Array, labels: Index, chains: int) -> bool:
    """Whether a chain sorts many respondents otherwise, or by itself finds further segments."""
    by_chain = _members_by_part(evidence, labels, chains)
    gaps = np.abs(by_chain - by_chain.mean(axis=0)).sum(axis=(1, 2)) / 2
    return bool(gaps.max() > _MOST_DISPUTED * by_chain.sum() / chains) or any(
        _labels(own, 1).max() > labels.max() for own in np.split(evidence, chains) if len(own) > 1
    )


def _members(evidence: Array, labels: Index) -> Array:
    return _members_by_part(evidence, labels, 1)[0]


def _members_by_part(evidence: Array, labels: Index, parts: int) -> Array:
    """(part, respondent, segment): mean chances in each of so many runs of draws."""
    runs = np.array_split(evidence @ _indicators(labels), parts)
    return np.array([run.mean(axis=0, dtype=float) for run in runs])


def _indicators(labels: Index) -> Array:
    return np.eye(labels.max() + 1, dtype=np.float32)[labels]


def _renumbered(labels: Index) -> Index:
    """Without gaps."""
    return np.unique(labels, return_inverse=True)[1].reshape(labels.shape)
