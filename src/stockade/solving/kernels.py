"""Compiles the inner loops with Numba, and keeps the machine code on disk."""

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
_OUTER = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
_INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}


def kernel(function: FunctionT) -> FunctionT:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk.

    A kernel must not recurse, since Numba can crash when it loads such a kernel from its cache.
    It should return within about 0.05 s, so that time limits and Ctrl-C hold.
    """
    return _outer(function)


def subkernel(function: FunctionT) -> FunctionT:
    """Compile a function that only kernels call. Having no Python entry, it compiles faster."""
    return _inner(function)


def lean_kernel(function: FunctionT) -> FunctionT:
    """A kernel that neither makes nor returns an array, and calls nothing that does.

    It counts no references. Numba otherwise counts those of every array in a named tuple at each
    call, atomically, which can take longer than the search itself.
    """
    return _outer(function, _nrt=False)


def lean_subkernel(function: FunctionT) -> FunctionT:
    """The same for a subkernel."""
    return _inner(function, _nrt=False)


def _outer(function: FunctionT, **options: bool) -> FunctionT:
    settings = vars(function)["kernel_options"] = _OUTER | options
    compiled = numba.njit(pipeline_class=KernelCompiler, **settings)(function)
    # Numba would compile it once more for each constant that another kernel passes to it.
    called = compiled.get_call_template
    compiled.get_call_template = lambda kinds, named: called([*map(_unliteral, kinds)], named)
    # With no writable folder Numba refuses to cache; each process then compiles for itself.
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = KernelCache(function)
    return cast(FunctionT, compiled)


def _inner(function: FunctionT, **options: bool) -> FunctionT:
    settings = vars(function)["kernel_options"] = _INNER | options
    return cast(
        FunctionT,
        numba.extending.register_jitable(pipeline_class=SubkernelCompiler, **settings)(function),
    )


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
