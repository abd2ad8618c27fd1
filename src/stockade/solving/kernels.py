"""Compiles the inner loops with Numba, and keeps the machine code on disk.

Python may call a kernel, and only compiled code may call a subkernel.
Each has a lean form for code that makes no array. In all of them, division by zero gives infinity
or NaN as in NumPy, and indices are not checked.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from stockade.solving.inlining import KernelCompiler, SubkernelCompiler
from stockade.solving.kernel_cache import KernelCache
from stockade.solving.run import Progress, Run

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

_unliteral = cast(Any, numba.types).unliteral  # its stubs lack this
_KERNEL_OPTIONS = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
_SUBKERNEL_OPTIONS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}


def kernel(function: FunctionT) -> FunctionT:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk.

    A kernel must not recurse, since Numba can crash when it loads such a kernel from its cache.
    It should return within about 0.05 s, so that time limits and Ctrl-C hold.
    """
    return _as_kernel(function)


def subkernel(function: FunctionT) -> FunctionT:
    """Compile a function that only kernels call. Having no Python entry, it compiles faster."""
    return _as_subkernel(function)


def lean_kernel(function: FunctionT) -> FunctionT:
    """A kernel that neither makes nor returns an array, and calls nothing that does.

    It counts no references. Numba otherwise counts those of every array in a named tuple at each
    call, atomically, which can take longer than the search itself.
    """
    return _as_kernel(function, _nrt=False)


def lean_subkernel(function: FunctionT) -> FunctionT:
    """A subkernel that counts no references, under the same rules as `lean_kernel`."""
    return _as_subkernel(function, _nrt=False)


def inlined_subkernel(function: FunctionT) -> FunctionT:
    """A lean subkernel that is always compiled into its callers.

    A call copies every array of every named tuple that it passes, which can cost more than its
    work. Keep this for hot functions that are small or have one caller, or compiling slows.
    """
    return _as_subkernel(function, _nrt=False, forceinline=True)


def _as_kernel(function: FunctionT, **options: bool) -> FunctionT:
    """The function, compiled at its first call and cached. `options` go to `numba.njit`."""
    settings = _KERNEL_OPTIONS | options
    vars(function)["kernel_options"] = settings  # for the cache's hash
    compiled = numba.njit(pipeline_class=KernelCompiler, **settings)(function)
    # Numba would compile it once more for each constant that another kernel passes to it, so the
    # type of a constant is widened to that of any such number.
    template = compiled.get_call_template
    compiled.get_call_template = lambda types, named: template([*map(_unliteral, types)], named)
    # With no writable folder Numba refuses to cache; each process then compiles for itself.
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = KernelCache(function)
    return cast(FunctionT, compiled)


def _as_subkernel(function: FunctionT, **options: bool) -> FunctionT:
    settings = _SUBKERNEL_OPTIONS | options
    vars(function)["kernel_options"] = settings  # for the cache's hash
    register = numba.extending.register_jitable(pipeline_class=SubkernelCompiler, **settings)
    return cast(FunctionT, register(function))


class _Listener(event.Listener):  # type: ignore[misc]
    """Calls two functions, as one of Numba's events starts and ends."""

    def __init__(self, start: Callable[[], None], end: Callable[[], None]) -> None:
        self._start = start
        self._end = end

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
