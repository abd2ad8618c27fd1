"""What every tab on a study shares: its scenario, its survey, and the run under way.

Every change to the study passes through here, and leaves in `told` what the user did not ask for.
"""

from __future__ import annotations

import asyncio
import contextlib
import shutil
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from nicegui import background_tasks

from stockade.app.edits import Setup, Way, differences, edited, heads, is_parted, switched
from stockade.app.folder import Upload
from stockade.app.levels import LEVELS, changed_level, levels_in
from stockade.app.messages import Answer, Description, Step, Survey
from stockade.app.proposals import Proposal
from stockade.app.runs import RECORD, Run, is_last_lost, keys_of, list_runs, new_run_folder
from stockade.app.scenario_text import file_names
from stockade.app.study import Moment, Study
from stockade.app.trials import Change, Trials
from stockade.app.units import TypedUnits
from stockade.app.workers import Line
from stockade.models.editing import Tool
from stockade.schema.errors import Fault, StockadeError

if TYPE_CHECKING:
    from stockade.app.bench import Workbench

_TYPING_SECONDS = 0.35  # the pause after which a half-typed value is judged
_AFTER_A_SHORT_SOLVE = 1.0  # seconds; an example's answer comes first
_MOST_ANSWERS = 8
_MOST_CHANGES_IN_A_LABEL = 3
_LOST = Fault("The last solve was lost, since the workbench ended first.", "Solve again.")
_BUSY = Fault("Another run of this study is under way.", "Wait for it, or stop it.")


@dataclass
class Job:
    line: Line
    step: Step = field(default_factory=lambda: Step("waiting"))
    searched: bool = False
    began: float = field(default_factory=time.monotonic)


class Told(NamedTuple):
    """What the last change did, in words."""

    title: str
    lines: Mapping[str, str]  # by key
    way_back: Literal["undo", "redo"] = "undo"


class Session:
    """Listeners hear a topic, and who caused it.

    The topics are `keys`, `survey`, `proposal`, `tried`, `job`, `runs` and `outside`.
    """

    def __init__(self, bench: Workbench, study: Study) -> None:
        self.bench = bench
        self.study = study
        self.name = bench.folder.name_of(study.path)
        self.model: Description
        self.survey = Survey()
        self._storey = 0  # the place of the level to show, which outlasts a change of its name
        self.reading_since: float | None = None
        self.told: Told | None = None
        self.proposal: Proposal | None = None
        self.trials = Trials(study, bench.solver)
        self.job: Job | None = None
        self.failure: Sequence[Fault] = [_LOST] if is_last_lost(bench.folder, study.path) else ()
        self.runs = list_runs(bench.folder, study.path)
        self.answers: dict[int, Answer] = {}  # of the runs last shown
        self.listeners: list[Callable[[str, object], None]] = []
        self._surveying: asyncio.Task[None] | None = None
        self._units = TypedUnits(study.units)
        self._asked = 0
        self._answered = -1
        self._turns = asyncio.Lock()  # for changes that wait for the reader
        self._dropped: dict[str, bool] = {}  # the proposal's files, and whether each is new here
        self._origins: dict[int, str] = {}  # fingerprints, for runs that were saved without one

    async def open(self) -> None:
        self.study.follow_disk()
        if "model" not in self.study.keys:  # reading it says what is wrong
            await self.bench.reader.call("reading.load", self.study.scenario)
        self.model = await self.bench.describe(self.study.keys.get("model"))
        self.bench.prefer(self.model.model)
        self.runs = list_runs(self.bench.folder, self.study.path)
        self.resurvey(_AFTER_A_SHORT_SOLVE if self.job else 0.0)

    def tell(self, topic: str, origin: object = None) -> None:
        for listener in list(self.listeners):
            listener(topic, origin)

    def edit(
        self,
        changes: Mapping[str, Any],
        origin: object = None,
        *,
        typing: bool = False,
        seen: Collection[str] | None = None,
    ) -> None:
        """`seen` are the keys whose change the user has before them: by default, those named."""
        field_name = ",".join(changes) if typing else None
        before = self.study.setup(field_name)
        self.study.set_up(edited(before, changes, self.model, self.survey.scale), field_name)
        self._units.retyped(changes)
        self._report(before, heads(changes) if seen is None else seen)
        self.changed(origin, _TYPING_SECONDS if typing else 0.0)

    def switch(self, way: Way) -> None:
        """Take one of several ways that exclude each other."""
        before = self.study.setup()
        self.study.set_up(switched(before, way, self.model))
        self._report(before)
        self.changed()

    def go_back(self) -> None:
        """Restore the scenario that an editor has made unreadable. Undo brings theirs back."""
        self.study.restore_readable()
        self.changed()

    def set_limit(self, name: str, value: Any, origin: object = None) -> None:
        self.study.set_limit(name, value)
        self.told = None
        self.tell("keys", origin)

    def _report(self, before: Setup, seen: Collection[str] = ()) -> None:
        after = self.study.setup()
        lines = differences(before, after, self.model)
        unseen = {
            key: line
            for key, line in lines.items()
            if key not in seen or is_parted(key, before, after, self.model)
        }
        title = "That also changed" if len(unseen) < len(lines) else "Changed"
        self.told = Told(title, unseen) if unseen else None

    async def turn(self, way: Literal["undo", "redo"]) -> Moment | None:
        """Undo or redo, once the changes that are on their way have been made."""
        async with self._turns, self.trials.turns:
            before = self.study.setup()
            if (moment := self.study.undo() if way == "undo" else self.study.redo()) is None:
                return None
            lines = differences(before, self.study.setup(), self.model)
            if moment.text is None:
                part = f"your plan for run {moment.run}" if moment.run else "the search's limits"
                lines = {"": f"A change to {part}"}
            title = "Undone" if way == "undo" else "Redone"
            self.told = Told(title, lines, "redo" if way == "undo" else "undo")
        if moment.run:
            self.tell("tried")
        else:
            self.changed()
        return moment

    def changed(self, origin: object = None, pause: float = 0.0) -> None:
        self.resurvey(pause)
        self.tell("keys", origin)

    async def read(self, task: str, *arguments: Any) -> Any:
        """What a task of the reader's makes of the scenario."""
        return await self.bench.reader.call(task, self.study.scenario, *arguments)

    @property
    def level(self) -> str:
        """The one to show; empty if the study has no levels."""
        return ["", *levels_in(self.study.keys)][: self._storey + 2][-1]

    def show_level(self, level: str) -> None:
        if level in (levels := list(levels_in(self.study.keys))):
            self._storey = levels.index(level)
            self.resurvey()

    def resurvey(self, pause: float = 0.0) -> None:
        self._asked += 1
        if self._surveying is None or self._surveying.done():
            self._surveying = background_tasks.create(self._survey(pause))

    @property
    def has_survey(self) -> bool:
        return self._answered >= 0

    async def surveyed(self) -> Survey:
        """The survey of the scenario and its files as they now are."""
        self.resurvey()
        if self._surveying is not None:
            await asyncio.shield(self._surveying)
        return self.survey

    async def _survey(self, pause: float) -> None:
        await asyncio.sleep(pause)
        self.reading_since = time.monotonic()
        asked = -1
        while asked != self._asked:
            asked = self._asked
            try:
                survey = await self.read("survey.survey", self.level)
            except StockadeError as error:
                survey = Survey(faults=error.faults, scale=self.survey.scale)
        restated = self._units.faults(self.study.keys, survey.units)
        with contextlib.suppress(OSError, StockadeError):  # a read-only study can still be seen
            self.study.set_units(self._units.listed())
        # A file with faults may have no unit yet, so those come first.
        self.survey = replace(survey, faults=survey.faults or restated)
        self.reading_since = None
        self._answered = asked
        self.tell("survey")

    async def bring(self, uploads: Sequence[Upload], key: str | None) -> None:
        """Keep dropped files, and propose their roles, with any that still wait to be accepted."""
        async with self._turns:
            there = {file.name for file in self.study.path.iterdir()}
            names = await asyncio.to_thread(self.bench.folder.keep, self.study.path, uploads)
            self._dropped = {name: name not in there for name in names} | self._dropped
            self.reading_since = time.monotonic()
            try:
                arguments = self.study.scenario, sorted(self._dropped), key
                self.propose(await self.bench.reader.call("placing.propose", *arguments))
            except StockadeError:
                self.decline()
                raise
            finally:
                self.reading_since = None

    def propose(self, proposal: Proposal | None) -> None:
        self.proposal = proposal
        self.tell("proposal")

    def decline(self) -> None:
        """The copies that were made for the proposal go with it."""
        for name in (name for name, is_new in self._dropped.items() if is_new):
            self.bench.folder.inside(self.study.path / name).unlink(missing_ok=True)
        self._dropped = {}
        self.propose(None)

    async def accept(self) -> None:
        """Make the proposal's changes, and those that follow from its files, as one edit."""
        async with self._turns:
            if self._surveying is not None and not self._surveying.done():
                # A number that was just typed must get its unit from the files as they were.
                await asyncio.shield(self._surveying)
            if self.proposal is None:
                return
            before = self.study.setup()
            changes = self.proposal.changes(before.keys, self.model)
            self.study.set_up(edited(before, changes, self.model))
            accepted = self.study.setup()
            self.show_level(changed_level(before.keys, accepted.keys))
            self.told = None
            self._dropped = {}
            self.propose(None)
            self.changed()
            completed = await self.bench.reader.call("reading.complete", self.study.scenario)
            if completed and before != accepted == self.study.setup():
                self.study.amend(edited(accepted, completed, self.model))
                if lines := differences(accepted, self.study.setup(), self.model):
                    self.told = Told("Filled in from your files. Please check", lines)
                self.changed()

    async def draw(self, tool: Tool, points: Any, answer: Any) -> None:
        """Clicks may come faster than they are placed, and each must build on the last."""
        async with self._turns:
            arguments = self.study.scenario, tool, points, answer
            changes = await self.bench.reader.call("drawing.use", *arguments)
            leaves_its_file = bool(file_names(self.study.keys.get(tool.key)))
            is_table = tool.key in self.model.tables
            seen = [tool.key] if is_table else [tool.key, LEVELS]
            self.edit(changes, seen=() if is_table and leaves_its_file else seen)

    async def adopt(self, key: str) -> None:
        """Copy a file's rows into the scenario, where they can be typed in."""
        async with self._turns:
            changes = await self.bench.reader.call("drawing.typed_rows", self.study.scenario, key)
            self.edit(changes, seen=())

    async def try_plan(self, run: Run, change: Change) -> None:
        try:
            await self.trials.change(run, change)
            self.told = None
        finally:
            self.tell("tried")  # a refused move must spring back

    async def answer(self, run: Run) -> Answer:
        answer = self.answers.get(run.number) or await self.bench.reader.call("answers.saved", run)
        if not run.fingerprint and run.number not in self._origins:
            self._origins[run.number] = await self.bench.reader.call("keeping.origin", run)
        self._remember(run.number, answer)
        return answer

    def _remember(self, number: int, answer: Answer) -> None:
        others = [pair for pair in self.answers.items() if pair[0] != number]
        self.answers = dict([*others, (number, answer)][-_MOST_ANSWERS:])

    def changes_since(self, run: Run) -> list[str]:
        """How the study differs from the one that this run came from; empty if it does not."""
        origin = run.fingerprint or self._origins.get(run.number)
        if self._answered != self._asked or origin in (None, self.survey.fingerprint):
            return []
        return self._differences(run) or ["The content of a file has changed"]

    def _differences(self, run: Run) -> list[str]:
        then = Setup(keys_of(self.bench.folder, run), {})
        return list(differences(then, Setup(self.study.keys, {}), self.model).values())

    async def solve(self) -> None:
        """The run is named by what has changed since the last, whose pins it does not keep."""
        label = "First plan"
        for run in [run for run in self.runs if not run.changes and not run.swept][-1:]:
            lines = [line.partition(" (was ")[0] for line in self._differences(run)]
            more = len(lines) - _MOST_CHANGES_IN_A_LABEL
            label = "; ".join(lines[:_MOST_CHANGES_IN_A_LABEL]) or "Solved again"
            label += f"; and {more} more" if more > 0 else ""
        for run in [run for run in self.runs if not run.swept][-1:]:
            tried = self.study.tried(run.number) or ()
            if run.changes.get("fixed") or any(mark.pinned for mark in tried):
                label = f"Without the pins of run {run.number}; {label}"
        await self.run("solving.solve", self.study.scenario, label, self.study.limits)

    async def run(self, task: str, *arguments: Any) -> Run | None:
        """Make a new run by a task of the solver's. A failure is kept for every tab to show."""
        if self.job is not None:
            raise StockadeError(_BUSY)
        place = new_run_folder(self.bench.folder, self.study.path)
        job = self.job = Job(Line(lambda step: self._progress(job, step)))
        self.failure = ()
        self.told = None
        self.answers.pop(int(place.name), None)
        self.study.end_typing()
        self.bench.prefer(str(self.study.keys.get("model")))
        self.tell("job")
        try:
            if answer := await self.bench.solver.call(task, place, *arguments, line=job.line):
                self._remember(int(place.name), answer)
                if task == "solving.solve":
                    self.bench.count_as_warm(self.model.model)
        except StockadeError as error:
            self.failure = error.faults
        finally:
            self.job = None
            if not (place / RECORD).exists():
                shutil.rmtree(place, ignore_errors=True)
        self.runs = list_runs(self.bench.folder, self.study.path)
        run = next((run for run in self.runs if run.folder == place), None)
        self.tell("runs", run)
        return run

    def _progress(self, job: Job, step: Step) -> None:
        job.step = step
        job.searched = job.searched or bool(step.figures)
        self.tell("job")

    def stop(self, *, give_up: bool = False) -> None:
        """Ask for the best plan so far, however often. Only `give_up` can lose one."""
        if job := self.job:
            has_nothing = job.step.stage == "compiling" and not job.searched
            self.bench.solver.stop(job.line, at_once=give_up or has_nothing)
            self.bench.give_way()
            self.tell("job")
