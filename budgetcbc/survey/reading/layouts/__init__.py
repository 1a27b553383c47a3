"""The ways in which survey tools lay out their choices, and how they are told apart."""

import re
from collections.abc import Sequence
from dataclasses import replace

from budgetcbc.errors import InputError
from budgetcbc.faults import UnsettledError
from budgetcbc.survey.reading.columns import ROLES, Columns, suggesting
from budgetcbc.survey.reading.layouts.bayesm import stack_bayesm
from budgetcbc.survey.reading.layouts.by_respondent import has_one_row_each
from budgetcbc.survey.reading.layouts.design_table import stack_with_design
from budgetcbc.survey.reading.layouts.long import stack_long
from budgetcbc.survey.reading.layouts.qualtrics import is_qualtrics, stack_qualtrics
from budgetcbc.survey.reading.layouts.sawtooth import is_single_file, stack_cho, stack_single_file
from budgetcbc.survey.reading.layouts.sawtooth_design import exercises, is_design, stack_answers
from budgetcbc.survey.reading.layouts.shown_columns import find_grid, stack_grid
from budgetcbc.survey.reading.layouts.stacked import Stacked
from budgetcbc.survey.reading.layouts.wide import find_families, stack_wide
from budgetcbc.survey.reading.none_option import means_none
from budgetcbc.tables.table import Table
from budgetcbc.text import listing

__all__ = ["LAYOUTS", "Stacked", "holds_answers", "is_design", "is_export", "stack"]

LAYOUTS = ("auto", "long", "wide")
_ANSWERS = re.compile(r"C[0-9]+|CodedAns|.+_(Random|Fixed)[0-9]+(_none)?|.+_none", re.IGNORECASE)


def stack(
    table: Table,
    columns: Columns,
    none: str,
    *,
    layout: str = "auto",
    design: Table | None = None,
    exercise: str | None = None,
    alternatives: Sequence[str] = (),
) -> Stacked:
    """Recognise the layout of `table`, and give it a row per alternative."""
    if any(map(means_none, alternatives)):
        columns = replace(columns, coding=tuple(alternatives))
    stacked = _stack(table, columns, none, layout, design, exercise, alternatives)
    if stacked.columns.coding:
        raise InputError(
            f"{table.source}: alternatives= says what the numbers of the answers mean, but this "
            f"is read as a {stacked.layout}, which needs no such list. Leave it out."
        )
    return stacked


def _stack(
    table: Table,
    columns: Columns,
    none: str,
    layout: str,
    design: Table | None,
    exercise: str | None,
    alternatives: Sequence[str],
) -> Stacked:
    has_price = table.find(columns.price or "price") is not None
    # A table that someone has reshaped may still carry an export's columns.
    is_reshaped = has_price and columns.task is not None and table.find(columns.task) is not None
    is_answers = exercises(table) and not is_reshaped and not is_single_file(table)
    if layout == "auto" and is_answers:
        return stack_answers(table, columns, none, design, exercise)
    if design is not None and layout == "auto" and exercise is None:
        if not has_one_row_each(table, columns) and suggesting("task", table.columns):
            raise InputError(
                f"{table.source}: design= is for answers with a row per respondent, and this "
                "table has several. Join the design to it, or leave design= out."
            )
        return stack_with_design(table, columns, none, design)
    if layout == "auto" and not is_reshaped and not table.layout and is_qualtrics(table):
        return stack_qualtrics(table, columns, none, exercise)
    if design is not None or exercise is not None:
        raise InputError(
            f"{table.source}: design= is for answers with a row per respondent, and exercise= for "
            "an export with several conjoints. This table is not read as either."
        )
    if table.layout is not None:
        return {"cho": stack_cho, "bayesm": stack_bayesm}[table.layout](table, columns, none)
    if layout == "auto" and is_single_file(table):
        return stack_single_file(table, columns, none)
    if layout == "auto" and is_design(table) and not columns.roles:
        raise InputError(
            f"{table.source} is a Sawtooth design, without answers. Pass the answers first, and "
            "this file as design=."
        )
    if layout == "auto" and not has_price and (grid := find_grid(table, columns)):
        return stack_grid(table, columns, none, grid, "row per respondent", guessed=True)
    if columns.choice_columns or columns.buy_columns:
        raise _needs_design(table)
    looks_long = has_price or suggesting("alternative", table.columns)
    if layout == "wide" or (layout == "auto" and not looks_long):
        families = find_families(table, columns, alternatives)
        if families is not None:
            return stack_wide(table, columns, none, families, alternatives)
    if layout == "wide" or (alternatives and not columns.coding):
        raise InputError(
            f"{table.source}: a wide table needs a price column for each alternative, such as "
            f'price1 and price2 with price="price". The columns are {listing(table.columns, 30)}.'
        )
    ids = [columns.respondent] if columns.respondent else suggesting("respondent", table.columns)
    is_unpriced = not (has_price or suggesting("price", table.columns))
    if layout == "auto" and ids and is_unpriced and has_one_row_each(table, columns):
        raise _needs_design(table)
    return stack_long(table, columns, none)


def _needs_design(table: Table) -> UnsettledError:
    return UnsettledError(
        f"{table.source} is read as a row per respondent, but no headers such as T1_C2_price say "
        "what each task showed. Pass a table of version, task, concept and attributes as design=. "
        f"The columns are {listing(table.columns, 30)}.",
        ["design"],
    )


def is_export(table: Table) -> bool:
    """Whether the table is a survey tool's choices, though it may have a row per respondent."""
    if table.layout or exercises(table) or is_qualtrics(table) or is_single_file(table):
        return True
    grid = find_grid(table, Columns())
    return grid is not None and bool(suggesting("price", grid.levels))


def holds_answers(header: str) -> bool:
    """Whether a column's codes say more than its labels would, as "2" does than "Concept 2"."""
    roles = (role for role in ROLES if role != "price")
    stem = re.sub(r"[._ -](\w|[0-9]+)$|[0-9]+$", "", header)
    return bool(_ANSWERS.fullmatch(header)) or any(suggesting(r, [header, stem]) for r in roles)
