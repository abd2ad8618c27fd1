"""The live line on stderr."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from stockade.cli.terminal import tell
from stockade.schema.words import amount, percent
from stockade.solving.run import Progress

COMPILING = "Compiling for this machine, outside the time limit. Later runs use the cache."


@contextlib.contextmanager
def live_line(text: Callable[[], str]) -> Iterator[None]:
    """Keep a line up to date while the block runs, on a terminal only."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("dots")

    def draw() -> Spinner:
        spinner.update(text=Text(text()))
        return spinner

    console = Console(stderr=True)
    with Live(console=console, get_renderable=draw, transient=True, redirect_stdout=False):
        yield


@contextlib.contextmanager
def showing_progress() -> Iterator[Callable[[Progress], None]]:
    line = _Line()
    with live_line(line.text):
        yield line.update


class _Line:
    def __init__(self) -> None:
        self._latest = Progress("solving", 0.0)
        self._heard_at = time.perf_counter()
        self._compiling = False
        self._announced = False

    def update(self, step: Progress) -> None:
        self._compiling = step.stage == "compiling"
        self._heard_at = time.perf_counter() - step.seconds
        if not self._compiling:
            self._latest = step
        elif not self._announced:
            self._announced = True
            tell(COMPILING)

    def text(self) -> str:
        step = self._latest
        if step.objective is None and step.bound is None and self._compiling:
            return "compiling"
        parts = [
            step.objective is not None and f"best {amount(step.objective)}",
            step.bound is not None and f"bound {amount(step.bound)}",
            step.gap is not None and f"gap {percent(step.gap)}",
            f"{time.perf_counter() - self._heard_at:.0f} s",
            "(Ctrl-C keeps the best plan)",
        ]
        return "   ".join(part for part in parts if part)


def compile_with_progress(wanted: Callable[[str], bool]) -> int:
    """On a terminal the count is one live line. A log gets a line for each tenth."""
    from stockade.api.compiling import compile_kernels

    line, tenths = [COMPILING], set[int]()

    def show(done: int, total: int) -> None:
        line[0] = f"Compiling for this machine: {done} of {total} kernels"
        if not sys.stderr.isatty() and 10 * done // total not in tenths:
            tenths.add(10 * done // total)
            tell(line[0])

    with live_line(lambda: line[0]):
        return compile_kernels(wanted, show)
