"""The step Plan: a solve as it goes, and then its answer."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial

from nicegui import ui

from stockade.app.messages import Answer, Section
from stockade.app.pages.challenge import Challenge
from stockade.app.pages.page import Step
from stockade.app.pages.parts import (
    Drawing,
    Part,
    button,
    select,
    show_figures,
    show_section,
    tag,
)
from stockade.app.pages.schedule import ScheduleChallenge, timetable_of
from stockade.app.runs import Run
from stockade.schema.words import series

_STAGES = {
    "waiting": "Getting ready",
    "queued": "Waiting its turn",
    "compiling": "Compiling the search for this machine",
    "solving": "Searching for the best plan",
    "sweeping": "Solving for each value",
}
_ONCE = "This happens once, and takes up to a minute. It does not count against the time limit."


class Plan(Step):
    def draw(self) -> None:
        self.progress: Progress | None = None
        self.stale: ui.label | None = None
        self.challenge: Challenge | None = None
        self.body = Part(self._draw_body, "reading")

    def heard(self, topic: str, origin: object) -> None:
        if topic == "job" and self.progress:
            self.progress.show()
        elif topic in ("job", "runs"):
            self.body.redraw()
        elif topic == "survey":
            self._show_stale()
        elif topic == "tried" and self.challenge:
            self.challenge.follow()

    def _show_stale(self) -> None:
        if self.stale and not self.stale.is_deleted and (run := self.page.run):
            changes = self.session.changes_since(run)
            self.stale.text = f"The study has changed since this run. {series(changes, 3)}."
            self.stale.visible = bool(changes)

    def _draw_body(self) -> None:
        self.challenge = None
        self.progress = Progress(self) if self.session.job else None
        if self.progress:
            return
        self.page.show_failure()
        if (run := self.page.run) is None:
            tag("p", "blank", "There is no plan yet. Press Solve when the data is in.")
        elif answer := self.session.answers.get(run.number):
            self._draw_answer(run, answer)
        else:
            self.page.later(lambda: self._open(run))

    async def _open(self, run: Run) -> None:
        await self.session.answer(run)
        self.body.redraw()

    def _choose(self, number: int) -> None:
        self.page.chosen = number
        self.page.go("plan")

    def _draw_answer(self, run: Run, answer: Answer) -> None:
        with tag("div", "runline"):
            titles = {one.number: one.title for one in self.page.plans}
            select("Run", titles, run.number, self._choose)
            self.stale = ui.label().classes("stale")
            self._show_stale()
        is_schedule = self.model.challenge == "schedule"
        self.challenge = (ScheduleChallenge if is_schedule else Challenge)(self.page, run, answer)
        shown = timetable_of(answer) if is_schedule else None
        with tag("div") as self.challenge.details:
            # Tables take the browser longest, and are below the fold.
            ui.timer(0.3, lambda: _draw_details(answer, shown), once=True)


def _draw_details(answer: Answer, shown: Section | None) -> None:
    """All but the section that is `shown` above."""
    if answer.summary:
        with tag("section", "summary"):
            tag("h2", "", "In short")
            for sentence in answer.summary:
                tag("p", "", sentence)
    tag("p", f"proof {answer.status}", answer.proof)
    for section in answer.sections:
        if section is not shown:
            show_section(section)
    with tag("footer"):
        for credit in answer.credits:
            tag("p", "", credit)


class Progress:
    def __init__(self, step: Step) -> None:
        self.page = step.page
        self.session = step.session
        with tag("div", "progress"):
            self.title = ui.label().classes("title").props("role=status")
            self.text = ui.label().classes("caption")
            self.bar = ui.linear_progress(show_value=False, size="6px").props("rounded")
            self.figures = Part(self._draw_figures)
            self.chart = Drawing("How the search closes in")
            button("Stop, and keep the best plan", self.session.stop)
            self.give_up = button("Do not wait for its plan", self._give_up, "link")
        ui.timer(1, self.show)
        self.show()

    def _give_up(self) -> None:
        text = "The best plan so far will be lost. The study stays as it is."
        stop = partial(self.session.stop, give_up=True)
        self.page.confirm("Give up this run?", text, "Give it up", stop)

    def _draw_figures(self) -> None:
        if self.session.job:
            show_figures(self.session.job.step.figures)

    def show(self) -> None:
        if (job := self.session.job) is None:
            return
        step = (job.step.stage == "waiting" and self.session.bench.compiling) or job.step
        if ahead := self.session.bench.ahead_of(self.session):
            name = ahead.study.keys.get("name") or ahead.name
            step = replace(
                step, stage="queued", text=f"One run goes at a time, and “{name}” is first."
            )
        self.give_up.visible = job.line.stop.is_set()
        title = "Stopping" if job.line.stop.is_set() else _STAGES[step.stage]
        self.title.text = f"{title}: {time.monotonic() - job.began:.0f} s"
        self.text.text = _ONCE if step.stage == "compiling" else step.text
        self.bar.value = step.share or 0
        self.bar.props.update({"indeterminate": step.share is None, "aria-label": title})
        self.figures.redraw()
        self.chart.show(picture=step.picture)
