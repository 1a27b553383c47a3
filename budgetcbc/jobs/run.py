"""Running many fits, on any executor, so that a run that was stopped can be taken up again."""

import hashlib
import json
import os
import uuid
from collections.abc import Callable, Generator, Hashable, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import closing, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from threadpoolctl import threadpool_limits

from budgetcbc.errors import InputError, warn
from budgetcbc.files import atomic_path
from budgetcbc.fingerprint import exact_version
from budgetcbc.jobs.executors import open_executor
from budgetcbc.jobs.isolation import no_warnings, one_compiler
from budgetcbc.local_pool import LocalProcesses
from budgetcbc.progress import Reporter

Name = TypeVar("Name", bound=Hashable)
Result = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Job:
    """`function(*arguments)`, which returns JSON values, with "converged" among them.

    The function stands at the top of a module, so that other processes can find it. `key` is any
    text that changes whenever the result would.
    """

    function: Callable[..., Result]
    arguments: tuple[Any, ...]
    key: str

    def file_name(self) -> str:
        identity = f"{exact_version()} {self.function.__qualname__} {self.key}"
        return f"{hashlib.sha256(identity.encode()).hexdigest()[:32]}.json"


@dataclass
class Outcomes(Generic[Name]):
    """By the job's name: what it returned, or why it failed."""

    results: dict[Name, Result] = field(default_factory=dict)
    failures: dict[Name, str] = field(default_factory=dict)

    @property
    def unconverged(self) -> list[Name]:
        return [name for name, result in self.results.items() if not result["converged"]]


def run_jobs(
    jobs: Mapping[Name, Job],
    executor: Executor | None = None,
    folder: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Outcomes[Name]:
    """Run the jobs on `executor`, or in a local process per core. A failure stops no other job.

    Each result is written to `folder` as it arrives, and a job whose result is there is not run.
    The outcomes are in the order of `jobs`. A job's warnings are not shown, so it must return
    whatever the user should know.
    """
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}. "
            "From a Dask client, pass client.get_executor()."
        )
    paths = {} if folder is None else {n: Path(folder, job.file_name()) for n, job in jobs.items()}
    done = {name: kept for name, path in paths.items() if (kept := _read(path)) is not None}
    waiting = {name: job for name, job in jobs.items() if name not in done}
    with (
        open_executor() if executor is None else nullcontext(executor) as running,
        threadpool_limits(1),  # or jobs on threads of this process would lift each other's limit
        Reporter(progress) as reporter,
        closing(_finish(waiting, running)) as finished,
    ):
        if done:
            reporter.say(f"Reusing {len(done):,} of {len(jobs):,} fits from {folder}")
        shown = _show(reporter, len(done), len(jobs), None) if waiting else None
        for name, outcome in finished:
            if name in paths and "result" in outcome:
                with atomic_path(paths[name]) as scratch:
                    scratch.write_text(json.dumps(outcome), encoding="utf-8")
            done[name] = outcome
            shown = _show(reporter, len(done), len(jobs), shown)
    return Outcomes(
        {name: done[name]["result"] for name in jobs if "result" in done[name]},
        {name: done[name]["failure"] for name in jobs if "failure" in done[name]},
    )


def _show(reporter: Reporter, done: int, total: int, shown: int | None) -> int:
    """Report progress, with at most a line per tenth in a log. Returns the tenths shown."""
    tenths = 10 * done // total
    if tenths != shown:
        reporter.stage(f"Running {total:,} fits: {10 * tenths}% done", total)
    reporter.reached(done)
    return tenths


def _finish(
    jobs: Mapping[Name, Job], executor: Executor
) -> Generator[tuple[Name, Result], None, None]:
    """Each job's outcome, as it arrives. One that the executor loses is sent once more."""
    own = exact_version()
    if isinstance(executor, LocalProcesses) and executor.workers == 1:
        yield from ((name, _attempt(job, own)) for name, job in jobs.items())
        return
    pending: dict[Future[Result], Name] = {}
    resent: set[Name] = set()
    cancelled = 0
    try:
        for name, job in jobs.items():
            pending[_submit(executor, job, own)] = name
        while pending:
            # A wait without a limit cannot be interrupted on Windows, and misses a plain cancel.
            wait(pending, 1.0, FIRST_COMPLETED)
            for future in [future for future in pending if future.done()]:
                name = pending.pop(future)
                if future.cancelled():
                    cancelled += 1
                elif (error := future.exception()) is None:
                    yield name, future.result()
                elif name in resent:
                    yield name, _failure(error)
                else:
                    resent.add(name)
                    pending[_submit(executor, jobs[name], own)] = name
    finally:
        for future in pending:
            future.cancel()
    if cancelled:
        raise InputError(
            f"The executor cancelled {cancelled:,} of the fits, as happens when a cluster shuts "
            "down or its connection is lost. Run again: fits kept in the output folder are reused."
        )


def _submit(executor: Executor, job: Job, sender: str) -> Future[Result]:
    try:
        return executor.submit(_attempt, job, sender, uuid.uuid4().hex)
    except Exception as error:  # the executor is broken, or the job cannot be pickled
        refused: Future[Result] = Future()
        refused.set_exception(error)
        return refused


def _attempt(job: Job, sender: str, ticket: str = "") -> Result:
    """Run a job for version `sender` of the package.

    Dask takes calls with equal arguments for one, and would answer with an earlier failure or
    cancel both together. A `ticket` makes each differ.
    """
    try:
        if (own := exact_version()) != sender:
            raise InputError(f"Its worker has budgetcbc {own}. Install {sender} there.")
        # The order of a sum, and so its last digit, depends on the number of BLAS threads.
        with one_compiler(), no_warnings(), threadpool_limits(1):
            result = job.function(*job.arguments)
        # Through JSON, so that a fresh result is exactly what a stored one would be.
        return {"result": json.loads(json.dumps(result))}
    except Exception as error:
        return _failure(error)


def _failure(error: BaseException) -> Result:
    return {"failure": f"{type(error).__name__}: {error}"}


def _read(path: Path) -> Result | None:
    if not path.is_file():
        return None
    try:
        result = json.loads(path.read_bytes())["result"]
        return {"result": result | {"converged": result["converged"]}}
    except (OSError, ValueError, LookupError, TypeError):
        warn(f"{path} is damaged, so its fit is run again.")
        return None
