"""What the first three steps share: a panel under the list of issues, and the map with the rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from stockade.app.pages.page import Step
from stockade.app.pages.parts import Drawing, Part, button, tag
from stockade.app.pages.rows import RowsView
from stockade.schema.errors import Fault, Fix

_MOST_ISSUES = 6


class InputStep(Step):
    def draw(self) -> None:
        with tag("div", "split"):
            with tag("div", "panel"):
                self.panel = Part(self.draw_panel)
                # Below the fields, so that none moves when an issue comes or goes.
                with tag("div", "issues"):
                    self.issues = Part(self._draw_issues, state=self._issues())
                    self.next: Any = button(
                        "", lambda: self.page.go(self.next_step()), "button next"
                    )
            with tag("div", "stage"):
                self.map = Drawing("Map of the data", tall=0.54)
                self.blank = tag("p", "blank", "Your data will be drawn here.")
                self.rows = RowsView(self.page)
        self.show_map()

    def draw_panel(self) -> None:
        raise NotImplementedError

    def show_map(self) -> None:
        survey = self.session.survey
        self.map.show(picture=survey.picture, scene=survey.scene)
        self.blank.visible = not survey.picture
        self.next.text, self.next.visible = f"Next: {self.next_step()}", bool(self.next_step())

    def heard(self, topic: str, origin: object) -> None:
        if topic == "survey":
            self.issues.follow(self._issues())
            self.show_map()
        self.rows.heard(topic, origin)

    def _issues(self) -> str:
        survey = self.session.survey
        return repr([survey.faults, survey.warnings, list(self.study.keys)])

    def _draw_issues(self) -> None:
        survey, keys = self.session.survey, self.study.keys
        wanted = [one for one in survey.faults if self._is_absent(one, keys)]
        faults = _merged([one for one in survey.faults if one not in wanted])
        issues = [(one, "fault") for one in faults] + [
            (one, "doubt") for one in _merged(survey.warnings)
        ]
        for fault, kind in issues[:_MOST_ISSUES]:
            self._draw_issue(fault, kind)
        if len(issues) > _MOST_ISSUES:
            tag("p", "caption", f"And {len(issues) - _MOST_ISSUES:,} more, marked in the rows.")
        if wanted and keys.keys() & self.model.tables.keys():
            with tag("p", "issue wanted", "Still needed: "):
                for key in dict.fromkeys(str(fault.key) for fault in wanted):
                    button(self.model.title(key), partial(self._visit, key), "link")

    def next_step(self) -> str:
        return ""

    def _is_absent(self, fault: Fault, keys: dict[str, Any]) -> bool:
        """A key that has not been reached yet is no mistake."""
        known = fault.key in self.model.schema["properties"]
        return known and fault.key not in keys and not fault.fixes

    def _draw_issue(self, fault: Fault, kind: str) -> None:
        key = fault.table or (fault.key or "").partition(".")[0]
        file = None if fault.file == self.study.scenario.name else fault.file
        place = [
            file or (fault.key and self.model.title(fault.key)),
            fault.row and f"row {fault.row:,}",
            fault.column and f"column {fault.column}",
            fault.value and f"“{fault.value}”",
        ]
        with tag("div", f"issue {kind}", role="alert"):
            tag("strong", "", ", ".join(str(part) for part in place if part))
            # A remedy in words is for those who edit the scenario by hand.
            tag("p", "", fault.message if fault.fixes else f"{fault.message} {fault.remedy}")
            with tag("div", "buttons"):
                for fix in fault.fixes:
                    button(fix.label, partial(self.page.edit, fix.changes), "button small")
                if fault.row and key in self.session.survey.rows:
                    button("Show the row", partial(self.rows_of, key, fault.row), "link")

    def rows_of(self, key: str, row: int | None = None) -> None:
        self.rows.show(key, row)

    def _visit(self, key: str) -> None:
        tools = self.session.survey.tools
        drawn = len(tools) == 1 or any(tool.key == key for tool in tools)  # one tool comes first
        self.page.go("draw" if drawn else "data" if key in self.model.tables else "set")


def _merged(faults: Sequence[Fault]) -> list[Fault]:
    """One file may serve two keys. Its fault is then told once, and mended for both."""
    merged: dict[object, Fault] = {}
    for fault in faults:
        place = (
            fault.message,
            fault.file,
            fault.key if not fault.table else None,
            fault.row,
            fault.column,
        )
        first = merged.setdefault(place, fault)
        if first is not fault and len(first.fixes) == len(fault.fixes):
            pairs = zip(first.fixes, fault.fixes, strict=True)
            fixes = tuple(Fix(one.label, {**one.changes, **other.changes}) for one, other in pairs)
            merged[place] = replace(first, fixes=fixes)
    return list(merged.values())
