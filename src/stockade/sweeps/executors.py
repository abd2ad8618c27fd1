"""Where runs go: local worker processes, or a Dask cluster."""

from __future__ import annotations

import contextlib
import pkgutil
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, InvalidStateError, ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

from stockade.schema.errors import Fault, InputError, StockadeError
from stockade.schema.version import __version__
from stockade.solving.child import Child, ChildDiedError, Parent
from stockade.sweeps.job import version_fault

Arguments = ParamSpec("Arguments")
ValueT = TypeVar("ValueT")

_CONNECT_SECONDS = 15
_NO_WORKERS = Fault(
    "The cluster has lost its last worker.", "Start some, and run the same command again to go on."
)


class LocalWorkers(Executor):
    """Unlike in the standard pool, a worker that dies fails its own run alone, and is replaced."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._children: dict[int, Child] = {}  # by the thread that talks to each
        self._lock = threading.Lock()
        self._closed = False

    def submit(
        self, fn: Callable[Arguments, ValueT], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Future[ValueT]:
        return self._threads.submit(self._call, (fn, args, kwargs))

    def _call(self, call: Any) -> Any:
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                raise StockadeError("The sweep was stopped.")
            child = self._children[thread] = self._children.get(thread) or Child(serve)
        try:
            child.send(call)
            return child.receive()
        except ChildDiedError:
            with self._lock:
                self._children.pop(thread).close()
            message = "The worker was killed, perhaps for lack of memory."
            raise StockadeError(Fault(message, "Run the sweep again with fewer workers.")) from None

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Ends the workers at once, whatever they are doing."""
        with self._lock:
            self._closed = True
            for child in self._children.values():
                child.kill()
        self._threads.shutdown(cancel_futures=True)
        for child in self._children.values():
            child.close()


def serve() -> None:
    """A worker's main function."""
    parent = Parent()
    while True:
        function, arguments, keywords = parent.receive()
        parent.send(function(*arguments, **keywords))


@contextlib.contextmanager
def cluster(address: str) -> Iterator[tuple[Executor, int]]:
    """An executor on a running Dask scheduler, and how many runs its workers take at once."""
    try:
        import distributed
    except ImportError:
        remedy = "Install Stockade with its cluster extra: pip install '.[cluster]' in the clone."
        raise InputError(Fault("Dask is not installed.", remedy, key="scheduler")) from None
    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        remedy = "Start one with `dask scheduler`, and give the address that it prints."
        message = f"No Dask scheduler answers here ({error})."
        raise InputError(Fault(message, remedy, key="scheduler", value=address)) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            remedy = f"Start some with `dask worker {address}`."
            raise InputError(Fault("It has no workers.", remedy, key="scheduler")) from None
        _check_versions(client)
        with _Cluster(client) as executor:
            yield executor, sum(client.nthreads().values())


def _check_versions(client: Any) -> None:
    # A function of the standard library, since the worker may have none of ours.
    found = client.run(pkgutil.resolve_name, "stockade:__version__", on_error="return")
    faults = [
        version_fault(version if isinstance(version, str) else None, __version__, worker)
        for worker, version in found.items()
        if version != __version__
    ]
    if faults:
        raise InputError(*faults)


class _Cluster(Executor):
    """Dask would wait for ever for a new worker. This fails the runs once none has come."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._dask = client.get_executor(pure=False)  # else it hashes each job to look for a twin
        self._waiting: set[Future[Any]] = set()
        self._lost, self._closed = threading.Event(), threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(
        self, fn: Callable[Arguments, ValueT], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Future[ValueT]:
        if self._lost.is_set():
            raise StockadeError(_NO_WORKERS)
        future: Future[ValueT] = self._dask.submit(fn, *args, **kwargs)
        self._waiting.add(future)
        future.add_done_callback(self._waiting.discard)
        return future

    def _watch(self) -> None:
        seen = time.monotonic()
        while not self._closed.wait(0.5):
            with contextlib.suppress(Exception):  # a lost scheduler has no workers either
                seen = time.monotonic() if self._client.nthreads() else seen
            if time.monotonic() - seen > _CONNECT_SECONDS:
                self._lost.set()
                for future in self._waiting.copy():
                    with contextlib.suppress(InvalidStateError):
                        future.set_exception(StockadeError(_NO_WORKERS))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closed.set()
