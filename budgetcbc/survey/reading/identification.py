"""Refusing designs in which some effect cannot be told from the others."""

import json
from collections.abc import Sequence

import numpy as np

from budgetcbc.arrays import Array
from budgetcbc.errors import InputError
from budgetcbc.notes import note
from budgetcbc.numerics import dependent_columns
from budgetcbc.survey.answers import Answers, first_rows
from budgetcbc.survey.codebook import NUMERIC_REMEDY
from budgetcbc.survey.survey import Survey
from budgetcbc.tables import limits
from budgetcbc.tables.look_alikes import alike
from budgetcbc.tables.parse_numbers import are_numbers
from budgetcbc.tables.table import Table, distinct_cells
from budgetcbc.text import counted, listing

_TASKS_AT_ONCE = 4096
# More values than this, all numbers, are seldom meant as levels.
MANY_LEVELS = 15
# How often a suspect level is shown, against the typical level of its attribute.
_RARE = 0.02
# Standard errors by which a higher price must raise the chance of being chosen.
_CLEARLY = 3


def refuse_traits(attributes: Sequence[str], choices: Table, respondents: Table) -> None:
    """Refuse an attribute that is a column of the respondent table alone."""
    for name in attributes:
        if choices.find(name) is None and respondents.find(name) is not None:
            raise _trait_error(name, respondents.source)


def _trait_error(name: str, source: str) -> InputError:
    return InputError(
        f"{source}: {name!r} never varies within a task: it describes the respondent, not the "
        "product. Move it from attributes= to the model's covariates=."
    )


def check_level_count(table: Table, name: str) -> None:
    """An id column given as an attribute would otherwise fill the memory."""
    count = len(distinct_cells(table.column(name))[1])
    remedy = "Leave it out if it is an id, or list it in numeric= if it is a quantity."
    limits.require_within(limits.LEVELS, count, "levels", f"{table.source}: {name!r}", remedy)


def check_attribute(
    answers: Answers, name: str, *, numeric: bool, specific: bool, coded: bool
) -> None:
    """Refuse an attribute that has gaps, is constant, or describes the respondent."""
    products = answers.products
    person = answers.task_respondent[answers.row_task]
    if not specific:
        remedy = "Give every product a value, or list it in specific= if it applies to only some."
        products.require_filled(name, remedy)
    values: np.ndarray
    if numeric:
        values = np.nan_to_num(products.numbers(name, optional=specific, remedy=NUMERIC_REMEDY))
    else:
        values = products.levels(name)[0]
    if (values == values[0]).all():
        raise InputError(
            f"{products.source}: the attribute {name!r} is constant: every product has "
            f"{products.texts(name)[0]!r}. Leave it out of attributes=."
        )
    if (values == values[first_rows(person)[person]]).all():
        raise _trait_error(name, products.source)
    if not numeric:
        _warn_of_odd_levels(products, name, coded)


def _warn_of_odd_levels(products: Table, name: str, coded: bool) -> None:
    """Typing errors and spreadsheet errors would otherwise pass for levels."""
    codes, levels = products.levels(name)
    shown, is_number = np.bincount(codes[codes >= 0]), are_numbers(levels)
    rarest = int(np.argmin(shown))
    for one, other in alike(levels):
        fault = f"{one!r} and {other!r} count as two levels of {name!r}"
        rows = np.flatnonzero(codes == min(map(levels.index, (one, other)), key=shown.__getitem__))
        note(products.message(rows, fault, "If they are one, spell them alike."))
        return
    if len(levels) > MANY_LEVELS and is_number.all() and not coded:
        note(
            f"{products.source}: {name!r} has {len(levels)} levels, all numbers, and each gets "
            "its own part-worth. If it is a quantity, list it in numeric=."
        )
    elif len(levels) > 1 and shown[rarest] <= _RARE * np.median(np.delete(shown, rarest)):
        fault = f"{name}={levels[rarest]} is shown only {counted(shown[rarest], 'time')}"
        remedy = "Correct it if it is a slip; otherwise its part-worth will be poorly known."
        note(products.message(np.flatnonzero(codes == rarest), fault, remedy))


def check_identified(survey: Survey) -> None:
    """Refuse terms or prices that follow from one another in the fitted tasks."""
    if np.ptp(survey.price) == 0:
        raise InputError(
            f"{survey.source}: the price is constant: every product costs {survey.price[0]:g}. "
            "Name the column with the prices that were shown."
        )
    names = [*survey.codebook.terms, "the price"]
    dependent = [names[at] for at in dependent_columns(_contrast_gram(survey))]
    tasks = "fitted task" if survey.held_out.any() else "task"
    for crossing in reversed(survey.codebook.crossings):
        if set(dependent) & set(crossing.terms):
            others = dict.fromkeys(map(survey.codebook.attribute_of, dependent))
            del others[crossing.name]
            fault = f"follows from {listing(others)}" if others else "does not vary"
            raise InputError(
                f"{survey.source}: the interaction {crossing.name} cannot be estimated: within "
                f"each {tasks}, part of it {fault}. Leave that pair out of interactions=."
            )
    if len(dependent) == 1:
        raise InputError(
            f"{survey.source}: {dependent[0]} never varies within a {tasks}, so its effect cannot "
            "be estimated. Leave it out, or add tasks in which it does."
        )
    if dependent:
        levels = survey.codebook.levels
        involved = dict.fromkeys(map(survey.codebook.attribute_of, dependent))
        zeroed = [n for n in involved if len(levels.get(n, ())) > 2 and "0" in levels[n]]
        hint = f" If 0 means not shown, pass specific={json.dumps(zeroed, ensure_ascii=False)}."
        figures = [
            n for n in involved if len(levels.get(n, ())) > 2 and are_numbers(levels[n]).all()
        ]
        as_number = f" Or list in numeric= whatever is a quantity: {listing(figures)}."
        raise InputError(
            f"{survey.source}: {listing(dependent)} are collinear: in every {tasks} one follows "
            "from the others, so their effects cannot be told apart. Leave out one of the "
            "attributes, or merge them into one." + hint * bool(zeroed) + as_number * bool(figures)
        )


def redundant_terms(survey: Survey, candidates: Sequence[str]) -> list[str]:
    """Those of the `candidates` that follow from the survey's other terms."""
    if not candidates:
        return []
    terms, gram = survey.codebook.terms, _contrast_gram(survey)
    kept = [at for at, term in enumerate(terms) if term not in candidates]
    redundant = []
    for term in candidates:
        trial = [*kept, terms.index(term)]
        if dependent_columns(gram[np.ix_(trial, trial)]):
            redundant.append(term)
        else:
            kept = trial
    return redundant


def warn_of_none(survey: Survey) -> None:
    if not survey.has_none:
        note(
            f"{survey.source}: the survey has no None option. A forced pick counts as affordable, "
            "so budgets will come out too high. If a second question asked whether the pick would "
            "be bought, name its answers in buy=."
        )
    elif survey.none_share == 0:
        note(
            f"{survey.source}: nobody ever chose the None option, so the data cannot say how many "
            'would not buy. If it was not offered, pass none="absent".'
        )


def warn_of_rising_demand(survey: Survey) -> None:
    """Regress the picks on terms and price within tasks, as costly brands may well be liked."""
    start, chosen = survey.task_start, survey.row_chosen
    gram = np.zeros((survey.design.shape[1] + 2,) * 2)
    for task in range(0, survey.n_tasks, _TASKS_AT_ONCE):
        edges = start[task : task + _TASKS_AT_ONCE + 1]
        rows, sizes = slice(edges[0], edges[-1]), np.diff(edges)
        values = np.column_stack([survey.design[rows], survey.price[rows], chosen[rows]])
        values -= (np.add.reduceat(values, edges[:-1] - edges[0]) / sizes[:, None]).repeat(sizes, 0)
        values = values[survey.choice[survey.row_task[rows]] >= 0]
        gram += values.T @ values
    scale = np.sqrt(np.diag(gram))
    if not scale[-2:].all():
        return
    gram /= np.outer(*[np.where(scale > 0, scale, 1)] * 2)
    explained = gram[-2:, :-2] @ np.linalg.pinv(gram[:-2, :-2], 1e-10, True) @ gram[:-2, -2:]
    (price, both), (_, picks) = gram[-2:, -2:] - explained
    free = (np.diff(start) - 1)[survey.choice >= 0].sum() - len(gram)
    if min(price, both) > 1e-8 and both**2 * free > _CLEARLY**2 * abs(price * picks - both**2):
        note(
            f"{survey.source}: among otherwise equal products, higher prices are chosen more "
            "often. The price codes may be reversed, or the column may not be the price. Check "
            "it before fitting: the models assume that people prefer to pay less."
        )


def _contrast_gram(survey: Survey) -> Array:
    """D'D, where D holds each alternative's difference from none, or from its task's first."""
    start = survey.task_start
    gram = np.zeros((survey.design.shape[1] + 1,) * 2)
    for task in range(0, survey.n_tasks, _TASKS_AT_ONCE):
        rows = slice(start[task], start[min(task + _TASKS_AT_ONCE, survey.n_tasks)])
        owner = survey.row_task[rows]
        values = np.column_stack([survey.design[rows], survey.price[rows]])
        values -= values[start[owner] - rows.start] * ~survey.offers_none[owner, None]
        values = values[~survey.held_out[owner]]
        gram += values.T @ values
    return gram
