"""What the workbench offers for `detectors`. Its sketch is in metres from the floor's top left."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np

from stockade.geo.floors.drawing import Drawing
from stockade.geo.floors.dxf import layers_of
from stockade.geo.floors.floor import Floor
from stockade.geo.floors.places import locate
from stockade.geo.floors.raster import WALL_SHADE, lay_floor
from stockade.geo.floors.zones import Zones
from stockade.models.detectors.core.instance import Instance
from stockade.models.editing import (
    SENSOR_HEADERS,
    Changes,
    Draft,
    Mark,
    Paper,
    Point,
    Row,
    Scale,
    SensorEditing,
    Sketch,
    Slot,
    Tool,
)
from stockade.report.view import Areas, Layer, Lines, Map, Points, Role
from stockade.schema.errors import InputError

_CELL_SIZES = (0.5, 1.0, 2.0, 5.0, 10.0)
_CELLS_AT_FIRST = 25_000  # finer cells keep doors open, and cost time
_UNSCALED_CELLS_ACROSS = 500
_MOST_RINGS = 20_000
_PLACES: dict[str, Role] = {
    "sites": "before",
    "installed": "existing",
    "entrances": "entry",
    "targets": "asset",
}
_MOUNTS = ("sites", "installed")
_DRAWN = ("walls", "doors", "forbidden", "fixed", *_PLACES)
_LENGTHS = ("x", "y", "x1", "y1", "x2", "y2", "width", "geometry")  # the columns of what is drawn
_ANCHORS = ("metres_per_pixel", "cell_size", "wall_shade", "threats", *_DRAWN)
_WALLS = (".dxf", ".pdf", ".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".txt", ".map")
_CELLS_TO_A_FACE = 3  # a place that is clicked deeper in a wall stays there, and is refused
_OFF_THE_FACE = 0.05  # of a cell
_TYPE = {"id": "dome", "cost": 900, "radius": 12, "rate": 0.06, "arc": 90}
_LENGTH = "Its length in metres"
_SCALE = "Mark a length that you know, such as a long wall or the scale bar."


class Detectors(SensorEditing):
    starter = MappingProxyType({"detectors": 4, "attacker": "evasive", "line_of_sight": True})
    slots = (
        Slot("map", "Floor plan", takes="drawing", anchors=_ANCHORS),
        Slot(
            "floor", "Walkable area", takes="drawing", main=False, anchors=_ANCHORS, refuses=_WALLS
        ),
        Slot("sites", "Mounts", words=("mount",), main=False),
        Slot(
            "types",
            "Detector types",
            words=("camera", "catalog"),
            hints=SENSOR_HEADERS,
            sample=_TYPE,
            main=False,
        ),
    )
    questions = MappingProxyType(
        {
            "What threatens": ("attacker", "objective", "standoff", "neutralize"),
            "What can be bought": ("detectors", "types", "budget"),
            "What a detector sees": ("radius", "rate", "arc", "headings", "line_of_sight"),
        }
    )
    spending = ("detectors", "budget")
    noun = "detector"

    def tools(self, draft: Draft) -> Sequence[Tool]:
        if (drawing := _drawing(draft)) is None:
            return ()
        scale = [Tool(key, "Scale", "line", _SCALE, asks=_LENGTH) for key in _scale_key(drawing)]
        if _is_unscaled(draft):
            return scale
        target = "A crowded place to protect."
        harm = "Casualties of an attack here"
        door = {"width": 2 * _positive(draft, "cell_size", 0.5)}
        return (
            *scale,
            Tool("walls", "Wall", "line", "Close a gap, or add a barrier."),
            Tool("doors", "Door", "line", "Open a way through a wall.", door),
            Tool("entrances", "Entrance", "point", "A way in.", {"id": "Entrance {}"}),
            Tool("targets", "Target", "point", target, {"id": "Target {}"}, harm, "casualties"),
            Tool("sites", "Mount", "point", "Once there are mounts, only they take new detectors."),
            Tool("installed", "Installed detector", "point", "One that is already there."),
            Tool("forbidden", "Forbidden area", "area", "Floor that cannot take a detector."),
        )

    def previewed(self, draft: Draft) -> Sequence[str]:
        if _dxf(draft):
            return ("map.layers", "map.unit", "cell_size")
        if (drawing := _drawing(draft)) is None:
            return ()
        keys = ["wall_shade"] if drawing.kind == "image" else []
        return keys if _is_unscaled(draft) else [*keys, "cell_size"]

    def choices(self, draft: Draft) -> Mapping[str, Mapping[str, str]]:
        if not (file := _dxf(draft)):
            return {}
        return {"map.layers": {name: name for name in _layers(file, file.stat().st_mtime)}}

    def scale(self, draft: Draft) -> Scale | None:
        drawing = _drawing(draft)
        if drawing is not None and drawing.kind == "grid":
            return Scale("cell_size", (), _DRAWN, _LENGTHS)
        return Scale("metres_per_pixel", ("cell_size",), _DRAWN, _LENGTHS)

    def paper(self, problem: Any) -> Paper | None:
        return None if problem.map is None else _paper(problem.map, problem.metres_per_pixel)

    def complete(self, draft: Draft) -> Changes:
        if (drawing := _drawing(draft)) is None:
            return {}
        changes: Changes = {}
        if drawing.kind != "image":
            changes |= {"metres_per_pixel": None, "wall_shade": None}
        if drawing.kind == "walls" and _is_walkable_area(drawing):
            changes["floor"] = draft.keys["map"]
        if drawing.kind in ("walls", "floor") and "cell_size" not in draft.keys:
            with contextlib.suppress(InputError):
                changes["cell_size"] = _cell_size(lay_floor(drawing, 2.0).blocked.size * 4)
        return changes

    def sketch(self, draft: Draft, drawn: Map | None) -> Sketch | None:
        if (floor := _floor(draft)) is None or (drawing := _drawing(draft)) is None:
            return None
        height, width = np.multiply(floor.blocked.shape, floor.cell_size)
        edge = [(0, 0), (width, 0), (width, height), (0, height), (0, 0)]
        walls = sorted(floor.rings(floor.blocked), key=len, reverse=True)[:_MOST_RINGS]
        layers = [
            Lines(name="", role="context", paths=[edge]),
            Areas(name="Walls, as they are read", role="obstacle", rings=walls),
            *([] if _is_unscaled(draft) else _places(draft, floor)),
        ]
        unit = "m" if not _is_unscaled(draft) else "pixels" if drawing.kind == "image" else "cells"
        map_ = Map(title="The floor", space="floor", unit=unit, layers=layers)
        return Sketch(map_, _paper(drawing, _positive(draft, "metres_per_pixel", 1.0)))

    def drawn(
        self, draft: Draft, tool: Tool, points: Sequence[Point], answer: float | None
    ) -> Changes | None:
        """A new scale, and with the first one a cell size."""
        if tool.fills or answer is None or (floor := _floor(draft)) is None:
            return None
        if not (length := math.dist(*points)):
            raise InputError("The two ends are one point. Mark a longer length.")
        scale = float(f"{_positive(draft, tool.key, 1.0) * answer / length:.4g}")
        stretch = scale / _positive(draft, tool.key, 1.0)
        changes: Changes = {tool.key: scale}
        if tool.key != "cell_size" and "cell_size" not in draft.keys:
            changes["cell_size"] = _cell_size(floor.blocked.size * (floor.cell_size * stretch) ** 2)
        return changes

    def coordinates(
        self, draft: Draft, tool: Tool, points: Sequence[Point], axes: tuple[str, str]
    ) -> tuple[Sequence[Point], tuple[str, str]]:
        floor = _floor(draft)
        if floor is not None and tool.key in _PLACES:
            points = [_on_a_face(floor, points[0])]
        if floor is None or floor.frame is None:
            return points, axes
        own = floor.frame.from_floor(np.array(points, float)).round(8 if floor.lonlat else 3)
        from_top_left = tool.key in _MOUNTS
        axes = ("lon", "lat") if floor.lonlat else ("map_x", "map_y") if from_top_left else axes
        return [(x, y) for x, y in own.tolist()], axes

    def placed(self, instance: Instance, mark: Mark) -> Row:
        venue = instance.venue
        floor = venue.floor
        sites = venue.sites.listed(venue.walkable)[1]
        nearest = sites[np.argsort(np.hypot(*(sites - np.array([mark.x, mark.y])).T))[:10_000]]
        point = nearest[[venue.forbidden.hold(nearest).argmin()]]
        if floor.frame is None:
            return dict(zip("xy", point[0].tolist(), strict=True))
        axes = ("lon", "lat") if floor.lonlat else ("map_x", "map_y")
        return dict(zip(axes, floor.frame.from_floor(point)[0].tolist(), strict=True))


def _drawing(draft: Draft) -> Drawing | None:
    drawing: Drawing | None = draft.loaded.get("map") or draft.loaded.get("floor")
    if drawing is None or not drawing.lonlat:
        return drawing
    import shapely

    corners = np.vstack([shapely.get_coordinates(drawing.polygons), drawing.lines.reshape(-1, 2)])
    # With no entrances to tell, what spans under a tenth of a unit must be in degrees.
    return replace(drawing, has_crs=drawing.has_crs or bool(np.ptp(corners, axis=0).max() < 0.1))


def _dxf(draft: Draft) -> Any:
    files = getattr(draft.loaded.get("map"), "files", ())
    return next((file for file in files if file.suffix.lower() == ".dxf"), None)


@lru_cache(2)
def _layers(file: Any, changed: float) -> list[str]:
    return layers_of(file)


def _scale_key(drawing: Drawing) -> list[str]:
    return {"image": ["metres_per_pixel"], "grid": ["cell_size"]}.get(drawing.kind, [])


def _is_unscaled(draft: Draft) -> bool:
    drawing = draft.loaded.get("map")
    return drawing is not None and any(not _positive(draft, key, 0) for key in _scale_key(drawing))


def _positive(draft: Draft, key: str, otherwise: float) -> float:
    value = draft.keys.get(key)
    return value if Scale.is_valid(value) else otherwise


def _cell_size(square_metres: float) -> float:
    fitting = (size for size in _CELL_SIZES if square_metres / size**2 <= _CELLS_AT_FIRST)
    return next(fitting, _CELL_SIZES[-1])


def _is_walkable_area(drawing: Drawing) -> bool:
    """One polygon that fills much of its outline is a floor, and no obstacle on one."""
    import shapely

    parts = shapely.get_parts(np.array(drawing.polygons, object))
    return (
        len(parts) == 1
        and not len(drawing.lines)
        and parts[0].area > 0.2 * parts[0].convex_hull.area
    )


def _floor(draft: Draft) -> Floor | None:
    """The floor as far as it is known. Without a scale, its unit is the pixel or the cell."""
    if (drawing := _drawing(draft)) is None:
        return None
    size = _positive(draft, "cell_size", 1.0)
    loaded = draft.loaded
    plain: dict[str, Any] = {
        "metres_per_pixel": _positive(draft, "metres_per_pixel", 1.0),
        "wall_shade": _positive(draft, "wall_shade", WALL_SHADE),
    }
    drawn: dict[str, Any] = {key: loaded.get(key) for key in ("walls", "doors")}
    drawn["ends"] = [loaded[key] for key in ("entrances", "targets") if key in loaded]
    if drawing.greys is not None and _is_unscaled(draft):
        size = math.ceil(max(drawing.greys.shape) / drawing.zoom / _UNSCALED_CELLS_ACROSS)
        drawn = {}
    # A faulty key must not take the picture away, on which it may have to be mended.
    for cell, more in ((size, drawn), (size, {}), (10 * size, {})):
        with contextlib.suppress(InputError):
            return lay_floor(drawing, cell, **plain, **more)
    return None


def _places(draft: Draft, floor: Floor) -> Iterator[Layer]:
    with contextlib.suppress(InputError):
        zones = Zones.of(draft.loaded.get("forbidden"), floor, "place")
        yield Areas(
            name="forbidden", role="forbidden", rings=zones.rings() + floor.rings(zones.cells)
        )
    for key, role in _PLACES.items():
        if table := draft.loaded.get(key):
            with contextlib.suppress(InputError):
                x, y = locate(table, floor, "place").points.T
                labels = table["id"].tolist() if table.has("id") else ()
                yield Points(name=key, role=role, x=x, y=y, labels=labels)


def _paper(drawing: Drawing, metres_per_pixel: float) -> Paper | None:
    if drawing.greys is None:
        return None
    pixel = metres_per_pixel / drawing.zoom
    down, across = drawing.greys.shape
    return drawing.greys, (across * pixel, down * pixel)


def _on_a_face(floor: Floor, point: Point) -> Point:
    """The point; or if it is in a wall, the nearest point of a free cell close by."""
    cell = floor.cells(np.array([point], float))
    steps = np.arange(-_CELLS_TO_A_FACE, _CELLS_TO_A_FACE + 1)
    around = cell + np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    free = around[floor.marked(~floor.blocked, around)]
    if not floor.marked(floor.blocked, cell)[0] or not len(free):
        return point
    reach = (0.5 - _OFF_THE_FACE) * floor.cell_size
    centres = floor.centres(free)
    nearest = np.clip(point, centres - reach, centres + reach)
    x, y = nearest[np.hypot(*(nearest - point).T).argmin()].round(4).tolist()
    return x, y


EDITING = Detectors()
