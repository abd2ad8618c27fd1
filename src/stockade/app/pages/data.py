"""The step Bring data: files, which of their columns is which, and how they are read."""

from __future__ import annotations

from functools import partial
from typing import Any

from stockade.app.edits import choice_of, origin_of, twin_of
from stockade.app.levels import LEVELS
from stockade.app.messages import Rows, label_of
from stockade.app.pages.fields import Field, fields_of
from stockade.app.pages.inputs import InputStep
from stockade.app.pages.parts import (
    Part,
    button,
    drop_zone,
    file_button,
    fold,
    labelled,
    select,
    tag,
)
from stockade.app.scenario_text import inline_rows
from stockade.app.values import number_or_text, written
from stockade.inputs.tables.spans import other_form
from stockade.schema.columns import Column

_SAME = "\0same"  # no header holds this
_KINDS = "Or drop them on any step: spreadsheets, GIS files, drawings."


class Data(InputStep):
    def draw_panel(self) -> None:
        self.fields: list[Field] = []
        self._typing = False
        drop_zone("Choose files", _KINDS)
        self.cards = Part(self._draw_cards, state=self._shown())

    def heard(self, topic: str, origin: object) -> None:
        super().heard(topic, origin)
        if topic == "keys":
            self._typing = origin in self.fields
        if topic == "survey" and not self._typing:
            self.cards.follow(self._shown())
        for field in self.fields:
            field.heard(topic, origin)

    def _shown(self) -> str:
        """Drawing the cards anew closes an open list."""
        keys, survey = self.study.keys, self.session.survey
        sources = {key: keys.get(key) for key in self.model.tables}
        columns = {key: (one.headers, one.others, one.matched) for key, one in survey.rows.items()}
        return repr([sources, columns, survey.readings, survey.choices, self._aside()])

    def _aside(self) -> dict[str, str]:
        aside = self.study.setup().aside
        return {key: origin_of(aside[key]) for key in self.model.tables if key in aside}

    def _draw_cards(self) -> None:
        self.fields, keys = [], self.study.keys
        main = [slot.key for slot in self.model.slots if slot.main]
        main += [
            key for key in self.model.tables if key in {**keys, **self._aside()} and key not in main
        ]
        if LEVELS in keys and "map" not in keys:  # each level has its own
            main = [LEVELS, *(key for key in main if key not in (LEVELS, "map"))]
        for key in main:
            self._draw_card(key, keys.get(key))
        with fold("More data", self.page.opened):
            for key in self.model.tables:
                if key not in main:
                    self._draw_card(key, None)

    def next_step(self) -> str:
        if not self.study.keys.keys() & self.model.tables.keys():
            return ""
        return "draw" if self.session.survey.needed else "set"

    def _draw_card(self, key: str, source: Any) -> None:
        title, schema = self.model.title(key), self.model.schema["properties"][key]
        with tag(
            "div",
            "source" if source is None else "source given",
            role="group",
            aria_label=title,
            data_key=key,
        ):
            with tag("div", "heading"):
                tag("h2", "", title)
                label = "Choose a file" if source is None else "Replace"
                file_button("Add a level" if key == LEVELS else label, key)
                if source is not None:
                    button("Remove", partial(self.page.edit, {key: None}, seen=()), "link")
                elif self.model.tables[key].readable and key != LEVELS:
                    button("Type rows", partial(self.type_rows, key), "link")
            tag("p", "help", self.page.about(key))
            if (origin := self._aside().get(key)) and self.model.rivals(key):
                tag("p", "help", f"Set aside: {origin}.")
                button("Use it again", partial(self._take_back, key), "link")
            if source is None:
                return
            tag("p", "file", self._origin(key, source))
            if facts := self.session.survey.readings.get(key):
                with fold("What was read", self.page.opened, f"read {key}"), tag("dl", "facts"):
                    for label, fact in facts.items():
                        with tag("div"):
                            tag("dt", "", label.replace("_", " "))
                            tag("dd", "", self.page.words.text(fact))
            if inline_rows(source) is None:
                self._draw_mapping(key, source if isinstance(source, dict) else {}, schema)

    def _origin(self, key: str, source: Any) -> str:
        twin = twin_of(key, self.study.keys, self.model)
        return origin_of(source) + (f": one table with {self.model.title(twin)}" if twin else "")

    def _take_back(self, key: str) -> None:
        with self.page.excusing():
            self.session.switch(next(way for way in choice_of(key, self.model) if key in way))

    def _draw_mapping(self, key: str, mapping: dict[str, Any], schema: Any) -> None:
        columns = self.model.tables[key].readable
        rows = self.session.survey.rows.get(key)
        rest = {}
        if rows is not None:
            spared = other_form(self.model.tables[key], rows.matched, mapping)
            needed = [name for name, one in columns.items() if one.required and name not in spared]
            used = {*needed, *rows.matched, *mapping}
            rest = {name: column for name, column in columns.items() if name not in used}
            with tag("div", "matches"):
                for name in columns:
                    if name in used:
                        self._draw_match(key, columns[name], rows, mapping.get(name))
        options = schema["anyOf"][-1]["properties"]
        options = {n: one for n, one in options.items() if n not in ("file", "data", *columns)}
        if rest or options:
            with fold("Other columns, and how it is read", self.page.opened, f"mapping {key}"):
                with tag("div", "matches"):
                    for column in rest.values():
                        assert rows is not None
                        self._draw_match(key, column, rows, None)
                for name, option in options.items():
                    self.fields += fields_of(self.page, f"{key}.{name}", option)

    def _draw_match(self, key: str, column: Column, rows: Rows, pick: Any) -> None:
        dotted, same = f"{key}.{column.name}", isinstance(pick, dict) and "value" in pick
        options = {header: header for header in (*rows.headers, *rows.others) if header}
        options[_SAME] = f"{written(pick['value'])} in every row" if same else "One value for all…"

        def chosen(header: str | None) -> None:
            if header == _SAME:
                self._ask_value(dotted, column)
            else:
                self.page.edit({dotted: header})

        label = label_of(column.name)
        value = _SAME if same else rows.matched.get(column.name)
        with tag("div", data_key=dotted):
            field = labelled(
                label, lambda: select(label, options, value, chosen, clearable=pick is not None)
            )
        field.props["title"] = self.page.words.text(column.meaning)

    def _ask_value(self, dotted: str, column: Column) -> None:
        label = f"{label_of(column.name)} of every row"
        self.page.ask(
            label,
            column.meaning,
            lambda text: self.page.edit({dotted: {"value": number_or_text(text, column.unit)}}),
        )
