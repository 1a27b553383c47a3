"""The conditions in which a job runs, so that it behaves alike on every executor."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock

_lock = Lock()
_filters = ExitStack()
_running = 0


@contextmanager
def no_warnings() -> Iterator[None]:
    """Filters hold for a whole process, so of the jobs that share one, the last restores them."""
    global _running
    with _lock:
        if not _running:
            _filters.enter_context(warnings.catch_warnings(action="ignore"))
        _running += 1
    try:
        yield
    finally:
        with _lock:
            _running -= 1
            if not _running:
                _filters.close()


@contextmanager
def one_compiler() -> Iterator[None]:
    """On a machine that has yet to compile the sampler, one job does so while the others wait."""
    from filelock import FileLock, Timeout

    from budgetcbc.sampling.kernels.compiling import cache_folder, is_compiled
    from budgetcbc.sampling.kernels.prediction import expected_columns  # the last to be compiled

    folder = cache_folder()
    with ExitStack() as held:
        while folder and not is_compiled(expected_columns):
            try:
                held.enter_context(FileLock(folder / "compiling.lock", timeout=1))
            except Timeout:
                continue
            except (OSError, NotImplementedError):
                pass  # on a disk without locks, each compiles for itself
            break
        yield
