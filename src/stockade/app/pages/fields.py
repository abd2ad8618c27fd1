"""A form's fields, made from the JSON Schema of a model's described keys."""

from __future__ import annotations

import contextlib
import datetime as dt
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from nicegui import ui

from stockade.app.messages import label_of
from stockade.app.pages.page import Page
from stockade.app.pages.parts import labelled, select, tag
from stockade.app.values import loosely, number_or_text, shown, written

Json = Mapping[str, Any]

_LONGEST_SUFFIX = 14  # a longer unit would crowd out the value
_LIMITS: dict[str, Json] = {
    "time_limit": {
        "title": "Time limit",
        "x-unit": "s",
        "default": 60,
        "description": "A search that reaches it keeps its best plan.",
    },
    "gap": {
        "title": "Gap",
        "maximum": 1,
        "description": "Stop once the plan is proved this near the best, such as 1%.",
    },
    "absolute_gap": {
        "title": "Close enough",
        "description": "Stop once no plan can gain more than this, in the answer's own unit. "
        "For a chance, 0.001 is a tenth of a percentage point.",
    },
}


def fields_of(page: Page, key: str, schema: Json) -> Iterator[Field]:
    """One field; or for a group, one for each of its keys."""
    if "$ref" in schema:
        schema = {**page.model.schema["$defs"][schema["$ref"].rpartition("/")[2]], **schema}
    if "properties" not in schema:
        yield Field(page, key, schema)
        return
    with tag("fieldset"):
        tag("legend", "", label_of(key))
        tag("p", "help", page.words.text(schema.get("description", "")))
        for name, inner in schema["properties"].items():
            yield from fields_of(page, f"{key}.{name}", inner)


class Field:
    """It saves at each keystroke, and follows changes that come from elsewhere."""

    def __init__(self, page: Page, key: str, schema: Json) -> None:
        self.page = page
        self.key = key
        self.schema = schema
        self._following = False
        self._shown: Callable[[Any], Any] = lambda value: value
        label = self._label()
        with tag("div", "setting", data_key=key):
            self.control: Any = labelled(label, lambda: self._control(label))
            self.reading = ui.label().classes("help reading-of")
            self.help = ui.label().classes("help")
            self.fault = ui.label().classes("help wrong")
        self.control.props["aria-describedby"] = f"{self.help.html_id} {self.fault.html_id}"
        self.follow()
        self.show_unit()
        self.show_fault()

    def _label(self) -> str:
        inner = self.key.partition(".")[2]
        return label_of(inner.rpartition(".")[2]) if inner else self.page.model.title(self.key)

    @property
    def _unit(self) -> str:
        return self.page.unit(self.schema.get("x-unit", ""), self.key)

    @property
    def is_typed(self) -> bool:
        return isinstance(self.control, ui.input)

    def show_unit(self) -> None:
        unit = self._unit
        is_long = len(unit) > _LONGEST_SUFFIX
        meaning = self.page.words.text(self.schema.get("description", ""))
        self.help.text = f"{meaning} Unit: {unit}." if is_long else meaning
        if self.is_typed:
            self.control.suffix = "" if is_long else unit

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
        if (schema.get("type"), schema.get("minimum"), schema.get("maximum")) == ("integer", 0, 1):
            self._shown = bool
            box = ui.checkbox(on_change=lambda event: self._set(1 if event.value else None))
            return box.props("dense")
        listed = schema.get("type") == "array" and schema.get("items", {}).get("type") != "number"
        if listed or self._options():
            return self._list(label, many=listed or self._may_be_list())
        self._shown = written
        field = ui.input(placeholder=written(default))
        field.on_value_change(lambda event: self._typed(event.value or ""))
        if schema.get("format") == "date":
            field.props["type"] = "date"
        return field.props("outlined dense hide-bottom-space autocomplete=off")

    def _may_be_list(self) -> bool:
        return any(form.get("type") == "array" for form in self.schema.get("anyOf", ()))

    def _options(self) -> dict[Any, str]:
        named = [self.schema["const"]] if "const" in self.schema else self.schema.get("enum", ())
        options = {
            one: {"\t": "tab", " ": "space"}.get(one, str(one).replace("_", " ")) for one in named
        }
        listed = self.page.session.survey.choices.get(self.key, {})
        times = Counter(listed.values())
        return options | {
            one: f"{title} ({one})" if times[title] > 1 else title for one, title in listed.items()
        }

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

    def _typed(self, text: str) -> None:
        """A number that was written in another way is shown as it was read."""
        value = self._parsed(text)
        is_other = isinstance(value, int | float) and written(value) != text.strip()
        self.reading.text = f"Read as {shown(value)} {self._unit}".strip() if is_other else ""
        self._set(value, typing=True)

    def _parsed(self, text: str) -> Any:
        kind = self.schema.get("type")
        if not text.strip():
            return None
        if self.schema.get("format") == "date":
            with contextlib.suppress(ValueError):
                return dt.date.fromisoformat(text)
        if kind in ("number", "integer"):
            return number_or_text(text, self._unit)
        value = text if kind in ("string", ["string", "number"]) else loosely(text, self._unit)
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
        told = [self.page.words.text(f"{one.message} {one.remedy}") for one in faults]
        self.fault.text = "This is needed." if told and self._value is None else "".join(told[:1])

    def heard(self, topic: str, origin: object) -> None:
        if topic == "survey":
            self.show_unit()
            self.show_fault()
        if (topic == "keys" and origin is not self) or (topic == "survey" and self._options()):
            self.follow()


class LimitField(Field):
    """A limit of the search. It is kept beside the scenario, and no survey judges it."""

    def __init__(self, page: Page, name: str) -> None:
        super().__init__(page, name, {"type": "number", **_LIMITS[name]})

    def _label(self) -> str:
        return str(self.schema["title"])

    @property
    def _value(self) -> Any:
        return self.page.study.limits.get(self.key)

    def _set(self, value: Any, *, typing: bool = False) -> None:
        if not self._following:
            with self.page.excusing():
                self.page.session.set_limit(self.key, value, self)
        self.show_fault()

    def show_fault(self) -> None:
        value = self._value or 0
        most = self.schema.get("maximum")
        is_valid = isinstance(value, int | float) and 0 <= value <= (most or value)
        wanted = "a share from 0% to 100%" if most else "a number from 0 up"
        self.fault.text = "" if is_valid else f"This must be {wanted}."
