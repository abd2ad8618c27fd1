"""A study as the page works on it: the real session, with no server and its tasks in process."""

import asyncio
import pickle
import shutil
import uuid
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import import_module

from nicegui import core

from stockade.app.bench import Workbench
from stockade.app.edits import choice_of
from stockade.app.folder import Folder
from stockade.app.scenario_text import rewritten
from stockade.app.tasks.reading import describe
from stockade.app.trials import changed


class Inline:
    """Stands for a worker. Replies are pickled, as they would be."""

    async def call(self, task, *arguments, line=None):
        module, name = task.split(".")
        function = getattr(import_module(f"stockade.app.tasks.{module}"), name)
        return pickle.loads(pickle.dumps(function(*filter(None, [line]), *arguments)))


class Desk:
    """With `model`, it begins a new study in `folder`. Without, it opens the one that is there."""

    def __init__(self, folder, model=None):
        self.folder = folder
        self.scenario = folder / "scenario.toml"
        if model:
            self.scenario.write_text(rewritten("", {"model": model, **describe(model).starter}))
        bench = Workbench(Folder(folder))
        bench.reader = bench.solver = Inline()
        self.session = bench.session(".")
        self.study = self.session.study
        self.do(self.session.open)
        self.model = self.session.model

    def do(self, act, *arguments, **options):
        """Call a method of the session, and wait for the survey that follows."""

        async def acted():
            core.loop = asyncio.get_running_loop()
            try:
                done = act(*arguments, **options)
                return await done if asyncio.iscoroutine(done) else done
            finally:
                await self.session.surveyed()
                core.loop = None

        # In a thread of its own, since Playwright may hold this one's loop.
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(asyncio.run, acted()).result()

    @property
    def keys(self):
        return self.study.keys

    @property
    def faults(self):
        return tuple(self.session.survey.faults)

    @property
    def told(self):
        return dict(self.session.told.lines) if self.session.told else {}

    def edit(self, changes, **options):
        self.do(self.session.edit, changes, **options)

    def switch(self, key):
        self.do(self.session.switch, next(way for way in choice_of(key, self.model) if key in way))

    def undo(self):
        return self.do(self.session.turn, "undo")

    def redo(self):
        return self.do(self.session.turn, "redo")

    def write(self, name, text):
        """A file of the user's own, outside the study."""
        file = self.folder / "outside" / name
        file.parent.mkdir(exist_ok=True)
        file.write_text(text)
        return file

    def offer(self, *files, key=None):
        """Drop files, and return the roles that are proposed, by each piece's title."""
        scratch = self.session.bench.folder.scratch
        uploads = [(one.name, shutil.copyfile(one, scratch / uuid.uuid4().hex)) for one in files]
        self.do(self.session.bring, uploads, key)
        return {piece.title: set(piece.roles) for piece in self.session.proposal.pieces}

    def accept(self):
        self.do(self.session.accept)

    def drop(self, *files, key=None):
        """Drop files and accept the proposal. Return the pieces that are left unused."""
        roles = self.offer(*files, key=key)
        self.accept()
        return [title for title, own in roles.items() if not own]

    def draw(self, label, *points, answer=None):
        tool = next(one for one in self.session.survey.tools if one.label == label)
        if tool.questions:
            answers = answer if isinstance(answer, dict) else {tool.questions[0].column: answer}
            answer = self.do(self.session.read, "drawing.suggested", tool, points) | answers
        self.do(self.session.draw, tool, points, answer)

    def solve(self):
        self.do(self.session.solve)
        assert not self.session.failure, self.session.failure
        return self.session.runs[-1]

    def trial(self, run):
        return self.do(self.session.trials.current, run)

    def change_mark(self, run, name, **change):
        self.do(self.session.try_plan, run, partial(changed, {"name": name, **change}))
