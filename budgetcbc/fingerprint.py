"""Digests of the package's own source, so that no cache outlives the code that filled it."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path


@cache
def source_digest(folder: Path = Path(__file__).parent) -> str:
    """Of every module in `folder` and below. Line endings do not count."""
    sources = sorted(folder.rglob("*.py"), key=Path.as_posix)
    text = "".join(source.read_text(encoding="utf-8") for source in sources)
    return hashlib.sha256(text.encode()).hexdigest()


def exact_version() -> str:
    """The version number, which many commits share, and the source."""
    return f"{version('budgetcbc')}+{source_digest()[:12]}"
