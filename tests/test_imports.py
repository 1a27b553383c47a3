"""Each part imports only from the parts before it."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import budgetcbc

ORDER = [
    *["errors", "arrays", "text", "checks", "notes", "faults", "numerics", "files", "display"],
    "progress",
    *["tables", "survey", "model", "sampling", "results", "estimators", "jobs", "market"],
    *["comparison", "classical", "aggregate", "planning", "report", "study", "cli", "__main__"],
]
PACKAGE = Path(budgetcbc.__file__).parent


def imported(code):
    """The package's own names that `code` imports anywhere, also by `import_module`."""
    for node in ast.walk(ast.parse(code)):
        names = []
        if isinstance(node, ast.ImportFrom):
            # A relative import is in no part, and so is never allowed.
            module = "budgetcbc." if node.level else node.module
            names = [f"{module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.Call) and "import" in ast.unparse(node.func):
            names = [str(given.value) for given in node.args if isinstance(given, ast.Constant)]
        yield from (name for name in names if name.partition(".")[0] == "budgetcbc")


def against_the_flow(part, code):
    allowed = ORDER[: ORDER.index(part) + 1]
    return [name for name in imported(code) if f"{name}.".split(".")[1] not in allowed]


def test_imports_flow_one_way():
    parts = set()
    for source in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        parts.add(part := source.relative_to(PACKAGE).with_suffix("").parts[0])
        assert not against_the_flow(part, source.read_text(encoding="utf-8")), source
    assert parts == set(ORDER)


@pytest.mark.parametrize(
    "code",
    [
        "from budgetcbc.report.page import render",
        "import budgetcbc.planning.design as design",
        "from budgetcbc import comparison",
        "from budgetcbc import Survey",
        "import budgetcbc",
        "from ..study import run",
        "def late():\n    from budgetcbc.cli import main",
        "if TYPE_CHECKING:\n    from budgetcbc.planning import Truth",
        "importlib.import_module('budgetcbc.report')",
    ],
)
def test_an_import_against_the_flow_is_seen(code):
    assert len(against_the_flow("market", f"from budgetcbc.survey import Survey\n{code}")) == 1


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, budgetcbc; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "budgetcbc.estimators" in loaded.split()
    assert not {"numba", "pymc", "xarray", "matplotlib"} & set(loaded.split())
