"""The step Hand over: what can be downloaded."""

from __future__ import annotations

from urllib.parse import urlencode

from stockade.app.pages.page import Step
from stockade.app.pages.parts import Part, select, tag
from stockade.app.runs import Run

_DOWNLOADS = {
    "report": ("Report", "One page with the answer, its map and its proof. It opens anywhere."),
    "workbook": ("Workbook", "The answer and every table of the report, for Excel."),
    "geojson": ("GeoJSON", "The plan as a layer for a GIS."),
    "study": ("Study as a zip", "The scenario, its data and every run, to open in a workbench."),
}


class HandOver(Step):
    def draw(self) -> None:
        self.run = self.page.run
        self.body = Part(self._draw_body, "reading")
        if self.run and self.run.number not in self.session.answers:
            self._choose(self.run.number)

    def _choose(self, number: int) -> None:
        async def open_it(run: Run) -> None:
            if not run.swept:
                await self.session.answer(run)
            self.body.redraw()

        if run := next((run for run in self.session.runs if run.number == number), None):
            self.run = run
            self.page.later(lambda: open_it(run))

    def _draw_body(self) -> None:
        tag("h1", "", "Hand over")
        offered = ["study"]
        if run := self.run:
            answer = self.session.answers.get(run.number)
            with tag("div", "runline"):
                titles = {one.number: one.title for one in self.session.runs}
                select("Run", titles, run.number, self._choose)
            tag("p", "", answer.headline if answer else "")
            more = [] if run.swept else ["workbook", *["geojson"] * bool(answer and answer.geojson)]
            offered = ["report", *more, "study"]
        with tag("div", "choices"):
            for what in offered:
                query = {"study": self.session.name, "what": what, "run": run.number if run else 0}
                with tag("a", "choice", href=f"/download?{urlencode(query)}", target="_blank"):
                    tag("strong", "", _DOWNLOADS[what][0])
                    tag("span", "", _DOWNLOADS[what][1])
        tag("p", "help", "These hold your sites and their worst case, so share them with care.")
        tag("p", "help", f"The study is saved in {self.study.path}.")
