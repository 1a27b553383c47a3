"""Any question, put to each segment of the consumers."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.errors import InputError
from budgetcbc.market.consumers.population import chances_within, fit_of, respondent_weights_of
from budgetcbc.market.consumers.segments import named_segments
from budgetcbc.market.setting import Setting
from budgetcbc.notes import with_notes
from budgetcbc.text import counted

By = str | Mapping[Any, Mapping[str, Any]]


def by_segment(
    setting: Setting, by: By | None, question: Callable[[Setting], pd.DataFrame]
) -> pd.DataFrame:
    """The answers one below the other, with each segment's `size` and its `respondents`."""
    if by is None:
        return question(setting)
    weights, fit = respondent_weights_of(setting.population)[1], fit_of(setting.population)
    assert fit is not None
    whole = left = chances_within(setting.population)
    tables, notes = {}, list(setting.notes)
    for name, traits in named_segments(fit, by).items():
        members = chances_within(setting.population, traits)
        left = np.maximum(left - members, 0)
        if not members.any():
            notes.append(f"{name}: none of this market's consumers is in the segment.")
            continue
        table = question(replace(setting, population=setting.population.segment(traits)))
        notes += [
            f"{name}: {note}" for note in table.attrs.pop("notes") if note not in setting.notes
        ]
        tables[name] = table.assign(
            size=(weights * members).sum() / (weights * whole).sum(),
            respondents=round(members.sum()),
        )
    if not tables:
        raise InputError("None of this market's consumers is in any of the segments. Widen them.")
    if left_out := round(left.sum()):
        notes.append(f"The segments leave out {counted(left_out, 'respondent')}.")
    return with_notes(pd.concat(tables, names=["segment"]), notes)
