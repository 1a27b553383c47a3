"""`budgetcbc init`: a commented study file from what the data shows."""

import json
import os
import re
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from budgetcbc.cli import terminal
from budgetcbc.errors import InputError
from budgetcbc.files import atomic_path
from budgetcbc.study.files.key_names import naming_keys, with_keys
from budgetcbc.study.files.study_file import VERSION
from budgetcbc.survey import Survey, read_survey
from budgetcbc.survey.reading.recognition import Recognition, recognise
from budgetcbc.tables.cell_keys import EMPTY_WORDS, level_key
from budgetcbc.tables.opening import read_table
from budgetcbc.text import counted, listing

_MEANINGS = {
    "design": "the products that each version showed",
    "respondents": "a row per respondent",
    "respondent": "the respondent's id",
    "task": "the task's id",
    "choice": "what was chosen",
    "rank": "each alternative's rank, with 1 for the best",
    "buy": "whether the pick would be bought",
    "forced_picks": "learn tastes from picks that would not be bought, too",
    "price": "the price that was shown",
    "available": "0 where an alternative could not be chosen",
    "attributes": "what describes a product",
    "numeric": "attributes that enter as numbers, not as levels",
    "stated_budget": "each respondent's budget, in the unit of the prices",
    "none": "a task with nothing chosen means the None option, and was not skipped",
    "products": "the market's products",
    "firm": "ours: the report opens with its prices",
}
_DURATION = re.compile(
    r"duration|elapsed|time.?(taken|spent)|(?<![a-z])(seconds|secs?|loi)(?![a-z])", re.IGNORECASE
)
_BLANKS = {
    "sheets": '{ choices = "..." }',
    "alternatives": '["...", "..."]',
    "missing": '{ choice = ["..."] }',
}


def init_study(paths: Sequence[Path], out: Path) -> None:
    """Write `out`/study.toml, and say what is left to do."""
    target = out / "study.toml"
    if os.path.lexists(target):
        raise InputError(f"{target} is there already. Delete it, or choose a folder with --out.")
    with naming_keys():
        found = recognise(paths)
        survey, fault = _try_reading(found)
    firms, ours = _firms(found)
    found.guessed |= {"firm"} if ours else set()
    text = "\n".join([*_lines(found, survey, out), *_firm_lines(found, firms, ours)]) + "\n"
    with atomic_path(target) as scratch:
        scratch.write_text(text, encoding="utf-8")

    if found.layout:
        terminal.say(f"Layout: {found.layout}")
    if survey is not None:
        terminal.say(replace(survey, notes=()).describe())  # reading has warned of the notes
    terminal.say(f"\nWrote {target}.")
    if found.guessed:
        terminal.say(f"Check what it marks GUESS: {listing(sorted(found.guessed))}.")
    for why in dict.fromkeys(found.needed.values()):
        keys = [key for key, reason in found.needed.items() if reason == why]
        either = keys == ["none", "missing"]
        request = f"Fill in what it marks NEEDED: {' or '.join(keys) if either else listing(keys)}."
        terminal.say(f"{request} {with_keys(why)}", alarming=True)
    if firms and not ours:
        terminal.say("For a report that opens with your own prices, fill in firm under [market].")
    if fault:
        terminal.say(f"The survey cannot be read yet. {fault}", alarming=True)
    terminal.say(f"Then run: budgetcbc check {target}")


def _try_reading(found: Recognition) -> tuple[Survey | None, str]:
    if set(found.needed) - {"price_levels", "stated_budget"}:
        return None, ""
    arguments: dict[str, Any] = found.files | found.arguments
    arguments.pop("products", None)
    try:
        return read_survey(**arguments), ""
    except InputError as error:
        return None, with_keys(str(error))


def _lines(found: Recognition, survey: Survey | None, out: Path) -> Iterator[str]:
    yield from _comment(
        "A line marked GUESS rests on a header or a pattern in the data: check it. A line marked "
        "NEEDED is something the data does not show: fill it in and remove its #."
    )
    yield from (f"version = {VERSION}", "seed = 1", "", "[survey]")
    yield from _comment(f"Layout: {found.layout or 'not settled until the needed lines are in'}.")
    files = {key: _relative(path, out) for key, path in sorted(found.files.items())}
    products = files.pop("products", None)
    for key, value in (files | found.arguments).items():
        yield _entry(key, value, found)
    price_codes = found.codes.get(found.arguments.get("price", ""), ("1", "2"))
    blanks = _BLANKS | {"price_levels": _inline(price_codes, "...")}
    if found.price_columns:
        own = (f"{_toml(n)} = {_inline(found.codes[n], '...')}" for n in found.price_columns)
        blanks["price_levels"] = "{ " + ", ".join(own) + " }"
    if "in the order of the tasks" in found.needed.get("choice", ""):
        blanks["choice"] = blanks["alternatives"]
    said = set()
    for key, why in found.needed.items():
        yield from () if why in said else _comment(f"NEEDED: {with_keys(why)}")
        said.add(why)
        advised = re.search(rf'\b{key} = ("\w+"|{{"choice" = \[\'[\w .,-]*\'\]}})', with_keys(why))
        yield f"# {key} = {advised[1] if advised else blanks.get(key, _toml('...'))}"
    yield from _options(found, survey)
    yield from ("", "[models.budget]")
    yield from _stated_error(found, survey)
    traits = [] if survey is None else list(survey.traits.columns)
    traits = [name for name in traits if name != found.arguments.get("stated_budget")]
    if traits:
        yield from _comment(f"Traits that may explain budgets and tastes: {listing(traits, 20)}.")
        yield f"# covariates = {_toml(['...'])}"
    yield "# Levels that nobody ranks the other way, from worst to best. Each model takes its own."
    yield '# ordered = { attribute = ["...", "..."] }'
    yield from ("", "# The usual model, to compare with.", "[models.linear]", "")
    if products:
        yield from ("[market]", _entry("products", products, found))
    else:
        yield from _comment(
            "For shares and prices: a table of product, attributes, price and cost."
        )
        yield from ("# [market]", '# products = "products.csv"')
    yield '# segments = ["..."]  # traits by which to break down the results'


def _firms(found: Recognition) -> tuple[list[str], str | None]:
    """The product table's firms, and ours if it is the only one, or the only one with costs."""
    if "products" not in found.files:
        return [], None
    taken = "cost" in map(str.casefold, found.arguments.get("attributes", ()))
    try:
        table = read_table(found.files["products"])
        owners, cost = table.find("firm", "product"), table.find("unit_cost" if taken else "cost")
        names = table.texts(str(owners))
        unknown = table.among(cost, EMPTY_WORDS) if cost else [True] * len(table)
    except InputError:  # check will say what is wrong
        return [], None
    firms: dict[str, str] = {}
    for name in filter(None, names):
        firms.setdefault(level_key(name), name)
    uncosted = {level_key(name) for name, gap in zip(names, unknown, strict=True) if gap}
    likely = [name for key, name in firms.items() if key not in uncosted or len(firms) == 1]
    return list(firms.values()), likely[0] if len(likely) == 1 else None


def _firm_lines(found: Recognition, firms: list[str], ours: str | None) -> Iterator[str]:
    if len(firms) > 1:
        yield from _comment(f"The firms are {listing(firms, 20)}.")
    yield _entry("firm", ours, found) if ours else f"# {_entry('firm', '...', found)}"


def _stated_error(found: Recognition, survey: Survey | None) -> Iterator[str]:
    """People misstate a budget by a share of it, and mostly in one direction."""
    lines = ['stated_error = "lognormal"', "stated_bias = true"]
    if survey is None or survey.stated_budget is None:
        if "stated_budget" in {*found.arguments, *found.needed}:
            yield "# With stated budgets that are all above zero, remove the # from these lines."
            yield from (f"# {line}" for line in lines)
        return
    top = survey.stated_budget if survey.stated_budget_high is None else survey.stated_budget_high
    if nothing := int((top <= 0).sum()):
        yield from _comment(
            f"The stated budget is zero or less for {counted(nothing, 'respondent')}, which rules "
            "out log-normal error. If those are no real answers, list them in missing under "
            "[survey], and remove the # from the next two lines."
        )
        yield from (f"# {line}" for line in lines)
    else:
        yield f"{lines[0]}  # people miss their budget by a share of it"
        yield f"{lines[1]}  # and may state too much or too little on the whole"


def _options(found: Recognition, survey: Survey | None) -> Iterator[str]:
    prices = (found.arguments.get("price"), *found.price_columns)
    coded = [name for name in found.codes if name not in prices]
    if coded:
        yield "# These attributes may hold codes. Name their levels to see the names in results."
        yield from (f"# labels.{_toml(n)} = {_inline(found.codes[n], _toml('...'))}" for n in coded)
    if "stated_budget" not in {*found.arguments, *found.needed}:
        yield f'# stated_budget = "..."  # {_MEANINGS["stated_budget"]}'
    if timed := _duration_column(found, survey):
        yield f"# duration = {_toml(timed)}  # if it is each respondent's seconds: flags speeders"
    if survey is not None:
        last = survey.task_respondent[survey.first_pick].tolist().count(0)
        yield f"# holdout = [{last}]  # each respondent's nth tasks, kept out to compare the models"


def _duration_column(found: Recognition, survey: Survey | None) -> str | None:
    """A column of the respondents' whose header suggests the time that they took."""
    headers: list[str] = []
    if survey is not None:
        headers = list(survey.traits.columns) if survey.duration is None else []
    elif "respondents" in found.files:
        with suppress(InputError):  # check will say what is wrong
            headers = read_table(found.files["respondents"]).columns
    return next((name for name in headers if _DURATION.search(str(name))), None)


def _entry(key: str, value: Any, found: Recognition) -> str:
    remark = ("GUESS: " if key in found.guessed else "") + _MEANINGS.get(key, "")
    return f"{key} = {_toml(value)}" + (f"  # {remark}" if remark else "")


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.expanduser().resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.expanduser().resolve().as_posix()


def _toml(value: Any) -> str:
    """JSON's text and lists are TOML's too, but for one character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _inline(codes: Sequence[str], blank: str) -> str:
    return "{ " + ", ".join(f"{code} = {blank}" for code in codes) + " }"


def _comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return [f"# {line}" for line in textwrap.wrap(printable, 98)]
