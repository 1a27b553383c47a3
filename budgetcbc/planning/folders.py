"""Where designs, simulated answers and a plan's fits are kept."""

import os
from pathlib import Path
from typing import Any

from budgetcbc.errors import InputError


def folder_path(folder: Any) -> Path:
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"folder must be a folder's path, not {folder!r}.")
    return Path(folder).expanduser()
