"""An answer with its map, on which the user tries to beat it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from nicegui import ui

from stockade.app.comparing import difference, unit_of_changes
from stockade.app.messages import Answer, Trial
from stockade.app.pages.levels import level_tabs
from stockade.app.pages.page import Page
from stockade.app.pages.parts import (
    Drawing,
    Part,
    button,
    labelled,
    select,
    show_caveats,
    show_figures,
    show_warnings,
    tag,
)
from stockade.app.runs import Run
from stockade.app.trials import Change, changed
from stockade.models.editing import Mark
from stockade.report.view import Figure
from stockade.schema.errors import StockadeError
from stockade.schema.words import count

_HOW = {
    "toggle": "Click a {noun} on the map to protect it, or to leave it unprotected.",
    "move": "Drag a {noun} on the map{turn}. By keyboard: arrows move it{keys}, Delete removes it.",
}
_TO_CAVEATS = "document.querySelector('.caveats').scrollIntoView({block: 'center'})"
_BEATEN = "The proof covers the sites and headings that the study lists, and yours is another."
_BEATEN_PINS = "This run's proof covers only the plans that keep its pinned choices."


class Challenge:
    def __init__(self, page: Page, run: Run, best: Answer) -> None:
        self.page, self.run, self.best = page, run, best
        self.trials = page.session.trials
        self.trial = self.first = Trial(marks=(), kinds=())
        self.details: ui.element | None = None
        self._adding: Mark | None = None
        self.level = page.session.level if page.session.level in best.levels else ""
        self.level = self.level or next(iter(best.levels), "")
        active = bool(page.model.challenge) and best.objective is not None
        self.head = Part(self._draw_head, "answer")
        with tag("div", "split wide" if active else ""):
            self.map = self._draw_stage()
            self.panel = Part(self._draw_panel, "panel")
        self.caveats = Part(lambda: show_caveats(self.trial.answer or self.best), "answer")
        self.map.on("mark", lambda event: self._edit(partial(changed, event.args)))
        self.map.on("drawn", lambda event: self._add(event.args))
        self._show_map()
        if active:
            self.follow()

    def _draw_stage(self) -> Drawing:
        """What stands beside the panel. It gives the map."""
        with tag("div"):
            self._tabs = Part(lambda: level_tabs(self.best.levels, self.level, self._show_level))
            return Drawing("Map of the plan", fills=True, scene=str(self.run.number))

    def _show_level(self, level: str) -> None:
        self.level = level
        self.page.session.show_level(level)
        self._tabs.redraw()
        self.map.show(scene=f"{self.run.number} {level}")
        self._show_map()

    def follow(self) -> None:
        """Show the plan as it now stands, whichever tab changed it or undid a change."""

        async def show() -> None:
            self.first = await self.trials.first(self.run)
            try:
                async with self.trials.turns:
                    self.trial = await self.trials.current(self.run)
            except StockadeError:
                self.trial = self.first
                raise
            finally:
                self._show()

        self.page.later(show)

    def _edit(self, change: Change) -> None:
        self.page.later(partial(self.page.session.try_plan, self.run, change))

    def _show(self) -> None:
        if not self.map.is_deleted:
            self.head.redraw()
            self.panel.redraw()
            self.caveats.redraw()
            self._show_map()
            if self.details:
                self.details.visible = self.trial.answer is None

    def _show_map(self) -> None:
        answer = self.trial.answer or self.best
        drawn = answer.levels.get(self.level, answer.map)
        self.map.show(
            picture=drawn.picture if drawn else "",
            paper=self.first.paper,
            marks=[vars(mark) for mark in self.trial.marks if mark.level == self.level],
            toggles=self.page.model.challenge == "toggle",
            gesture="point" if self._adding else "",
            turn=self.map.props.get("turn", 0) + 1,  # a refused move must spring back
        )

    def _draw_head(self) -> None:
        answer = self.trial.answer or self.best
        with tag("div", "headline"):
            tag("h1", "", answer.headline)
            tag("span", f"badge {answer.status}", answer.verdict)
        show_figures(answer.figures, answer.unit)
        show_warnings(answer)
        with tag("div", "buttons remedies"):
            remarks = [*answer.warnings, answer.proof if answer.objective is None else ""]
            self.page.links(self.page.words.named(" ".join(remarks)))
            if answer.assumptions:
                label = f"Read its {count(len(answer.assumptions), 'assumption')}"
                button(label, lambda: ui.run_javascript(_TO_CAVEATS), "link")

    def _draw_panel(self) -> None:
        if not self.first.marks and not self.first.kinds:
            return
        tag("h2", "", "Challenge this plan")
        turns = any(mark.facing is not None for mark in self.trial.marks)
        words = {"turn": ", or turn it by its knob" * turns, "keys": ", [ and ] turn it" * turns}
        tag(
            "p",
            "help",
            _HOW[str(self.page.model.challenge)].format(noun=self.page.model.noun, **words),
        )
        with tag("div", "versus", role="status", aria_label="Your plan beside the best"):
            show_figures(figures := self._versus(), self.best.unit)
            if self.trial.answer and self.trial.answer.status == "over_budget":
                tag("p", "issue doubt", "This is past your limit, so the two do not compare.")
            elif figures[1].note.endswith("better"):
                tag("p", "help", self._why_beaten())
        self._draw_marks()
        self._draw_offers()
        self._draw_next_steps()

    def _draw_next_steps(self) -> None:
        with tag("div", "buttons"):
            if any(mark.pinned for mark in self.trial.marks):
                button("Solve for the rest", self._solve_rest, "button primary")
            if self.trial.answer:
                button("Keep as a run", self._keep)
            if list(self.trial.marks) != list(self.first.marks):
                button("Start over", partial(self._edit, lambda _: self.first.marks), "link")

    def _why_beaten(self) -> str:
        """Why the user's plan can be better than this run's."""
        if any(mark.pinned for mark in self.first.marks):
            return _BEATEN_PINS
        return _BEATEN if self.best.status == "optimal" else self.best.proof

    def _versus(self) -> list[Figure]:
        best, own = self.best.objective or 0.0, self.trial.answer
        label = "The best plan" if self.best.status == "optimal" else "This run's plan"
        first = Figure(label, self.best.value, self.best.measure)
        if own is None or own.objective is None:
            return [first, Figure("Your plan", "The same", "so far")]
        alike = own.measure == self.best.measure
        unit = unit_of_changes(own)
        note = difference(own.objective, best, self.best.sense, unit) if alike else own.measure
        return [first, Figure("Your plan", own.value, note)]

    def _draw_marks(self) -> None:
        chosen = {mark.name: mark for mark in self.trial.marks if mark.on and not mark.offer}
        with tag("ul", "marks"):
            for name, mark in chosen.items():
                with tag("li"):
                    level = mark.level and f"on level {mark.level}"
                    tag("span", "", ", ".join(filter(None, (name, mark.kind, level))))
                    pin = self._link("Pin", {"name": name, "pinned": not mark.pinned})
                    pin.props["aria-pressed"] = str(mark.pinned).lower()
                    toggles = self.page.model.challenge == "toggle"
                    self._link("Remove", {"name": name, "on": False, "gone": not toggles})
        if others := {m.name: m.name for m in self.trial.marks if not (m.on or m.offer)}:

            def protect(name: str) -> None:
                self._edit(partial(changed, {"name": name, "on": True}))

            labelled("Also protect", lambda: select("Also protect", others, None, protect))
        with tag("div", "tools"):
            for kind in self.trial.kinds:
                pressed = str(kind == self._adding).lower()
                label = f"Add {kind.kind or f'a {self.page.model.noun}'}"
                button(label, partial(self._take, kind), "button small", aria_pressed=pressed)
        if self._adding:
            tag("p", "help", "Click the map where it goes.")

    def _draw_offers(self) -> None:
        """The choices that are bought or not, and have no place to be dragged to."""

        def switch(name: str, event: Any) -> None:
            self._edit(partial(changed, {"name": name, "on": bool(event.value)}))

        if not (offers := [mark for mark in self.trial.marks if mark.offer]):
            return
        tag("p", "help", "Tick an upgrade to buy it, or clear it to do without.")
        with tag("ul", "marks offers", aria_label="Upgrades"):
            for mark in offers:
                with tag("li"):
                    with tag("span"):
                        box = ui.checkbox(mark.name, value=mark.on).props("dense")
                        box.on_value_change(partial(switch, mark.name))
                        tag("p", "help", mark.offer)
                    if mark.on:
                        pin = self._link("Pin", {"name": mark.name, "pinned": not mark.pinned})
                        pin.props["aria-pressed"] = str(mark.pinned).lower()

    def _link(self, text: str, change: dict[str, Any]) -> ui.element:
        act = partial(self._edit, partial(changed, change))
        return button(text, act, "link", aria_label=f"{text} {change['name']}")

    def _take(self, kind: Mark) -> None:
        self._adding = None if kind == self._adding else kind
        self._show()

    def _add(self, drawn: Any) -> None:
        if self._adding:
            (x, y), kind, self._adding = drawn["points"][0], self._adding, None
            new = replace(kind, x=x, y=y, level=self.level)
            self._edit(lambda marks: [*marks, new])

    def _keep(self) -> None:
        self.page.later(lambda: self.page.session.run("challenge.keep", self.run, self.trial.marks))

    def _solve_rest(self) -> None:
        pinned, limits = [mark for mark in self.trial.marks if mark.pinned], self.page.study.limits
        self.page.later(
            lambda: self.page.session.run("challenge.solve_rest", self.run, pinned, limits)
        )
