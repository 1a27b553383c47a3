"""How carefully each respondent seems to have answered."""

from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.arrays import Mask
from budgetcbc.model.careless import CLASSES
from budgetcbc.results.replicates import Replicates
from budgetcbc.survey import Survey

_SPEEDING = 0.4  # of the median duration
_SHORTEST_LINE = 4  # tasks; with fewer, one position throughout is too often chance


def quality_table(replicates: Replicates) -> pd.DataFrame:
    survey, learnt = replicates.survey, replicates.draws.answering
    columns: dict[str, Any] = {"rlh": replicates.own.rlh.mean(axis=1)}
    if "class" in learnt:
        for code, name in enumerate(CLASSES):
            columns[f"p_{name}"] = (learnt["class"] == code).mean(axis=0)
        columns["slips"] = replicates.own.slips.mean(axis=1)
    if "junk" in learnt and (stated := survey.stated_budget) is not None:
        columns["p_junk_budget"] = np.where(np.isnan(stated), np.nan, learnt["junk"].mean(axis=0))
    columns["straight_lined"] = _straight_lined(survey)
    if (seconds := survey.duration) is not None and not np.isnan(seconds).all():
        is_quick = seconds < _SPEEDING * np.nanmedian(seconds)
        columns["speeding"] = pd.arrays.BooleanArray(is_quick, np.isnan(seconds))
    return pd.DataFrame(columns, pd.Index(survey.respondent_ids, name="respondent"))


def _straight_lined(survey: Survey) -> Mask:
    """Always choosing the None option is an answer about the products, and does not count."""
    picks = pd.Series(survey.choice[survey.first_pick])
    own = picks.groupby(survey.task_respondent[survey.first_pick]).agg(["min", "max", "size"])
    return (
        (own["min"] == own["max"]) & (own["min"] >= 0) & (own["size"] >= _SHORTEST_LINE)
    ).to_numpy()
