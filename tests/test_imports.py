"""Imports flow one way and make no circle, and private names stay within their folder."""

import ast
import re
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import budgetcbc

ORDER = [
    *["errors", "arrays", "text", "checks", "notes", "faults", "numerics", "files", "display"],
    *["progress", "fingerprint", "threads", "local_pool"],
    *["tables", "survey", "model", "sampling", "results", "estimators", "jobs", "market"],
    *["comparison", "classical", "aggregate", "planning", "report", "study", "cli", "__main__"],
]
PACKAGE = Path(budgetcbc.__file__).parent
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path.read_text("utf-8")
    for path in PACKAGE.rglob("*.py")
}
# Public in the standard library, in spite of the underscore.
STANDARD = {"_asdict", "_exit", "_fields", "_make", "_replace"}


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


class WithoutTypeChecking(ast.NodeTransformer):
    def visit_If(self, node):
        if ast.unparse(node.test).endswith("TYPE_CHECKING"):
            node.body = [ast.Pass()]
        return self.generic_visit(node)


def circle(sources):
    """Modules that import each other, at their tops or within functions; or nothing."""

    def module_of(name):
        found = [each for each in (name, f"{name}.__init__") if each in sources]
        return found[0] if found else module_of(name.rpartition(".")[0])

    graph = {}
    for module, code in sources.items():
        running = ast.unparse(WithoutTypeChecking().visit(ast.parse(code)))
        graph[module] = set(map(module_of, imported(running)))
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_no_modules_import_each_other():
    assert not circle(SOURCES)


@pytest.mark.parametrize(
    ("code", "is_circle"),
    [
        ("from budgetcbc.a import x", True),
        ("from budgetcbc import a", True),
        ("def late():\n    import budgetcbc.a", True),
        ("if TYPE_CHECKING:\n    from budgetcbc.a import x", False),
    ],
)
def test_a_circle_is_seen(code, is_circle):
    sources = {
        "budgetcbc.a": "from budgetcbc.b import x",
        "budgetcbc.b.__init__": "from budgetcbc.b.c import x",
        "budgetcbc.b.c": code,
    }
    assert bool(circle(sources)) == is_circle


def members(tree):
    """The names that the classes of a module define."""
    for owner in (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
        for node in ast.walk(owner):
            if isinstance(node, ast.FunctionDef):
                yield node.name
            elif isinstance(getattr(node, "ctx", None), ast.Store):
                yield ast.unparse(node).removeprefix("self.")


def trespasses(sources):
    """Each use of a private name that is not from the user's folder. Subclasses may use theirs."""
    trees = {module: ast.parse(code) for module, code in sources.items()}
    own = {}
    for module, tree in trees.items():
        own.setdefault(module.rpartition(".")[0], set(STANDARD)).update(members(tree))
    for module, tree in trees.items():
        folder = module.rpartition(".")[0]
        names = [
            name.rpartition(".")[2]
            for name in imported(sources[module])
            if name.rsplit(".", 2)[0] != folder
        ]
        names += [
            node.attr
            for node in ast.walk(tree)
            if isinstance(node, ast.Attribute)
            and ast.unparse(node.value) not in ("self", "cls", "super()")
            and node.attr not in own[folder]
        ]
        yield from (f"{module}: {name}" for name in names if re.match("_[^_]", name))


def test_private_names_stay_in_their_folder():
    assert not list(trespasses(SOURCES))


@pytest.mark.parametrize(
    "code",
    [
        "market._setting",
        "def _setting(market):\n    return market._setting",
        "class Page:\n    def size(self):\n        return self.market._setting",
        "from budgetcbc.market.market import _setting",
    ],
)
def test_a_private_name_from_another_folder_is_seen(code):
    market = {"budgetcbc.market.market": "class Market:\n    _setting: int"}
    assert not list(trespasses(market | {"budgetcbc.market.changes": code}))
    for stranger in ("budgetcbc.report.page", "budgetcbc.market.nash.solve"):
        assert list(trespasses(market | {stranger: code})) == [f"{stranger}: _setting"]


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, budgetcbc; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "budgetcbc.estimators" in loaded.split()
    assert not {"numba", "pymc", "xarray", "matplotlib"} & set(loaded.split())
