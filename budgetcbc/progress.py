"""Progress on standard error: a bar in a terminal, and a line per stage elsewhere."""

import sys
from types import TracebackType

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn


class Reporter:
    def __init__(self, enabled: bool) -> None:
        self._console = Console(file=sys.stderr, force_jupyter=False, quiet=not enabled)
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TimeElapsedColumn(),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            refresh_per_second=4,
            disable=not (enabled and self._console.is_terminal),
        )
        self._task = self._bar.add_task("Starting", total=None)

    def __enter__(self) -> "Reporter":
        self._bar.start()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def say(self, text: str) -> None:
        self._console.print(text, markup=False, highlight=False, soft_wrap=True)

    def stage(self, text: str, total: int) -> None:
        if self._bar.disable:
            self.say(text)
        self._bar.update(self._task, description=text, total=total)

    def reached(self, done: int) -> None:
        self._bar.update(self._task, completed=done)
