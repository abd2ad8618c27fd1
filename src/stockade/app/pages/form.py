"""The step Set: the model's questions in their order, the other keys, and the search's limits."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from stockade.app.edits import Way, choice_of, origin_of
from stockade.app.pages.cells import column_fields, row_names
from stockade.app.pages.fields import Field, LimitField, fields_of
from stockade.app.pages.inputs import InputStep
from stockade.app.pages.parts import button, file_button, fold, tag
from stockade.app.pages.questions import use_tool
from stockade.app.study import LIMITS
from stockade.schema.words import amount


class Settings(InputStep):
    """Keys that exclude each other are one choice, and only the chosen way's fields are shown."""

    def draw_panel(self) -> None:
        self.fields: list[Field] = []
        self._drawn = {"model", "format"}
        self._layout = self._layout_now()
        if not self.session.has_survey:  # it gives the units, and what a new scale must move
            tag("p", "help", "Reading the data.")
            return
        described = self.model.schema["properties"]
        self._add(["name"])
        for question, keys in self.model.questions.items():
            tag("h2", "", question)
            self._add(keys)
        rest = [key for key in described if key not in self.model.tables]
        needed = [fault.key for fault in self.session.survey.faults]
        tag("h2", "", "More settings")
        self._add([key for key in rest if key in needed or not self._is_rare(key)])
        with fold("Rarely needed", self.page.opened):
            self._add(rest)
        with fold("The search", self.page.opened):
            self.fields += [LimitField(self.page, name) for name in LIMITS]

    def _layout_now(self) -> object:
        """All that decides which fields there are. Drawing them anew loses the focus."""
        survey = self.session.survey
        keys = self.study.keys
        ways = [self._chosen(choice_of(group[0], self.model)) for group in self.model.exclusive]
        tables = [key in keys and origin_of(keys[key]) for key in self.model.tables]
        rows = [row_names(self.page, key) for key in self.model.main if "." in key]
        return self.session.has_survey, list(survey.choices), ways, tables, rows, survey.unasked

    def _is_rare(self, key: str) -> bool:
        is_in_use = any(key in keys for keys in self.study.setup())
        is_asked = is_in_use or key in self.model.main
        return bool(self.model.described(key).get("x-rare")) and not is_asked

    def _chosen(self, ways: Sequence[Way]) -> Way:
        """The way in use; or else the last one chosen, or one that is needed, if not set aside."""
        keys, aside = self.study.setup()
        choice = tuple(ways)
        in_use = [way for way in ways if keys.keys() & way]
        needed = {fault.key for fault in self.session.survey.faults}
        likely = (self.page.ways.get(choice), *(way for way in ways if needed & set(way)), *ways)
        unused = [way for way in likely if way and not aside.keys() & way]
        chosen = next(iter((*in_use, *unused, *ways)))
        if in_use or choice in self.page.ways:
            self.page.ways[choice] = chosen
        return chosen

    def _add(self, keys: Sequence[str]) -> None:
        for key in keys:
            is_unasked = key in self.session.survey.unasked and key not in self.study.keys
            if key in self._drawn or is_unasked:
                continue
            if "." in key:
                self.fields += column_fields(self.page, key)
                continue
            ways = [way for way in choice_of(key, self.model) if not all(map(self._is_rare, way))]
            if len(ways) > 1 and any(one not in self.model.tables for way in ways for one in way):
                self._add_choice(ways)
            else:
                self._add_key(key)

    def _add_choice(self, ways: Sequence[Way]) -> None:
        chosen = self._chosen(choice_of(ways[0][0], self.model))
        with tag("div", "ways", role="radiogroup", aria_label="One of these"):
            for way in ways:
                titles = [self.model.title(key) for key in way if not self._is_rare(key)]
                checked = str(way == chosen).lower()
                act = partial(self._switch, way)
                radio = button(" and ".join(titles), act, "", role="radio", aria_checked=checked)
                radio.props["data-key"] = f"{way[0]}.way"
        for key in (key for way in ways if way != chosen for key in way):
            if (default := self.model.described(key).get("default")) is not None:
                usual = amount(default, self.page.unit(self.model.described(key).get("x-unit", "")))
                tag("p", "help", f"While this is blank, {self.model.title(key)} is {usual}.")
        for key in chosen:
            if not self._is_rare(key):
                self._add_key(key)
        self._drawn.update(key for way in ways if way != chosen for key in way)

    def _switch(self, way: Way) -> None:
        self.page.ways[tuple(choice_of(way[0], self.model))] = way
        self.page.table = next((key for key in way if key in self.model.tables), self.page.table)
        with self.page.excusing():
            self.session.switch(way)

    def _add_key(self, key: str) -> None:
        self._drawn.add(key)
        if key not in self.model.tables:
            self.fields += fields_of(self.page, key, self.model.described(key))
            return
        title = self.model.title(key)
        source = self.study.keys.get(key)
        with tag("div", "setting source", role="group", aria_label=title, data_key=key):
            with tag("div", "heading"):
                tag("h2", "", title)
                file_button("Choose a file" if source is None else "Replace", key)
                if source is None:
                    button("Type rows", partial(self.type_rows, key), "link")
            tag("p", "help", self.page.about(key))
            tag("p", "file", "" if source is None else origin_of(source))
            if entry := self.model.slot(key).entry:
                button(entry.label, partial(use_tool, self.page, entry, []), "link")

    def heard(self, topic: str, origin: object) -> None:
        super().heard(topic, origin)
        if isinstance(origin, Field) and origin in self.fields and origin.is_typed:
            self._layout = self._layout_now()  # a new field would lose the rest of the number
        if topic in ("keys", "survey") and self._layout != self._layout_now():
            self.panel.redraw()
        for field in self.fields:
            field.heard(topic, origin)
