"""The user's own changes to the plans of a study's runs. Every tab sees the same ones."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from stockade.app.messages import Trial
from stockade.app.runs import Run
from stockade.app.study import Study
from stockade.app.workers import Worker
from stockade.models.editing import Mark

Change = Callable[[list[Mark]], Sequence[Mark]]


class Trials:
    """A mark keeps its name from change to change, so a click that comes late still means it."""

    def __init__(self, study: Study, solver: Worker) -> None:
        self._study = study
        self._solver = solver
        self._firsts: dict[int, Trial] = {}
        self._last: tuple[int, Trial] | None = None  # the run that was last scored
        self.turns = asyncio.Lock()  # each change builds on the one before

    async def first(self, run: Run) -> Trial:
        """The run's own plan."""
        if run.number not in self._firsts:
            self._firsts[run.number] = await self._solver.call("challenge.marks", run)
        return self._firsts[run.number]

    async def current(self, run: Run) -> Trial:
        """The plan as the user left it. It has an answer only if it is not the run's own."""
        marks = self._study.tried(run.number)
        return await self.first(run) if marks is None else await self._scored(run, marks)

    async def change(self, run: Run, change: Change) -> None:
        """Score and save a change. One that breaks a rule raises, and is not saved."""
        async with self.turns:
            first = await self.first(run)
            tried = self._study.tried(run.number)
            trial = await self._scored(run, change(list(first.marks if tried is None else tried)))
            is_own = list(trial.marks) == list(first.marks)
            self._study.set_tried(run.number, None if is_own else trial.marks)

    async def _scored(self, run: Run, marks: Sequence[Mark]) -> Trial:
        first = await self.first(run)
        if _unpinned(marks) == _unpinned(first.marks):
            return replace(first, marks=marks)
        if self._last and self._last[0] == run.number:
            last = self._last[1]
            if _unpinned(marks) == _unpinned(last.marks):
                return replace(last, marks=marks)
        trial: Trial = await self._solver.call("challenge.attempt", run, marks, first.marks)
        if _unpinned(trial.marks) == _unpinned(first.marks):  # a short move may end where it began
            return replace(first, marks=trial.marks)
        self._last = run.number, trial
        return trial


def _unpinned(marks: Sequence[Mark]) -> list[Mark]:
    return [replace(mark, pinned=False) for mark in marks]


def moved(names: Collection[str], ship: str, day: int, marks: list[Mark]) -> list[Mark]:
    """A schedule's marks, with some cargoes on this ship and day.

    A voyage is pinned whole, so they are pinned just if they join a pinned one.
    """
    there = [mark for mark in marks if mark.on and (mark.kind, mark.x) == (ship, day)]
    pinned = any(mark.pinned for mark in there)
    fields: dict[str, Any] = {"kind": ship, "x": float(day), "on": True, "pinned": pinned}
    return [replace(mark, **fields) if mark.name in names else mark for mark in marks]


def sailing_with(name: str, marks: Sequence[Mark]) -> list[str]:
    """The cargoes on this one's voyage, itself included."""
    own = next(mark for mark in marks if mark.name == name)
    return [m.name for m in marks if m is own or (m.on and (m.kind, m.x) == (own.kind, own.x))]


def with_voyage_pinned(name: str, pinned: bool, marks: list[Mark]) -> list[Mark]:
    names = sailing_with(name, marks)
    return [replace(mark, pinned=pinned) if mark.name in names else mark for mark in marks]


def changed(change: Mapping[str, Any], marks: list[Mark]) -> list[Mark]:
    """The marks after a change to the one of some `name`: it is `gone`, or has new fields.

    A move or a turn holds in every frame in which the unit stands as it does in `frame`.
    """
    named = [mark for mark in marks if mark.name == change["name"]]
    if change.get("gone"):
        return [mark for mark in marks if mark not in named]
    if "frame" in change:
        here = [(mark.x, mark.y) for mark in named if mark.frame in (None, change["frame"])]
        named = [mark for mark in named if (mark.x, mark.y) in here]
    fields = {key: change[key] for key in ("x", "y", "facing", "on", "pinned") if key in change}
    if fields.get("on") is False:
        fields["pinned"] = False
    return [replace(mark, **fields) if mark in named else mark for mark in marks]
