"""Compiles the inner loops with Numba, and keeps the machine code on disk."""

from __future__ import annotations

import contextlib
import hashlib
import inspect
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache

from stockade.solving.run import Progress, Run

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}


def kernel(function: FunctionT) -> FunctionT:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk.

    A kernel must not recurse, since Numba can crash when it loads such a kernel from its cache.
    It should return within about 0.05 s, so that time limits and Ctrl-C hold.
    """
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    # With no writable folder Numba refuses to cache; each process then compiles for itself.
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = _Cache(function)
    return cast(FunctionT, compiled)


def subkernel(function: FunctionT) -> FunctionT:
    """Compile a function that only kernels call. Having no Python entry, it compiles faster."""
    return cast(FunctionT, numba.extending.register_jitable(**_INNER)(function))


def lean_kernel(function: FunctionT) -> FunctionT:
    """A kernel that neither makes nor returns an array, and calls nothing that does.

    It counts no references. Numba otherwise counts those of every array in a named tuple at each
    call, atomically, which can take longer than the search itself.
    """
    compiled = kernel(function)
    cast(Any, compiled).targetoptions["_nrt"] = False
    return compiled


def lean_subkernel(function: FunctionT) -> FunctionT:
    """The same for a subkernel."""
    return cast(FunctionT, numba.extending.register_jitable(_nrt=False, **_INNER)(function))


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, but safe on a full disk, and aware of subkernels in other files."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        own = Path(inspect.getfile(function))
        inside = own.is_relative_to(_PACKAGE)
        room = _PACKAGE / own.relative_to(_PACKAGE).parts[0] if inside else own.parent
        stamp = (self._cache_file._source_stamp, *map(_digest, (room, *_SHARED_ROOMS)))
        self._cache_file._source_stamp = stamp

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged cache only costs a compilation
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


_SHARED_ROOMS = (_PACKAGE / "solving", _PACKAGE / "geo")


@cache
def _digest(folder: Path) -> str:
    """A hash of the files with subkernels, whose code ends up inside their callers."""
    sources = (path.read_bytes() for path in sorted(folder.rglob("*.py")))
    compiled = (text for text in sources if re.search(rb"\n@\w*kernel\b", text))
    return hashlib.sha256(b"".join(compiled)).hexdigest()


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, start: Callable[[], None], end: Callable[[], None]) -> None:
        self._start, self._end = start, end

    def on_start(self, _: Any) -> None:
        self._start()

    def on_end(self, _: Any) -> None:
        self._end()


@contextlib.contextmanager
def compiling_outside(run: Run) -> Iterator[None]:
    """Stop the run's clock while kernels compile or load, and tell its observer of compiling."""

    def announce() -> None:
        if run.observer:
            run.observer(Progress("compiling", run.elapsed))

    with (
        event.install_listener("numba:compiler_lock", _Listener(run.clock.pause, run.clock.resume)),
        event.install_listener("numba:compile", _Listener(announce, lambda: None)),
    ):
        yield
