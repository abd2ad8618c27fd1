"""Turns what was drawn on the map into changes to the scenario."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from stockade.app.edits import twin_of, with_rows
from stockade.app.scenario_text import inline_rows
from stockade.app.tasks.questions import cells_of
from stockade.app.tasks.reading import Reading, read
from stockade.inputs import Shapes, Table
from stockade.models.editing import Changes, Draft, Point, Row, Tool, rows_of
from stockade.schema.columns import Schema
from stockade.schema.errors import Fault, InputError

MOST_TYPED_ROWS = 2_000


def use(scenario: Path, tool: Tool, points: Sequence[Point], answer: Any) -> Changes:
    """The changes from one use of a tool at these points of the map.

    `answer` is what the user typed: a number if the tool `asks` for one, or by column the answers
    to its `questions`. Unless the model says otherwise, the tool's table gets one more row. So does
    a key that borrows that table.
    """
    reading = _read_for(scenario, tool)
    if tool.asks and not (isinstance(answer, int | float) and answer > 0):
        raise InputError(Fault("This must be a number above 0.", value=str(answer)))
    if (changes := reading.editing.drawn(reading.draft, tool, points, answer)) is not None:
        return changes
    sharing = _sharing(reading, tool.key)
    rows = _shared_rows(reading, sharing)
    row = _own_cells(tool, rows) | (cells(scenario, tool, answer) if tool.questions else {})
    if tool.fills:
        row[tool.fills] = answer
    if reading.model.slot(tool.key).fills:  # a borrower's new row is its own
        sharing = [tool.key]
    fills = {name: fill for key in sharing for name, fill in reading.model.slot(key).fills.items()}
    new = [row | fills | row | place for place in _places(reading, tool, points, row, rows)]
    if tool.gesture == "link":
        del new[-1]["length"]  # it is the walk to the next row
    changes = with_rows(reading.draft.keys, sharing, [*rows, *new])
    is_shape = "geometry" in new[0] and tool.key in changes
    if is_shape and "lon" not in _coordinates(reading, tool, points, tool.level)[1]:
        # A small plan would be taken for degrees.
        changes[tool.key] = {"data": changes[tool.key], "crs": "planar"}
    return changes


def suggested(scenario: Path, tool: Tool, points: Sequence[Point]) -> Row:
    """The answers that a tool's questions start with. A shape that will not do is refused now."""
    reading = _read_for(scenario, tool)
    rows = _rows(reading.draft, tool.key)
    if tool.gesture != "link":
        _places(reading, tool, points, {}, rows)
    return {**_own_cells(tool, rows), **reading.editing.suggested(reading.draft, tool, points)}


def cells(scenario: Path, tool: Tool, answers: Row) -> dict[str, Any]:
    """The answers to a tool's questions as cells. `InputError` says which will not do."""
    reading = _read_for(scenario, tool)
    given = cells_of(tool.questions, answers, reading.model.columns(tool.key))
    reading.editing.check(tool, given)
    if "id" in given and given["id"] in (row.get("id") for row in _rows(reading.draft, tool.key)):
        raise InputError(f"The name “{given['id']}” is taken. Give another.")
    return given


def _read_for(scenario: Path, tool: Tool) -> Reading:
    reading = read(scenario, tool.level)
    if tool.gesture != "press" and reading.draft.level != tool.level:
        raise InputError("The levels have changed since this was drawn. Draw it again.")
    return reading


def _places(
    reading: Reading, tool: Tool, points: Sequence[Point], new: Row, rows: Sequence[Row]
) -> list[dict[str, Any]]:
    """For each row that a tool adds, the cells that say where it is. None may be in `rows` yet."""
    schema = reading.model.tables[tool.key]
    if tool.questions and tool.gesture in ("press", "pick"):
        return [{}]
    parts = [(tool.level, points)]
    if tool.gesture == "link":
        parts = [(tool.level, points[:1]), (new["level"], points[1:])]
    places = []
    for level, own in parts:
        position = {name: cell for name, cell in tool.row.items() if cell is True}
        if own:
            position = _position_cells(tool, schema, *_coordinates(reading, tool, own, level))
        places.append(position | ({"level": level} if level else {}))
    if all(any(place.items() <= row.items() for row in rows) for place in places):
        message = "There is one on this very spot already."
        raise InputError(Fault(message, "It is in the rows below."))
    return places


def _coordinates(
    reading: Reading, tool: Tool, points: Sequence[Point], level: str
) -> tuple[Sequence[Point], tuple[str, str]]:
    lonlat = reading.sketch is not None and reading.sketch.map.space == "lonlat"
    draft = replace(reading.draft, level=level)
    return reading.editing.coordinates(
        draft, tool, points, ("lon", "lat") if lonlat else ("x", "y")
    )


def _position_cells(
    tool: Tool, schema: Schema, points: Sequence[Point], axes: tuple[str, str]
) -> dict[str, Any]:
    """The cells that say where the new row is: a point, a line's two ends, or a shape."""
    if len(points) == 1:
        return dict(zip(axes, points[0], strict=True))
    if tool.gesture == "line" and not schema.shapes:
        return dict(zip(("x1", "y1", "x2", "y2"), (*points[0], *points[1]), strict=True))
    import shapely

    if tool.gesture != "area":
        if not (line := shapely.LineString(points)).length:
            raise InputError(Fault("This line has no length.", "Click two points that are apart."))
        return {"geometry": line.wkt}
    if not (polygon := shapely.Polygon(points)).is_valid:
        raise InputError(Fault("This outline crosses itself.", "Click its corners in order."))
    return {"geometry": polygon.wkt}


def _own_cells(tool: Tool, rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The tool's own cells, with the first number that makes its names new."""
    patterns = {column: cell for column, cell in tool.row.items() if "{}" in str(cell)}
    number = 1 if tool.questions else len(rows) + 1
    while True:
        names = {column: pattern.format(number) for column, pattern in patterns.items()}
        if not any(row.get(column) == name for row in rows for column, name in names.items()):
            return {**tool.row, **names}
        number += 1


def typed_rows(scenario: Path, key: str) -> Changes:
    """The changes that put a key's rows in the scenario, in place of its file, to be edited."""
    reading = read(scenario)
    sharing = _sharing(reading, key)
    return with_rows(reading.draft.keys, sharing, _shared_rows(reading, sharing))


def _sharing(reading: Reading, key: str) -> list[str]:
    return list(filter(None, (key, twin_of(key, reading.draft.keys, reading.model))))


def _shared_rows(reading: Reading, sharing: Sequence[str]) -> list[dict[str, Any]]:
    """The rows of one table, with the columns that any of the keys that share it reads."""
    tables = [_rows(reading.draft, key) for key in sharing]
    if len(tables[0]) != len(tables[-1]):
        raise InputError("Its file has faults. Mend those first, and drop it again.")
    return [own | other | own for own, other in zip(tables[0], tables[-1], strict=True)]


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
