"""The study's further questions, and what is needed to reproduce its report."""

import platform
from collections.abc import Iterator
from importlib.metadata import version

import pandas as pd

from budgetcbc.model.specification import idea_of
from budgetcbc.report import cautions
from budgetcbc.report.contents import Block, Contents, Table
from budgetcbc.report.formatting import number, percent
from budgetcbc.results import Fit
from budgetcbc.text import counted

_QUESTIONS = {
    "best_responses": "One firm's best prices, while its rivals keep the listed ones",
    "scenarios": "Scenarios against the base case",
    "features": "What a feature is worth",
    "searches": "The most profitable products",
}


def question_blocks(contents: Contents) -> Iterator[Block]:
    text = [
        f"Under the {contents.lead_name} model. Shares are fractions, and low and high bound a "
        "90% interval."
    ]
    for name, heading in _QUESTIONS.items():
        table = contents.lead.answers.get(name)
        if name == "best_responses" and table is not None and contents.lead.advice:
            table = table.drop(index=contents.firm, level=0, errors="ignore")  # it opens the report
        if table is not None and len(table):
            yield Block(heading, text, cautions.on_table(contents, table), _written(table))


def record_blocks(contents: Contents) -> list[Block]:
    fits = {name: each.fit for name, each in contents.models.items()}
    models = {
        "Model": list(fits),
        "What it assumes": [idea_of(fit.model) for fit in fits.values()],
        "Respondents": [f"{fit.survey.n_respondents:,}" for fit in fits.values()],
    }
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    record = [
        (
            "Software",
            f"budgetcbc {version('budgetcbc')}, Python {platform.python_version()}, {libraries}",
        ),
        *contents.provenance,
        *((f"Model {name}", _recipe(fit)) for name, fit in fits.items()),
    ]
    return [
        _survey(contents),
        Block("The models", table=Table.of(models, ["What it assumes"])),
        Block(
            "To reproduce it",
            ["The same files, software and seed give the same results."],
            table=Table(["Item", "Value"], record, [1]),
        ),
    ]


def _recipe(fit: Fit) -> str:
    """The call that gives this fit, without the model's defaults."""
    kind = type(fit.model)
    defaults = vars(kind())
    options = [
        f"{key}={value!r}" for key, value in vars(fit.model).items() if value != defaults[key]
    ]
    settings = [f"{key}={value}" for key, value in vars(fit.settings).items() if value is not None]
    return f"{kind.__name__}({', '.join(options)}).fit(survey, {', '.join(settings)})"


def _survey(contents: Contents) -> Block:
    survey, money = contents.lead.fit.survey, contents.money
    codebook = survey.codebook
    tested = {name: ", ".join(levels) for name, levels in codebook.levels.items()}
    tested |= {name: f"{low:g} to {high:g}" for name, (low, high) in codebook.ranges.items()}
    lowest, highest = float(survey.price.min()), float(survey.price.max())
    prices = ("price", f"{money.bare(lowest)} to {money(highest)}")
    text = [
        f"{counted(survey.n_respondents, 'respondent')} made {counted(survey.n_tasks, 'choice')}.",
        f"They chose none of the products in {percent(survey.none_share, 0)} of them."
        if survey.has_none
        else "They could not decline to buy.",
    ]
    if survey.forced_pick is not None:
        text.append("Where they would not buy their pick, it still counted toward their tastes.")
    if "screened" in contents.tables:
        text.append(f"Quality screens had removed {len(contents.tables['screened']):,} others.")
    if survey.notes:  # they may name respondents
        text.append(
            f"Reading the data gave {counted(len(survey.notes), 'warning')}, which the analyst can "
            "list with the command budgetcbc check."
        )
    table = Table(["Attribute", "Tested"], [*tested.items(), prices], [1])
    return Block("The survey", text, table=table)


def _written(table: pd.DataFrame) -> Table:
    """Any table of results, with its index, and with its flags in words."""
    flat = table.reset_index(allow_duplicates=True).select_dtypes(exclude=bool)
    flat = flat.drop(columns=["share_low", "share_high"], errors="ignore")  # to fit the page
    if "status" in flat and (flat["status"] == "equilibrium").all():
        flat = flat.drop(columns="status")
    columns, words = {}, ["Caution"]
    for name, values in flat.items():
        heading = str(name).replace("_", " ")
        columns[heading] = values.map(number if values.dtype.kind == "f" else str)
        if name in ("measure", "status"):
            columns[heading] = columns[heading].str.replace("_", " ")
        if values.dtype.kind != "f":
            words.append(heading)
    return Table.of(columns | {"Caution": cautions.flags(table)}, words)
