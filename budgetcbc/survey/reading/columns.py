"""Which column plays which part: as the user says, or as its header suggests."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from budgetcbc.errors import InputError
from budgetcbc.faults import Problems, UnsettledError
from budgetcbc.survey.reading.none_option import is_dummy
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
        r"qes|qid|ques|(question|scenario)(id|num|no|nr|number)?",
        r"chid|obs(id|num|no|nr|number)?",
        r"cs|cset|gid|(choice)?card|round|trial",
    ),
    "alternative": (
        r"(alt|alternative)(id|num|no|nr|number)?",
        r"concept(id|num|no|nr|number)?",
        r"profile(id|num|no|nr|number)?",
    ),
    "choice": (
        r"choice|chosen|choiceindicator|selected|picked|pick",
        r"response|answer|y",
        r"x|res",
    ),
    "rank": (r"rank|ranking",),
    "buy": (r"(would|will)?(buy|purchase)|dual(response)?",),
    "available": (r"av|avail|available|availability",),
    "price": (r"price", r".*price.*", r"p|cost|fee|premium|fare|preis|prix|precio|prezzo|prijs"),
}
ROLES = tuple(_HEADERS)
_HEADERS["version"] = (
    r"(syscbc|design|survey)?version.*|verscbconjoint|questionset",
    r"(design)?block(id|num|no|nr|number)?",
)
ROW_NUMBER = "row number"  # the id of respondents whose table has none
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
    # In a table with a row per respondent: a header for each task.
    choice_columns: tuple[str, ...] = ()
    buy_columns: tuple[str, ...] = ()
    no_answer: tuple[str, ...] = ()  # the answers to a task that are declared missing
    coding: tuple[str, ...] = ()  # what the answers' codes mean, None among them, until it is used
    # The alternatives, if the number after theirs was taken for None, which nothing has confirmed.
    before_none: tuple[str, ...] = ()

    def argument(self, key: str) -> Any:
        """What a user would pass as `key`."""
        return getattr(self, f"{key}_columns", None) or getattr(self, key)

    def prices_among(self, names: Iterable[str]) -> list[str]:
        if self.price is None:
            return suggesting("price", names)
        return [name for name in names if name.casefold() == self.price.casefold()]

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

    def suggested(
        self, role: str, headers: Iterable[str], table: Table | None = None
    ) -> str | None:
        """The one header that suggests `role` and has no other part yet.

        Given the `table`, columns of 0 and 1 give way to others.
        """
        taken = {name.casefold() for name in self.names}
        found = suggesting(role, (header for header in headers if header.casefold() not in taken))
        if len(found) > 1 and table is not None:
            found = [header for header in found if not is_dummy(table, header)]
        return found[0] if len(found) == 1 else None

    def guess(self, table: Table, *roles: str) -> "Columns":
        return self.guessing(**{role: self.suggested(role, table.columns) for role in roles})

    def require(self, table: Table, *roles: str) -> None:
        """Raise unless these roles are settled, and their columns are in `table`."""
        roles = tuple("rank" if role == "choice" and self.rank else role for role in roles)
        unsettled = [role for role in roles if getattr(self, role) is None]
        if unsettled:
            if "price" not in roles and not (self.price or suggesting("price", table.columns)):
                unsettled.append("price")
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


def one_exercise(table: Table, known: list[str], named: str | None) -> str:
    found = [name for name in known if named is None or name.casefold() == named.casefold()]
    if len(found) != 1:
        raise UnsettledError(
            f"{table.source}: name one exercise in exercise=. It holds {listing(known)}.",
            ["exercise"],
        )
    return found[0]
