"""The line to a child process."""

import threading

import pytest

from stockade.sweeps.executors import LocalWorkers


def test_a_message_that_cannot_be_pickled_leaves_the_line_clear():
    with LocalWorkers(1) as workers:
        with pytest.raises(TypeError, match="pickle"):
            workers.submit(len, ["sent first", bytes(200_000), threading.Lock()]).result()
        same = ["a", "b"]
        assert workers.submit(list, [same, same]).result(timeout=60) == [same, same]
