"""The dialog "Replan from this run": it asks for the date and for what has happened.

It makes one edit of the study, which Undo takes back whole. The run's plan becomes the standing
one, as a file of the study's own.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal

from nicegui import ui

from stockade.app.days import day_in_words, typed_day
from stockade.app.pages.page import Page
from stockade.app.pages.parts import button, labelled, select, tag
from stockade.app.runs import Run
from stockade.app.values import number_or_text, written
from stockade.models.editing import Calendar, Changes, Outage
from stockade.schema.errors import InputError, StockadeError
from stockade.schema.words import series

_PLAIN = "outlined dense hide-bottom-space autocomplete=off"
_IN_A_FIELD = "event => event.target.matches('input') && emit()"
_MONEY = ("change_cost", "late_cost")
_ALLOWANCES = ("change_cost", "max_late", "late_cost")


def text_field(label: str, text: str, kind: str = "text") -> ui.input:
    field = labelled(label, lambda: ui.input(value=text).props(f"{_PLAIN} type={kind}"))
    assert isinstance(field, ui.input)
    return field


def day_field(label: str, calendar: Calendar, text: str = "") -> ui.input:
    field = text_field(label, text, "date" if calendar.start else "text")
    field.prefix = None if calendar.start else "day"
    return field


def select_of(label: str, options: Mapping[str, str], value: str | None) -> ui.select:
    field = labelled(label, lambda: select(label, options, value, lambda _: None))
    assert isinstance(field, ui.select)
    return field


@dataclass
class _Entry:
    """The fields of one thing that has happened."""

    kind: Literal["ship", "passage"]
    name: ui.select
    start: ui.input
    end: ui.input

    def outage(self, calendar: Calendar) -> Outage:
        start, end = (
            typed_day(field.value or "", calendar, field.props["aria-label"])
            for field in (self.start, self.end)
        )
        if not self.name.value:
            raise InputError(f"Choose the {self.kind}, or remove that entry.")
        if end <= start:
            raise InputError(f"“{self.end.props['aria-label']}” must be after the first day.")
        return Outage(self.kind, self.name.value, start, end)


class ReplanDialog:
    def __init__(self, page: Page, run: Run, calendar: Calendar) -> None:
        self.page = page
        self.run = run
        self.calendar = calendar
        self.entries: list[_Entry] = []
        self._busy = False
        with page.dialog(f"Replan from run {run.number}", "replan") as self.dialog:
            self._draw_notes()
            self.today = day_field("Today", calendar)
            tag("p", "help", "What left before this day is kept. Nothing else may leave before it.")
            tag("h3", "", "What has happened?")
            self.happened = tag("div", "matches")
            with tag("div", "buttons"):
                button("A ship is out of use", partial(self._add, "ship"), "button small")
                if calendar.passages:
                    button("A passage is shut", partial(self._add, "passage"), "button small")
            tag("h3", "", "What may give way?")
            self.allowances = self._draw_allowances()
            self.fault = ui.label().classes("help wrong").props("role=alert")
            self.dialog.on("focusin", self._forget_fault, js_handler=_IN_A_FIELD)
            with tag("div", "buttons"):
                button(
                    "Replan",
                    partial(page.later, partial(self._apply, solve=True)),
                    "button primary",
                )
                button("Change the cargoes first", partial(page.later, self._apply))
                button("Cancel", self.dialog.close, "link")

    def _forget_fault(self) -> None:
        self.fault.text = ""

    def _draw_notes(self) -> None:
        """What the user might take to be part of the replan, or not, and be wrong."""
        notes = []
        if changes := self.page.session.changes_since(self.run):
            notes.append(
                f"The study has changed since this run, and that counts. {series(changes, 3)}."
            )
        if self.page.study.tried(self.run.number) is not None:
            notes.append(
                "Your own moves and pins are not in this run. To use them, make a run of them."
            )
        if self.run.changes.keys() - {"fixed"}:
            notes.append("This run had settings of its own. The replan takes the study's.")
        if self.run.changes.get("fixed"):
            notes.append("This run's pinned voyages may be changed like any others.")
        for note in notes:
            tag("p", "issue doubt", note)

    def _draw_allowances(self) -> dict[str, ui.input]:
        page = self.page
        has_money = page.study.keys.get("objective", "blend") != "blend"
        fields = {}
        for key in _ALLOWANCES:
            if has_money or key not in _MONEY:
                fields[key] = text_field(page.model.title(key), written(page.study.keys.get(key)))
                fields[key].props["placeholder"] = "0"
                fields[key].suffix = page.study.keys.get("cost_unit") if key in _MONEY else "days"
        if has_money:
            tag(
                "p",
                "help",
                "A change is another ship or day for a cargo. If that is free, any saving will do.",
            )
        return fields

    def _add(self, kind: Literal["ship", "passage"]) -> None:
        calendar = self.calendar
        names = {ship: ship for ship in calendar.ships} if kind == "ship" else calendar.passages
        labels = (
            ("Ship", "Out from", "Free again")
            if kind == "ship"
            else ("Passage", "Shut from", "Open again")
        )
        with self.happened, tag("fieldset", "matches") as box:
            name = select_of(labels[0], names, None)
            start = day_field(labels[1], calendar, self.today.value or "")
            entry = _Entry(kind, name, start, day_field(labels[2], calendar))

            def remove() -> None:
                self.entries.remove(entry)
                box.delete()

            button("Remove", remove, "link")
        self.entries.append(entry)

    def _allowed(self) -> Changes:
        changes = {}
        for key, field in self.allowances.items():
            text = (field.value or "").strip()
            value = number_or_text(text, field.suffix or "") if text else None
            if isinstance(value, str) or (value or 0) < 0:
                raise InputError(f"“{self.page.model.title(key)}” needs a number from 0 up.")
            changes[key] = value
        return changes

    def _today(self) -> int:
        today = typed_day(self.today.value or "", self.calendar, "Today")
        if today < self.calendar.today:
            earlier = day_in_words(self.calendar.today, self.calendar)
            raise InputError(f"This run was made on {earlier}, so “Today” cannot be before that.")
        return today

    async def _apply(self, *, solve: bool = False) -> None:
        """A fault is shown in the dialog, which stays open with all that was typed."""
        page = self.page
        session = page.session
        if self._busy:
            return
        self._busy = True
        try:
            today = self._today()
            outages = [entry.outage(self.calendar) for entry in self.entries]
            allowed = self._allowed()
            arguments = page.study.scenario, self.run, today, outages
            plan, changes = await session.bench.reader.call("replanning.from_run", *arguments)
        except StockadeError as error:
            self.fault.text = page.words.line(error.faults[0])
            return
        finally:
            self._busy = False
        session.edit({"standing": self._kept(plan), **changes, **allowed}, seen=())
        self.dialog.close()
        if not solve or (await session.surveyed()).faults:
            with page.client:
                page.visit("cargoes")
            return
        label = f"Run {self.run.number} replanned on {day_in_words(today, self.calendar)}"
        await session.run("solving.solve", page.study.scenario, label, page.study.limits)

    def _kept(self, plan: str) -> str:
        """Writes the plan into the study, over no other file, and returns its name there."""
        folder = self.page.session.bench.folder
        content = plan.encode()
        path = self.page.study.path / f"plan-of-run-{self.run.number}.csv"
        while folder.inside(path).exists() and folder.read(path) != content:
            path = path.with_stem(f"{path.stem}-again")
        folder.write(path, content)
        return path.name
