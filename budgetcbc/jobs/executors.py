"""Where a command runs its many fits: in local processes, or on a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager
from importlib.metadata import version
from typing import Any

from budgetcbc.checks import whole_number, worker_count
from budgetcbc.errors import InputError
from budgetcbc.local_pool import LocalProcesses

_SECONDS_TO_ANSWER = 15  # for the scheduler
_SECONDS_TO_JOIN = 15  # for its first worker


def open_executor(
    scheduler: str | None = None, workers: int | None = None
) -> AbstractContextManager[Executor]:
    """The Dask cluster at the address `scheduler`, or else `workers` processes (one per core)."""
    if scheduler is None:
        count = worker_count(None) if workers is None else whole_number("--workers", workers, 1)
        return LocalProcesses(count)
    if workers is not None:
        raise InputError(
            "--workers counts local processes, and with --scheduler the cluster's own workers "
            "run the fits. Give one of the two."
        )
    return _cluster(scheduler)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    with _connected(address) as client:
        try:
            client.wait_for_workers(1, timeout=_SECONDS_TO_JOIN)
        except TimeoutError:
            raise InputError(
                f"--scheduler {address}: the cluster has no workers. Start some with "
                f"`dask worker {address}`, and run again."
            ) from None
        _check_versions(client, address)
        yield client.get_executor(pure=False)


def _connected(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, which is not installed. Install budgetcbc's `dask` extra: "
            'in the project\'s folder, pip install ".[dask]".'
        ) from None
    remedy = "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
    if not address.strip():
        raise InputError(f"--scheduler is empty. {remedy}")
    try:
        return Client(address, timeout=_SECONDS_TO_ANSWER, set_as_default=False)
    except OSError:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answered within {_SECONDS_TO_ANSWER} "
            f"seconds. {remedy}"
        ) from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"--scheduler {address}: cannot be used ({error}). {remedy}") from None


def _check_versions(client: Any, address: str) -> None:
    """The scheduler needs the package too, since it unpacks each job."""
    answers = client.run(version, "budgetcbc", on_error="return")
    found = {f"the worker {name}": answer for name, answer in sorted(answers.items())}
    try:
        found["the scheduler"] = client.run_on_scheduler(version, "budgetcbc")
    except ImportError as error:
        found["the scheduler"] = error
    own = version("budgetcbc")
    faults = [
        f"{name} lacks budgetcbc" if isinstance(answer, ImportError) else f"{name} has {answer}"
        for name, answer in found.items()
        # A worker that has just died gives a connection error, and will get no jobs.
        if isinstance(answer, str | ImportError) and answer != own
    ]
    if faults:
        more = f", and {len(faults) - 3} more differ" if len(faults) > 3 else ""
        raise InputError(
            f"--scheduler {address}: budgetcbc is {own} here, but {', '.join(faults[:3])}{more}. "
            "Install the same version on every machine, and restart the cluster."
        )
