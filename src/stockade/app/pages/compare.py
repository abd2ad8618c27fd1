"""The step Compare: two runs side by side, and a key swept over a range."""

from __future__ import annotations

import json
from functools import partial
from typing import Any

from nicegui import ui

from stockade.app.comparing import input_changes, plan_changes, verdict
from stockade.app.messages import Answer, Section
from stockade.app.pages.levels import LevelMaps
from stockade.app.pages.page import Step
from stockade.app.pages.parts import (
    Drawing,
    Part,
    button,
    labelled,
    select,
    show_caveats,
    show_figures,
    show_section,
    show_warnings,
    tag,
)
from stockade.app.pages.plan import Progress
from stockade.app.runs import CURVE, Run
from stockade.app.values import number_or_text, written
from stockade.schema.errors import Fault, InputError
from stockade.schema.words import digits, in_full


class Compare(Step):
    def draw(self) -> None:
        self.pair = [run.number for run in self.page.plans[-2:]]
        self.swept = 0
        self.progress: Progress | None = None
        with tag("div", "reading"):
            self.sides = Part(self._draw_sides)
            self._draw_sweep_form()
            self.curve = Part(self._draw_curve)
            self.runs = Part(self._draw_runs)
        self.page.later(self._open_pair)

    def heard(self, topic: str, origin: object) -> None:
        if topic == "job" and self.progress:
            self.progress.show()
        elif topic in ("job", "runs"):
            self.swept = 0
            self.curve.redraw()
            self.runs.redraw()
        if topic == "runs" and isinstance(origin, Run) and not origin.swept:
            self.pair = [run.number for run in self.page.plans[-2:]]
            self.page.later(self._open_pair)

    async def _open_pair(self) -> None:
        for run in self.page.plans:
            if run.number in self.pair:
                await self.session.answer(run)
        self.sides.redraw()

    def _choose(self, side: int, number: int) -> None:
        self.pair[side] = number
        self.page.later(self._open_pair)

    def _draw_sides(self) -> None:
        tag("h2", "", "Two runs side by side")
        if len(self.pair) < 2:
            tag("p", "caption", "Change something and solve again: both runs will then show here.")
            return
        first, second = (self.session.answers.get(number) for number in self.pair)
        if first is None or second is None:
            return
        tag("p", "verdict", verdict(first, second, (self.pair[0], self.pair[1])), role="status")
        self._draw_changes(first, second)
        titles = {run.number: run.title for run in self.page.plans}
        with tag("div", "sides"):
            for side, answer in enumerate((first, second)):
                name = ("Left run", "Right run")[side]
                with tag("div", "side", role="group", aria_label=name):
                    with tag("div", "runline"):
                        select(name, titles, self.pair[side], partial(self._choose, side))
                        tag("span", f"badge {answer.status}", answer.verdict)
                    _draw_side(answer)

    def _draw_changes(self, first: Answer, second: Answer) -> None:
        runs = {run.number: run for run in self.page.plans}
        left, right = (runs[number] for number in self.pair)
        with self.page.excusing():
            lines = input_changes(self.session.bench.folder, left, right, self.model)
            told = f"In run {right.number}: {'; '.join(lines)}."
            tag("p", "", told if lines else "Both runs have the same data and settings.")
        rows = plan_changes(first, second)
        caption = f"From run {left.number} to run {right.number}."
        show_section(
            Section(
                title="What changed in the plan",
                caption=caption if rows else "Nothing: both make the same choices.",
                columns=[("Change", False), ("Choice", False), ("Details", False)],
                rows=rows,
            )
        )

    def _draw_sweep_form(self) -> None:
        described, keys = self.model.schema["properties"], self.study.keys
        values = {key: keys.get(key, one.get("default")) for key, one in described.items()}
        order = dict.fromkeys([*self.model.spending, *self.model.main, *keys, *described])
        order = {k: None for k in order if not self.model.rivals(k) & keys.keys()}
        numeric = [k for k in order if type(values.get(k)) in (int, float) and k != "format"]
        if not numeric:
            return

        def suggest(name: str) -> None:
            for field, end in zip(ends, _range_about(values[name], described[name]), strict=True):
                field.value = digits(end, 12)

        async def sweep() -> None:
            if faults := (await self.session.surveyed()).faults:
                raise InputError(*faults)
            unit = self.page.unit(described[key.value].get("x-unit", ""), key.value)
            low, high, step = (_number(str(field.value), unit) for field in ends)
            arguments = self.study.scenario, key.value, f"{low}..{high}:{step}", self.study.limits
            await self.session.run("solving.sweep", *arguments)

        with tag("section"):
            tag("h2", "", "What does more buy?")
            tag("p", "caption", "Solve the study as it now is for a range of one setting.")
            with tag("div", "sweep"):
                options = {name: self.model.title(name) for name in numeric}
                key: Any = labelled(
                    "Setting", lambda: select("Setting", options, numeric[0], suggest)
                )
                ends: list[Any] = [
                    labelled(label, lambda: ui.input().props("outlined dense"))
                    for label in ("From", "To", "In steps of")
                ]
                button("Sweep", partial(self.page.later, sweep), "button primary")
        suggest(numeric[0])

    def _draw_curve(self) -> None:
        self.progress = Progress(self) if self.session.job else None
        self.page.show_failure()
        sweeps = [run for run in self.session.runs if run.swept and self.swept in (0, run.number)]
        if self.progress or not sweeps:
            return
        run = sweeps[-1]
        with self.page.excusing():
            curve = json.loads(self.session.bench.folder.read(run.folder / CURVE))
            planned = [point for point in curve["points"] if point["objective"] is not None]
            tag("p", "verdict", self.page.words.text(" ".join(curve["summary"])))
            tag("p", "caption", f"{run.title}. Click a point to open that plan.")
            labels = [f"Open the plan for {in_full(point['at'])}" for point in planned]
            chart = Drawing("The curve", curve["picture"], points=labels)
            chart.on("point", lambda event: self._open_point(run, planned[event.args]))
            for point in curve["points"]:
                if point not in planned:
                    why = self.page.words.text(point["verdict"])
                    tag("p", "help", f"{self.model.title(run.swept)} {point['at']}: {why}")

    def _open_point(self, run: Run, point: Any) -> None:
        self.page.go("plan")
        self.page.later(lambda: self.session.run("solving.open_point", run, point))

    def _draw_runs(self) -> None:
        if not self.session.runs:
            return
        with tag("section"):
            tag("h2", "", "Every run")
            tag("p", "caption", "Each is kept with a copy of its inputs.")
            with tag("div", "scroll"), tag("table"):
                with tag("thead"), tag("tr"):
                    for header in ("Run", "When", "Value", "Proof"):
                        tag("th", "", header, scope="col")
                with tag("tbody"):
                    for run in reversed(self.session.runs):
                        with tag("tr"):
                            with tag("td"):
                                button(run.title, partial(self._open, run), "link")
                            for cell in (f"{run.when:%d %b, %H:%M}", run.value, run.verdict):
                                tag("td", "", cell)

    def _open(self, run: Run) -> None:
        if run.swept:
            self.swept = run.number
            self.curve.redraw()
        else:
            self.page.chosen = run.number
            self.page.go("plan")


def _number(text: str, unit: str) -> str:
    """A typed end of a range, as a sweep takes it."""
    if isinstance(number := number_or_text(text, unit), str):
        raise InputError(Fault("This is not a number.", value=text))
    return written(number)


def _draw_side(answer: Answer) -> None:
    tag("h3", "", answer.headline)
    show_figures(answer.figures, answer.unit)
    with tag("div"):
        show_warnings(answer)
        show_caveats(answer)
    if answer.levels:
        with tag("div"):
            LevelMaps(answer, tall=0.45)
    else:
        Drawing("Map of the plan", answer.map.picture if answer.map else "", tall=0.45)


def _range_about(value: float, schema: Any) -> tuple[float, float, float]:
    """From about half the value to about twice it, in at most seven steps, within its limits."""
    whole = schema.get("type") != "number"
    step = max(1, round(value / 4)) if whole else float(f"{(abs(value) or 1) / 4:.2g}")
    low = max(value - 2 * step, schema.get("minimum", 0))
    return low, min(value + 4 * step, schema.get("maximum", value + 4 * step)), step
