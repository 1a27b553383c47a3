"""Reading a plan file, which serves the commands design, simulate and plan."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from budgetcbc.checks import require_one_of
from budgetcbc.errors import InputError
from budgetcbc.estimators import BudgetModel
from budgetcbc.faults import Problems
from budgetcbc.planning import Assumptions, Truth, truth_of
from budgetcbc.planning.design import Design, generate_design
from budgetcbc.planning.simulation.fieldwork import NAMED
from budgetcbc.planning.sizing import plan_study, stated_options
from budgetcbc.results import load_fit
from budgetcbc.study.files.document import Document, blaming
from budgetcbc.study.files.signatures import existing_file, keys_of, value_as

VERSION = 2  # in version 1 nobody is careless, and the fits do not allow for it
# The arguments of plan_study are split between [market], [plan], other tables and the command.
_MARKET_KEYS = ("products", "fixed", "ceiling")
_NOT_PLAN_KEYS = (
    *_MARKET_KEYS,
    *("design", "people", "stated_budget_sd", "fieldwork", "model"),
    *("seed", "executor", "folder", "progress"),
)

T = TypeVar("T")


@dataclass(frozen=True)
class _EarlierFit:
    """The table [assumptions], if it names a fit."""

    path: Path
    stated_budget_sd: float | None


@dataclass(frozen=True)
class PlanFile:
    """What a plan file asks for. A table that it lacks is None."""

    path: Path
    version: int
    seed: int
    design: Mapping[str, Any]  # the arguments of generate_design
    people: Assumptions | _EarlierFit | None
    fieldwork: str | None
    model: Mapping[str, Any] | None  # the arguments of BudgetModel
    market: Mapping[str, Any] | None  # with `plan`, arguments of plan_study
    plan: Mapping[str, Any] | None

    @property
    def inputs(self) -> list[Path]:
        fit = self.people.path if isinstance(self.people, _EarlierFit) else None
        values = [self.path, fit, *self.design.values(), *(self.market or {}).values()]
        return [value for value in values if isinstance(value, Path)]

    @property
    def notes(self) -> list[str]:
        if self.version > 1:
            return []
        return [
            f"{self.path} says version = 1, so nobody in it answers carelessly, and a plan "
            f"understates the sample that you need. Write version = {VERSION} to simulate "
            "ordinary fieldwork, and to fit a model that allows for it."
        ]

    def generated(self) -> Design:
        with blaming(self.path, "design"):
            return generate_design(**{"seed": self.seed, **self.design})

    def truth(self) -> Truth:
        people = self.needed("assumptions", self.people)
        with blaming(self.path, "assumptions"):
            if isinstance(people, Assumptions):
                truth, error = truth_of(people), None
            else:
                truth, error = truth_of(load_fit(people.path)), people.stated_budget_sd
            # A fit that estimated its own careless answers keeps them.
            usual = "clean" if self.version == 1 else None if truth.fieldwork else "ordinary"
            return truth_of(truth, stated_budget_sd=error, fieldwork=self.fieldwork or usual)

    def model_for(self, truth: Truth) -> BudgetModel:
        usual = {"careless": False} if self.version == 1 else stated_options(truth)
        given = {"covariates": truth.covariates} if self.model is None else self.model
        return BudgetModel(**{**usual, **given})

    def needed(self, name: str, table: T | None) -> T:
        if table is None:
            raise InputError(f"{self.path}: this command needs the table [{name}]. Add it.")
        return table


@dataclass(frozen=True)
class _Top:
    """The keys at the top of the file."""

    design: dict[str, Any] | None  # None if it is faulty
    version: int = VERSION
    seed: int = 1
    assumptions: dict[str, Any] | None = None
    model: dict[str, Any] | None = None
    market: dict[str, Any] | None = None
    plan: dict[str, Any] | None = None


def read_plan(path: Path) -> PlanFile:
    """Raises one `InputError` for all faults, naming the file and the key of each."""
    file = Document(path, "plan", _homes())
    design, people, fieldwork, model, market, plan = {}, None, None, None, None, None
    with Problems() as problems:
        keys = file.top(_Top, VERSION, problems)
        top = _Top(keys.pop("design", None), **keys)
        if top.design is not None:
            with problems.noting():
                design = file.arguments(generate_design, top.design, "design")
        if top.assumptions is not None:
            with problems.noting():
                people = _people(file, top.assumptions)
            with problems.noting(), blaming(path):
                fieldwork = _fieldwork(top.assumptions, top.version)
        if top.model is not None:
            with problems.noting():
                model = file.arguments(BudgetModel, top.model, "model")
                with blaming(path, "model"):
                    BudgetModel(**model)
        if top.market is not None:
            with problems.noting():
                others = keys_of(plan_study, _MARKET_KEYS)
                market = file.arguments(plan_study, top.market, "market", without=others)
        if top.plan is not None:
            with problems.noting():
                plan = file.arguments(plan_study, top.plan, "plan", without=_NOT_PLAN_KEYS)
    return PlanFile(path, top.version, top.seed, design, people, fieldwork, model, market, plan)


def _fieldwork(table: Mapping[str, Any], version: int) -> str | None:
    name: str | None = value_as(str | None, table.get("fieldwork"), "assumptions.fieldwork")
    if name is None:
        return None
    require_one_of("assumptions.fieldwork", name, NAMED)
    if version == 1:
        raise InputError(f"version = 1 has no assumptions.fieldwork. Write version = {VERSION}.")
    return name


def _people(file: Document, table: Mapping[str, Any]) -> Assumptions | _EarlierFit:
    if "fit" not in table:
        if isinstance(worths := table.get("partworths"), dict):
            with blaming(file.path):
                table = {**table, "partworths": {name: _undotted(w) for name, w in worths.items()}}
        return file.built(Assumptions, table, "assumptions", also=["fit", "fieldwork"])
    with blaming(file.path):
        others = [key for key in table if key not in ("fit", "stated_budget_sd", "fieldwork")]
        if others:
            raise InputError(
                f"assumptions.fit takes the people from that fit, so assumptions.{others[0]} "
                "would be ignored. Keep one of the two."
            )
        name = value_as(str, table["fit"], "assumptions.fit")
        error = value_as(
            float | None, table.get("stated_budget_sd"), "assumptions.stated_budget_sd"
        )
        return _EarlierFit(existing_file(file.path.parent, name, "assumptions.fit"), error)


def _undotted(levels: Any) -> Any:
    """TOML reads the level in `15.6 = 0.5` as a table 15 that holds a key 6."""
    if not isinstance(levels, dict):
        return levels
    joined: dict[str, Any] = {}
    for level, worth in levels.items():
        parts = _undotted(worth) if isinstance(worth, dict) else {}
        named = {f"{level}.{rest}": value for rest, value in parts.items()} or {level: worth}
        if twice := named.keys() & joined.keys():
            raise InputError(f"assumptions.partworths has the level {min(twice)} twice. Keep one.")
        joined |= named
    return joined


def _homes() -> dict[str, list[str]]:
    return {
        "at the top, before any table": keys_of(_Top),
        "under [design]": keys_of(generate_design),
        "under [assumptions]": [*keys_of(Assumptions), "fit", "fieldwork"],
        "under [model]": keys_of(BudgetModel),
        "under [market]": list(_MARKET_KEYS),
        "under [plan]": keys_of(plan_study, _NOT_PLAN_KEYS),
    }
