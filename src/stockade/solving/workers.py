"""The two places where HiGHS runs, so that it can be cancelled: a thread, or a child process.

HiGHS does not look at its clock or its callbacks during parts of presolve. On a small model those
are brief, and a thread starts at once. A large model gets a process, which can be killed.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from queue import SimpleQueue
from typing import Any

from stockade.solving import highs
from stockade.solving.highs import News

_CHILD = "import sys; sys.path[:] = sys.argv[1:]; import stockade.solving.workers as w; w.serve()"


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
        # In its own session, the child does not get the terminal's Ctrl-C.
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", _CHILD, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        )
        self._relay = threading.Thread(target=self._listen, args=(task,), daemon=True)
        self._relay.start()

    def _listen(self, task: tuple[Any, Any, Any]) -> None:
        assert self._child.stdin
        assert self._child.stdout
        try:
            pickle.dump(task, self._child.stdin, protocol=5)
            self._child.stdin.flush()
            while True:
                self.news.put(pickle.load(self._child.stdout))
        except (EOFError, OSError, pickle.UnpicklingError):
            self.news.put(News(ending="failed"))  # unread, if a proper ending came first

    def cancel(self) -> None:
        self.news.put(News(ending="stopped"))

    def close(self) -> None:
        self._child.kill()
        self._relay.join()
        with contextlib.suppress(OSError), self._child:
            pass  # leaving the block closes the pipes and reaps the child


def serve() -> None:
    """The child's main function."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever HiGHS prints must stay out of the channel
    program, options, start = pickle.load(sys.stdin.buffer)
    lock = threading.Lock()

    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(0)

    def tell(news: News) -> None:
        with lock:
            pickle.dump(news, channel)
            channel.flush()

    threading.Thread(target=end_with_parent, daemon=True).start()
    highs.search(program, options, start, tell, lambda: False)
