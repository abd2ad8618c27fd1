"""A study's page: its title, the steps, undo with what was changed, and the button that solves."""

from __future__ import annotations

import contextlib
import time
from functools import partial
from typing import Any, Literal
from urllib.parse import urlencode

from nicegui import ui

from stockade.app.pages.compare import Compare
from stockade.app.pages.data import Data
from stockade.app.pages.draw import Draw
from stockade.app.pages.form import Settings
from stockade.app.pages.handover import HandOver
from stockade.app.pages.page import Page, Step
from stockade.app.pages.parts import Catcher, Part, button, tag
from stockade.app.pages.plan import Plan
from stockade.app.pages.proposal import ProposalPanel
from stockade.app.runs import Run
from stockade.app.session import Session
from stockade.app.transfers import uploads_of
from stockade.schema.errors import StockadeError

STEPS: dict[str, tuple[str, type[Step]]] = {
    "data": ("Bring data", Data),
    "draw": ("Draw", Draw),
    "set": ("Set", Settings),
    "plan": ("Plan", Plan),
    "compare": ("Compare", Compare),
    "handover": ("Hand over", HandOver),
}
_PATIENCE_SECONDS = 5  # reading that takes longer can be given up


class StudyPage:
    def __init__(self, session: Session, step: str, run: int) -> None:
        self.session, self.page = session, Page(session, self.go)
        has_solved = session.runs or session.job or session.failure
        self.page.step = step if step in STEPS else "plan" if has_solved else "data"
        self.page.chosen = run
        with tag("header", "top"):
            tag("a", "brand", "Stockade", href="/", title="Back to the start")
            self.title = ui.label().classes("name")
            with tag("nav", "steps", aria_label="Steps"):
                self.tabs = {
                    name: button(label, partial(self._step_to, name), "")
                    for name, (label, _) in STEPS.items()
                }
            self.status = ui.label().classes("status").props("role=status")
            self.cancel = button("Stop reading", session.bench.reader.kill, "link")
            self.undo = button("Undo", partial(self._turn, "undo"), "button quiet", repeats=True)
            self.redo = button("Redo", partial(self._turn, "redo"), "button quiet", repeats=True)
            self.solve = button("Solve", lambda: self.page.later(self._solve), "button primary")
        self.body = Part(self._draw_step, "work")
        self.told = Part(self._draw_told, state=session.told)
        self.proposal = ProposalPanel(self.page)
        Catcher(self._bring)
        self._refresh()
        session.listeners.append(self._heard)
        self.page.client.on_delete(lambda: session.listeners.remove(self._heard))
        ui.timer(0.5, self._tick)

    def _draw_step(self) -> None:
        self.step = STEPS[self.page.step][1](self.page)
        query = {"name": self.session.name, "step": self.page.step, "run": self.page.chosen}
        ui.navigate.history.replace(f"/study?{urlencode(query)}")

    def go(self, name: str) -> None:
        self.page.step = name
        self.body.redraw()
        self._refresh()
        self.page.client.run_javascript("scrollTo(0, 0)")

    def _step_to(self, name: str) -> None:
        """Drawing the same step anew would lose the next click, and what is half typed."""
        if name != self.page.step:
            self.go(name)

    def _bring(self, sent: Any, key: str | None) -> None:
        uploads = uploads_of(self.session.bench.folder, sent)
        self.page.later(partial(self.session.bring, uploads, key))

    def _draw_told(self) -> None:
        if told := self.session.told:
            with tag("div", "told", role="status", aria_label="What changed"):
                tag("strong", "", told.title)
                for line in told.lines.values():
                    tag("p", "", line)
                with tag("div", "buttons"):
                    label = f"{told.way_back.capitalize()} this"
                    button(label, partial(self._turn, told.way_back), "button small")
                    button("Close", self._dismiss, "link")

    def _dismiss(self) -> None:
        self.session.told = None
        self._refresh()

    def _refresh(self) -> None:
        self.told.follow(self.session.told)
        study = self.session.study
        self.title.text = str(study.keys.get("name") or study.path.name)
        for name, tab in self.tabs.items():
            tab.props["aria-current"] = "step" if name == self.page.step else None
        self.undo.props["disabled"], self.redo.props["disabled"] = not study.undos, not study.redos
        self.solve.props["disabled"] = self.session.job is not None
        self._show_status()

    def _show_status(self) -> None:
        since, compiling = self.session.reading_since, self.session.bench.compiling
        waited = 0 if since is None else time.monotonic() - since
        self.cancel.visible = waited > _PATIENCE_SECONDS
        if waited > 0.5:
            self.status.text = f"Reading the data: {waited:.0f} s"
        else:
            self.status.text = (compiling.text or "Compiling the search") if compiling else ""

    def _tick(self) -> None:
        self._show_status()
        with contextlib.suppress(StockadeError):  # an editor may be halfway through saving
            if self.session.study.follow_disk():
                self.session.told = None
                self.session.changed()
                self.session.tell("outside")

    def _heard(self, topic: str, origin: object) -> None:
        if self.body.is_deleted:  # its tab has closed
            return
        with self.page.client:
            if topic == "outside":
                self.page.notice("The study was changed outside this page, which now shows it.")
                if (
                    self.session.study.keys.get("model", self.page.model.model)
                    != self.page.model.model
                ):
                    ui.navigate.reload()
            elif topic == "proposal":
                self.proposal.show()
            elif topic == "runs" and self.page.step == "plan" and isinstance(origin, Run):
                self.page.chosen = 0
                self.go("compare" if origin.swept else "plan")
            else:
                self.step.heard(topic, origin)
                if topic == "keys":  # another tab may have changed what a proposal would replace
                    self.proposal.show()
                if topic == "runs" and self.page.step not in ("plan", "compare", "handover"):
                    self._announce(origin)
            if topic != "job" or not self.solve.props["disabled"]:
                self._refresh()

    def _announce(self, run: object) -> None:
        """A run has ended out of sight, perhaps one that another tab began."""
        if isinstance(run, Run):
            self.page.notice(f"{run.title} is ready, under {'Compare' if run.swept else 'Plan'}.")
        for fault in self.session.failure[:1]:
            self.page.notice(self.page.words.line(fault), bad=True)

    def _turn(self, way: Literal["undo", "redo"]) -> None:
        async def turn() -> None:
            """A plan that changes is shown, since words cannot say where its marks went."""
            moment = await self.session.turn(way)
            shown = self.page.run.number if self.page.step == "plan" and self.page.run else 0
            if moment and moment.run not in (0, shown):
                self.page.chosen = moment.run
                self.go("plan")

        self.page.later(turn)

    async def _solve(self) -> None:
        if (await self.session.surveyed()).faults:
            if self.page.step not in ("data", "draw", "set"):
                self.go("data")
            self.page.notice("The study is not ready to solve. The notes at the left say why.")
        else:
            self.page.later(self.session.solve)
            self.go("plan")
