"""R's .RData and .rds files: a data frame, or bayesm's list with `y` and `X` per respondent."""

from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.errors import InputError
from budgetcbc.tables import limits
from budgetcbc.tables.formats.cells import (
    ALTERNATIVE,
    ANSWER,
    RESPONDENT,
    TASK,
    Cells,
    Wanted,
    numbered,
    reading_as,
)


def read_r_data(data: bytes, name: str, wanted: Wanted) -> Cells:
    from rdata import conversion, parser

    expanders = dict(parser.DEFAULT_ALTREP_MAP)
    for kind in (b"compact_intseq", b"compact_realseq"):
        expanders[kind] = _bounded(expanders[kind], name)
    with reading_as("R data", name):
        content = conversion.convert(parser.parse_data(data, altrep_constructor_dict=expanders))
        objects = content if data.startswith(b"RD") else {name: content}
        found = {
            str(key): table
            for key, value in objects.items()
            if (table := value if isinstance(value, pd.DataFrame) else _bayesm(value)) is not None
        }
        key = wanted.among({key: list(getattr(t, "columns", ())) for key, t in found.items()}, name)
        table, part = found[key], key if len(found) > 1 else None
        if isinstance(table, pd.DataFrame):
            return Cells(numbered(table), part=part)
        traits = _traits(objects[key].get("Z"), table, name) if "lgtdata" in objects[key] else None
        return Cells(
            numbered(_stacked(table, name)), layout="bayesm", part=part, respondents=traits
        )


def _traits(matrix: Any, people: dict[Any, Any], name: str) -> pd.DataFrame | None:
    """bayesm's Z has a row for each entry of the list, in the list's order."""
    if matrix is None:
        return None
    values = np.asarray(matrix).reshape(len(matrix), -1)
    if len(values) != len(people):
        raise InputError(
            f"{name}: Z has {len(values)} rows, for {len(people)} respondents. Give it a row for "
            "each, in the order of lgtdata."
        )
    frame = pd.DataFrame(values, columns=_headers(matrix if np.ndim(matrix) == 2 else values, "z"))
    frame.insert(0, RESPONDENT, list(people))
    return numbered(frame.infer_objects())


def _bounded(expand: Any, name: str) -> Any:
    """R stores 1:n in a few bytes, whatever n is."""

    def expand_if_small(state: Any) -> Any:
        limits.check_cells(int(state.value[0]), name)
        return expand(state)

    return expand_if_small


def _bayesm(value: Any) -> dict[Any, Any] | None:
    """Each respondent's entry by id, if `value` is a bayesm list or holds one as `lgtdata`."""
    if isinstance(value, dict):
        value = value.get("lgtdata", value)
    people = dict(enumerate(value, 1)) if isinstance(value, list) else value
    if not isinstance(people, dict) or not people:
        return None
    fits = all(isinstance(entry, dict) and {"y", "X"} <= set(entry) for entry in people.values())
    return people if fits else None


def _stacked(people: dict[Any, Any], name: str) -> pd.DataFrame:
    """A row per alternative, with the task's answer on each."""
    first = next(iter(people.values()))["X"]
    headers, blocks, keys = _headers(first), [], []
    for person, entry in people.items():
        answers, shown = np.asarray(entry["y"], float).ravel(), np.asarray(entry["X"], float)
        if _headers(entry["X"]) != headers or not answers.size or len(shown) % answers.size:
            raise InputError(
                f"{name}, respondent {person}: X has {len(shown)} rows and {shown.shape[1]} "
                f"columns, for {answers.size} choices. It needs the same number of rows for each "
                "choice, and the first respondent's columns."
            )
        task, alternative = np.divmod(np.arange(len(shown)), len(shown) // answers.size)
        blocks.append(shown)
        keys.append(np.column_stack([task + 1, alternative + 1, answers[task]]))
    frame = pd.DataFrame(np.vstack(keys), columns=[TASK, ALTERNATIVE, ANSWER])
    frame.insert(0, RESPONDENT, np.repeat(list(people), list(map(len, blocks))))
    return pd.concat([frame, pd.DataFrame(np.vstack(blocks), columns=headers)], axis=1)


def _headers(matrix: Any, stem: str = "x") -> list[str]:
    labelled = hasattr(matrix, "dims") and matrix.dims[1] in matrix.coords
    names = matrix[matrix.dims[1]].to_numpy() if labelled else getattr(matrix, "columns", None)
    names = [""] * np.shape(matrix)[1] if names is None else names
    return [str(name) or f"{stem}{number}" for number, name in enumerate(names, 1)]
