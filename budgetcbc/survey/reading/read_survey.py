"""`read_survey`: from a user's files to a checked `Survey`.

A file's format gives a table, its layout gives that a row per alternative, and all that follows
is the same for every file.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from budgetcbc.arrays import Index
from budgetcbc.checks import several
from budgetcbc.errors import InputError
from budgetcbc.faults import Problems
from budgetcbc.notes import note, taking_notes
from budgetcbc.survey.answers import Answers
from budgetcbc.survey.reading.alternative_specific import find_specific
from budgetcbc.survey.reading.assembly import assemble, held_out_tasks, stated_budgets
from budgetcbc.survey.reading.attribute_columns import renamed, settled
from budgetcbc.survey.reading.choices import read_choices
from budgetcbc.survey.reading.columns import Columns
from budgetcbc.survey.reading.dummies import with_dummies_grouped
from budgetcbc.survey.reading.durations import read_durations
from budgetcbc.survey.reading.false_attributes import refuse_copies
from budgetcbc.survey.reading.identification import (
    check_attribute,
    check_level_count,
    refuse_traits,
)
from budgetcbc.survey.reading.inputs import Inputs
from budgetcbc.survey.reading.interactions import checked_pairs
from budgetcbc.survey.reading.layouts import LAYOUTS, Stacked, stack
from budgetcbc.survey.reading.level_labels import Labels, labelled
from budgetcbc.survey.reading.none_first import check_none_last
from budgetcbc.survey.reading.none_option import NONE_CODINGS
from budgetcbc.survey.reading.personal_details import is_personal
from budgetcbc.survey.reading.prices import PriceLevels, money_codes, read_prices
from budgetcbc.survey.reading.respondents import (
    Missing,
    align_respondents,
    blank_refusals,
    holder,
    warn_of_conflicts,
)
from budgetcbc.survey.reading.separate_prices import with_one_price
from budgetcbc.survey.survey import Survey
from budgetcbc.survey.traits import without_traits
from budgetcbc.tables.cell_keys import cell_text, level_key
from budgetcbc.tables.formats.cells import ANSWER
from budgetcbc.tables.look_alikes import alike
from budgetcbc.tables.table import Table, TableLike
from budgetcbc.text import listing


def read_survey(
    choices: TableLike,
    *,
    respondent: str | None = None,
    task: str | None = None,
    choice: str | Sequence[str] | None = None,
    price: str | None = None,
    attributes: Sequence[str] | None = None,
    numeric: Sequence[str] = (),
    specific: Sequence[str] = (),
    interactions: Sequence[Sequence[str]] = (),
    respondents: TableLike | None = None,
    stated_budget: str | Sequence[str] | None = None,
    duration: str | None = None,
    traits: Sequence[str] = (),
    missing: Missing = None,
    none: Literal["auto", "row", "implicit", "absent"] = "auto",
    holdout: Sequence[int] | None = None,
    rank: str | None = None,
    buy: str | Sequence[str] | None = None,
    forced_picks: bool = False,
    available: str | None = None,
    price_levels: PriceLevels | None = None,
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
        A DataFrame, or a CSV, TSV, xlsx, Parquet, SPSS, Stata, R or .cho file. It has a row per
        alternative, task or respondent, or is an export of Sawtooth, Qualtrics or the like.
    respondent, task, choice, price
        Its columns. An export's are known; others are guessed from their headers, with a warning.
        With a row per respondent, `choice` and `buy` list a column for each task, in order.
    attributes, numeric, specific
        The columns that describe a product; those among them that enter as numbers; and those
        that apply to only some products.
    interactions
        Pairs of attributes whose worths depend on each other, such as [("brand", "memory")].
    respondents
        A table with a row per respondent, and the same id column.
    stated_budget
        A column of either table, with amounts or bands such as "1000-1499"; or a pair of
        columns with the bands' bounds.
    duration
        A column of either table, with the seconds that each respondent took. Sawtooth's and
        Qualtrics's own are known.
    traits
        Columns to keep as traits although they look like personal details, such as a city.
    missing
        Answers about respondents that mean "refused": a list, or a list per column. Under
        "choice", the answers that mean that a task was skipped.
    none
        How the None option is coded: as a "row", as a task with no choice ("implicit"), or not
        at all ("absent"). "auto" tells them apart.
    holdout
        Which of each respondent's tasks, counted from 1, are kept out of the fit.
    rank
        Instead of `choice`, the column that ranks each task's alternatives, with 1 for the best.
    buy
        For a dual response, the column that says whether the pick would be bought.
    forced_picks
        Whether a pick that would not be bought is used to learn tastes. Otherwise it counts only
        as a choice of the None option.
    available
        The column that is 0 for an alternative that could not be chosen.
    price_levels, price_table
        If `price` holds codes: the money behind each, or a table of it by code and attributes.
        Where each brand has a price column, `price_levels` holds the codes of each by its name.
    labels
        For each attribute that holds codes, its levels' names: a list from code 1, or a mapping.
    rename
        New names for attributes and the price, such as {"att1": "brand"}. Other arguments use
        the new names.
    layout
        "long" or "wide", to overrule what the headers suggest.
    alternatives
        For a wide table, the alternatives' labels in the order in which `choice` numbers them.
        Wherever answers are numbers, it can say which is None: ["none", "1", "2", "3"].
    design, exercise
        For a row per respondent, what each version showed, and which exercise to read.
    sheets
        Where a file holds several tables, the one for each argument: {"choices": "Raw data"}.
    decimal
        The decimal mark, for files that leave it in doubt.

    Raises
    ------
    InputError
        If the data is faulty. It lists each fault, with the respondent, the task and the lines.
    """
    answers_in, seconds_in = _names(choice), _names(buy)
    missing, no_answer = _split_missing(missing, answers_in)
    named = Columns(
        respondent=_name(respondent),
        task=_name(task),
        choice=answers_in[0] if len(answers_in) == 1 else None,
        choice_columns=answers_in * (len(answers_in) > 1),
        no_answer=no_answer,
        rank=_name(rank),
        buy=seconds_in[0] if len(seconds_in) == 1 else None,
        buy_columns=seconds_in * (len(seconds_in) > 1),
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
        stacked = renamed(with_dummies_grouped(stacked), rename)
        stacked, amounts = with_one_price(stacked, price_levels, price_table is not None)
        listed = inputs.respondents(respondents, str(stacked.columns.respondent))
        columns = _checked_columns(stacked, listed)
        table, attributes = stacked.table, columns.attributes or ()
        numeric = columns.among_attributes(table, columns.numeric, "numeric")
        specific = columns.among_attributes(table, _names(specific), "specific")
        pairs = checked_pairs(interactions, attributes, str(columns.price), table.source)
        coded = columns.among_attributes(table, list(labels or {}), "labels")
        labels = dict(zip(coded, (labels or {}).values(), strict=True))
        for name in attributes:
            if name not in numeric:
                check_level_count(table, name)

        answers = read_choices(table, columns, stacked.none, money_codes(amounts), problems)
        products, lookup = answers.products, inputs.optional("price_table", price_table)
        for name in attributes:
            zero_is_absent = stacked.coded and name not in numeric
            with problems.noting():
                products = labelled(products, name, labels.get(name), zero_is_absent, complete=True)
                if lookup is not None and lookup.find(name):
                    lookup = labelled(lookup, name, labels.get(name), zero_is_absent)
        products, scopes = find_specific(products, attributes, numeric, specific, stacked.coded)
        answers = replace(answers, products=products)
        money: np.ndarray = np.zeros(0)
        with problems.noting():
            money = read_prices(products, str(columns.price), amounts, lookup)
        for name in attributes:
            with problems.noting():
                kinds = {"numeric": name in numeric, "specific": name in scopes}
                check_attribute(answers, name, **kinds, coded=stacked.coded or name in labels)
        with problems.noting():
            refuse_copies(table, columns)
        with problems.noting():
            held_out = held_out_tasks(answers, holdout)
        with problems.noting():
            tables = [t for t in (listed, stacked.people) if t is not None]
            people = [*(align_respondents(t, answers) for t in tables), answers.traits]
            cleared = blank_refusals(people, missing, answers)
            stated = stated_budgets(_names(stated_budget), people, cleared, answers, money)
            seconds = read_durations(_name(duration), cleared, answers)
            wanted = {holder(name, cleared, answers).header(name) for name in _names(traits)}
            warn_of_conflicts(cleared)
        problems.stop_if_any()
        if stacked.people is not None:
            own = cleared[-2]
            hidden = set(stacked.no_traits) - wanted
            cleared[-2] = replace(own, frame=own.frame.loc[:, ~own.frame.columns.isin(hidden)])
        survey = assemble(
            answers, money, attributes, numeric, scopes, cleared, stated, held_out, pairs
        )
        check_none_last(survey, answers, columns)
        survey = _without_personal_details(survey, wanted, cleared)
        picks = _declined_picks(answers, forced_picks)
    return replace(survey, notes=tuple(notes), duration=seconds, forced_pick=picks)


def _declined_picks(answers: Answers, wanted: bool) -> Index | None:
    if not isinstance(wanted, bool):
        raise InputError(f"forced_picks must be True or False, not {wanted!r}.")
    if wanted and answers.forced_pick is None:
        raise InputError(
            f"{answers.products.source}: forced_picks= is for a dual response. Name the column "
            "that says whether the pick would be bought in buy=, or leave forced_picks= out."
        )
    picks = answers.forced_pick
    return picks if wanted and picks is not None and (picks >= 0).any() else None


def _split_missing(missing: Missing, answers: Sequence[str]) -> tuple[Missing, tuple[str, ...]]:
    """What is declared missing about respondents, and among the answers to tasks."""
    if not isinstance(missing, Mapping):
        return missing, ()
    keys = set(map(level_key, (ANSWER, *answers)))
    skipped = [text for key in missing if level_key(key) in keys for text in _names(missing[key])]
    return {k: v for k, v in missing.items() if level_key(k) not in keys}, tuple(skipped)


def _without_personal_details(survey: Survey, wanted: set[str], people: Sequence[Table]) -> Survey:
    if any("@" in str(name) for name in survey.respondent_ids):
        note(
            f"{survey.source}: the respondents' ids look like e-mail addresses, and ids are saved "
            "with fits and tables. Replace them before sharing those."
        )
    traits = survey.traits
    personal = [name for name in traits if name not in wanted and is_personal(name, traits[name])]
    if not personal:
        return survey
    sources = (next(t.source for t in people if name in t.columns) for name in personal)
    return without_traits(survey, personal, listing(dict.fromkeys(sources)))


def _checked_columns(stacked: Stacked, respondents: Table | None) -> Columns:
    table, columns = stacked.table, settled(stacked)
    if columns.price is None:
        columns.require(table, "price")
    for people in filter(None, (respondents, stacked.people)):
        refuse_traits(columns.attributes or (), table, people)
    columns.check_distinct(table)
    for one, other in alike(columns.attributes or ()):
        note(f"{table.source}: {one!r} and {other!r} count as two attributes. Check the spelling.")
    if columns.guessed:
        guesses = ", ".join(
            f"{key}={json.dumps(columns.argument(key), ensure_ascii=False)}"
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
    if named.argument("buy") and none == "absent":
        raise InputError('buy= makes not buying an option, so it cannot go with none="absent".')
    if named.rank is not None and (named.argument("choice") or named.argument("buy")):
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
