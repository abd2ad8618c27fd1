"""Feeds a sweep's runs to an executor, and collects them as they end."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from dataclasses import dataclass, replace
from pathlib import Path

from stockade.sweeps import store
from stockade.sweeps.grid import Entry, Grid
from stockade.sweeps.job import Finding, run_job


@dataclass
class Runner:
    grid: Grid
    out: Path | None
    progress: Callable[[int, int], None] | None
    stop: threading.Event | None = None
    reused: int = 0

    def __post_init__(self) -> None:
        self._samples = {id(group[0]): group[1:] for group in self.grid.groups}
        self._waiting = deque(group[0] for group in self.grid.groups if group[0].job)
        self._total = len(self.grid.entries)
        self._done = sum(entry.finding is not None for entry in self.grid.entries)

    def run(self, executor: Executor, window: int) -> None:
        """At most `window` jobs are handed over at a time, since each carries its data."""
        flying: dict[Future[Finding], Entry] = {}
        try:
            while self._waiting or flying:
                if self.stop and self.stop.is_set():
                    raise KeyboardInterrupt
                while self._waiting and len(flying) < window:
                    entry = self._waiting.popleft()
                    if (future := self._start(entry, executor)) is not None:
                        flying[future] = entry
                # The timeout lets Ctrl-C through on Windows, and shows up cancelled futures.
                wait(flying, timeout=0.25, return_when=FIRST_COMPLETED)
                for future in [future for future in flying if future.done()]:
                    self._collect(flying.pop(future), future)
        finally:
            for future in flying:
                future.cancel()

    def _start(self, entry: Entry, executor: Executor) -> Future[Finding] | None:
        assert entry.job is not None
        if self.out and (finding := store.recall(self.out, entry)):
            self.reused += 1
            entry.finding = finding
        else:
            try:
                return executor.submit(run_job, entry.job)
            except Exception as error:  # a broken pool, or a lost scheduler
                entry.finding = Finding.failed(error)
        self._ended(entry)
        return None

    def _collect(self, entry: Entry, future: Future[Finding]) -> None:
        try:
            entry.finding = future.result()
        except (Exception, CancelledError) as error:
            entry.finding = Finding.failed(error)
        if self.out:
            store.save(self.out, entry, self.grid.files)
        self._ended(entry)

    def _ended(self, entry: Entry) -> None:
        """Samples wait for the run without noise, whose plan they score."""
        assert entry.finding is not None
        summary = entry.finding.summary
        plan = None if summary.get("objective") is None else summary["plan"]
        for sample in self._samples.get(id(entry), ()):
            assert sample.job is not None
            sample.job = replace(sample.job, base_plan=plan)
            self._waiting.append(sample)
        self._done += 1
        if self.progress:
            self.progress(self._done, self._total)
