"""A running fit's state on disk. A fit that resumes from it gives the draws it would have given."""

import json
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from budgetcbc.errors import InputError, warn
from budgetcbc.files import atomic_path

if TYPE_CHECKING:
    from budgetcbc.sampling.recording import Recording

SECONDS_BETWEEN = 10.0
_MARK = "budgetcbc checkpoint 1"


class Checkpoint:
    """`key` names the survey, model, settings and sampler that the state belongs to."""

    def __init__(self, path: Path, key: str) -> None:
        self.path, self.key = path, key
        self.was_head_start = False  # what was restored came from no interrupted fit
        self._next = time.monotonic() + SECONDS_BETWEEN

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._next

    def save(self, recordings: "list[Recording]", length: int, head_start: bool = False) -> None:
        started = time.monotonic()
        arrays: dict[str, Any] = {}
        numbers: list[dict[str, Any]] = []
        for at, recording in enumerate(recordings):
            numbers.append({})
            for name, value in recording.progress().items():
                if isinstance(value, np.ndarray):
                    arrays[f"{at}.{name}"] = value
                else:
                    numbers[-1][name] = value
        header = json.dumps(
            {"key": self.key, "length": length, "chains": numbers, "head_start": head_start}
        )
        members: dict[str, Any] = {_MARK: np.array(header), **arrays}
        with atomic_path(self.path) as scratch, scratch.open("wb") as file:
            np.savez(file, **members)
        now = time.monotonic()
        self._next = now + max(SECONDS_BETWEEN, 20 * (now - started))

    def restore(self, recordings: "list[Recording]") -> int | None:
        """Returns the length that the chains were heading for, or None if they start afresh."""
        if not self.path.exists():
            return None
        self._refuse_other_files()
        try:
            with np.load(self.path) as stored:
                header = json.loads(stored[_MARK].item())
                arrays = {name: stored[name] for name in stored if name != _MARK}
        except Exception:
            warn(f"{self.path} is damaged, so the fit starts afresh.")
            return None
        if header["key"] != self.key:
            return None
        for at, (recording, numbers) in enumerate(zip(recordings, header["chains"], strict=True)):
            own = {
                name.removeprefix(f"{at}."): array
                for name, array in arrays.items()
                if name.startswith(f"{at}.")
            }
            recording.resume(numbers | own)
        self.was_head_start = header.get("head_start", False)
        return int(header["length"])

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)

    def _refuse_other_files(self) -> None:
        """The first member's name stands near the start, even in a file that was cut short."""
        try:
            with self.path.open("rb") as file:
                start = file.read(100)
        except OSError:
            start = b"?"
        if start and b"budgetcbc checkpoint" not in start:
            raise InputError(
                f"{self.path} is not a checkpoint, and the fit would overwrite it. "
                "Remove it, or name another file."
            )
