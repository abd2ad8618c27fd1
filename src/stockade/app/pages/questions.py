"""The dialog in which a tool asks for the cells of its new row."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from nicegui import ui

from stockade.app.pages.page import Page
from stockade.app.pages.parts import Drawing, button, labelled, select, tag
from stockade.models.editing import Question, Row, Tool
from stockade.schema.errors import StockadeError


class Questions:
    """It stays open while an answer is refused, so that what was drawn is not lost."""

    def __init__(
        self, page: Page, tool: Tool, suggested: Row, take: Callable[[Row], Awaitable[object]]
    ) -> None:
        self.page = page
        self.tool = tool
        self._take = take
        self._is_busy = False
        self._fields: dict[str, Any] = {}
        first = next(one for one in tool.questions if one.column not in suggested)
        with page.dialog(tool.label, "questions") as self.dialog:
            tag("p", "help", tool.hint)
            for question in tool.questions:
                control = partial(self._control, question, suggested.get(question.column))
                with tag("div"):
                    field = self._fields[question.column] = labelled(question.label, control)
                    tag("p", "help", question.hint)
                field.props["autofocus"] = question is first
            self._fault = ui.label().classes("wrong").props("role=alert")
            with tag("div", "buttons"):
                button("OK", self._answered, "button primary")
                button("Cancel", self.dialog.close)

    def _control(self, question: Question, value: Any) -> ui.element:
        column = self.page.model.columns(self.tool.key)[question.column]
        if question.choices:
            return select(question.label, question.choices, value, lambda _: None)
        if column.kind == "flag":
            return ui.checkbox().props("dense")
        field = ui.input(value=value or "", placeholder="" if question.needed else "none")
        field.suffix = self.page.unit(
            column.unit or ("harm_unit" if column.name == "value" else "")
        )
        field.on("keydown.enter", self._answered, [])
        return field.props("outlined dense hide-bottom-space autocomplete=off")

    def _answered(self) -> None:
        async def take() -> None:
            try:
                await self._take({column: field.value for column, field in self._fields.items()})
            except StockadeError as error:
                self._fault.text = self.page.words.line(error.faults[0])
            else:
                self.dialog.close()
            finally:
                self._is_busy = False

        if not self._is_busy and self.dialog.value:
            self._is_busy = True
            self.page.later(take)


def use_tool(
    page: Page,
    tool: Tool,
    points: Any,
    on: Drawing | None = None,
    take: Callable[[Row], Awaitable[object]] | None = None,
) -> None:
    """Ask a tool's questions, and then draw, or else `take` the answers.

    Meanwhile the points stay in sight `on` the map.
    """

    async def ask() -> None:
        suggested = await page.session.read("drawing.suggested", tool, points)
        asked = Questions(page, tool, suggested, take or partial(page.session.draw, tool, points))
        if on:
            on.show(pending=points)
            asked.dialog.on_value_change(lambda: on.show(pending=[]))

    page.table = tool.key
    page.later(ask)
