"""What the first three steps share: a panel under the list of issues, and the map with the rows."""

from __future__ import annotations

from functools import partial
from typing import Any

from stockade.app.edits import choice_of
from stockade.app.levels import levels_in
from stockade.app.pages.levels import level_tabs
from stockade.app.pages.page import Step
from stockade.app.pages.parts import Drawing, Part, button, file_button, fold, go_back_button, tag
from stockade.app.pages.rows import RowsView
from stockade.app.scenario_text import file_names
from stockade.app.wording import Notice
from stockade.schema.errors import Fault

_MOST_ISSUES = 6


class InputStep(Step):
    def draw(self) -> None:
        with tag("div", "split"):
            side = tag("div", "panel")
            with tag("div", "stage"):  # first, since an issue links to its row
                self.levels = Part(self._draw_levels, state=self._levels())
                self.map = Drawing("Map of the data", tall=0.54)
                self.blank = tag("p", "blank", "Your data will be drawn here.")
                self.rows = RowsView(self.page)
            with side:
                self.panel = Part(self.draw_panel)
                # Below the fields, so that none moves when an issue comes or goes.
                with tag("div", "issues"):
                    self.issues = Part(self._draw_issues, state=self._issues())
                    self.next: Any = button(
                        "", lambda: self.page.go(self.next_step()), "button next"
                    )
        self.show_map()

    def draw_panel(self) -> None:
        raise NotImplementedError

    def _levels(self) -> tuple[list[str], str]:
        return list(levels_in(self.study.keys)), self.session.survey.level

    def _draw_levels(self) -> None:
        level_tabs(*self._levels(), self.session.show_level)

    def show_map(self) -> None:
        survey = self.session.survey
        self.levels.follow(self._levels())
        self.map.show(picture=survey.picture, paper=survey.paper, scene=survey.scene)
        self.blank.visible = not survey.picture
        self.next.text, self.next.visible = f"Next: {self.next_step()}", bool(self.next_step())

    def heard(self, topic: str, origin: object) -> None:
        if topic == "survey":
            self.issues.follow(self._issues())
            self.show_map()
        self.rows.heard(topic, origin)

    def _issues(self) -> str:
        survey = self.session.survey
        return repr([survey.faults, survey.warnings, list(self.study.keys), survey.level])

    def _draw_issues(self) -> None:
        survey, keys = self.session.survey, self.study.keys
        wanted = [one for one in survey.faults if self._is_absent(one, keys)]
        faults = self.page.words.notices([one for one in survey.faults if one not in wanted])
        elsewhere = tuple(f"Level '{one}':" for one in levels_in(keys) if one != survey.level)
        here = [one for one in survey.warnings if not one.message.startswith(elsewhere)]
        doubts = self.page.words.notices(here)
        issues = [(one, "fault") for one in faults] + [(one, "doubt") for one in doubts]
        for notice, kind in issues[:_MOST_ISSUES]:
            self._draw_issue(notice, kind)
        if len(issues) > _MOST_ISSUES:
            with fold(f"And {len(issues) - _MOST_ISSUES:,} more", self.page.opened, "issues"):
                for notice, kind in issues[_MOST_ISSUES:]:
                    self._draw_issue(notice, kind)
        if wanted and keys.keys() & self.model.tables.keys():
            with tag("p", "issue wanted", "Still needed: "):
                for key in dict.fromkeys(
                    one for fault in wanted for one in self._instead(str(fault.key))
                ):
                    button(self.model.title(key), partial(self._visit, key), "link")

    def next_step(self) -> str:
        return ""

    def _is_absent(self, fault: Fault, keys: dict[str, Any]) -> bool:
        """A key that has not been reached yet is no mistake."""
        known = fault.key in self.model.schema["properties"]
        return known and fault.key not in keys and not fault.fixes

    def _instead(self, key: str) -> list[str]:
        """A fault names the usual way of a choice, but the user may have taken another."""
        way = self.page.ways.get(tuple(choice_of(key, self.model)), (key,))
        return [key] if key in way else [one for one in way if one not in self.study.keys]

    def _draw_issue(self, notice: Notice, kind: str) -> None:
        with tag("div", f"issue {kind}", role="alert"):
            tag("strong", "", notice.place)
            tag("p", "", notice.text)
            with tag("div", "buttons"):
                for fix in notice.fixes:
                    button(fix.label, partial(self.page.edit, fix.changes, seen=()), "button small")
                self._draw_links(notice)
                if self.study.readable and not self.study.keys:
                    go_back_button(self._go_back)

    def _draw_links(self, notice: Notice) -> None:
        """A cell of a file may be wrong, or else the match of its column."""
        table = notice.table
        has_rows = bool(notice.row) and self.rows.has(table)
        if has_rows:
            button("Show the row", partial(self.rows_of, table, notice.row), "link")
        is_in_file = table in self.model.tables and file_names(self.study.keys.get(table))
        wants_a_file = is_in_file and notice.row and not notice.fixes
        matches = []
        if wants_a_file:
            file_button("Choose a corrected file", table)
            seen = self.session.survey.rows.get(table)
            matched = seen.matched if seen else {}
            matches = [f"{table}.{name}" for name in matched if matched[name] == notice.column]
        is_served = table in self.model.tables and (has_rows or notice.fixes or wants_a_file)
        self.page.links([*matches, *(k for k in notice.fields if k != table or not is_served)])

    def _go_back(self) -> None:
        with self.page.excusing():
            self.session.go_back()

    def rows_of(self, key: str, row: int | None = None) -> None:
        self.rows.show(key, row)

    def type_rows(self, key: str) -> None:
        self.page.table = key
        self.page.edit({key: [{}]})

    def _visit(self, key: str) -> None:
        tools = self.session.survey.tools
        if len(tools) == 1 or any(tool.key == key for tool in tools):  # one tool comes first
            self.page.go("draw")
        else:
            self.page.visit(key)
