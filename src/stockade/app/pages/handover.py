"""The step Hand over: what can be downloaded, once it is clear which plan that is."""

from __future__ import annotations

from functools import partial
from urllib.parse import urlencode

from stockade.app.messages import Trial
from stockade.app.pages.page import Step
from stockade.app.pages.parts import Part, button, select, show_warnings, tag
from stockade.app.runs import Run

_DOWNLOADS = {
    "report": ("Report", "One page with the answer, its map and its proof. It opens anywhere."),
    "workbook": (
        "Workbook",
        "The answer and every table, with any bill of materials, for Excel.",
    ),
    "geojson": ("GeoJSON", "The plan as a layer for a GIS."),
    "dxf": ("Drawing", "The plan as a DXF, to lay over your own drawing in CAD."),
    "study": ("Study as a zip", "The study as it now is, with its limits, data and every run."),
}


class HandOver(Step):
    """A run's downloads wait while the study or the plan on the screen differs from that run."""

    def draw(self) -> None:
        self.run: Run | None = self.page.run
        self.trial: Trial | None = None
        self._is_ready = False
        self._confirmed: object = None  # the differences in spite of which the user goes on
        self.body = Part(self._draw_body, "reading")
        self._open(self.run)

    def heard(self, topic: str, origin: object) -> None:
        if topic == "runs" and isinstance(origin, Run):
            self._open(origin)
        elif topic in ("tried", "runs"):
            self._open(self.run)
        elif topic in ("survey", "job"):
            self.body.follow(self._shown())

    def _shown(self) -> object:
        return self._is_ready, self._differences(), self.session.job is None

    def _open(self, run: Run | None) -> None:
        async def look() -> None:
            try:
                if run and not run.swept:
                    await self.session.answer(run)
                    async with self.session.trials.turns:  # a last move may be on its way
                        if self.study.tried(run.number) is not None:
                            self.trial = await self.session.trials.current(run)
                await self.session.surveyed()
            finally:
                self._is_ready = self.run is run
                self.body.follow(self._shown())

        self.run = run
        self.trial = None
        self._is_ready = False
        self.body.follow(self._shown())
        self.page.later(look)

    def _choose(self, number: int) -> None:
        self._open(next((run for run in self.session.runs if run.number == number), None))

    def _differences(self) -> tuple[int, list[str], bool]:
        """The run's number, how the study has changed since, and whether its plan has."""
        if self.run is None:
            return 0, [], False
        is_tried = self.trial is not None and self.trial.answer is not None
        return self.run.number, self.session.changes_since(self.run), is_tried

    def _draw_body(self) -> None:
        tag("h1", "", "Hand over")
        self.page.show_failure()
        if self.session.job:
            tag("p", "issue", "A run is under way. It will be offered here when it ends.")
        offered = ["study"]
        if run := self.run:
            with tag("div", "runline"):
                titles = {one.number: one.title for one in self.session.runs}
                select("Run", titles, run.number, self._choose)
            if not self._is_ready:
                tag("p", "help", "Checking this run against the study.")
                return
            offered = [*self._draw_run(run), "study"]
        with tag("div", "choices"):
            for what in offered:
                query = {"study": self.session.name, "what": what, "run": run.number if run else 0}
                with tag("a", "choice", href=f"/download?{urlencode(query)}", target="_blank"):
                    tag("strong", "", _DOWNLOADS[what][0])
                    tag("span", "", _DOWNLOADS[what][1])
        tag("p", "help", "These hold your sites and their worst case, so share them with care.")
        tag("p", "help", f"The study is saved in {self.study.path}.")

    def _draw_run(self, run: Run) -> list[str]:
        """Say what the run is, and how it differs from the screen. Return its downloads."""
        answer = self.session.answers.get(run.number)
        if answer:
            with tag("div", "headline"):
                tag("p", "", answer.headline)
                tag("span", f"badge {answer.status}", answer.verdict)
            show_warnings(answer)
        differences = self._differences()
        _, changes, is_tried = differences
        if changes or is_tried:
            self._draw_differences(run, changes, is_tried)
            if self._confirmed != differences:
                return []
        if run.swept:
            return ["report"]
        layers = {"geojson": answer.geojson, "dxf": answer.dxf} if answer else {}
        return ["report", "workbook", *filter(layers.get, layers)]

    def _draw_differences(self, run: Run, changes: list[str], is_tried: bool) -> None:
        with tag("div", "issue doubt", role="alert"):
            if changes:
                tag("strong", "", "The study has changed since this run.")
                for line in changes:
                    tag("p", "", line)
            if is_tried:
                tag("strong", "", "Your own changes to this plan are not in this run.")
            with tag("div", "buttons"):
                if self.trial and is_tried and not self.trial.broken:
                    keep = partial(self.session.run, "challenge.keep", run, self.trial.marks)
                    button("Hand over my plan", partial(self.page.later, keep), "button small")
                if self._confirmed != self._differences():
                    button(f"Hand over run {run.number} as it was", self._confirm, "button small")

    def _confirm(self) -> None:
        self._confirmed = self._differences()
        self.body.redraw()
