"""A form's fields, made from the JSON Schema of a model's described keys."""

from __future__ import annotations

import contextlib
import datetime as dt
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from nicegui import ui

from stockade.app.messages import label_of
from stockade.app.pages.page import Page
from stockade.app.pages.parts import labelled, select, tag
from stockade.app.values import loosely, number_or_text, written

Json = Mapping[str, Any]

_LONGEST_SUFFIX = 14  # a longer unit would crowd out the value


def fields_of(page: Page, key: str, schema: Json) -> Iterator[Field]:
    """One field; or for a group, one for each of its keys."""
    if "$ref" in schema:
        schema = {**page.model.schema["$defs"][schema["$ref"].rpartition("/")[2]], **schema}
    if "properties" not in schema:
        yield Field(page, key, schema)
        return
    with tag("fieldset"):
        tag("legend", "", label_of(key))
        tag("p", "help", _plain(schema.get("description", "")))
        for name, inner in schema["properties"].items():
            yield from fields_of(page, f"{key}.{name}", inner)


def _plain(text: str) -> str:
    return text.replace("`", "")


class Field:
    """It saves at each keystroke, and follows changes that come from elsewhere."""

    def __init__(self, page: Page, key: str, schema: Json) -> None:
        self.page, self.key, self.schema = page, key, schema
        self._following, self._unit = False, page.unit(schema.get("x-unit", ""))
        label = label_of(key.rpartition(".")[2])
        self._shown: Callable[[Any], Any] = lambda value: value
        with tag("div", "setting"):
            self.control: Any = labelled(label, lambda: self._control(label))
            unit = f" Unit: {self._unit}." * (len(self._unit) > _LONGEST_SUFFIX)
            self.help = ui.label(_plain(schema.get("description", "")) + unit).classes("help")
            self.fault = ui.label().classes("help wrong")
        self.control.props["aria-describedby"] = f"{self.help.html_id} {self.fault.html_id}"
        self.follow()
        self.show_fault()

    @property
    def _value(self) -> Any:
        value: Any = self.page.study.keys
        for name in self.key.split("."):
            value = value.get(name) if isinstance(value, dict) else None
        return value

    def _control(self, label: str) -> ui.element:
        schema, default = self.schema, self.schema.get("default")
        if schema.get("type") == "boolean":
            self._shown = lambda value: bool(default if value is None else value)
            return ui.checkbox(on_change=lambda event: self._set(event.value)).props("dense")
        listed = schema.get("type") == "array" and schema.get("items", {}).get("type") != "number"
        if listed or self._options():
            return self._list(label, many=listed or self._may_be_list())
        self._shown = written
        suffix = self._unit if len(self._unit) <= _LONGEST_SUFFIX else ""
        field = ui.input(placeholder=written(default), suffix=suffix)
        field.on_value_change(lambda event: self._set(self._parsed(event.value or ""), typing=True))
        if schema.get("format") == "date":
            field.props["type"] = "date"
        return field.props("outlined dense hide-bottom-space autocomplete=off")

    def _may_be_list(self) -> bool:
        return any(form.get("type") == "array" for form in self.schema.get("anyOf", ()))

    def _options(self) -> dict[Any, str]:
        named = [self.schema["const"]] if "const" in self.schema else self.schema.get("enum", ())
        options = {one: {"\t": "tab", " ": "space"}.get(one, str(one)) for one in named}
        return options | dict(self.page.session.survey.choices.get(self.key, {}))

    def _list(self, label: str, *, many: bool) -> ui.element:
        default = self.schema.get("default")

        def shown(value: Any) -> Any:
            values = value if isinstance(value, list) else [] if value is None else [value]
            values = [str(one) for one in values] or ([] if many or default is None else [default])
            options = self._options()
            self.control.set_options(options | {one: one for one in values if one not in options})
            return values if many else next(iter(values), None)

        self._shown = shown
        more: dict[str, Any] = {"multiple": many, "clearable": not many and default is None}
        if many:
            more["new_value_mode"] = "add-unique"
        field = select(
            label, self._options(), [] if many else None, lambda v: self._set(v or None), **more
        )
        if many:
            field.on_value_change(lambda: field.run_method("hidePopup"))
        return field.props("use-chips" if many else "")

    def _parsed(self, text: str) -> Any:
        kind = self.schema.get("type")
        if not text.strip():
            return None
        if self.schema.get("format") == "date":
            with contextlib.suppress(ValueError):
                return dt.date.fromisoformat(text)
        if kind in ("number", "integer"):
            return number_or_text(text)
        value = text if kind in ("string", ["string", "number"]) else loosely(text)
        return [value] if kind == "array" and not isinstance(value, list) else value

    def _set(self, value: Any, *, typing: bool = False) -> None:
        if not self._following:
            self.page.edit({self.key: value}, self, typing=typing)

    def follow(self) -> None:
        self._following = True
        try:
            self.control.value = self._shown(self._value)
        finally:
            self._following = False

    def show_fault(self) -> None:
        faults = [one for one in self.page.session.survey.faults if one.key == self.key]
        told = [f"{one.message} {one.remedy}" for one in faults]
        self.fault.text = "This is needed." if told and self._value is None else "".join(told[:1])

    def heard(self, topic: str, origin: object) -> None:
        if topic == "survey":
            self.show_fault()
        if (topic == "keys" and origin is not self) or (topic == "survey" and self._options()):
            self.follow()
