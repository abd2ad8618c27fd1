"""Processes that read and solve, so that a crash or a huge input cannot take the page down."""

from __future__ import annotations

import asyncio
import contextlib
import tempfile
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

from stockade.app.messages import Step
from stockade.inputs.confinement import confined_to
from stockade.schema.errors import Fault, StockadeError
from stockade.solving.child import Child, ChildDiedError, Parent

_STOP = "stop"
_KILLED = Fault("The worker was stopped before it had an answer.", "Your study is as it was.")
_DIED = Fault(
    "The worker was killed, perhaps for lack of memory.",
    "Your study is as it was: try again, or make it smaller.",
)


@dataclass
class Line:
    """Both ends hold one for a long task, which takes it as its first argument."""

    tell: Callable[[Step], None]
    stop: threading.Event = field(default_factory=threading.Event)


class Worker:
    """Runs one task at a time, in a process that is replaced if it dies."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self._folders = folder, scratch
        self._thread = ThreadPoolExecutor(1)
        self._lock = threading.Lock()  # for the two fields below, and for sending
        self._child: Child | None = None
        self._line: Line | None = None
        self._killed = self._closed = False

    async def call(self, task: str, *arguments: Any, line: Line | None = None) -> Any:
        """`task` is a function in `stockade.app.tasks`, as "module.function"."""
        loop = asyncio.get_running_loop()

        def tell(step: Step) -> None:
            assert line is not None
            loop.call_soon_threadsafe(line.tell, step)

        return await loop.run_in_executor(self._thread, self._exchange, task, arguments, line, tell)

    def _exchange(
        self, task: str, arguments: Any, line: Line | None, tell: Callable[[Step], None]
    ) -> Any:
        try:
            with self._lock:
                if self._closed or (line and line.stop.is_set()):
                    raise StockadeError(_KILLED)
                child = self._send((task, arguments, line is not None, self._folders))
                self._line = line
            while isinstance(reply := child.receive(), Step):
                tell(reply)
        except ChildDiedError:
            raise StockadeError(_KILLED if self._killed else _DIED) from None
        finally:
            self._line = None
        if isinstance(reply, StockadeError):
            raise reply
        return reply

    def _send(self, message: Any) -> Child:
        """A child that died while idle shows only now, and costs the user nothing."""
        if self._child is not None:
            with contextlib.suppress(ChildDiedError):
                if not self._killed:
                    self._child.send(message)
                    return self._child
            self._child.close()
        self._child, self._killed = Child(serve), False
        self._child.send(message)
        return self._child

    def stop(self, line: Line, *, at_once: bool = False) -> None:
        """Ask this task for what it has so far; or, `at_once`, give that up."""
        with self._lock:
            line.stop.set()
            if self._line is line and self._child is not None:
                if at_once:
                    self.kill()
                with contextlib.suppress(ChildDiedError):
                    self._child.send(_STOP)

    def kill(self) -> None:
        self._killed = True
        if self._child is not None:
            self._child.kill()

    def close(self) -> None:
        self._closed = True
        self.kill()
        self._thread.shutdown(cancel_futures=True)
        if self._child is not None:
            self._child.close()


def serve() -> None:
    """A worker's main function. Tasks run beside it, so that it can hear a stop."""
    parent = Parent()
    line = Line(parent.send)
    while True:
        if (message := parent.receive()) == _STOP:
            line.stop.set()
            continue
        task, arguments, long, folders = message
        line = Line(parent.send)
        arguments = (line, *arguments) if long else arguments
        threading.Thread(target=_perform, args=(parent, task, arguments, *folders)).start()


def _perform(parent: Parent, task: str, arguments: Any, folder: Path, scratch: Path) -> None:
    module, name = task.split(".")
    tempfile.tempdir = str(scratch)
    try:
        function = getattr(import_module(f"stockade.app.tasks.{module}"), name)
        # Warming up reads the bundled examples, and nothing of the user's.
        with contextlib.nullcontext() if module == "warming" else confined_to(folder):
            reply = function(*arguments)
        parent.send(reply)
    except StockadeError as error:
        parent.send(StockadeError(*error.faults))
    except MemoryError:
        parent.send(StockadeError(Fault("This machine ran out of memory.", "Use less data.")))
    except OSError as error:
        parent.send(StockadeError(Fault(f"{error.strerror or error}.", "Check the disk.")))
    except BaseException as error:  # the page must hear of it, or it would wait for ever
        place = traceback.extract_tb(error.__traceback__)[-1]
        remedy = f"Please report it: {error!r}, in {Path(place.filename).name}:{place.lineno}."
        parent.send(StockadeError(Fault("Stockade itself failed here.", remedy)))
