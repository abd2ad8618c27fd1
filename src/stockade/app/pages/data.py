"""The step Bring data: files, which of their columns is which, and how they are read."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from stockade.app.messages import Rows, label_of
from stockade.app.pages.fields import Field, fields_of
from stockade.app.pages.inputs import InputStep
from stockade.app.pages.parts import Drop, Part, button, fold, labelled, select, tag
from stockade.app.scenario_text import file_names, inline_rows
from stockade.app.transfers import uploads_of
from stockade.app.values import number_or_text, written
from stockade.schema.columns import Column
from stockade.schema.words import series

_SAME = "\0same"  # no header holds this
_KINDS = "Or drop them anywhere on this page: spreadsheets, GIS files, drawings."


class Data(InputStep):
    def draw_panel(self) -> None:
        self.fields: list[Field] = []
        self._typing = False
        Drop("Choose files", partial(self._bring, None), wide=_KINDS)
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
        """Drawing the cards anew closes an open list, and loses a file on its way in."""
        keys, survey = self.study.keys, self.session.survey
        sources = {key: keys.get(key) for key in self.model.tables}
        columns = {key: (one.headers, one.others, one.matched) for key, one in survey.rows.items()}
        return repr([sources, columns, survey.readings, survey.choices])

    def _bring(self, key: str | None, sent: Any) -> None:
        uploads = uploads_of(self.session.bench.folder, sent)
        self.page.later(lambda: self.session.bring(uploads, key, self._show_first))

    def _show_first(self, keys: Sequence[str]) -> None:
        self.page.table = next((key for key in keys if key in self.model.tables), self.page.table)

    def _draw_cards(self) -> None:
        self.fields, keys = [], self.study.keys
        main = [slot.key for slot in self.model.slots if slot.main]
        main += [key for key in self.model.tables if key in keys and key not in main]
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
            "div", "source" if source is None else "source given", role="group", aria_label=title
        ):
            with tag("div", "heading"):
                tag("h2", "", title)
                Drop("Choose a file" if source is None else "Replace", partial(self._bring, key))
                if source is not None:
                    button("Remove", partial(self.page.edit, {key: None}), "link")
                elif self.model.tables[key].readable:
                    button("Type rows", partial(self._type_rows, key), "link")
            tag("p", "help", self.model.slot(key).about or schema["description"].replace("`", ""))
            if source is None:
                return
            tag("p", "file", self._origin(key, source))
            if facts := self.session.survey.readings.get(key):
                with fold("What was read", self.page.opened, f"read {key}"), tag("dl", "facts"):
                    for label, fact in facts.items():
                        with tag("div"):
                            tag("dt", "", label)
                            tag("dd", "", fact)
            if inline_rows(source) is None:
                self._draw_mapping(key, source if isinstance(source, dict) else {}, schema)

    def _origin(self, key: str, source: Any) -> str:
        if not (names := file_names(source)):
            return "Written in the study itself"
        sheet = source.get("sheet") if isinstance(source, dict) else None
        slot = self.model.slot(key)
        if slot.fills and slot.stand_in and names == file_names(self.study.keys.get(slot.stand_in)):
            other = self.study.keys[slot.stand_in]
            if sheet == (other.get("sheet") if isinstance(other, dict) else None):
                return (
                    f"{names[0]}: the {slot.stand_in} themselves, until you bring a table for this"
                )
        return series(names, 3) + (f", sheet {sheet}" if sheet else "")

    def _type_rows(self, key: str) -> None:
        self.page.table = key
        self.page.edit({key: [{}]})

    def _draw_mapping(self, key: str, mapping: dict[str, Any], schema: Any) -> None:
        columns = self.model.tables[key].readable
        rows = self.session.survey.rows.get(key)
        rest = {}
        if rows is not None:
            used = {
                n for n, c in columns.items() if c.required or n in rows.matched or n in mapping
            }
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
        field = labelled(
            label, lambda: select(label, options, value, chosen, clearable=pick is not None)
        )
        field.props["title"] = column.meaning

    def _ask_value(self, dotted: str, column: Column) -> None:
        label = f"{label_of(column.name)} of every row"
        self.page.ask(
            label,
            column.meaning,
            lambda text: self.page.edit({dotted: {"value": number_or_text(text)}}),
        )
