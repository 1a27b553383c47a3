"""Spreading NumPy's work over cores, where a caller has allowed it."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST = 3  # more would only queue for the interpreter's lock
_allowed: ContextVar[int] = ContextVar("threads", default=1)


@contextmanager
def using_cores(cores: int) -> Iterator[None]:
    """Let `side_by_side` use threads. BLAS gets none: on small matrices they only spin."""
    token = _allowed.set(min(cores, _MOST))
    try:
        with threadpool_limits(1):
            yield
    finally:
        _allowed.reset(token)


def side_by_side(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order. No call may depend on another."""
    if _allowed.get() == 1:
        return list(map(function, items))
    context = copy_context()
    context.run(_allowed.set, 1)
    with ThreadPoolExecutor(_allowed.get(), thread_name_prefix="budgetcbc") as pool:
        return list(pool.map(lambda item: context.copy().run(function, item), items))
