"""Which column plays which part: as the user says, or as its header suggests."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from budgetcbc.errors import InputError
from budgetcbc.faults import Problems, UnsettledError
from budgetcbc.tables.table import Table
from budgetcbc.text import listing

# Patterns for headers in lower case without punctuation, the surest first.
_HEADERS = {
    "respondent": (
        r"(sys)?resp(ondent)?(id|num|no|nr|number)?",
        r"(participant|person|subject|individual|case|response|customer|user)id|participant",
        r"id|pid|uid|person|subject|individual|unit",
    ),
    "task": (
        r"(choice)?(task|set|situation)(id|num|no|nr|number)?",
        r"chid|qes|qid|ques|(obs|question|scenario)(id|num|no|nr|number)?",
    ),
    "alternative": (r"(alt|alternative|concept|profile)(id|num|no|nr|number)?",),
    "choice": (r"choice|chosen|choiceindicator|selected|picked|pick", r"response|answer|y", r"x"),
    "rank": (r"rank|ranking",),
    "buy": (r"(would|will)?(buy|purchase)|dual(response)?",),
    "available": (r"av|avail|available|availability",),
    "price": (r"price", r".*price.*", r"p|cost|fee|premium|fare|preis|prix|precio|prezzo|prijs"),
}
ROLES = tuple(_HEADERS)
_MEANINGS = {
    "respondent": "identifies the respondent",
    "task": "identifies the task",
    "choice": "holds the choice",
    "price": "holds the price",
}


@dataclass(frozen=True)
class Columns:
    """Names by role. None is a role that is not settled, or that the survey lacks."""

    respondent: str | None = None
    task: str | None = None
    alternative: str | None = None
    choice: str | None = None
    rank: str | None = None
    buy: str | None = None
    available: str | None = None
    price: str | None = None
    attributes: tuple[str, ...] | None = None
    numeric: tuple[str, ...] = ()
    guessed: tuple[str, ...] = field(default=(), compare=False)  # the fields that may be wrong

    @property
    def roles(self) -> dict[str, str]:
        return {role: getattr(self, role) for role in ROLES if getattr(self, role) is not None}

    @property
    def names(self) -> list[str]:
        return [*self.roles.values(), *(self.attributes or ())]

    def knowing(self, **found: Any) -> "Columns":
        """With what the layout settles, wherever the user has said nothing."""
        return replace(self, **{k: v for k, v in found.items() if getattr(self, k) in (None, ())})

    def guessing(self, **found: Any) -> "Columns":
        fresh = [key for key, value in found.items() if value and getattr(self, key) in (None, ())]
        guessed = self.knowing(**{key: found[key] for key in fresh})
        return replace(guessed, guessed=(*self.guessed, *fresh))

    def suggested(self, role: str, headers: Iterable[str]) -> str | None:
        """The one header that suggests `role` and has no other part yet."""
        taken = {name.casefold() for name in self.names}
        found = suggesting(role, (header for header in headers if header.casefold() not in taken))
        return found[0] if len(found) == 1 else None

    def guess(self, table: Table, *roles: str) -> "Columns":
        return self.guessing(**{role: self.suggested(role, table.columns) for role in roles})

    def require(self, table: Table, *roles: str) -> None:
        """Raise unless these roles are settled, and their columns are in `table`."""
        roles = tuple("rank" if role == "choice" and self.rank else role for role in roles)
        unsettled = [role for role in roles if getattr(self, role) is None]
        if unsettled:
            questions = listing(f"which column {_MEANINGS[role]}" for role in unsettled)
            raise UnsettledError(
                f"{table.source}: the headers do not show {questions}. Pass "
                f"{listing(f'{role}=' for role in unsettled)}. The columns are "
                f"{listing(table.columns, 30)}.",
                unsettled,
            )
        require_columns(table, (getattr(self, role) for role in roles))

    def check_distinct(self, table: Table) -> None:
        """Raise unless each name is a column of its own. An alternative's name may be its brand."""
        require_columns(table, [*self.names, *self.numeric])
        uses = [(role, name) for role, name in self.roles.items() if role != "alternative"]
        uses += [("attributes", name) for name in self.attributes or ()]
        headers = [table.header(name) for _, name in uses]
        header, count = Counter(headers).most_common(1)[0]
        if count > 1:
            both = [f"{role}=" for (role, _), h in zip(uses, headers, strict=True) if h == header]
            raise InputError(
                f"{table.source}: the column {header!r} is named more than once, in "
                f"{listing(dict.fromkeys(both))}. Name it once."
            )

    def among_attributes(self, table: Table, names: Iterable[str], argument: str) -> list[str]:
        """`names`, spelt as in `attributes`."""
        spelling: Mapping[str, str] = {table.header(name): name for name in self.attributes or ()}
        for name in names:
            if table.header(name) not in spelling:
                raise InputError(
                    f"{name!r} is in {argument}= but not in attributes=. List it in both, or in "
                    "neither."
                )
        return [spelling[table.header(name)] for name in names]


def suggesting(role: str, headers: Iterable[str]) -> list[str]:
    """The headers that suggest `role` most strongly."""
    bare = [(header, re.sub(r"[\W_]", "", header.casefold())) for header in headers]
    tiers = ([h for h, text in bare if re.fullmatch(pattern, text)] for pattern in _HEADERS[role])
    return next(filter(None, tiers), [])


def require_columns(table: Table, names: Iterable[str]) -> None:
    with Problems() as problems:
        for name in names:
            with problems.noting():
                table.header(name)
