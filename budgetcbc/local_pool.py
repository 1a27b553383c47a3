"""Worker processes on this machine.

The standard pool runs the user's script again in each worker, or forks a parent that has threads.
It also fails every job when one worker dies, and so does loky's. Here each worker is a fresh
interpreter on a pair of pipes of its own, and ends when they close.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue
from threading import Lock, Thread, get_ident
from typing import Any

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _serve; _serve()"
_READY = b"budgetcbc worker ready\n"
_BLAS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class LocalProcesses(Executor):
    """Up to `workers` processes, each started when a call needs it and replaced if it dies."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._threads = ThreadPoolExecutor(workers, thread_name_prefix="budgetcbc-worker")
        self._by_thread: dict[int, _Worker] = {}
        self._lock, self._closed = Lock(), False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._call, fn, args, kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Unlike other executors, it ends the calls that are running: a fit may take an hour."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed = True
        for worker in self._by_thread.values():
            worker.kill()
        self._threads.shutdown()
        for worker in self._by_thread.values():
            worker.close()

    def _call(self, *call: Any) -> Any:
        import cloudpickle  # it can send a function of the user's script or notebook

        message, thread = cloudpickle.dumps(call), get_ident()
        with self._lock:
            if self._closed:
                raise RuntimeError("The worker processes have been shut down.")
            if thread not in self._by_thread or self._by_thread[thread].closed:
                self._by_thread[thread] = _Worker()
        value, error = self._by_thread[thread].ask(message)
        if error is not None:
            raise error
        return value


class _Worker:
    def __init__(self) -> None:
        # Outside the terminal's process group, so that Ctrl-C reaches only the parent.
        self._process: Any = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_BLAS, "1"),
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._ready = self.closed = False

    def ask(self, message: bytes) -> tuple[Any, Exception | None]:
        calls, replies = self._process.stdin, self._process.stdout
        try:
            # Python's start-up files may have printed something first.
            self._ready = self._ready or any(line.endswith(_READY) for line in replies)
            pickle.dump(message, calls)
            calls.flush()
            reply = pickle.load(replies)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            raise ChildProcessError(
                f"Its worker process ended with code {self._process.returncode}. If memory ran "
                "out, use fewer workers."
            ) from None
        return pickle.loads(reply)

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self.closed = True
        self._process.stdout.close()
        with suppress(OSError):  # a call may be left unsent
            self._process.stdin.close()
        self._process.wait()


def _serve() -> None:
    """A worker's whole life."""
    calls, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    messages: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                messages.put(pickle.load(calls))
        finally:
            os._exit(1)  # the pipe closes when the parent ends, even if it is killed

    Thread(target=listen, daemon=True).start()
    try:
        replies.write(_READY)
        while True:
            replies.flush()
            pickle.dump(_reply(messages.get()), replies)
    finally:
        os._exit(1)  # a usual exit would wait for the listener's hold on its pipe


def _reply(message: bytes) -> bytes:
    try:
        function, arguments, options = pickle.loads(message)
        return pickle.dumps((function(*arguments, **options), None))
    except Exception as error:
        return pickle.dumps((None, error))
