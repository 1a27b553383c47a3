"""Careless answers: who gives them, and what they look like.

With P the model's probability of an answer and q its probability under careless clicking, a
respondent's answers have the probability (1 − rate)·P + rate·q. The rate depends on their class:

    attentive     the learnt slip rate
    distracted    DISTRACTED_RATE
    random        1

A careless click gives each product a weight of 1, and the None option a learnt weight.
"""

from typing import Any, NamedTuple

import numpy as np

CLASSES = ("attentive", "distracted", "random")
ATTENTIVE, DISTRACTED, RANDOM = range(3)
DISTRACTED_RATE = 0.45
# With a higher weight, people who always choose the None option could pass for random.
MOST_NONE_WEIGHT = 2.0
# The learnt shares stand in one vector: the classes', then three shares with their complements.
SLIP, NONE, JUNK = 3, 5, 7
# Of their Dirichlet and Beta priors. With counts under 2, a share of distraction or slips near zero
# follows the class of a single respondent, and converges as slowly.
PRIOR_COUNTS = (10.0, 2.0, 0.3, 2.0, 100.0, 2.0, 3.0, 1.0, 30.0)
SHARE_NAMES = {SLIP: "slip_rate", NONE: "relative_none_weight", JUNK: "junk_budget_share"}


class Lapses(NamedTuple):
    """For some people or draws, how often they click carelessly, and the None option's weight."""

    rate: Any
    none_weight: Any


def named_shares(shares: Any, with_junk: bool) -> dict[str, Any]:
    """By their names in a fit's summary, from arrays or tensors by their place in the vector."""
    return {
        "random_share": shares[RANDOM],
        "distracted_share": shares[DISTRACTED],
        SHARE_NAMES[SLIP]: shares[SLIP],
        "careless_none_weight": MOST_NONE_WEIGHT * shares[NONE],
    } | ({SHARE_NAMES[JUNK]: shares[JUNK]} if with_junk else {})


def careless_rate(classes: Any, slip_rate: Any, xp: Any = np) -> Any:
    """`xp` is `numpy` or `pytensor.tensor`."""
    return xp.where(classes < DISTRACTED, slip_rate, xp.where(classes < RANDOM, DISTRACTED_RATE, 1))


def click_chances(products: Any, none_offered: Any, none_weight: Any) -> Any:
    """q for each option of a task along the next-to-last axis, where the masks are 1 or 0."""
    weights = products + none_offered * none_weight
    return weights / weights.sum(axis=-2, keepdims=True)
