"""Reading a study file."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from budgetcbc.errors import InputError
from budgetcbc.estimators import MODELS, Model
from budgetcbc.model.specification import require_one_of
from budgetcbc.sampling.settings import DEFAULT_CHAINS, Settings, whole_number, worker_count
from budgetcbc.study.document import Document, blaming
from budgetcbc.study.keys import keys_of, value_as
from budgetcbc.study.pricing import Scenario
from budgetcbc.study.questions import QUESTIONS
from budgetcbc.survey import read_survey

VERSION = 1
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
    market: Scenario | None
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

    survey: dict[str, Any]
    version: int = VERSION
    seed: int = 1
    models: dict[str, Any] = field(default_factory=lambda: {"budget": {}})
    sampling: dict[str, Any] = field(default_factory=dict)
    market: dict[str, Any] | None = None
    screens: dict[str, Any] | None = None
    comparison: dict[str, Any] = field(default_factory=dict)
    report: dict[str, Any] = field(default_factory=dict)


def read_study(path: Path) -> Study:
    """Raises `InputError`, naming the file and the key, at the first fault."""
    file = Document(path, "study", _homes())
    with blaming(path):
        document = _Top(**file.top(_Top, VERSION))
        seed = whole_number("seed", document.seed, 0)
        survey = file.arguments(read_survey, document.survey, "survey.")
        sampling = Sampling(**file.arguments(Sampling, document.sampling, "sampling."))
        market = None if document.market is None else _market(document.market, file)
        screens = None
        if document.screens is not None:
            screens = Screens(**file.arguments(Screens, document.screens, "screens."))
        comparison = Comparison(**file.arguments(Comparison, document.comparison, "comparison."))
        report = Report(**file.arguments(Report, document.report, "report."))
        _check_model_names(list(document.models))
        for name in market.brief if market else ():
            require_one_of("Each of market.brief", name, document.models)
    models = {name: _model(file, name, table) for name, table in document.models.items()}
    lengths = {
        name: {key: table[key] for key in _LENGTHS if key in table}
        for name, table in document.models.items()
    }
    with blaming(path, "sampling"):
        Settings.checked(seed, sampling.chains, sampling.draws, sampling.max_draws)
        worker_count(sampling.cores)
    for name, own in lengths.items():
        with blaming(path, f"models.{name}"):
            Settings.checked(seed, **own)
    return Study(path, seed, survey, models, sampling, market, screens, comparison, lengths, report)


def _market(table: Mapping[str, Any], file: Document) -> Scenario:
    plain = {key: value for key, value in table.items() if key not in QUESTIONS}
    arguments = file.arguments(Scenario, plain, "market.")
    for key, question in QUESTIONS.items():
        named = value_as(dict[str, Any], table.get(key, {}), f"market.{key}")
        arguments[key] = {}
        for name, keys in named.items():
            place = f"market.{key}.{name}"
            if not isinstance(keys, dict):
                raise InputError(f"{place} needs a name, in a table such as [market.{key}.mine].")
            arguments[key][name] = question(**file.arguments(question, keys, f"{place}."))
    return Scenario(**arguments)


def _homes() -> dict[str, list[str]]:
    places: dict[str, Callable[..., Any]] = {
        "at the top, before any table": _Top,
        "under [survey]": read_survey,
        "under [sampling]": Sampling,
        "under [market]": Scenario,
        "under [screens]": Screens,
        "under [comparison]": Comparison,
        "under [report]": Report,
        "under [market.scenarios.<name>]": QUESTIONS["scenarios"],
        **{f"to a model, as under [models.{kind}]": model for kind, model in MODELS.items()},
    }
    return {place: keys_of(target) for place, target in places.items()}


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
    return file.built(MODELS[kind], table, place, "type", *_LENGTHS)
