import os
import sys
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from stockade.cli import main

# The same examples on every run; a first example may wait for the compiler.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@dataclass
class Ran:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(monkeypatch, capfd):
    """Runs `stockade` in this process. An exception that escapes is a traceback, and fails."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["stockade", *map(str, arguments)])
        monkeypatch.setattr(os, "environ", os.environ.copy())
        with pytest.raises(SystemExit) as ended:
            main()
        return Ran(ended.value.code or 0, *capfd.readouterr())

    return run
