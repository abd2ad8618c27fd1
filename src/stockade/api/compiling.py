"""Compiles kernels on every core: ahead of time, or beside a solve that finds one missing.

Numba compiles on one thread, so each further core gets a process. `kernels.json` lists the kernels
and who needs them, and `make format` writes it. A stale entry costs time, and changes no answer.
"""

from __future__ import annotations

import contextlib
import json
import threading
from collections.abc import Callable, Collection, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from stockade.schema.errors import Fault, StockadeError
from stockade.solving.kernel_cache import KernelCache
from stockade.solving.kernels import compiling_outside
from stockade.solving.run import Progress, Run, available_cores

LIST = Path(__file__).with_name("kernels.json")
_MOST_PROCESSES = 8  # each takes about 400 MB


class _Kernel(NamedTuple):
    scenarios: list[str]  # those that call it: an example's name, then any keys that were changed
    signature: list[Any]


@cache
def _listed() -> list[_Kernel]:
    """The largest first."""
    return [_Kernel(*entry) for entry in json.loads(LIST.read_bytes())]


def compile_kernels(
    wanted: Callable[[str], bool], progress: Callable[[int, int], None] | None = None
) -> int:
    """Compile what the `wanted` scenarios call, and return how many kernels were missing."""
    with _Compilers(available_cores()) as compilers:
        total = compilers.add([one for one in _listed() if any(map(wanted, one.scenarios))])
        for done in compilers.ending():
            if progress:
                progress(done, total)
        if compilers.done < total:
            message = "A compiling process was killed, perhaps for lack of memory."
            raise StockadeError(Fault(message, "Run the command again: it keeps what is done."))
    return total


@contextlib.contextmanager
def compiling_for(run: Run, model: str) -> Iterator[None]:
    """While the run compiles one kernel, its other cores take those that always go with that."""

    def on_miss(function: Any, kinds: Any) -> None:
        from stockade.solving.signatures import describe

        if run.observer:
            run.observer(Progress("compiling", run.elapsed))
        missed = describe(function, kinds)
        compilers.leave(missed)
        for found in (one for one in _listed() if one.signature == missed):
            alike = {name for name in found.scenarios if name.startswith(model)}
            with contextlib.suppress(OSError):  # where no process may start, the run compiles alone
                compilers.add([one for one in _listed() if alike and alike <= {*one.scenarios}])

    with compiling_outside(run), _Compilers(min(run.threads, available_cores()) - 1) as compilers:
        KernelCache.on_miss.append(on_miss)
        try:
            yield
        finally:
            KernelCache.on_miss.remove(on_miss)


class _Compilers(contextlib.AbstractContextManager["_Compilers"]):
    """Child processes that take kernels from one queue."""

    def __init__(self, most: int) -> None:
        self._most = min(most, _MOST_PROCESSES)
        self._seen: list[Any] = []
        self._waiting: list[Any] = []
        self._taken: list[Any] = []
        self._children: list[Any] = []
        self.done = 0
        self._changed = threading.Condition()

    def add(self, kernels: Collection[_Kernel]) -> int:
        from stockade.solving.child import Child
        from stockade.solving.signatures import serve

        fresh = [one.signature for one in kernels if one.signature not in self._seen]
        missing = [signature for signature in fresh if self._most and _is_missing(signature)]
        with self._changed:
            self._seen += fresh
            self._waiting += missing
            for _ in range(min(self._most - len(self._children), len(self._waiting))):
                self._children.append(child := Child(serve))
                threading.Thread(target=self._feed, args=(child,), daemon=True).start()
        return len(missing)

    def leave(self, signature: list[Any]) -> None:
        """The caller needs this kernel now. Wait if a child has begun it; else none will."""
        with self._changed:
            self._seen.append(signature)
            self._waiting = [one for one in self._waiting if one != signature]
            self._changed.wait_for(lambda: signature not in self._taken)

    def ending(self) -> Iterator[int]:
        """The number done, each time that it may have changed, until no child is left."""
        with self._changed:
            while self._children:
                yield self.done
                self._changed.wait(1)

    def _feed(self, child: Any) -> None:
        alive = True
        while True:
            with self._changed:
                if not (alive and self._waiting):
                    self._children.remove(child)
                    self._changed.notify_all()
                    break
                self._taken.append(signature := self._waiting.pop(0))
            try:
                child.send(signature)
                child.receive()
            except Exception:  # however the line fails, nobody may be left waiting
                alive = False  # whoever needs the kernel compiles it
            with self._changed:
                self._taken.remove(signature)
                self.done += alive
                self._changed.notify_all()
        child.close()

    def __exit__(self, *_: object) -> None:
        with self._changed:
            for child in self._children:
                child.kill()


def _is_missing(signature: list[Any]) -> bool:
    from stockade.solving.signatures import resolve

    with contextlib.suppress(AttributeError, ImportError):  # a stale entry, or no place to save
        kernel, kinds = resolve(signature)
        return not kernel._cache.file(kinds, kernel.targetctx.codegen()).exists()
    return False
