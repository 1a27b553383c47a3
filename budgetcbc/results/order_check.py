"""Whether the choices go against an order that the model imposes.

Such a fit cannot follow them, so people choose the worse level more often than new people from the
fitted population do in the same tasks.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import ndtri

from budgetcbc.arrays import Array
from budgetcbc.model.ordering import Orders, direction, level_places
from budgetcbc.results.replicates import Replicates
from budgetcbc.survey import Survey

_FALSE_ALARMS = 0.01  # over all comparisons


def contradictions(replicates: Replicates, orders: Orders) -> list[str]:
    """A sentence for each attribute, about its clearest reversal."""
    survey, tasks = replicates.survey, replicates.tasks
    picks = np.column_stack([survey.choice[tasks], replicates.new_picks])
    rows, gaps = survey.task_start[tasks, None] + picks.clip(0), {}
    for name, order in orders.items():
        for pair, contrast in _contrasts(survey, name, order):
            counts = (contrast[rows] * (picks >= 0)).sum(axis=0)
            gaps[name, *pair] = (counts[1:].mean() - counts[0]) / max(counts[1:].std(), 1e-9)
    limit, sentences = -ndtri(_FALSE_ALARMS / len(gaps)), {}
    for (name, worse, better), gap in sorted(gaps.items(), key=lambda item: item[1]):
        if gap > limit:
            sentences[name] = (
                f"The choices contradict the order of {name!r}: {worse} is chosen over {better} "
                f"more often than the order allows, by {gap:.1f} standard deviations. The fit "
                f"overrates {better}. See that the order runs from worst to best, or leave it out."
            )
    return list(sentences.values())


def _contrasts(
    survey: Survey, name: str, order: Sequence[Any]
) -> Iterator[tuple[tuple[str, str], Array]]:
    """For each worse and better level, by row, how much of the better one it has over the worse."""
    codebook, design = survey.codebook, survey.design
    if name not in codebook.levels:
        values = design[:, codebook.terms.index(name)] * direction(survey, name, order)
        yield (order[0], order[-1]), values - values.mean()
        return
    levels = codebook.decode(design, name)
    shown = [(levels == at) * 1.0 for at in level_places(survey, name, order)]
    for worse, better in combinations(range(len(order)), 2):
        yield (order[worse], order[better]), shown[better] - shown[worse]
