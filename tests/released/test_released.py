"""Files that a release stored, and programs written against it, keep working."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from released import pinning

import budgetcbc as bc

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))
FITS = [fit for release in RELEASES for fit in sorted(release.glob("study-results/*/fit.nc"))]
releases = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text())


def broken_calls(then, now):
    """The arguments through which a call that worked `then` would fail or mean something else."""
    kinds = {name: kind for name, kind, _ in then}
    positional = [[each[0] for each in side if "POSITIONAL" in each[1]] for side in (then, now)]
    moved = [name for at, name in enumerate(positional[0]) if positional[1][at : at + 1] != [name]]
    defaults = {name: default for name, _, default in now}
    changed = [
        name
        for name, _, default in then
        if name not in defaults or default not in (None, defaults[name])
    ]
    required = [
        name
        for name, kind, default in now
        if name not in kinds and default is None and not kind.startswith("VAR")
    ]
    return moved + changed + required


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        (lambda a, b=1, *, c=2, d=3: 0, []),
        (lambda a=0, b=1, c=2: 0, []),
        (lambda a, new=0, b=1, *, c=2: 0, ["b"]),
        (lambda a, b=1: 0, ["c"]),
        (lambda a, b=1, *, c=3: 0, ["c"]),
        (lambda a, b=1, *, c=2, d: 0, ["d"]),
    ],
)
def test_a_broken_call_is_seen(now, broken):
    then = pinning.arguments(lambda a, b=1, *, c=2: 0)
    assert broken_calls(then, pinning.arguments(now)) == broken


@releases
def test_public_names_take_the_same_arguments(release):
    now = pinning.names()
    for name, then in stored(release, "names").items():
        assert name in now
        assert then is None or not broken_calls(then, now[name]), name


@releases
def test_commands_take_the_same_arguments_and_flags(release):
    now = pinning.flags()
    for command, then in stored(release, "flags").items():
        assert set(then) <= set(now[command])
        positional = [[f for f in side if f[0] != "-"] for side in (then, now[command])]
        assert positional[1][: len(positional[0])] == positional[0]


@pytest.mark.parametrize(
    "path", FITS, ids=lambda path: f"{path.parents[2].name}-{path.parent.name}"
)
def test_a_saved_fit_gives_the_same_figures_also_when_saved_again(path, tmp_path):
    release, fit = path.parents[2], bc.load_fit(path)
    fit.save(tmp_path / "again.nc")
    again = bc.load_fit(tmp_path / "again.nc")
    assert again.model == fit.model
    assert again.summary().equals(fit.summary())
    now = json.loads(json.dumps(pinning.figures(fit, release / "products.csv")))
    for name, table in stored(release, "figures")[path.parent.name].items():
        for column, values in table.items():
            assert now[name][column] == pytest.approx(values, rel=1e-4, nan_ok=True), (name, column)


@releases
def test_a_study_reuses_its_saved_fits(release, tmp_path):
    folder = shutil.copytree(release, tmp_path / "study")
    said = pinning.command("fit", "study.toml", folder=folder).stderr
    fits = sorted(release.glob("study-results/*/fit.nc"))
    assert said.count("Reusing the fit") == len(fits) > 0
    for path in fits:
        assert (folder / path.relative_to(release)).read_bytes() == path.read_bytes()


@releases
def test_a_plan_file_gives_the_same_design_and_answers(release, tmp_path):
    for name, table in pinning.simulated(release, tmp_path).items():
        pd.testing.assert_frame_equal(table, pd.read_csv(release / name))
