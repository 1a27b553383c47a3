"""How many components the held-out scores call for."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from budgetcbc.arrays import Array, Index
from budgetcbc.numerics import clustered_se
from budgetcbc.results import Fit
from budgetcbc.text import listed

_STANDARD_ERRORS = 2


def component_notes(fits: Mapping[str, Fit], logs: Array, respondent: Index) -> list[str]:
    """Of fits that differ only in their components, from their log scores (fit, task)."""
    families: dict[str, dict[str, Array]] = {}
    for (name, fit), scores in zip(fits.items(), logs, strict=True):
        if scores.size and not np.isnan(scores).any():
            family = repr((replace(fit.model, components=1), fit.survey.codebook.terms))
            families.setdefault(family, {})[name] = scores
    notes = []
    for scores in families.values():
        counts = {name: fits[name].model.components for name in scores}
        for name in sorted(counts, key=counts.__getitem__):
            richer = [other for other in counts if counts[other] > counts[name]]
            gains = [scores[other] - scores[name] for other in richer]
            if richer and all(
                gain.mean() <= _STANDARD_ERRORS * clustered_se(gain, respondent) for gain in gains
            ):
                notes.append(
                    f"More components than {counts[name]} predict no better: the "
                    f"held-out log score of {name!r} is not beaten by {listed(richer)} by over "
                    f"{_STANDARD_ERRORS} standard errors."
                )
                break
    return notes
