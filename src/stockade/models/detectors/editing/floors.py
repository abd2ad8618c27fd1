"""One floor of a scenario that may be half made, as far as it is known."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from stockade.geo.floors.drawing import Drawing
from stockade.geo.floors.dxf import layers_of
from stockade.geo.floors.floor import Floor
from stockade.geo.floors.raster import WALL_SHADE, lay_floor
from stockade.inputs import Table
from stockade.models.editing import Changes, Draft, Point, Row, Scale
from stockade.schema.errors import InputError

_CELL_SIZES = (0.5, 1.0, 2.0, 5.0, 10.0)
_CELLS_AT_FIRST = 25_000  # finer cells keep doors open, and cost time
_UNSCALED_CELLS_ACROSS = 500
_CELLS_TO_A_FACE = 3  # a place that is clicked deeper in a wall stays there, and is refused
_OFF_THE_FACE = 0.05  # of a cell


def level_rows(draft: Draft) -> dict[str, Row]:
    """By id, each level's keys as they are written. Empty unless `levels` could be read."""
    levels = draft.loaded.get("levels")
    return dict(zip(levels.ids, draft.keys["levels"], strict=True)) if levels else {}


def on_level(draft: Draft, level: str | None = None) -> Draft:
    """The draft as if one level, by default the one that is shown, were its only floor."""
    level = draft.level if level is None else level
    if "levels" not in draft.keys:
        return draft
    if (own := level_rows(draft).get(level)) is None:
        return Draft(draft.keys, {}, level)
    levels = draft.loaded["levels"]
    read = levels.floors[levels.ids.index(level)]
    loaded = {key: _rows_on(one, level) for key, one in draft.loaded.items()}
    if read.map or read.floor:
        loaded |= {"map": read.map, "floor": read.floor}
    loaded |= {key: table for key in ("walls", "doors") if (table := getattr(read, key))}
    keys = {key: value for key, value in {**draft.keys, **own}.items() if key != "levels"}
    return Draft(keys, {key: one for key, one in loaded.items() if one}, level)


def on_levels(draft: Draft, levels: Sequence[str], keys: Row) -> Changes:
    """The changes that set a floor's keys: on these levels, if the study has any."""
    if not (rows := level_rows(draft)):
        return dict(keys)
    return {"levels": [{**row, **keys} if one in levels else row for one, row in rows.items()]}


def _rows_on(loaded: Any, level: str) -> Any:
    """A row that names no level is shown on every one."""
    if not isinstance(loaded, Table) or not loaded.has("level"):
        return loaded
    return loaded.only((loaded["level"] == level) | loaded.blank("level"))


def drawing_of(draft: Draft) -> Drawing | None:
    drawing: Drawing | None = draft.loaded.get("map") or draft.loaded.get("floor")
    if drawing is None or not drawing.lonlat:
        return drawing
    import shapely

    corners = np.vstack([shapely.get_coordinates(drawing.polygons), drawing.lines.reshape(-1, 2)])
    # With no entrances to tell, what spans under a tenth of a unit must be in degrees.
    return replace(drawing, has_crs=drawing.has_crs or bool(np.ptp(corners, axis=0).max() < 0.1))


def dxf_of(draft: Draft) -> Any:
    files = getattr(draft.loaded.get("map"), "files", ())
    return next((file for file in files if file.suffix.lower() == ".dxf"), None)


@lru_cache(2)
def dxf_layers(file: Any, changed: float) -> list[str]:
    return layers_of(file)


def scale_key(drawing: Drawing) -> list[str]:
    return {"image": ["metres_per_pixel"], "grid": ["cell_size"]}.get(drawing.kind, [])


def is_unscaled(draft: Draft) -> bool:
    drawing = draft.loaded.get("map")
    return drawing is not None and any(not positive(draft, key, 0) for key in scale_key(drawing))


def positive(draft: Draft, key: str, otherwise: float) -> float:
    value = draft.keys.get(key)
    return value if Scale.is_valid(value) else otherwise


def first_cell_size(square_metres: float) -> float:
    fitting = (size for size in _CELL_SIZES if square_metres / size**2 <= _CELLS_AT_FIRST)
    return next(fitting, _CELL_SIZES[-1])


def is_walkable_area(drawing: Drawing) -> bool:
    """One polygon that fills much of its outline is a floor, and no obstacle on one."""
    import shapely

    parts = shapely.get_parts(np.array(drawing.polygons, object))
    return (
        len(parts) == 1
        and not len(drawing.lines)
        and parts[0].area > 0.2 * parts[0].convex_hull.area
    )


def floor_of(draft: Draft) -> Floor | None:
    """The floor as far as it is known. Without a scale, its unit is the pixel or the cell."""
    if (drawing := drawing_of(draft)) is None:
        return None
    size = positive(draft, "cell_size", 1.0)
    loaded = draft.loaded
    plain: dict[str, Any] = {
        "metres_per_pixel": positive(draft, "metres_per_pixel", 1.0),
        "wall_shade": positive(draft, "wall_shade", WALL_SHADE),
    }
    drawn: dict[str, Any] = {key: loaded.get(key) for key in ("walls", "doors")}
    # A grid that grows shifts the sketch, so barriers widen it only where its rim is an entrance.
    has_edge = "entrances" in loaded and loaded["entrances"]["edge"].any()
    spanned = ("entrances", "targets", *(("stairs", "barriers") if has_edge else ()))
    drawn["ends"] = [loaded[key] for key in spanned if key in loaded]
    if drawing.greys is not None and is_unscaled(draft):
        size = math.ceil(max(drawing.greys.shape) / drawing.zoom / _UNSCALED_CELLS_ACROSS)
        drawn = {}
    # A faulty key must not take the picture away, on which it may have to be mended.
    for cell, more in ((size, drawn), (size, {}), (10 * size, {})):
        with contextlib.suppress(InputError):
            return lay_floor(drawing, cell, **plain, **more)
    return None


def on_a_face(floor: Floor, point: Point) -> Point:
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
