"""The two places where HiGHS runs, so that it can be cancelled: a thread, or a child process.

HiGHS does not look at its clock or its callbacks during parts of presolve. On a small model those
are brief, and a thread starts at once. A large model gets a process, which can be killed.
"""

from __future__ import annotations

import threading
from queue import SimpleQueue
from typing import Any

from stockade.solving import highs
from stockade.solving.child import Child, ChildDiedError, Parent
from stockade.solving.highs import News


class InThread:
    def __init__(self, task: tuple[Any, Any, Any]) -> None:
        self.news: SimpleQueue[News | Exception] = SimpleQueue()
        self._cancelled = threading.Event()
        threading.Thread(target=self._work, args=task, name="highs").start()

    def _work(self, program: Any, options: Any, start: Any) -> None:
        try:
            highs.search(program, options, start, self.news.put, self._cancelled.is_set)
        except Exception as error:
            self.news.put(error)

    def cancel(self) -> None:
        self._cancelled.set()

    close = cancel


class InProcess:
    def __init__(self, task: tuple[Any, Any, Any]) -> None:
        self.news: SimpleQueue[News | Exception] = SimpleQueue()
        self._child = Child(serve)
        self._relay = threading.Thread(target=self._listen, args=(task,), daemon=True)
        self._relay.start()

    def _listen(self, task: tuple[Any, Any, Any]) -> None:
        try:
            self._child.send(task)
            while True:
                self.news.put(self._child.receive())
        except ChildDiedError:
            self.news.put(News(ending="failed"))  # unread, if a proper ending came first

    def cancel(self) -> None:
        self.news.put(News(ending="stopped"))

    def close(self) -> None:
        self._child.kill()
        self._relay.join()
        self._child.close()


def serve() -> None:
    """The child's main function."""
    parent = Parent()
    program, options, start = parent.receive()
    highs.search(program, options, start, parent.send, lambda: False)
