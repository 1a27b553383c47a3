"""What a release promises, in forms that can be stored and compared with a later release.

To pin a release, copy the study's and the plan's files to a new folder here. In that folder, with
the release installed, run `budgetcbc fit study.toml` and then this file.
"""

import dataclasses
import inspect
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import typer

import budgetcbc as bc
from budgetcbc import cli, planning

PLAN_TABLES = ("design.csv", "choices.csv", "respondents.csv")


def command(*words, folder):
    done = subprocess.run(
        [sys.executable, "-m", "budgetcbc", *map(str, words)],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def arguments(member):
    """Name, kind and default of each argument; None for what is not called."""
    if not callable(member) or (inspect.isclass(member) and issubclass(member, Exception)):
        return None
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(member).parameters.values()
        if not each.name.startswith("_")
    ]


def names():
    found = {name: getattr(bc, name) for name in bc.__all__}
    found |= {f"planning.{n}": getattr(planning, n) for n in ("laptop_study", "two_brand_study")}
    for name, owner in list(found.items()):
        members = owner.__all__ if inspect.ismodule(owner) else []
        if inspect.isclass(owner) and not issubclass(owner, Exception):
            fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
            members = sorted({*dir(owner), *(field.name for field in fields)})
        found |= {f"{name}.{m}": getattr(owner, m, None) for m in members if m[0] != "_"}
    return {name: arguments(member) for name, member in found.items()}


def flags():
    """By command, its positional arguments in order, then its options."""
    return {
        name: [flag for each in own.params for flag in (*each.opts, *each.secondary_opts)]
        for name, own in typer.main.get_command(cli._app).commands.items()
    }


def figures(fit, products):
    market = bc.Market(bc.Population.from_fit(fit, size=4000), products)
    tables = {
        "summary": fit.summary(),
        "respondents": fit.respondents().head(3),
        "importance": fit.importance(),
        "shares": market.shares(),
        "prices": pd.DataFrame({"price": market.equilibrium().prices}),
    }
    return {name: table.select_dtypes("number").to_dict() for name, table in tables.items()}


def simulated(folder, out):
    """The design and the answers that the plan file gives."""
    command("design", "plan.toml", "--out", out, folder=folder)
    command("simulate", "plan.toml", "--out", out, folder=folder)
    return {name: pd.read_csv(Path(out, name)) for name in PLAN_TABLES}


def _store(name, values):
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in values.items())
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    _store("names.json", names())
    _store("flags.json", flags())
    fits = {path.parent.name: bc.load_fit(path) for path in sorted(Path().glob("*/*/fit.nc"))}
    _store("figures.json", {name: figures(fit, "products.csv") for name, fit in fits.items()})
    with tempfile.TemporaryDirectory() as out:
        for name, table in simulated(".", out).items():
            table.to_csv(name, index=False)
