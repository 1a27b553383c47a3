"""The library's messages name Python arguments. Who wrote a study file is told its keys."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from budgetcbc.errors import BudgetCBCWarning
from budgetcbc.faults import rewording
from budgetcbc.notes import Note
from budgetcbc.study.files.signatures import keys_of
from budgetcbc.survey import read_survey

_TABLE_OF = dict.fromkeys(keys_of(read_survey), "survey") | {
    "income": "screens",
    "folds": "comparison",
    "covariates": "models.<name>",
    "stated_error": "models.<name>",
}
# An argument stands alone or has a literal value. A user's own brand=Acme or 'price=' has neither.
_ARGUMENT = re.compile(
    rf"""(?:(?P<verb>\b[Pp]ass )|(?<= )|^)(?P<key>{"|".join(_TABLE_OF)})="""
    r"""(?:(?P<value>"[^"]*"|'\w+'|[\[{].*?[\]}]+|(?<=folds=)\d+)|(?=[.,;]?(?: |$)))"""
)
_PYTHON_COLON = re.compile(r"""(?<=['"]): """)


def with_keys(message: str) -> str:
    """`message` with survey.numeric for numeric=, and TOML for an argument with a value.

    A `Note` says which arguments it names. In a plain string, they are known by their form.
    """
    named = message.arguments if isinstance(message, Note) else _TABLE_OF
    worded = _ARGUMENT.sub(lambda at: _as_key(at) if at["key"] in named else at[0], message)
    return worded.replace(" to read_survey", " under [survey]")


@contextmanager
def naming_keys() -> Iterator[None]:
    """Word this block's errors and warnings `with_keys`."""
    show = warnings.showwarning

    def show_with_keys(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if isinstance(message, BudgetCBCWarning):
            message = category(with_keys(message.args[0]))
        show(message, category, *place)

    with warnings.catch_warnings(), rewording(with_keys):
        warnings.showwarning = show_with_keys  # type: ignore[assignment]
        yield


def _as_key(found: re.Match[str]) -> str:
    key, value, table = found["key"], found["value"], _TABLE_OF[found["key"]]
    verb = {"Pass ": "Set ", "pass ": "set ", None: ""}[found["verb"]]
    if value is None:
        return f"{verb}{table}.{key}"
    place = "" if table == "survey" else f" under [{table}]"
    return f"{verb}{key} = {_PYTHON_COLON.sub(' = ', value)}{place}"
