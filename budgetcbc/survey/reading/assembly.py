"""From a layout's answers to a checked `Survey`. All of this is the same for every layout."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from budgetcbc.arrays import Array, Mask
from budgetcbc.checks import is_whole, several
from budgetcbc.errors import InputError
from budgetcbc.notes import note
from budgetcbc.survey.answers import Answers, first_picks, first_rows
from budgetcbc.survey.codebook import Codebook, Scope
from budgetcbc.survey.made_from_price import frozen_price_notes
from budgetcbc.survey.reading.identification import (
    check_identified,
    redundant_terms,
    warn_of_none,
    warn_of_rising_demand,
)
from budgetcbc.survey.reading.interactions import with_interactions
from budgetcbc.survey.reading.respondents import collect_traits, holder
from budgetcbc.survey.reading.stated_budgets import (
    check_stated,
    open_bands,
    read_bounds,
    read_stated,
)
from budgetcbc.survey.survey import Survey
from budgetcbc.tables import limits
from budgetcbc.tables.table import Table


def assemble(
    answers: Answers,
    price: Array,
    attributes: Sequence[str],
    numeric: Sequence[str],
    specific: Mapping[str, Scope],
    people: Sequence[Table],
    stated: tuple[Array | None, Array | None],
    held_out: Mask,
    interactions: Sequence[tuple[str, str]] = (),
) -> Survey:
    products, has_none = answers.products, bool(answers.offers_none.any())
    codebook = Codebook.from_products(products, attributes, numeric, has_none, specific)
    survey = Survey(
        codebook=codebook,
        design=_design(codebook, products),
        price=price,
        row_task=answers.row_task,
        task_respondent=answers.task_respondent,
        choice=answers.choice,
        offers_none=answers.offers_none,
        held_out=np.zeros_like(answers.offers_none),
        task_ids=answers.task_ids,
        respondent_ids=answers.respondent_ids,
        traits=collect_traits(people, answers.respondent_ids),
        stated_budget=stated[0],
        stated_budget_high=stated[1],
        source=products.source,
    ).with_holdout(held_out)
    redundant = redundant_terms(survey, codebook.presence_terms)
    if redundant:
        codebook = replace(codebook, terms=tuple(t for t in codebook.terms if t not in redundant))
        survey = replace(survey, codebook=codebook, design=_design(codebook, products))
    check_identified(survey)
    if interactions:
        fitted = ~survey.held_out[survey.row_task]
        codebook = with_interactions(codebook, interactions, products, fitted)
        survey = replace(survey, codebook=codebook, design=_design(codebook, products))
        check_identified(survey)
    warn_of_none(survey)
    warn_of_rising_demand(survey)
    for text in frozen_price_notes(survey):
        note(f"{survey.source}: {text}")
    return survey


def _design(codebook: Codebook, products: Table) -> Array:
    limits.require_within(
        limits.CODED_VALUES,
        len(products) * len(codebook.terms),
        "values to code (products shown times terms)",
        products.source,
        "Use a sample of the respondents, or fewer levels.",
    )
    design = codebook.encode(products)
    # A survey would copy an array that can be written to, and this is by far the largest.
    design.setflags(write=False)
    return design


def stated_budgets(
    names: Sequence[str],
    people: Sequence[Table],
    cleared: Sequence[Table],
    answers: Answers,
    price: Array,
) -> tuple[Array | None, Array | None]:
    """`cleared` is `people` with the refusals emptied."""
    if not names:
        return None, None
    if len(names) > 2:
        raise InputError("stated_budget takes one column, or two: a band's lower and upper bound.")
    tables = [holder(name, cleared, answers) for name in names]
    if len(names) == 1:
        low, high = read_stated(tables[0], names[0])
    else:
        bounds = np.array(list(map(read_bounds, tables, names, (-np.inf, np.inf))))
        # A refusal in either column is no answer, not an open band.
        for name, table in zip(names, tables, strict=True):
            was_empty = holder(name, people, answers).among(name, [""])
            bounds[:, table.among(name, [""]) & ~was_empty] = np.nan
        low, high = open_bands(tables[0], *bounds)
    check_stated(low, high, price, names[0], tables[0].source)
    return low, high


def held_out_tasks(answers: Answers, holdout: Sequence[int] | None) -> Mask:
    person, source = answers.task_respondent, answers.products.source
    question: np.ndarray = np.cumsum(first_picks(person, answers.task_ids))
    nth = question - question[first_rows(person)][person] + 1
    wanted = several(holdout)
    for place in wanted:
        if not (is_whole(place) and 1 <= place <= nth.max()):
            raise InputError(
                f"{source}: holdout has {place!r}. It counts each respondent's tasks from 1 to "
                f"{nth.max()}, whatever their ids."
            )
    held_out = np.isin(nth, wanted)
    if answers.listed_order is not None:
        as_listed = np.lexsort((answers.listed_order, person))
        if (held_out[as_listed] != held_out).any():
            note(
                f"{source}: tasks are not listed in the order of their ids, and holdout counts "
                "them by id. To count them as listed, renumber them."
            )
    return held_out
