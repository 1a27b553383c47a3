"""Compiling with Numba, once per installation, into a folder that can be written."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from budgetcbc.fingerprint import source_digest

_HERE = Path(__file__).parent


@cache
def cache_folder() -> Path | None:
    """Where compiled kernels are kept, or None if no folder can be written.

    Numba does not notice when a function in another file changes, so the folder is named after
    all of the kernels' source.
    """
    identity = f"{sys.version} {numba.__version__} {_HERE} {source_digest(_HERE)}"
    digest = hashlib.sha256(identity.encode())
    roots = [os.environ.get(name) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA")]
    for root in filter(None, [*roots, os.path.expanduser("~/.cache"), str(_HERE / "__pycache__")]):
        folder = Path(root).absolute() / "budgetcbc" / digest.hexdigest()[:16]
        if root.startswith("~"):
            continue
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def is_compiled(function: Any) -> bool:
    """Whether calling this kernel will need no compiler."""
    folder = cache_folder()
    stored = folder is not None and any(folder.glob(f"*/*.{function.__name__}-*.nbc"))
    return bool(function.signatures) or stored


def compile_for(function: Any, *arguments: Any) -> None:
    if not is_compiled(function):
        function.compile(tuple(map(numba.typeof, arguments)))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep it on disk."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if folder := cache_folder():
        config: Any = numba.config
        before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            config.CACHE_DIR = before
    return dispatcher


class _OnlyLinked(JITCodeLibrary):
    """Code that is only ever linked into a kernel, and is optimised there.

    Numba would optimise it and make machine code of it again for every caller on the way up.
    """

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _RoutineCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _OnlyLinked(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


def _internal(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    return numba.njit(
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        pipeline_class=_RoutineCompiler,
        **options,
    )


# These compile functions that only kernels call. An `inline` one counts no references, so it can
# neither make nor return an array. A `summing` one may reorder its sums, which lets the compiler
# vectorise them.
routine = _internal()
inline = _internal(forceinline=True, _nrt=False)
summing = _internal(fastmath={"reassoc", "contract"})
