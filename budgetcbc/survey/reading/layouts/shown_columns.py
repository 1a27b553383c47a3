"""A respondent's row that also holds what each task showed, in columns such as T1_C2_price."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from budgetcbc.errors import InputError
from budgetcbc.faults import UnsettledError
from budgetcbc.survey.reading.answer_words import place_in, with_labelled_marks
from budgetcbc.survey.reading.columns import Columns, suggesting
from budgetcbc.survey.reading.layouts.by_respondent import (
    Questionnaire,
    Shown,
    find_answers,
    has_one_row_each,
    stack_respondents,
)
from budgetcbc.survey.reading.layouts.stacked import Stacked, interleaved
from budgetcbc.tables.cell_keys import EMPTY_WORDS, YES_WORDS, level_key
from budgetcbc.tables.table import Table
from budgetcbc.text import counted, listing

Slot = tuple[int, int]  # a task, and an alternative's place in it

_GAP = r"[._ \[\]-]"
_FIRST = rf"(?P<first_word>[a-z]*){_GAP}?(?P<first>[0-9]{{1,4}})(?![0-9])"
_PLACE = r"(?P<second>[0-9]{1,4}|[a-l])"
_SECOND = rf"(?P<second_word>[a-z]*?){_GAP}?{_PLACE}"
_FORMS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_FIRST}{_GAP}?{_SECOND}{_GAP}(?P<name>.+?)\]?",  # T1_C2_price
        rf"(?P<name>.+?){_GAP}{_FIRST}{_GAP}?{_SECOND}\]?",  # price_t1_c2, price_1_2
        rf"(?P<name>.*?[^\W\d_])(?P<first>[0-9]{{1,4}})(?![0-9]){_GAP}?{_PLACE}",  # price1b
        rf"{_FIRST}{_GAP}(?P<name>.+?){_GAP}{_PLACE}\]?",  # task1_price_b
        rf"{_FIRST}{_GAP}(?P<name>.*?[^\W\d_])(?P<second>[0-9]{{1,4}})\]?",  # choice1_price2
    )
]
_TASK_WORDS = {"t", "task", "q", "question", "set", "cs", "s", "scenario", "round", "card"}
_LONGEST_HEADER = 120


@dataclass(frozen=True)
class Grid:
    """The headers that hold levels, by feature and slot."""

    levels: dict[str, dict[Slot, str]]
    # Where attributes come in random order: the header that names a feature, by feature and task.
    names: dict[tuple[str, int], str] = field(default_factory=dict)
    may_turn: bool = False  # nothing in the headers says which of their numbers is the task's

    @property
    def slots(self) -> list[Slot]:
        return sorted({slot for headers in self.levels.values() for slot in headers})

    @property
    def tasks(self) -> list[int]:
        return sorted({task for task, _ in self.slots})

    @property
    def places(self) -> list[int]:
        return sorted({place for _, place in self.slots})

    @property
    def headers(self) -> set[str]:
        return {h for own in self.levels.values() for h in own.values()} | {*self.names.values()}

    def turned(self) -> "Grid":
        levels = self.levels.items()
        return Grid({name: {(b, a): h for (a, b), h in own.items()} for name, own in levels})


def find_grid(table: Table, columns: Columns) -> Grid | None:
    """The way to read the headers that gives a price for several tasks and alternatives."""
    grids = [grid for form in _FORMS for grid in _grids(table.columns, form)]
    priced = [grid for grid in grids if columns.prices_among(grid.levels)]
    if not priced and not columns.prices_among(table.columns) and has_one_row_each(table, columns):
        unpriced = columns.price is None and not suggesting("price", table.columns)
        priced = [grid for grid in grids if len(grid.levels) > 1 and unpriced]
    return max(priced, key=lambda grid: len(grid.headers), default=None)


def _grids(headers: list[str], form: re.Pattern[str]) -> list[Grid]:
    found: dict[tuple[str, ...], dict[str, dict[Slot, str]]] = defaultdict(dict)
    spelling: dict[str, str] = {}
    for match in filter(None, (form.fullmatch(h) for h in headers if len(h) <= _LONGEST_HEADER)):
        words = tuple(match.groupdict().get(f"{at}_word", "").lower() for at in ("first", "second"))
        name = spelling.setdefault(match["name"].casefold(), match["name"])
        slot = int(match["first"]), int(place_in(match["second"]))
        found[(*words, "lettered" * match["second"].isalpha())].setdefault(name, {})[slot] = match[
            0
        ]
    grids = []
    for (first, second, lettered), levels in found.items():
        # Other questions may be numbered in two ways too, but not in the same tasks and places.
        priced = suggesting("price", levels)
        sizes = {name: len(levels[name]) for name in priced or levels}
        slots = set(levels[max(sizes, key=sizes.__getitem__)])
        tasks, places = ({slot[at] for slot in slots} for at in (0, 1))
        kept = {
            name: own
            for name, own in levels.items()
            if {task for task, _ in own} <= tasks and (first or second or len(slots & {*own}) > 1)
        }
        if len(tasks) > 1 and len(places) > 1:
            grid = Grid(kept, may_turn=not (first or second or lettered))
            is_turned = second in _TASK_WORDS and first not in _TASK_WORDS
            grids.append(grid.turned() if is_turned else grid)
    return grids


def stack_grid(
    table: Table, columns: Columns, none: str, grid: Grid, layout: str, *, guessed: bool = False
) -> Stacked:
    spent = grid.headers
    table, columns, grid = _with_marks_as_answers(table, columns, grid)
    counts = {len(grid.tasks), *[len(grid.places)] * grid.may_turn}
    size = max(grid.places + grid.tasks * grid.may_turn)
    try:
        columns = find_answers(table, columns, counts, size, spent)
    except UnsettledError as error:
        if grid.names or columns.price or columns.suggested("price", grid.levels):
            raise
        raise UnsettledError(
            f"{error} Also pass price=, with one of {listing(grid.levels, 30)}.",
            [*error.keys, "price"],
        ) from None
    given = len(columns.choice_columns)
    if given != len(grid.tasks) and given in counts:
        grid = grid.turned()
    if given != len(grid.tasks):
        raise InputError(
            f"{table.source}: choice= names {counted(given, 'column')}, but the headers show "
            f"{counted(len(grid.tasks), 'task')}. List an answer for each, in the tasks' order."
        )
    if guessed:
        task, place = slot = grid.slots[1]
        header = next(own[slot] for own in grid.levels.values() if slot in own)
        layout += f", with task {task} and alternative {place} in {header!r}"
    shown = partial(_shown, grid)
    asked = Questionnaire(layout, columns.choice_columns, grid.tasks, shown, spent, guessed)
    return stack_respondents(table, columns, none, asked)


def _with_marks_as_answers(
    table: Table, columns: Columns, grid: Grid
) -> tuple[Table, Columns, Grid]:
    """Columns such as T1_C2_chosen, with 1 or 0, become an answer for each task."""
    named = [name for name in grid.levels if name.casefold() == str(columns.choice).casefold()]
    found = named or suggesting("choice", (name for name in grid.levels if len(name) > 1))
    if len(found) != 1 or columns.choice_columns or grid.names or (columns.choice and not named):
        return table, columns, grid
    marks, answers = grid.levels[found[0]], {}
    for task in grid.tasks:
        own = {place: header for (t, place), header in sorted(marks.items()) if t == task}
        for header in own.values():
            table = with_labelled_marks(table, header)
        yes, no, empty = (
            np.array([table.among(header, words) for header in own.values()], bool, ndmin=2)
            for words in (YES_WORDS, ["0", "false", "no"], EMPTY_WORDS)
        )
        if not own or not (yes | no | empty).all():
            return table, columns, grid
        for row in np.flatnonzero(yes.sum(axis=0) > 1)[:1]:
            fault = f"task {task} has several alternatives marked in {listing(own.values())}"
            raise table.error(int(row), fault, "A task takes one choice.")
        picks = np.where(yes.any(axis=0), np.array(list(own))[yes.argmax(axis=0)], "none")
        answers[f"{found[0]} in task {task}"] = np.where(empty.all(axis=0), "", picks)
    levels = {name: own for name, own in grid.levels.items() if name != found[0]}
    return table.assign(answers), replace(columns, choice_columns=tuple(answers)), Grid(levels)


def _shown(grid: Grid, table: Table) -> Shown:
    slots, tasks = grid.slots, grid.tasks
    question = np.searchsorted(tasks, [task for task, _ in slots])
    cells: dict[str, np.ndarray] = {}
    spelling: dict[str, str] = {}
    for feature, headers in grid.levels.items():
        levels = interleaved(table, list(map(headers.get, slots))).to_numpy(dtype=object)
        for name, where in _named(table, grid, feature).items():
            rows = where[:, question].ravel()
            name = spelling.setdefault(level_key(name), name)
            cells.setdefault(name, np.full(len(levels), None))[rows] = levels[rows]
    asked = (len(tasks) * np.arange(len(table))[:, None] + question).ravel()
    return Shown(asked, np.tile([place for _, place in slots], len(table)), dict(cells))


def _named(table: Table, grid: Grid, feature: str) -> dict[str, np.ndarray]:
    """For each attribute, the respondents and tasks in which it was this feature."""
    tasks = grid.tasks
    where: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((len(table), len(tasks)), bool))
    for at, task in enumerate(tasks):
        header = grid.names.get((feature, task))
        if header is None:
            where[feature][:, at] = True
            continue
        codes, names = table.levels(header)
        for (own_task, _), level in grid.levels[feature].items():
            if own_task == task and (codes < 0).any():
                unnamed = (codes < 0) & ~table.among(level, [""])
                remedy = "It names the attribute in that place."
                table.refuse(unnamed, header, f"{header!r} is empty", remedy)
        for code, name in enumerate(names):
            where[name][:, at] = codes == code
    return where
