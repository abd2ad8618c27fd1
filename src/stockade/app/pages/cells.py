"""Fields of a form that stand for one cell of a typed table, such as a target's time."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from stockade.app.edits import with_rows
from stockade.app.levels import LEVELS
from stockade.app.messages import label_of
from stockade.app.pages.fields import Field, Json
from stockade.app.pages.page import Page
from stockade.app.pages.parts import button, tag
from stockade.app.scenario_text import inline_rows
from stockade.models.editing import Row

_MOST_FIELDS = 12  # more are quicker to fill in as rows


class CellField(Field):
    """`key` is a column; or a column that holds a file, and an option of that, as `map.unit`."""

    def __init__(
        self, page: Page, table: str, index: int, key: str, schema: Json, label: str
    ) -> None:
        self._table = table
        self._index = index
        self._title = label
        super().__init__(page, key, schema)

    def _label(self) -> str:
        return self._title

    @property
    def _rows(self) -> list[dict[str, Any]]:
        return list(inline_rows(self.page.study.keys.get(self._table)) or ())

    @property
    def _value(self) -> Any:
        value: Any = next(iter(self._rows[self._index :]), None)
        for name in self.key.split("."):
            value = value.get(name) if isinstance(value, Mapping) else None
        return value

    def _set(self, value: Any, *, typing: bool = False) -> None:
        rows = self._rows
        if self._following or self._index >= len(rows):
            return
        column, _, option = self.key.partition(".")
        if option:
            source = rows[self._index].get(column)
            value = _with(
                source if isinstance(source, Mapping) else {"file": source}, option, value
            )
        rows[self._index] = _with(rows[self._index], column, value)
        self.page.edit(with_rows(self.page.study.keys, [self._table], rows), self, typing=typing)

    def show_fault(self) -> None:
        place = self._table, self._index + 1, self.key
        faults = [f for f in self.page.session.survey.faults if (f.table, f.row, f.column) == place]
        self.fault.text = "".join(self.page.words.text(one.message) for one in faults[:1])


class LevelField(CellField):
    """A number that a level cannot take is not saved, since its picture would go, and this too."""

    def __init__(self, page: Page, index: int, key: str) -> None:
        label = label_of(key.rpartition(".")[2])
        schema = page.model.described(key)
        schema = {**schema, "default": page.study.keys.get(key, schema.get("default"))}
        self._refusal = ""
        super().__init__(page, LEVELS, index, key, schema, label)

    def _set(self, value: Any, *, typing: bool = False) -> None:
        most = self.schema.get("maximum")
        is_valid = None in (value, most) or (type(value) in (int, float) and 0 < value <= most)
        self._refusal = "" if is_valid else f"This must be above 0, and at most {most:g}."
        self.show_fault()
        if is_valid:
            super()._set(value, typing=typing)

    def show_fault(self) -> None:
        self.fault.text = self._refusal


def _with(cells: Row, name: str, value: Any) -> dict[str, Any]:
    return {key: one for key, one in {**cells, name: value}.items() if one is not None}


def row_names(page: Page, dotted: str) -> list[str]:
    """The ids of the typed rows of the table of `TABLE.COLUMN`."""
    rows = inline_rows(page.study.keys.get(dotted.partition(".")[0])) or ()
    return [str(row.get("id", f"row {number}")) for number, row in enumerate(rows, 1)]


def column_fields(page: Page, dotted: str) -> list[Field]:
    """For `TABLE.COLUMN`, a field for each typed row; or else a link to the table."""
    table, _, name = dotted.partition(".")
    column = page.model.columns(table)[name]
    names = row_names(page, dotted)
    schema = {"type": "number", "x-unit": column.unit, "default": column.default}
    with tag("fieldset", data_key=dotted):
        tag("legend", "", label_of(name))
        tag("p", "help", page.words.text(column.meaning))
        if not 0 < len(names) <= _MOST_FIELDS:
            label = f"Give it for each row of {page.model.title(table)}"
            button(label, partial(page.visit, dotted), "link")
            return []
        return [
            CellField(page, table, index, name, schema, f"{label_of(name)} at {row}")
            for index, row in enumerate(names)
        ]
