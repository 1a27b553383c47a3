import importlib
import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_folder():
    """The public surveys, whose licences keep them out of the repository."""
    folder = os.environ.get("BUDGETCBC_DATA")
    if not folder:
        pytest.skip("set BUDGETCBC_DATA to the folder of public data sets to run this test")
    if not Path(folder).is_dir():
        pytest.fail(f"BUDGETCBC_DATA is {folder}, which is not a folder")
    return Path(folder)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """ArviZ 0.23 writes a file on the day's first import, and two workers would race for it."""
    importlib.import_module("arviz")
