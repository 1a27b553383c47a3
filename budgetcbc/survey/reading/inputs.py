"""Opening the several tables of one survey."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from budgetcbc.errors import InputError
from budgetcbc.notes import note
from budgetcbc.survey.reading.columns import ROW_NUMBER, Columns, suggesting
from budgetcbc.survey.reading.layouts import holds_answers
from budgetcbc.survey.reading.layouts.qualtrics import below_headers
from budgetcbc.tables.formats import Wanted
from budgetcbc.tables.opening import open_table
from budgetcbc.tables.table import Table, TableLike
from budgetcbc.text import listing

# What messages call each argument's table, if it is a DataFrame.
_SOURCES = {
    "choices": "the choice table",
    "respondents": "the respondent table",
    "design": "the design",
    "price_table": "the price table",
}


@dataclass(frozen=True)
class Inputs:
    sheets: Mapping[str, str]
    decimal: str | None

    def __post_init__(self) -> None:
        for argument in self.sheets:
            if argument not in _SOURCES:
                raise InputError(f"sheets= has {argument!r}. Its keys are {listing(_SOURCES)}.")

    def choices(
        self,
        data: TableLike,
        named: Columns,
        labelled: Iterable[str] = (),
        *,
        has_price_codes: bool = False,
    ) -> Table:
        """A file's labels stand in for codes that describe products, not for answers.

        Nor do they in the columns that the user has `labelled`.
        """
        roles = [name for role, name in named.roles.items() if role != "price" or has_price_codes]
        roles += [*named.choice_columns, *named.buy_columns]
        coded = {name.casefold() for name in (*roles, *named.numeric, *map(str, labelled))}

        def keeps_codes(header: str) -> bool:
            is_price = has_price_codes and suggesting("price", [header])
            return bool(header.casefold() in coded or is_price or holds_answers(header))

        wanted = Wanted(self.sheets.get("choices"), [*named.roles.values(), *named.choice_columns])
        return below_headers(
            open_table(data, _SOURCES["choices"], self.decimal, wanted, keeps_codes)
        )

    def optional(self, argument: str, data: TableLike | None) -> Table | None:
        if data is None:
            return None
        return open_table(data, _SOURCES[argument], self.decimal, Wanted(self.sheets.get(argument)))

    def respondents(self, data: TableLike | None, respondent: str) -> Table | None:
        """Keyed by the choice table's id column, or else by the one that looks like an id."""
        table = self.optional("respondents", data)
        if table is None:
            return None
        if respondent == ROW_NUMBER:
            raise InputError(
                f"{table.source} cannot be matched with answers that have no ids. Pass respondent=."
            )
        table = below_headers(table)
        ids = [respondent] if table.find(respondent) else suggesting("respondent", table.columns)
        if len(ids) == 1 and ids != [respondent]:
            note(f"{table.source} has no column {respondent!r}, so {ids[0]!r} is taken as the id.")
        return table.keyed(respondent=ids[0] if len(ids) == 1 else respondent)
