"""A design: the products that each version of a questionnaire showed, joined to the answers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from budgetcbc.errors import InputError, did_you_mean
from budgetcbc.notes import note
from budgetcbc.survey.answers import counting
from budgetcbc.survey.reading.answer_words import number_in, place_in
from budgetcbc.survey.reading.columns import Columns, suggesting
from budgetcbc.survey.reading.layouts.by_respondent import (
    Questionnaire,
    Shown,
    find_answers,
    numbered_families,
    stack_respondents,
)
from budgetcbc.survey.reading.layouts.sawtooth import has_coded_headers, with_plain_headers
from budgetcbc.survey.reading.layouts.stacked import Stacked, interleaved, long_table
from budgetcbc.survey.reading.layouts.wide import find_families
from budgetcbc.tables.cell_keys import level_key, natural_order
from budgetcbc.tables.formats.cells import ALTERNATIVE, TASK
from budgetcbc.tables.table import Table
from budgetcbc.text import counted, listing

_ONLY_VERSION = "1"
# With this many respondents for each version, every one of them should have been used.
_PER_VERSION = 10


@dataclass(frozen=True, eq=False)
class Design:
    products: Table  # the features' columns
    keys: pd.DataFrame  # each product's version (as text), task and concept, sorted by them

    @property
    def tasks(self) -> dict[str, list[float]]:
        """By version."""
        found: dict[str, list[float]] = {}
        for version, task in self.keys[["version", "task"]].drop_duplicates().to_numpy().tolist():
            found.setdefault(version, []).append(task)
        return found

    def join(self, answers: Table, versions: np.ndarray, tasks: np.ndarray) -> Shown:
        """`versions` and `tasks` have a row per respondent, and a column per answer."""
        sizes = self.keys.groupby(["version", "task"], sort=False).size()
        found = sizes.index.get_indexer(
            pd.MultiIndex.from_arrays([versions.ravel(), tasks.ravel()])
        )
        if (found < 0).any():
            at = np.unravel_index(np.argmax(found < 0), tasks.shape)
            version, source = versions[at], self.products.source
            hint = "" if version in self.tasks else did_you_mean(version, self.tasks)
            raise answers.error(
                int(at[0]),
                f"{source} has no task {tasks[at]:g} in version {version or '(empty)'}",
                f"Pass the design that was fielded, with all its versions.{hint}",
            )
        self._warn_of_unused(
            sizes.index, np.bincount(found, minlength=len(sizes)) > 0, len(answers)
        )
        count, start = sizes.to_numpy(), (sizes.cumsum() - sizes).to_numpy()
        asked = np.repeat(np.arange(len(found)), count[found])
        rows = start[found][asked] + counting(count[found])
        cells = {str(name): column.iloc[rows] for name, column in self.products.frame.items()}
        return Shown(asked, self.keys["concept"].to_numpy()[rows], dict(cells))

    def _warn_of_unused(self, listed: pd.Index, used: np.ndarray, people: int) -> None:
        version, task = (listed.get_level_values(level) for level in (0, 1))
        fielded, source = version.isin(version[used]), self.products.source
        if (fielded & ~used).any():
            tasks = listing(f"{number:g}" for number in task[fielded & ~used].unique())
            note(f"{source}: these tasks have no column of answers, and are left out: {tasks}.")
        if not fielded.all() and people >= _PER_VERSION * version.nunique():
            note(
                f"{source}: nobody answered these versions: {listing(version[~fielded].unique())}."
            )


def read_design(design: Table, version: str | None, columns: Columns) -> Design:
    """It has a row per alternative or per task. `version` is its column of versions."""
    design = with_plain_headers(design)
    others = [header for header in design.columns if header != version]
    task = columns.task or next(iter(suggesting("task", others)), None)
    is_long = columns.prices_among(others) == [design.find(columns.price or "price")]
    concept = next(iter(suggesting("alternative", others)), None)
    if concept is None and not is_long and (families := find_families(design, columns)):
        if task is None:
            design, task = design.assign({TASK: np.arange(1, len(design) + 1)}), TASK
        labels = sorted(families.labels, key=natural_order)
        rows = np.repeat(np.arange(len(design)), len(labels))
        cells: list[tuple[str, object]] = [
            (name, design.column(name).iloc[rows]) for name in (version, task) if name
        ]
        cells.append((ALTERNATIVE, np.tile(labels, len(design))))
        for stem, headers in families.headers.items():
            if set(headers) & set(labels):
                cells.append((stem, interleaved(design, list(map(headers.get, labels)))))
        design, concept = long_table(design, rows, cells), ALTERNATIVE
    elif concept is None:
        concept = design.find("choice", "option")  # as Qualtrics calls it
    if task is None:
        raise InputError(
            f"{design.source}: the headers do not show which column numbers the tasks. Pass "
            f"task=. The columns are {listing(design.columns, 30)}."
        )
    keys = pd.DataFrame({"task": design.map(task, number_in, float)})
    keys.insert(0, "version", design.map(version, level_key) if version else _ONLY_VERSION)
    design.refuse(keys["task"].isna().to_numpy(), task, f"{task!r} is {{}}", "Number the tasks.")
    if concept is None:
        keys["concept"] = keys.groupby(["version", "task"]).cumcount() + 1.0
    else:
        keys["concept"] = design.map(concept, place_in, float)
        _check_concepts(design, concept, keys)
    keys = keys.sort_values(list(keys))
    spent = [design.header(name) for name in (version, task, concept) if name]
    frame = design.frame.drop(columns=spent).iloc[keys.index]
    return Design(replace(design, frame=frame), keys.reset_index(drop=True))


def _check_concepts(design: Table, concept: str, keys: pd.DataFrame) -> None:
    remedy = "Number each task's alternatives as the answers do: 1, 2, 3 or A, B, C."
    design.refuse(keys["concept"].isna().to_numpy(), concept, f"{concept!r} is {{}}", remedy)
    fault = "concept {} appears twice in its version and task"
    remedy = "Export the design again. Its versions need a column that the answers have too."
    design.refuse(keys.duplicated().to_numpy(), concept, fault, remedy)
    if keys["concept"].min() == 0:
        raise InputError(
            f"{design.source}: {concept!r} counts the alternatives from 0, which leaves it in "
            f"doubt what an answer of 1 means. Add 1 to {concept!r}, and to the answers too if "
            "they count from 0."
        )
    # A concept that is missing would turn its choices into choices of none.
    place = keys.groupby(["version", "task"])["concept"].rank()
    fault = "concept {} does not follow on from the task's others"
    remedy = "Add those that are missing, or number each task's alternatives 1, 2, 3."
    design.refuse((keys["concept"] != place).to_numpy(), concept, fault, remedy)


def stack_with_design(table: Table, columns: Columns, none: str, design: Table) -> Stacked:
    """Any tool's answers."""
    version, own_version = _version_columns(table, design)
    plan = read_design(design, version, columns)
    tasks = plan.tasks
    every = [(name, task) for name in sorted(tasks, key=natural_order) for task in tasks[name]]
    if len({task for _, task in every}) == len(every):
        every.sort(key=lambda pair: pair[1])
    counts = {len(every)}
    if own_version is not None:
        fielded = set(map(level_key, table.distinct(own_version)[1])) & set(tasks)
        counts.add(max(len(tasks[name]) for name in fielded or tasks))
    spent = [own_version] if own_version else []
    is_blocked = any(len(each) == len(every) for each in numbered_families(table.columns).values())
    if len(tasks) > 1 and not (spent or is_blocked or columns.argument("choice")):
        raise _no_versions(table, design, str(version))
    columns = find_answers(table, columns, counts, int(plan.keys["concept"].max()), spent)
    headers = columns.choice_columns
    if len(headers) == len(every):
        # Each block has columns of its own, which are empty for those who saw another.
        shown = partial(_in_every_task, plan, every, headers)
    elif own_version is None and len(tasks) > 1:
        raise _no_versions(table, design, str(version))
    elif len(headers) in counts:
        shown = partial(_in_own_version, plan, own_version, headers)
    else:
        raise InputError(
            f"{table.source}: choice= names {counted(len(headers), 'column')}, but "
            f"{design.source} has {counted(min(counts), 'task')} for each respondent. List an "
            "answer for each, in the tasks' order, or take the other tasks out of the design."
        )
    layout, coded = "row per respondent with a design", has_coded_headers(design)
    ids = range(1, len(headers) + 1)
    asked = Questionnaire(layout, headers, ids, shown, guessed=not coded, coded=coded)
    return stack_respondents(table, columns, none, asked)


def _version_columns(table: Table, design: Table) -> tuple[str | None, str | None]:
    """The design's and the answers'. A design may have a version for each respondent."""
    options = [suggesting(role, design.columns) for role in ("version", "respondent")]
    shared = [name for found in options for name in found if table.find(name)]
    if not shared and not any(options):
        shared = [name for name in design.columns[:1] if table.find(name)]
    if shared:
        return shared[0], table.header(shared[0])
    for role, found in zip(("version", "respondent"), options, strict=True):
        if found:
            own = suggesting(role, table.columns)
            if len(own) == 1:
                note(f"{table.source}: {own[0]!r} is matched with {found[0]!r} of {design.source}.")
            return found[0], own[0] if len(own) == 1 else None
    return None, None


def _no_versions(table: Table, design: Table, version: str) -> InputError:
    return InputError(
        f"{table.source}: no header shows which {version!r} of {design.source} each respondent "
        f"saw. Call that column {version!r} too. The columns are {listing(table.columns, 30)}."
    )


def _in_every_task(
    plan: Design, every: list[tuple[str, float]], headers: Sequence[str], answers: Table
) -> Shown:
    versions, tasks = (
        np.tile(np.array(part, dtype=kind), (len(answers), 1))
        for part, kind in zip(zip(*every, strict=True), (object, float), strict=True)
    )
    shown = plan.join(answers, versions, tasks)
    filled = np.column_stack([~answers.among(header, [""]) for header in headers])
    blocks = pd.factorize(versions[0])[0]
    seen = np.column_stack([filled[:, blocks == block].any(axis=1) for block in np.unique(blocks)])
    kept = seen[:, blocks].ravel()[shown.asked]
    cells = {name: pd.Series(column)[kept] for name, column in shown.cells.items()}
    return Shown(shown.asked[kept], shown.number[kept], dict(cells))


def _in_own_version(
    plan: Design, version: str | None, headers: Sequence[str], answers: Table
) -> Shown:
    """The nth answer is to the nth task of the respondent's version, by the tasks' numbers."""
    by_version, usual = plan.tasks, np.arange(1.0, len(headers) + 1).tolist()
    codes, names = answers.distinct(str(version))
    keys = np.array(list(map(level_key, names)), dtype=object)
    own = [by_version.get(key, usual) for key in keys]
    # A version that is short of a task cannot say which, unless its tasks are numbered as usual.
    tasks = np.array([found if len(found) == len(headers) else usual for found in own])
    return plan.join(answers, np.tile(keys[codes, None], len(headers)), tasks[codes])
