import os
import shutil
import sys
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from stockade.api.verdict import FALSE_BOUND
from stockade.cli import main
from stockade.solving.run import Run

# The same examples on every run; a first example may wait for the compiler.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def false_bound_fails(monkeypatch):
    """A user gets a warning and keeps the plan. A test must not pass."""
    warn = Run.warn

    def strict(run, message):
        assert not str(message).startswith(FALSE_BOUND), message
        warn(run, message)

    monkeypatch.setattr(Run, "warn", strict)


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


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)
