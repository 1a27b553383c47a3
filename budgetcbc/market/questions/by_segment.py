"""Any question, put to each segment of the consumers."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.errors import InputError
from budgetcbc.market.consumers.population import respondent_weights_of
from budgetcbc.market.consumers.segments import named_segments, segment_members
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
    survey, weights = respondent_weights_of(setting.population)
    tables, notes, covered = {}, list(setting.notes), weights == 0
    for name, traits in named_segments(survey, by).items():
        members = segment_members(survey, traits)
        covered |= members
        if not weights[members].any():
            notes.append(f"{name}: none of this market's consumers is in the segment.")
            continue
        table = question(replace(setting, population=setting.population.segment(traits)))
        notes += [
            f"{name}: {note}" for note in table.attrs.pop("notes") if note not in setting.notes
        ]
        tables[name] = table.assign(
            size=weights[members].sum() / weights.sum(),
            respondents=np.count_nonzero(weights[members]),
        )
    if not tables:
        raise InputError("None of this market's consumers is in any of the segments. Widen them.")
    if not covered.all():
        notes.append(f"The segments leave out {counted((~covered).sum(), 'respondent')}.")
    return with_notes(pd.concat(tables, names=["segment"]), notes)
