"""A design's codes as tables: the long one, Sawtooth's, and the key between them."""

import numpy as np
import pandas as pd

from budgetcbc.arrays import Index
from budgetcbc.planning.design.holdouts import holdout_places
from budgetcbc.planning.design.rules import Rules
from budgetcbc.survey.answers import counting


def long_table(rules: Rules, codes: Index, holdouts: Index) -> pd.DataFrame:
    """Every version in full, with the holdouts in their places."""
    places, shown = _with_holdouts(codes, holdouts)
    levels = pd.DataFrame(rules.labelled(_rows(shown)))
    table = _numbered(shown, ["version", "task", "concept"]).join(levels)
    return table.assign(holdout=table["task"].isin(places + 1))


def sawtooth_table(rules: Rules, codes: Index, holdouts: Index) -> pd.DataFrame:
    """The long table's rows, with level numbers from 1.

    As fixed tasks of a version 0, the holdouts would lose their numbers in the answers.
    """
    shown = _with_holdouts(codes, holdouts)[1]
    headers = [f"Att {number} - {name}" for number, name in enumerate(rules.names, 1)]
    levels = pd.DataFrame(_rows(shown) + 1, columns=headers)
    return _numbered(shown, ["Version", "Task", "Concept"]).join(levels)


def key(rules: Rules) -> pd.DataFrame:
    """A row per level, with the numbers that Sawtooth's file gives it and its attribute."""
    names, levels = zip(*rules.slot_levels, strict=True)
    return pd.DataFrame(
        {
            "attribute_number": rules.slot_attribute + 1,
            "attribute": names,
            "level_number": counting(rules.sizes) + 1,
            "level": pd.Series(levels, dtype=object),
        }
    )


def _with_holdouts(codes: Index, holdouts: Index) -> tuple[Index, Index]:
    """The holdouts' places, and the versions with them inserted there."""
    places = holdout_places(codes.shape[1], len(holdouts))
    return places, np.insert(codes, places - np.arange(len(places)), holdouts, axis=1)


def _numbered(codes: Index, names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(np.indices(codes.shape[:3]).reshape(3, -1).T + 1, columns=names)


def _rows(codes: Index) -> Index:
    return codes.reshape(-1, codes.shape[-1])
