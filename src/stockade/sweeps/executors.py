"""Where runs go: local worker processes, or a Dask cluster."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

from stockade.schema.errors import Fault, InputError, StockadeError
from stockade.solving.child import Child, ChildDiedError, Parent

Arguments = ParamSpec("Arguments")
ValueT = TypeVar("ValueT")

_CONNECT_SECONDS = 15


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
        # Not pure: Dask would otherwise hash each job's data to look for a twin.
        yield client.get_executor(pure=False), sum(client.nthreads().values())
