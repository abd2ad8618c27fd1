"""A table's rows, with each fault at its cell. Rows that the scenario holds can be typed in."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from nicegui import ui

from stockade.app.edits import twin_of, with_rows
from stockade.app.levels import LEVELS
from stockade.app.messages import Rows, label_of
from stockade.app.pages.page import Page
from stockade.app.pages.parts import Part, button, grid, tag
from stockade.app.scenario_text import inline_rows
from stockade.app.values import cell_value, written
from stockade.schema.errors import Fault
from stockade.schema.words import count, headed

_PLACES = {"lon", "lat", "x", "y", "row", "col", "cell", "node", "map_x", "map_y"}
_PLACES |= {"geometry", "x1", "y1", "x2", "y2", "edge"}


class RowsView:
    def __init__(self, page: Page) -> None:
        self.page = page
        self._table: ui.table | None = None
        self._shown: object = None
        self._leading: dict[str, Collection[str]] = {}
        self._part = Part(self._draw, "rows")

    @property
    def _keys(self) -> list[str]:
        keys, rows = self.page.study.keys, self.page.session.survey.rows
        return [
            k for k in self.page.model.tables if k in rows or inline_rows(keys.get(k)) is not None
        ]

    def has(self, key: str) -> bool:
        return key in self._keys

    def show(self, key: str, row: int | None = None) -> None:
        self.page.table = key
        self._part.redraw()
        if row and self._table:
            numbers = [one["number"] for one in self._table.rows]
            place = numbers.index(row) if row in numbers else 0
            self._table.pagination = {**self._table.pagination, "page": place // 50 + 1}
            self._table.run_method("scrollTo", place % 50)
            ui.run_javascript(
                f"getHtmlElement({self._part.id}).scrollIntoView({{block: 'nearest'}})"
            )

    def heard(self, topic: str, origin: object) -> None:
        """Typing in a cell must not lose the focus, so then the grid is filled, and not remade."""
        if topic not in ("keys", "survey"):
            return
        columns, rows = self._content()
        if self._table and self._shown == (self._keys, self.page.table, columns, len(rows)):
            if rows != self._table.rows:
                self._table.rows = rows
        else:
            self._part.redraw()

    def _draw(self) -> None:
        self._table = None
        if not (keys := self._keys):
            return
        key = self.page.table = self.page.table if self.page.table in keys else keys[0]
        with tag("div", "tabs", role="group", aria_label="Tables"):
            for name in keys:
                title = self.page.model.title(name)
                button(title, partial(self.show, name), "", aria_pressed=str(name == key).lower())
        columns, rows = self._content()
        self._shown = keys, key, columns, len(rows)
        self._table = grid(self.page.model.title(key), columns, rows)
        self._table.on("cell", lambda event: self._set_cell(key, *event.args))
        self._table.on("remove", lambda event: self._remove(key, event.args))
        with tag("div", "under"):
            if (typed := self._typed(key)) is not None:
                button(
                    "Add a row",
                    lambda: self._save(key, [*(self._typed(key) or ()), {}]),
                    "link",
                    repeats=True,
                )
                tag("span", "", count(len(typed), "row"))
            else:
                total = self.page.session.survey.rows[key].total
                cut = f", of which {len(rows):,} are shown" * (total > len(rows))
                tag("span", "", count(total, "row") + cut)
                button(
                    "Edit these rows here",
                    lambda: self.page.later(partial(self.page.session.adopt, key)),
                    "link",
                )

    def _typed(self, key: str) -> list[dict[str, Any]] | None:
        """A copy of the rows, if the scenario holds them."""
        rows = inline_rows(self.page.study.keys.get(key))
        return None if rows is None else [dict(row) for row in rows]

    def _content(self) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
        key, survey = self.page.table, self.page.session.survey
        faults = [one for one in (*survey.faults, *survey.warnings) if key in (one.table, one.key)]
        faults = [
            replace(one, message=self.page.words.text(f"{one.message} {one.remedy}"))
            for one in faults
        ]
        if (typed := self._typed(key)) is None:
            return _from_file(survey.rows[key], faults) if key in survey.rows else ([], [])
        known, sample = self.page.model.tables[key].readable, self.page.model.slot(key).sample
        given = dict.fromkeys(name for row in typed for name in row)
        names = [name for name in known if name in given or self._is_offered(name, given)]
        names += [name for name in given if name not in known]
        names.sort(key=lambda name: (name == "geometry", name not in self._first(sample or given)))
        columns = [
            {
                "name": f"c{place}",
                "label": headed(
                    label_of(name), self.page.unit(known[name].unit) if name in known else ""
                ),
                "edits": name,
                "sample": f"e.g. {sample[name]}" if name in sample else "",
                "meaning": self.page.words.text(known[name].meaning) if name in known else "",
            }
            for place, name in enumerate(names)
        ]
        cells = [[written(row.get(name)) for name in names] for row in typed]
        rows = _marked(names, cells, range(1, len(typed) + 1), faults)
        return [_NUMBER, *columns, {"name": "remove", "label": ""}], rows

    def _is_offered(self, name: str, given: Collection[str]) -> bool:
        """Whether a column that no row has yet is shown. Rows need only one kind of position."""
        if self.page.table == LEVELS:
            return name in ("metres_per_pixel", "cell_size")
        if name == "layer" and self.page.table == "barriers":
            return "map.layers" in self.page.session.survey.choices
        if name == "level":
            return LEVELS in self.page.study.keys
        return name not in _PLACES or _PLACES.isdisjoint(given)

    def _first(self, given: Collection[str]) -> Collection[str]:
        """The columns in use when the table was opened. They must not move as others are filled."""
        return self._leading.setdefault(self.page.table, given)

    def _set_cell(self, key: str, index: int, name: str, text: str) -> None:
        rows, column = self._typed(key) or [], self.page.model.tables[key].readable.get(name)
        if index < len(rows):
            unit = self.page.unit(column.unit) if column else ""
            rows[index][name] = cell_value(text, column.kind if column else "number", unit)
            rows[index] = {name: cell for name, cell in rows[index].items() if cell != ""}
            self._save(key, rows)

    def _remove(self, key: str, index: int) -> None:
        rows = [row for place, row in enumerate(self._typed(key) or ()) if place != index]
        self._save(key, rows, seen=())

    def _save(
        self, key: str, rows: list[dict[str, Any]], seen: Sequence[str] | None = None
    ) -> None:
        """A table that stands for two keys is changed for both."""
        keys = self.page.study.keys
        twin = twin_of(key, keys, self.page.model)
        changes = with_rows(keys, [key, twin] if twin else [key], rows)
        self.page.edit(changes, seen=[key] if seen is None else seen)


_NUMBER = {"name": "number", "label": "Row", "classes": "number"}


def _from_file(rows: Rows, faults: Sequence[Fault]) -> tuple[list[Any], list[dict[str, Any]]]:
    """The columns that are read come first, each with what it is read as."""
    meant = {header: name for name, header in rows.matched.items()}
    columns = [
        {"name": f"c{place}", "label": header, "classes": "" if header in meant else "unread"}
        for place, header in enumerate(rows.headers)
    ]
    columns.sort(key=lambda column: bool(column["classes"]))
    return [_NUMBER, *columns], _marked(rows.headers, rows.cells, rows.numbers, faults)


def _marked(
    headers: Sequence[str],
    cells: Sequence[Sequence[str]],
    numbers: Sequence[int],
    faults: Sequence[Fault],
) -> list[dict[str, Any]]:
    names = {header: f"c{place}" for place, header in enumerate(headers)}
    marks: dict[int | None, dict[str, str]] = {}
    for fault in faults:
        column = names.get(fault.column or "", "number")
        marks.setdefault(fault.row, {})[column] = fault.message
    return [
        {"index": index, "number": number, "faults": marks.get(number, {})}
        | {f"c{place}": cell for place, cell in enumerate(row)}
        for index, (number, row) in enumerate(zip(numbers, cells, strict=True))
    ]
