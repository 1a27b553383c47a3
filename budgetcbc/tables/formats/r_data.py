"""R's .RData and .rds files: a data frame, a matrix, or bayesm's list of `y` and `X`."""

from typing import Any

import numpy as np
import pandas as pd

from budgetcbc.errors import InputError
from budgetcbc.notes import note
from budgetcbc.tables import limits
from budgetcbc.tables.cell_keys import level_key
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
from budgetcbc.tables.formats.r_objects import RValue, parse_r


def read_r_data(data: bytes, name: str, wanted: Wanted) -> Cells:
    with reading_as("R data", name):
        content = parse_r(data, name)
        found = _tables(content.entries() if data.startswith(b"RD") else [(name, content)], wanted)
        columns = {key: [] if _people(value) else value.columns() for key, value in found.items()}
        key = wanted.among({key: [h for h, _ in pairs] for key, pairs in columns.items()}, name)
        table, part = found[key], key if len(found) > 1 else None
        if not (people := _people(table)):
            frame = _frame(columns[key], name)
            return Cells(frame, value_labels=table.value_labels(), part=part)
        ids = _ids([person for person, _ in people], name)
        frame = _stacked(ids, [dict(entry.entries()) for _, entry in people], name)
        traits = _traits(dict(table.entries()).get("Z"), ids, name)
        return Cells(frame, layout="bayesm", part=part, respondents=traits)


def _tables(objects: list[tuple[str, RValue]], wanted: Wanted) -> dict[str, RValue]:
    """Matrices, and tables inside lists, count only by name or for want of anything better."""
    plain = [(key, value) for key, value in objects if value.is_frame or _people(value)]
    matrices = [(key, value) for key, value in objects if value.is_matrix]
    inside = [
        (key or f"{outer}[[{number}]]", value)
        for outer, holder in objects
        if holder.is_list and not holder.is_frame
        for number, (key, value) in enumerate(holder.entries(), 1)
        if value.is_frame or value.is_matrix
    ]
    tables: dict[str, RValue] = {}
    chosen = plain + matrices + inside if wanted.name else plain or matrices or inside
    for number, (key, value) in enumerate(chosen, 1):
        tables[f"{key} ({number})" if key in tables else key] = value
    return tables


def _frame(columns: list[tuple[str, Any]], name: str) -> pd.DataFrame:
    limits.check_shape(len(columns[0][1]) if columns else 0, len(columns), name)
    frame = pd.DataFrame({at: values for at, (_, values) in enumerate(columns)})
    return numbered(frame.set_axis([header for header, _ in columns], axis=1))


def _people(value: RValue) -> list[tuple[str, RValue]]:
    """Each respondent's entry, if `value` is a bayesm list or holds one as `lgtdata`."""
    if value.is_list:
        value = dict(value.entries()).get("lgtdata", value)
    people = value.entries() if value.is_list else []
    fits = all(entry.is_list and {"y", "X"} <= set(entry.texts_of("names")) for _, entry in people)
    return people if fits else []


def _ids(names: list[str], name: str) -> list[Any]:
    keys = pd.Index([level_key(person) for person in names])
    if all(keys) and keys.is_unique:
        return names
    if any(keys):
        fault = f"two are called {names[keys.duplicated().argmax()]!r}" if all(keys) else ""
        note(
            f"{name}: of the list's entries, {fault or 'some have no name'}. So the respondents "
            f"are numbered 1 to {len(names):,}, in the list's order."
        )
    return list(range(1, len(names) + 1))


def _stacked(ids: list[Any], entries: list[dict[str, RValue]], name: str) -> pd.DataFrame:
    """A row per alternative, with the task's answer on each."""
    headers, blocks, keys = [header for header, _ in entries[0]["X"].columns("x")], [], []
    for person, entry in zip(ids, entries, strict=True):
        columns = entry["X"].columns("x")
        answers = np.concatenate([_floats(values) for _, values in entry["y"].columns()])
        shown = np.column_stack([_floats(values) for _, values in columns])
        if [h for h, _ in columns] != headers or not answers.size or len(shown) % answers.size:
            raise InputError(
                f"{name}, respondent {person}: X has {len(shown)} rows and {shown.shape[1]} "
                f"columns, for {answers.size} choices. It needs the same number of rows for each "
                "choice, and the first respondent's columns."
            )
        task, alternative = np.divmod(np.arange(len(shown)), len(shown) // answers.size)
        blocks.append(shown)
        keys.append(np.column_stack([task + 1, alternative + 1, answers[task]]))
    frame = pd.DataFrame(np.vstack(keys), columns=[TASK, ALTERNATIVE, ANSWER])
    frame.insert(0, RESPONDENT, np.repeat(ids, list(map(len, blocks))))
    return numbered(pd.concat([frame, pd.DataFrame(np.vstack(blocks), columns=headers)], axis=1))


def _floats(values: Any) -> np.ndarray:
    if isinstance(values, np.ndarray):
        return values.astype(float)
    return pd.Series(values).astype(float).to_numpy()


def _traits(matrix: RValue | None, ids: list[Any], name: str) -> pd.DataFrame | None:
    """bayesm's Z has a row for each entry of the list, in the list's order."""
    if matrix is None or not (matrix.is_frame or matrix.is_vector):
        return None
    frame = _frame(matrix.columns("z"), name)
    if len(frame) != len(ids):
        raise InputError(
            f"{name}: Z has {len(frame)} rows, for {len(ids)} respondents. Give it a row for "
            "each, in the order of lgtdata."
        )
    frame.insert(0, RESPONDENT, ids)
    return frame
