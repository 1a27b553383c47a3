"""Reading a study file."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from budgetcbc.checks import require_one_of, worker_count
from budgetcbc.errors import InputError, warn
from budgetcbc.estimators import Model
from budgetcbc.faults import Problems
from budgetcbc.model.registry import MODELS
from budgetcbc.sampling.settings import DEFAULT_CHAINS, Settings
from budgetcbc.study.files.document import Document, blaming
from budgetcbc.study.files.market_table import StudyMarket
from budgetcbc.study.files.scenario_tables import QUESTIONS
from budgetcbc.study.files.signatures import keys_of, value_as
from budgetcbc.survey import read_survey

VERSION = 2
# In version 1, models have these off unless they ask for them, and this is what follows.
_OFF_IN_VERSION_1 = {
    "careless": "its models take every answer at face value, and careless respondents can make "
    "prices too high. Write version = 2 to allow for them",
    "smooth": "its dummy price model is not smoothed, and its Nash prices tend to "
    "stick at the levels. Write version = 2 for a smooth curve",
}
# A model's name is also its folder's, on any system.
_MODEL_NAME = re.compile(r"\w[\w-]{0,63}")
_LENGTHS = ("draws", "max_draws")


@dataclass(frozen=True)
class Sampling:
    """The table [sampling]."""

    chains: int = DEFAULT_CHAINS
    cores: int | None = None
    draws: int | None = None
    max_draws: int | None = None

    def __post_init__(self) -> None:
        Settings.checked(0, self.chains, self.draws, self.max_draws)
        worker_count(self.cores)


@dataclass(frozen=True)
class Screens:
    """The table [screens]: the arguments of `screen`."""

    names: list[str]
    income: str | None = None
    margin: float | None = None


@dataclass(frozen=True)
class Comparison:
    """The table [comparison]."""

    folds: int | None = None


@dataclass(frozen=True)
class Report:
    """The table [report]."""

    title: str = "Pricing study"
    currency: str = ""
    note: str = ""


@dataclass(frozen=True)
class Study:
    """What a study file asks for. Its data has not been read yet."""

    path: Path
    seed: int
    survey: Mapping[str, Any]  # the arguments of read_survey
    models: Mapping[str, Model]
    sampling: Sampling
    market: StudyMarket | None
    screens: Screens | None = None
    comparison: Comparison = field(default_factory=Comparison)
    lengths: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # models' own
    report: Report = field(default_factory=Report)

    def settings(self, model: str) -> dict[str, Any]:
        """The arguments of that model's `fit` that decide its result."""
        sampling = self.sampling
        shared = {"draws": sampling.draws, "max_draws": sampling.max_draws}
        return {"seed": self.seed, "chains": sampling.chains, **(self.lengths.get(model) or shared)}

    @property
    def inputs(self) -> list[Path]:
        values = [self.path, *self.survey.values(), *(self.market.inputs if self.market else [])]
        return [value for value in values if isinstance(value, Path)]


@dataclass(frozen=True)
class _Top:
    """The keys at the top of the file."""

    survey: dict[str, Any] | None  # None if it is faulty
    version: int = VERSION
    seed: int = 1
    models: dict[str, Any] = field(default_factory=lambda: {"budget": {}})
    sampling: dict[str, Any] = field(default_factory=dict)
    market: dict[str, Any] | None = None
    screens: dict[str, Any] | None = None
    comparison: dict[str, Any] = field(default_factory=dict)
    report: dict[str, Any] = field(default_factory=dict)


def read_study(path: Path) -> Study:
    """Raises one `InputError` for all faults, naming the file and the key of each."""
    file = Document(path, "study", _homes())
    survey, market, screens = {}, None, None
    with Problems() as problems:
        keys = file.top(_Top, VERSION, problems)
        top = _Top(keys.pop("survey", None), **keys)
        if top.survey is not None:
            with problems.noting():
                survey = file.arguments(read_survey, top.survey, "survey")
        if top.screens is not None:
            with problems.noting():
                screens = file.built(Screens, top.screens, "screens")
        with problems.noting():
            models, lengths = _models(file, top.models, top.version)
        with problems.noting():
            sampling = file.built(Sampling, top.sampling, "sampling")
        with problems.noting():
            comparison = file.built(Comparison, top.comparison, "comparison")
        if top.market is not None:
            with problems.noting():
                market = _market(file, top.market)
        for name in market.brief if market else ():
            with problems.noting(), blaming(path):
                require_one_of("Each of market.brief", name, top.models)
        with problems.noting():
            report = file.built(Report, top.report, "report")
    return Study(
        path, top.seed, survey, models, sampling, market, screens, comparison, lengths, report
    )


def _market(file: Document, table: Mapping[str, Any]) -> StudyMarket:
    questions: dict[str, Any] = {}
    with Problems() as problems:
        with problems.noting():
            arguments = file.arguments(StudyMarket, table, "market", also=QUESTIONS)
        for kind in QUESTIONS:
            with problems.noting():
                questions[kind] = _questions(file, kind, table.get(kind, {}))
    return StudyMarket(**arguments, **questions)


def _questions(file: Document, kind: str, tables: Any) -> dict[str, Any]:
    """Those of one kind, such as the scenarios, by name."""
    with blaming(file.path):
        named = value_as(dict[str, Any], tables, f"market.{kind}")
    questions = {}
    with Problems() as problems:
        for name, table in named.items():
            place = f"market.{kind}.{name}"
            with problems.noting():
                if not isinstance(table, dict):
                    raise InputError(
                        f"{file.path}: {place} needs a name, in a table such as "
                        f"[market.{kind}.mine]."
                    )
                questions[name] = file.built(QUESTIONS[kind], table, place)
    return questions


def _homes() -> dict[str, list[str]]:
    places: dict[str, Callable[..., Any]] = {
        "at the top, before any table": _Top,
        "under [survey]": read_survey,
        "under [sampling]": Sampling,
        "under [market]": StudyMarket,
        "under [screens]": Screens,
        "under [comparison]": Comparison,
        "under [report]": Report,
        "under [market.scenarios.<name>]": QUESTIONS["scenarios"],
        **{f"to a model, as under [models.{kind}]": model for kind, model in MODELS.items()},
    }
    return {place: keys_of(target) for place, target in places.items()}


def _models(
    file: Document, tables: Mapping[str, Any], version: int
) -> tuple[dict[str, Model], dict[str, dict[str, Any]]]:
    """By name, the models and the lengths that they set for themselves."""
    with blaming(file.path):
        _check_model_names(list(tables))
    models, lengths = {}, {}
    with Problems() as problems:
        for name, table in tables.items():
            with problems.noting():
                models[name] = _model(file, name, table)
            if isinstance(table, dict):
                lengths[name] = {key: table[key] for key in _LENGTHS if key in table}
                with problems.noting(), blaming(file.path, f"models.{name}"):
                    Settings.checked(0, **lengths[name])
    return _as_in_version_1(file, models, tables) if version == 1 else models, lengths


def _as_in_version_1(
    file: Document, models: dict[str, Model], tables: Mapping[str, Any]
) -> dict[str, Model]:
    for key, consequence in _OFF_IN_VERSION_1.items():
        names = [n for n in models if getattr(models[n], key, False) and key not in tables[n]]
        if names:
            warn(
                f"{file.path} says version = 1, so {consequence}; the models are then fitted again."
            )
        off: dict[str, Any] = {key: False}
        models = models | {name: replace(models[name], **off) for name in names}
    return models


def _check_model_names(names: list[str]) -> None:
    if not names:
        raise InputError("[models] is empty. Add a table such as [models.budget].")
    if "observed" in names and len(names) > 1:
        raise InputError("models.observed would be taken for the survey's own demand. Rename it.")
    folders = [name.casefold() for name in names]
    for name in names:
        if not _MODEL_NAME.fullmatch(name) or folders.count(name.casefold()) > 1:
            raise InputError(
                f"models.{name} cannot name a folder of its own. Use up to 64 letters, digits, "
                "_ and -, and let names differ by more than their case."
            )


def _model(file: Document, name: str, table: Any) -> Model:
    place = f"models.{name}"
    with blaming(file.path):
        if not isinstance(table, dict):
            raise InputError(f"{place} is not a model. Keys go in a table such as [models.budget].")
        kind = value_as(str, table.get("type", name), f"{place}.type")
        implied = "" if "type" in table else ", by default the name,"
        require_one_of(f"{place}.type{implied}", kind, MODELS)
    return file.built(MODELS[kind], table, place, also=("type", *_LENGTHS))
