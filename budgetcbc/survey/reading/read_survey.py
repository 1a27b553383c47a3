"""`read_survey`: from a user's files to a checked `Survey`.

A file's format gives a table, its layout gives that a row per alternative, and all that follows
is the same for every file.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from budgetcbc.checks import several
from budgetcbc.errors import InputError
from budgetcbc.faults import Problems
from budgetcbc.notes import note, taking_notes
from budgetcbc.survey.reading.alternative_specific import find_specific
from budgetcbc.survey.reading.assembly import assemble, held_out_tasks, stated_budgets
from budgetcbc.survey.reading.attribute_columns import renamed, settled
from budgetcbc.survey.reading.choices import read_choices
from budgetcbc.survey.reading.columns import Columns
from budgetcbc.survey.reading.durations import read_durations
from budgetcbc.survey.reading.identification import (
    check_attribute,
    check_level_count,
    refuse_traits,
)
from budgetcbc.survey.reading.inputs import Inputs
from budgetcbc.survey.reading.layouts import LAYOUTS, Stacked, stack
from budgetcbc.survey.reading.level_labels import Labels, labelled
from budgetcbc.survey.reading.none_option import NONE_CODINGS
from budgetcbc.survey.reading.prices import money_codes, read_prices
from budgetcbc.survey.reading.respondents import Missing, align_respondents, blank_refusals
from budgetcbc.survey.survey import Survey
from budgetcbc.tables.cell_keys import cell_text
from budgetcbc.tables.table import Table, TableLike
from budgetcbc.text import listing


def read_survey(
    choices: TableLike,
    *,
    respondent: str | None = None,
    task: str | None = None,
    choice: str | None = None,
    price: str | None = None,
    attributes: Sequence[str] | None = None,
    numeric: Sequence[str] = (),
    specific: Sequence[str] = (),
    respondents: TableLike | None = None,
    stated_budget: str | Sequence[str] | None = None,
    duration: str | None = None,
    missing: Missing = None,
    none: Literal["auto", "row", "implicit", "absent"] = "auto",
    holdout: Sequence[int] | None = None,
    rank: str | None = None,
    buy: str | None = None,
    available: str | None = None,
    price_levels: Mapping[Any, float] | None = None,
    price_table: TableLike | None = None,
    labels: Mapping[str, Labels] | None = None,
    rename: Mapping[str, str] | None = None,
    layout: Literal["auto", "long", "wide"] = "auto",
    alternatives: Sequence[str] = (),
    design: TableLike | None = None,
    exercise: str | None = None,
    sheets: Mapping[str, str] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Survey:
    """Read and check a choice-based conjoint survey.

    Parameters
    ----------
    choices
        A DataFrame, or a CSV, TSV, xlsx, Parquet, SPSS, R or .cho file. It has a row per
        alternative or per task, or is an export of Sawtooth, Qualtrics, Conjointly or bayesm.
    respondent, task, choice, price
        Its columns. An export's are known; others are guessed from their headers, with a warning.
    attributes, numeric, specific
        The columns that describe a product; those among them that enter as numbers; and those
        that apply to only some products.
    respondents
        A table with a row per respondent, and the same id column.
    stated_budget
        A column of either table, with amounts or bands such as "1000-1499"; or a pair of
        columns with the bands' bounds.
    duration
        A column of either table, with the seconds that each respondent took. Sawtooth's and
        Qualtrics's own are known.
    missing
        Answers about respondents that mean "refused": a list, or a list per column.
    none
        How the None option is coded: as a "row", as a task with no choice ("implicit"), or not
        at all ("absent"). "auto" tells them apart.
    holdout
        Which of each respondent's tasks, counted from 1, are kept out of the fit.
    rank
        Instead of `choice`, the column that ranks each task's alternatives, with 1 for the best.
    buy
        For a dual response, the column that says whether the pick would be bought.
    available
        The column that is 0 for an alternative that could not be chosen.
    price_levels, price_table
        If `price` holds codes: the money behind each, or a table of it by code and attributes.
    labels
        For each attribute that holds codes, its levels' names: a list from code 1, or a mapping.
    rename
        New names for attributes and the price, such as {"att1": "brand"}. Other arguments use
        the new names.
    layout
        "long" or "wide", to overrule what the headers suggest.
    alternatives
        For a wide table, the alternatives' labels in the order in which `choice` numbers them.
    design, exercise
        For Sawtooth answers, the design file, and which exercise to read if there are several.
    sheets
        Where a file holds several tables, the one for each argument: {"choices": "Raw data"}.
    decimal
        The decimal mark, for files that leave it in doubt.

    Raises
    ------
    InputError
        If the data is faulty. It lists each fault, with the respondent, the task and the lines.
    """
    named = Columns(
        respondent=_name(respondent),
        task=_name(task),
        choice=_name(choice),
        rank=_name(rank),
        buy=_name(buy),
        available=_name(available),
        price=_name(price),
        attributes=None if attributes is None else _names(attributes),
        numeric=_names(numeric),
    )
    _check_options(named, none, layout, price_levels is not None and price_table is not None)
    _check_mappings(labels=labels, rename=rename, sheets=sheets)
    with taking_notes() as notes, Problems() as problems:
        inputs = Inputs(sheets or {}, decimal)
        table = inputs.choices(
            choices, named, labels or (), has_price_codes=price_levels is not None
        )
        stacked = stack(
            table,
            named,
            none,
            layout=layout,
            design=inputs.optional("design", design),
            exercise=_name(exercise),
            alternatives=_names(alternatives),
        )
        stacked = renamed(stacked, rename)
        listed = inputs.respondents(respondents, str(stacked.columns.respondent))
        columns = _checked_columns(stacked, listed)
        table, attributes = stacked.table, columns.attributes or ()
        numeric = columns.among_attributes(table, columns.numeric, "numeric")
        specific = columns.among_attributes(table, _names(specific), "specific")
        coded = columns.among_attributes(table, list(labels or {}), "labels")
        labels = dict(zip(coded, (labels or {}).values(), strict=True))
        for name in attributes:
            if name not in numeric:
                check_level_count(table, name)

        answers = read_choices(table, columns, stacked.none, money_codes(price_levels), problems)
        products, lookup = answers.products, inputs.optional("price_table", price_table)
        for name in attributes:
            zero_is_absent = stacked.coded and name not in numeric
            with problems.noting():
                products = labelled(products, name, labels.get(name), zero_is_absent)
                if lookup is not None and lookup.find(name):
                    lookup = labelled(lookup, name, labels.get(name), zero_is_absent)
        products, scopes = find_specific(products, attributes, numeric, specific, stacked.coded)
        answers = replace(answers, products=products)
        money: np.ndarray = np.zeros(0)
        with problems.noting():
            money = read_prices(products, str(columns.price), price_levels, lookup)
        for name in attributes:
            with problems.noting():
                kinds = {"numeric": name in numeric, "specific": name in scopes}
                check_attribute(answers, name, **kinds, coded=stacked.coded or name in labels)
        with problems.noting():
            held_out = held_out_tasks(answers, holdout)
        with problems.noting():
            tables = [t for t in (listed, stacked.people) if t is not None]
            people = [*(align_respondents(t, answers) for t in tables), answers.traits]
            cleared = blank_refusals(people, missing, answers)
            stated = stated_budgets(_names(stated_budget), people, cleared, answers, money)
            seconds = read_durations(_name(duration), cleared, answers)
        problems.stop_if_any()
        if stacked.people is not None:
            own = cleared[-2]
            cleared[-2] = replace(own, frame=own.frame.drop(columns=list(stacked.no_traits)))
        survey = assemble(answers, money, attributes, numeric, scopes, cleared, stated, held_out)
    return replace(survey, notes=tuple(notes), duration=seconds)


def _checked_columns(stacked: Stacked, respondents: Table | None) -> Columns:
    table, columns = stacked.table, settled(stacked)
    if columns.price is None:
        columns.require(table, "price")
    for people in filter(None, (respondents, stacked.people)):
        refuse_traits(columns.attributes or (), table, people)
    columns.check_distinct(table)
    if columns.guessed:
        guesses = ", ".join(
            f"{key}={json.dumps(getattr(columns, key), ensure_ascii=False)}"
            for key in columns.guessed
        )
        note(
            f"{table.source} was read as a {stacked.layout}, guessing {guesses}. Check them, and "
            "pass them to be rid of this warning."
        )
    return columns


def _check_options(named: Columns, none: str, layout: str, priced_twice: bool) -> None:
    if none not in NONE_CODINGS:
        raise InputError(f"none={none!r} is unknown. The codings are {listing(NONE_CODINGS)}.")
    if layout not in LAYOUTS:
        raise InputError(f"layout={layout!r} is unknown. The options are {listing(LAYOUTS)}.")
    if named.buy is not None and none == "absent":
        raise InputError('buy= makes not buying an option, so it cannot go with none="absent".')
    if named.rank is not None and (named.choice is not None or named.buy is not None):
        raise InputError("rank= takes the place of choice= and buy=. Pass one kind of answer.")
    if priced_twice:
        raise InputError("price_levels= and price_table= both give the prices. Pass one of them.")


def _check_mappings(**arguments: Any) -> None:
    for name, value in arguments.items():
        if value is not None and not isinstance(value, Mapping):
            raise InputError(f"{name}= must be a dictionary, not a {type(value).__name__}.")


def _name(name: Any) -> str | None:
    return None if name is None else cell_text(name)


def _names(names: str | Iterable[str] | None) -> tuple[str, ...]:
    """One name or several."""
    return tuple(map(cell_text, several(names)))
