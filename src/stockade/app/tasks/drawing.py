"""Turns what was drawn on the map into changes to the scenario."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from stockade.app.scenario_text import inline_rows
from stockade.app.tasks.survey import examine
from stockade.inputs import Shapes, Table
from stockade.models.editing import Changes, Draft, Point, Tool, rows_of
from stockade.schema.errors import Fault, InputError

MOST_TYPED_ROWS = 2_000


def use(scenario: Path, tool: Tool, points: Sequence[Point], answer: Any) -> Changes:
    found = examine(scenario)
    if tool.asks and not (isinstance(answer, int | float) and answer > 0):
        raise InputError(Fault("This must be a number above 0.", value=str(answer)))
    if (changes := found.editing.drawn(found.draft, tool, points, answer)) is not None:
        return changes
    lonlat = found.sketch is not None and found.sketch.map.space == "lonlat"
    axes = ("lon", "lat") if lonlat else ("x", "y")
    points, axes = found.editing.coordinates(found.draft, tool, points, axes)
    rows = _rows(found.draft, tool.key)
    row = _named(tool, rows) | _place(tool, points, axes)
    row |= {tool.fills: answer} if tool.fills else {}
    source = found.draft.keys.get(tool.key)
    if isinstance(source, dict) and "data" in source:
        return {f"{tool.key}.data": [*rows, row]}
    if tool.gesture == "area" and "lon" not in axes:  # a small plan would be taken for degrees
        return {tool.key: {"data": [*rows, row], "crs": "planar"}}
    return {tool.key: [*rows, row]}


def _place(tool: Tool, points: Sequence[Point], axes: tuple[str, str]) -> dict[str, Any]:
    if tool.gesture == "point":
        return dict(zip(axes, points[0], strict=True))
    if tool.gesture == "line":
        return dict(zip(("x1", "y1", "x2", "y2"), (*points[0], *points[1]), strict=True))
    import shapely

    if not (polygon := shapely.Polygon(points)).is_valid:
        raise InputError(Fault("This outline crosses itself.", "Click its corners in order."))
    return {"geometry": polygon.wkt}


def _named(tool: Tool, rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The tool's own cells, with the first number that makes its names new."""
    for number in itertools.count(len(rows) + 1):
        names = {k: cell.format(number) for k, cell in tool.row.items() if isinstance(cell, str)}
        if not any(row.get(key) == name for row in rows for key, name in names.items()):
            return {**tool.row, **names}
    raise AssertionError


def typed_rows(scenario: Path, key: str) -> list[dict[str, Any]]:
    return _rows(examine(scenario).draft, key)


def _rows(draft: Draft, key: str) -> list[dict[str, Any]]:
    """A key's rows as the scenario can hold them. The user's file itself is never changed."""
    if (typed := inline_rows(draft.keys.get(key, []))) is not None:
        return list(typed)
    loaded = draft.loaded.get(key)
    if not isinstance(loaded, Table | Shapes):
        raise InputError("Its file has faults. Mend those first, and drop it again.")
    if len(loaded) > MOST_TYPED_ROWS:
        message = f"Only up to {MOST_TYPED_ROWS:,} rows can be edited here."
        raise InputError(Fault(message, "Edit the file, and drop it again.", loaded.source))
    if isinstance(loaded, Table):
        return rows_of(loaded)
    pairs = zip(rows_of(loaded.table), loaded.geometries, strict=True)
    return [row | {"geometry": shape.wkt} for row, shape in pairs]
