"""Checking a TOML table against a Python signature.

A table such as [survey] is the arguments of one callable, so a new argument is at once a new key.
"""

import inspect
import json
import os
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, get_args, get_type_hints

import pandas as pd
from pydantic import ConfigDict, TypeAdapter, ValidationError

from budgetcbc.errors import InputError
from budgetcbc.study.files.typing_slips import odd_characters

# pydantic's types of error, in the words of someone who writes TOML.
_EXPECTED = {
    "bool_type": "true or false",
    "dict_type": "a table",
    "float_type": "a number",
    "int_type": "a whole number",
    "list_type": "a list in square brackets",
    "literal_error": "{expected}",
    "sequence_str": "a list in square brackets",
    "string_type": "text in quotes",
}
# Nothing is coerced: true is no number, and "5" is text.
_STRICT = ConfigDict(strict=True, arbitrary_types_allowed=True)


def keys_of(target: Callable[..., Any], without: Collection[str] = ()) -> list[str]:
    return [key for key in inspect.signature(target).parameters if key not in without]


def required_keys(target: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(target).parameters
    return [key for key, parameter in parameters.items() if parameter.default is parameter.empty]


def argument_for(
    target: Callable[..., Any], key: str, value: Any, prefix: str, folder: Path
) -> Any:
    """`value` as the argument `key` of `target`, if it has that argument's type.

    `prefix`, such as "survey.", names the table in messages. An argument that may be a DataFrame
    is given as a path from `folder`.
    """
    kind = get_type_hints(target)[key]
    checked = value_as(kind, value, prefix + key)
    is_path = isinstance(checked, str) and pd.DataFrame in get_args(kind)
    return existing_file(folder, checked, prefix + key) if is_path else checked


def value_as(kind: Any, value: Any, key: str) -> Any:
    """`value`, if it has the type `kind`."""
    try:
        return TypeAdapter(kind, config=_STRICT).validate_python(value)
    except ValidationError as error:
        raise InputError(_complaint(error, value, key)) from None


def _complaint(error: ValidationError, value: Any, key: str) -> str:
    faults = [
        (fault["input"], wanted)
        for fault in error.errors()
        if (wanted := _wanted(fault["type"], fault.get("ctx", {})))
    ]
    # Of a union's members, one that got as far as the items is the one that the user meant.
    culprit = next((found for found, _ in faults if found is not value), value)
    options = " or ".join(dict.fromkeys(wanted for found, wanted in faults if found is culprit))
    written = json.dumps(culprit, default=str, ensure_ascii=False)
    verb = "is" if culprit is value else "holds"
    return f"{key} {verb} {written}. Expected {options or 'another kind of value'}."


def _wanted(fault: str, context: Mapping[str, Any]) -> str:
    if context.get("class") == "Sequence":
        fault = "list_type"
    return _EXPECTED.get(fault, "").format(**context)


def existing_file(folder: Path, name: str, key: str) -> Path:
    path = folder / os.path.expanduser(name)
    if not os.path.isfile(path):
        remedy = odd_characters(name) or "Paths start from this file's folder."
        raise InputError(f"{key} names {path}, which is not a file. {remedy}")
    return path
