"""The library's messages name Python arguments. Who wrote a study file is told its keys."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from budgetcbc.errors import BudgetCBCWarning
from budgetcbc.faults import rewording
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
    """`message` with survey.numeric for numeric=, and TOML for an argument with a value."""
    return _ARGUMENT.sub(_as_key, message).replace(" to read_survey", " under [survey]")


@contextmanager
def naming_keys() -> Iterator[None]:
    """Word this block's errors and warnings `with_keys`."""
    show = warnings.showwarning

    def show_with_keys(message: Warning | str, category: type[Warning], *place: Any) -> None:
        is_ours = category is BudgetCBCWarning
        show(category(with_keys(str(message))) if is_ours else message, category, *place)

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
