"""A survey as an xarray Dataset.

NetCDF restricts names and text, so all that a user wrote goes into one JSON document, stored as
bytes. Only numbers are stored as arrays.
"""

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from budgetcbc.errors import InputError
from budgetcbc.notes import Note
from budgetcbc.survey.codebook import Codebook

if TYPE_CHECKING:
    import xarray as xr

    from budgetcbc.survey.survey import Survey

_ARRAYS: dict[str, tuple[tuple[str, ...], type]] = {
    "design": (("row", "term"), float),
    "price": (("row",), float),
    "row_task": (("row",), np.intp),
    "task_respondent": (("task",), np.intp),
    "choice": (("task",), np.intp),
    "offers_none": (("task",), bool),
    "held_out": (("task",), bool),
    "forced_pick": (("task",), np.intp),
    "stated_budget": (("respondent",), float),
    "stated_budget_high": (("respondent",), float),
    "duration": (("respondent",), float),
}
_BY_RESPONDENT = ("stated_budget", "stated_budget_high", "duration")
_OPTIONAL = (*_BY_RESPONDENT, "forced_pick")


def to_dataset(survey: "Survey") -> "xr.Dataset":
    import xarray as xr

    labels = {
        "codebook": survey.codebook.to_dict(),
        "task_ids": survey.task_ids.tolist(),
        "respondent_ids": survey.respondent_ids.tolist(),
        "traits": {name: _trait_to_dict(column) for name, column in survey.traits.items()},
        "source": survey.source,
        "notes": survey.notes,
    }
    if details := {note: vars(note) for note in survey.notes if isinstance(note, Note)}:
        labels["note_details"] = details
    variables = {
        name: (dims, np.array(getattr(survey, name)))
        for name, (dims, _) in _ARRAYS.items()
        if getattr(survey, name) is not None
    }
    document = np.frombuffer(json.dumps(labels).encode("ascii"), dtype=np.uint8)
    return xr.Dataset(variables | {"labels_json": (("labels_byte",), document.copy())})


def fields_from_dataset(dataset: "xr.Dataset") -> dict[str, Any]:
    """The arguments of `Survey`, checked: compiled code will index with them unguarded."""
    try:
        labels = json.loads(dataset["labels_json"].to_numpy().astype(np.uint8).tobytes())
        fields: dict[str, Any] = {
            name: dataset[name].transpose(*dims).to_numpy().astype(dtype, casting="same_kind")
            for name, (dims, dtype) in _ARRAYS.items()
            if name in dataset or name not in _OPTIONAL
        }
        ids = _ids(labels["respondent_ids"])
        traits = {name: _trait_from_dict(saved) for name, saved in labels["traits"].items()}
        details = labels.get("note_details", {})
        notes = (Note(x, **details[x]) if x in details else str(x) for x in labels["notes"])
        fields |= {
            "codebook": Codebook.from_dict(labels["codebook"]),
            "task_ids": _ids(labels["task_ids"]),
            "respondent_ids": ids,
            "traits": pd.DataFrame(traits, index=pd.Index(ids, name="respondent")),
            "source": str(labels["source"]),
            "notes": tuple(notes),
        }
        _check(fields)
    except InputError:
        raise
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        raise InputError(f"The saved survey is damaged ({error}). Fit again.") from error
    return fields


def _check(fields: dict[str, Any]) -> None:
    def require(condition: Any, fault: str) -> None:
        if not condition:
            raise ValueError(fault)

    people, choice = len(fields["respondent_ids"]), fields["choice"]
    design, price = fields["design"], fields["price"]
    require(design.shape[1] == len(fields["codebook"].terms), "terms are missing")
    require(np.isfinite(design).all(), "an attribute is not a number")
    require((np.isfinite(price) & (price >= 0)).all(), "a price is not an amount")
    require(len(fields["task_ids"]) == len(choice), "task ids are missing")
    for name, groups in (("row_task", len(choice)), ("task_respondent", people)):
        owner = fields[name]
        in_order = owner[0] == 0 and owner[-1] == groups - 1
        require(in_order and np.isin(np.diff(owner), (0, 1)).all(), f"{name} is out of order")
    lowest = np.where(fields["offers_none"], -1, 0)
    shown = (lowest <= choice) & (choice < np.bincount(fields["row_task"]))
    require(shown.all(), "a choice was not on offer")
    pick = fields.get("forced_pick", -1)
    require(np.all((pick >= -1) & (pick < np.bincount(fields["row_task"]))), "a pick was not shown")
    for name in fields.keys() & _BY_RESPONDENT:
        require(len(fields[name]) == people, f"{name} lacks some respondents")
    if "stated_budget_high" in fields:
        low, high = fields["stated_budget"], fields["stated_budget_high"]
        require(((low <= high) | (np.isnan(low) & np.isnan(high))).all(), "a band is reversed")


def _ids(values: list[Any]) -> np.ndarray:
    kinds = set(map(type, values))
    if kinds not in ({int}, {str}):
        raise TypeError("ids must be all integers or all text")
    return np.array(values, dtype=np.int64 if kinds == {int} else object)


def _trait_to_dict(column: pd.Series) -> dict[str, Any]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return {"levels": column.cat.categories.tolist(), "codes": column.cat.codes.tolist()}
    values = [None if pd.isna(value) else value for value in column.tolist()]
    return {"numbers" if column.dtype.kind == "f" else "texts": values}


def _trait_from_dict(saved: dict[str, Any]) -> Any:
    if "levels" in saved:
        return pd.Categorical.from_codes(saved["codes"], saved["levels"])
    if "numbers" in saved:
        return np.array(saved["numbers"], dtype=float)
    return np.array(saved["texts"], dtype=object)
