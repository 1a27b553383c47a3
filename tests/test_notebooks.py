"""Every notebook runs, and is stored with outputs that are fit to be read."""

import re
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
LOCAL_PATH = re.compile(r"ipykernel_\d|site-packages|(?<![\w<])/(home|tmp|Users|usr|var)/|:\\Users")
LARGEST_FILE = 400_000
SHORT_CHAINS = """
from budgetcbc.estimators import Model
def cut_short(fit):
    return lambda *given, **options: fit(*given, **{"chains": 2, "draws": 100} | options)
Model.fit = cut_short(Model.fit)
"""

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


@each_notebook
def test_a_notebook_is_stored_as_one_clean_run(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert "simulated" in notebook.cells[0].source
    assert pictures(notebook) and path.stat().st_size < LARGEST_FILE
    for output in outputs(notebook):
        assert output.output_type != "error" and output.get("name") != "stderr"
        text = output.get("text") or output.data["text/plain"]
        assert not LOCAL_PATH.search(text) and "not converged" not in text.lower()


@pytest.mark.slow
@each_notebook
def test_a_notebook_runs(path, tmp_path, monkeypatch):
    """The first fit also shows that chains run side by side inside a kernel."""
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    # With no folder of kernels to search, the kernel is this interpreter.
    kernel = AsyncKernelManager(
        ip="127.0.0.1", kernel_spec_manager=KernelSpecManager(kernel_dirs=[])
    )
    assert kernel.kernel_spec.argv[0] == sys.executable
    notebook = nbformat.read(path, 4)
    stored = pictures(notebook)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(SHORT_CHAINS))
    client = NotebookClient(
        notebook,
        kernel,
        timeout=900,
        startup_timeout=300,
        resources={"metadata": {"path": tmp_path}},
    )
    client.execute(cleanup_kc=True)
    assert pictures(notebook) == stored
