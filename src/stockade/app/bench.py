"""What all studies share: the folder, the two workers, and the compiling of searches."""

from __future__ import annotations

import asyncio
import contextlib
from pathlib import Path
from typing import Any

from nicegui import background_tasks

from stockade.app.folder import Folder
from stockade.app.messages import Description, Step
from stockade.app.session import Session
from stockade.app.study import Study
from stockade.app.workers import Line, Worker
from stockade.models.registry import MODELS
from stockade.schema.errors import StockadeError


class Workbench:
    """One worker reads and one solves, so that the data can be edited during a long solve."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.reader, self.solver = (Worker(folder.root, folder.scratch) for _ in range(2))
        self.compiling: Step | None = None
        self._sessions: dict[Path, Session] = {}
        self._descriptions: dict[str, Description] = {}
        self._awake = False
        self._cold = list(MODELS)
        self._warm: set[str] = set()
        self._wanted: str | None = None
        self._warming: tuple[str, Line] | None = None

    def session(self, name: str) -> Session:
        path = self.folder.study(name)
        if path not in self._sessions:
            self._sessions[path] = Session(self, Study(self.folder, path))
        return self._sessions[path]

    def ahead_of(self, session: Session) -> Session | None:
        """The study whose run has the solver, while this one's waits."""
        jobs = [(one.job.began, one.name, one) for one in self._sessions.values() if one.job]
        first = min(jobs)[-1] if jobs else None
        return None if first is session else first

    async def describe(self, model: Any) -> Description:
        if str(model) not in self._descriptions:
            self._descriptions[str(model)] = await self.reader.call("reading.describe", str(model))
        return self._descriptions[str(model)]

    def wake(self) -> None:
        """Someone has opened a page, so get the workers ready."""
        if not self._awake:
            self._awake = True
            background_tasks.create(self._import_models())
            background_tasks.create(self._warm_up())

    async def _import_models(self) -> None:
        """One at a time, so that a page which needs the reader waits for one at most."""
        for model in MODELS:
            with contextlib.suppress(StockadeError):
                await self.describe(model)

    async def _warm_up(self) -> None:
        """Load or compile each model's search, whenever the solver has nothing else to do."""
        while True:
            if not self._cold or any(session.job for session in self._sessions.values()):
                await asyncio.sleep(0.2)
                continue
            model = self._cold[0]
            line = Line(self._check_warming)
            self._warming = model, line
            with contextlib.suppress(StockadeError):
                await self.solver.call("warming.warm", model, line=line)
                self._warm.add(model)
            self._warming = self.compiling = None
            self._cold = [name for name in self._cold if name != model]

    def prefer(self, model: str) -> None:
        """A study is open, so no other model's compiling may hold up its own."""
        self._wanted = model
        self._cold = [] if model in self._warm else [model]
        self._check_warming()

    def count_as_warm(self, model: str) -> None:
        """A solve has loaded this search. Warming it now would hold up the first dragged sensor."""
        self._warm.add(model)
        self._cold = [name for name in self._cold if name != model]

    def give_way(self) -> None:
        if self._warming and self.compiling:
            self.solver.stop(self._warming[1], at_once=True)

    def _check_warming(self, step: Step | None = None) -> None:
        if self._warming and step:
            self.compiling = step
        if self._warming and self._wanted not in (None, self._warming[0]):
            self.give_way()

    def close(self) -> None:
        self.reader.close()
        self.solver.close()
        self.folder.close()
