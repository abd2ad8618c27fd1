"""The step Draw: the model's tools, used on the map."""

from __future__ import annotations

from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

from stockade.app.levels import LEVELS, levels_in
from stockade.app.pages.cells import LevelField
from stockade.app.pages.fields import Field, fields_of
from stockade.app.pages.inputs import InputStep
from stockade.app.pages.parts import Part, button, file_button, tag
from stockade.app.pages.questions import use_tool
from stockade.app.values import number_or_text
from stockade.models.editing import Point, Row, Tool

_HOW = {
    "point": "Click the map.",
    "line": "Click its two ends.",
    "path": "Click its corners. To end, click the last again, or the first to close it.",
    "area": "Click its corners, then the first one again.",
    "pick": "Click the one that it is for.",
    "link": "Click where they leave this level.",
}
_KEYS = "By keyboard: arrows move the cross, Enter clicks, Escape starts over."


class _HalfLink(NamedTuple):
    """Stairs whose other end is still to be clicked. Nothing is saved until it is."""

    tool: Tool
    start: Point
    answers: Row


class Draw(InputStep):
    def draw(self) -> None:
        self._label = ""
        self._link: _HalfLink | None = None
        self.fields: list[Field] = []
        super().draw()
        self.map.on("drawn", lambda event: self._drawn(event.args["points"]))

    @property
    def tool(self) -> Tool | None:
        """The one that the user took, or else the first that the study still needs."""
        survey = self.session.survey
        return next((tool for tool in survey.tools if tool.label == self._label), survey.needed)

    def _tools_shown(self) -> object:
        return self.session.survey.tools, self.tool, self._link

    def _fields_shown(self) -> object:
        survey = self.session.survey
        return survey.previewed, survey.level, list(levels_in(self.study.keys))

    def draw_panel(self) -> None:
        self.tools = Part(self._draw_tools, state=self._tools_shown())
        self._previewed = self._fields_shown()
        self.fields = [one for key in self.session.survey.previewed for one in self._fields(key)]

    def _fields(self, key: str) -> list[Field]:
        """The cell size is the whole site's, unless this level has its own."""
        levels = levels_in(self.study.keys)
        level = self.session.survey.level
        if level in levels and (key.partition(".")[0] in levels[level] or key == "wall_shade"):
            return [LevelField(self.page, self.study.keys[LEVELS].index(levels[level]), key)]
        return list(fields_of(self.page, key, self.model.described(key)))

    def next_step(self) -> str:
        return "set"

    def _draw_tools(self) -> None:
        tag("h2", "", "Draw on the map")
        if not (tools := self.session.survey.tools):
            tag("p", "help", "There is nothing to draw on yet. Bring a file that has positions.")
            return
        with tag("div", role="group", aria_label="Tools"):
            for group, own in groupby(tools, lambda tool: tool.group):
                with tag("div", "toolset"):
                    tag("p", "help", group)
                    with tag("div", "tools"):
                        for tool in own:
                            self._draw_tool(tool)
        if self._link:
            with tag("div", "issue doubt", role="status"):
                name, level = (self._link.answers[column] for column in ("id", "level"))
                tag("p", "", f"Now click where “{name}” arrives on level {level}.")
                button("Give it up", self._drop_link, "link")
        elif taken := self.tool:
            tag("p", "", f"{taken.hint} {_HOW[taken.gesture]}")
            tag("p", "help", _KEYS)
        if LEVELS in self.model.tables:
            with tag("div", "buttons of-levels"):
                file_button("Add a level", LEVELS)
                if level := self.session.survey.level:
                    file_button("Replace this level's picture", f"{LEVELS}.{level}")

    def _draw_tool(self, tool: Tool) -> None:
        classes = "button small" if tool.group else "button"
        if tool.gesture == "press":
            button(tool.label, partial(self._press, tool), classes, title=tool.hint)
        else:
            pressed = str(tool == self.tool).lower()
            button(tool.label, partial(self._take, tool), classes, aria_pressed=pressed)

    def _take(self, tool: Tool) -> None:
        self._label, self.page.table = tool.label, tool.key
        self._drop_link()
        self.rows_of(tool.key)

    def _press(self, tool: Tool) -> None:
        self.page.table = tool.key
        self.page.later(partial(self.session.draw, tool, [], None))

    def _drop_link(self) -> None:
        self._link = None
        self.tools.follow(self._tools_shown())
        self.show_map()

    def show_map(self) -> None:
        super().show_map()
        survey = self.session.survey
        tool = self.tool
        gesture = {"link": "point", "pick": "point"}.get(tool.gesture, tool.gesture) if tool else ""
        if self._link and self._link.answers["level"] != survey.level:
            gesture = ""
        self.map.show(gesture=gesture, guides=list(survey.guides) if tool and tool.snaps else [])

    def heard(self, topic: str, origin: object) -> None:
        if topic == "keys":  # a new scale, or an undo, may have moved its first end
            self._link = None
        super().heard(topic, origin)
        if topic == "survey":
            if self._previewed != self._fields_shown():
                self.panel.redraw()
            self.tools.follow(self._tools_shown())
        for field in self.fields:
            field.heard(topic, origin)

    def _drawn(self, points: Any) -> None:
        if self._link:
            return self._end_link(self._link, points[0])
        if (tool := self.tool) is None:
            return None
        self._label = "" if tool.asks and not tool.fills else tool.label

        def apply(answer: Any = None) -> None:
            self.page.table = tool.key
            self.page.later(lambda: self.session.draw(tool, points, answer))

        if tool.questions:
            begin = partial(self._begin_link, tool, points[0]) if tool.gesture == "link" else None
            return use_tool(self.page, tool, points, self.map, begin)
        if not tool.asks:
            return apply()
        unit = "" if tool.fills else "m"
        return self.page.ask(tool.asks, tool.hint, lambda text: apply(number_or_text(text, unit)))

    async def _begin_link(self, tool: Tool, start: Point, answers: Row) -> None:
        self._link = _HalfLink(tool, start, await self.session.read("drawing.cells", tool, answers))
        self.session.show_level(self._link.answers["level"])
        self.show_map()

    def _end_link(self, link: _HalfLink, end: Point) -> None:
        if link.answers["level"] == self.session.survey.level:
            self._drop_link()
            self.page.table = link.tool.key
            self.page.later(partial(self.session.draw, link.tool, [link.start, end], link.answers))
