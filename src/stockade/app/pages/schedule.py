"""A schedule beside its timetable, where the user moves a cargo to another ship or day."""

from __future__ import annotations

from functools import partial

from nicegui import ui

from stockade.app.days import day_in_field, day_in_words, typed_day
from stockade.app.messages import Answer, Section
from stockade.app.pages.challenge import Challenge
from stockade.app.pages.page import Page
from stockade.app.pages.parts import Drawing, button, labelled, select, show_figures, tag
from stockade.app.pages.replan import ReplanDialog, day_field, select_of
from stockade.app.runs import Run
from stockade.app.trials import moved, sailing_with, with_voyage_pinned
from stockade.models.editing import Calendar, Mark
from stockade.report.view import Figure

_HOW = (
    "Give a cargo another ship or day. Its voyage takes the best routes and speeds, and the others "
    "stay as they are."
)
_SOLVE_ROUND = "If another voyage is in the way, move that too, or pin this and solve for the rest."


def timetable_of(answer: Answer) -> Section | None:
    return next((section for section in answer.sections if section.timetable), None)


class ScheduleChallenge(Challenge):
    """A move that breaks a rule stays, since it may be half of a swap, or one to solve round."""

    def __init__(self, page: Page, run: Run, best: Answer) -> None:
        self._cargo = ""  # the one in hand
        super().__init__(page, run, best)

    def _draw_stage(self) -> Drawing:
        with tag("div", "timetable"):
            self.caption = ui.label().classes("caption")
            self.timetable = Drawing("Timetable of the ships")
            return Drawing("Map of the plan", tall=0.5, scene=str(self.run.number))

    def _show_map(self) -> None:
        answer = self.trial.answer or self.best
        shown = timetable_of(answer)
        self.timetable.show(picture=shown.picture if shown else "")
        self.caption.text = shown.caption if shown else ""
        if self.trial.broken:
            self.caption.text = "Your schedule breaks a rule, so this still shows the run's own."
        self.map.show(picture=answer.map.picture if answer.map else "")

    def _draw_panel(self) -> None:
        if (calendar := self.first.calendar) is None:
            return
        tag("h2", "", "When things change")
        tag("p", "help", "Keep what has sailed, and plan the rest again with few changes.")
        replan = partial(ReplanDialog, self.page, self.run, calendar)
        with tag("div", "tools"):
            button("Replan from this run", replan)
        tag("h2", "", "Challenge this schedule")
        if not (open_marks := [mark for mark in self.trial.marks if not self._has_sailed(mark)]):
            tag("p", "help", "Every cargo has sailed.")
            return
        tag("p", "help", _HOW)
        self._draw_mover(open_marks, calendar)
        self._draw_verdict()
        self._draw_moves(open_marks, calendar)
        self._draw_next_steps()

    def _has_sailed(self, mark: Mark) -> bool:
        """Judged by the run's own plan, so that a move into the past can be taken back."""
        calendar = self.first.calendar
        day = next(one.x for one in self.first.marks if one.name == mark.name)
        return calendar is not None and day is not None and day < calendar.today

    def _take_up(self, name: str) -> None:
        self._cargo = name
        self.panel.redraw()

    def _draw_mover(self, marks: list[Mark], calendar: Calendar) -> None:
        own = next((mark for mark in marks if mark.name == self._cargo), marks[0])
        titles = {mark.name: _described(mark, calendar) for mark in marks}
        ships = {ship: ship for ship in calendar.ships}
        others = [name for name in sailing_with(own.name, marks) if name != own.name]
        with tag("div", "matches"):
            labelled("Cargo", lambda: select("Cargo", titles, own.name, self._take_up))
            ship = select_of("Ship", ships, own.kind or calendar.ships[0])
            day = day_field(
                "Leaves", calendar, "" if own.x is None else day_in_field(own.x, calendar)
            )
            whole = ui.checkbox(f"With {', '.join(others)}, on the same voyage", value=True)
            whole.props("dense").visible = bool(others)

        def move() -> None:
            with self.page.excusing():
                self._cargo = own.name
                leaves = typed_day(day.value or "", calendar, "Leaves")
                names = [own.name, *(others if whole.value else ())]
                self._edit(partial(moved, names, ship.value, leaves))

        day.on("keydown.enter", move, [])
        with tag("div", "tools"):
            button("Move it", move)
            if own.on and not own.pinned:
                pin = partial(self._edit, partial(with_voyage_pinned, own.name, True))
                button("Pin it where it is", pin, "link")

    def _draw_verdict(self) -> None:
        figures = self._versus()
        if self.trial.broken:
            figures[1] = Figure("Your plan", "Breaks a rule")
        with tag("div", "versus", role="status", aria_label="Your plan beside the best"):
            show_figures(figures, self.best.unit)
            if self.trial.broken:
                tag("p", "issue fault", self.page.words.text(self.trial.broken))
                tag("p", "help", _SOLVE_ROUND)
            elif figures[1].note.endswith("better"):
                has_pins = any(mark.pinned for mark in self.first.marks)
                tag("p", "help", self._why_beaten() if has_pins else self.best.proof)

    def _draw_moves(self, marks: list[Mark], calendar: Calendar) -> None:
        """The cargoes that are moved or pinned. A pin holds a whole voyage."""
        first = {mark.name: (mark.kind, mark.x) for mark in self.first.marks}
        with tag("ul", "marks"):
            for mark in marks:
                if mark.pinned or (mark.kind, mark.x) != first[mark.name]:
                    with tag("li"):
                        tag("span", "", _described(mark, calendar))
                        change = partial(with_voyage_pinned, mark.name, not mark.pinned)
                        button(
                            "Pinned" if mark.pinned else "Pin",
                            partial(self._edit, change),
                            "link",
                            aria_label=f"Pin {mark.name}",
                            aria_pressed=str(mark.pinned).lower(),
                        )


def _described(mark: Mark, calendar: Calendar) -> str:
    if mark.x is None:
        return f"{mark.name}: declined"
    return f"{mark.name}: {mark.kind}, {day_in_words(mark.x, calendar)}"
