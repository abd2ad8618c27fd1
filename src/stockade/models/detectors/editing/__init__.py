"""What the workbench offers for `detectors`. Its sketch is in metres from the floor's top left."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from stockade.geo.floors.raster import lay_floor
from stockade.models.detectors.editing.floors import (
    drawing_of,
    dxf_layers,
    dxf_of,
    first_cell_size,
    floor_of,
    is_unscaled,
    is_walkable_area,
    level_rows,
    on_a_face,
    on_level,
    on_levels,
    positive,
    scale_key,
)
from stockade.models.detectors.editing.marks import PlanEditing
from stockade.models.detectors.editing.remedies import with_picture_doubts
from stockade.models.detectors.editing.sketch import PLACES, paper_of, sketch_of
from stockade.models.detectors.editing.tools import DATASHEET, suggestions, tools_of
from stockade.models.editing import Changes, Draft, Paper, Point, Row, Scale, Sketch, Slot, Tool
from stockade.models.sensor_editing import SENSOR_HEADERS
from stockade.report.view import Map
from stockade.schema.errors import Fault, Fix, InputError
from stockade.schema.words import series

_MOUNTS = ("sites", "installed")
_DRAWN = ("walls", "doors", "barriers", "forbidden", "fixed", *PLACES)
_LENGTHS = ("x", "y", "x1", "y1", "x2", "y2", "width", "geometry")  # the columns of what is drawn
_ANCHORS = ("metres_per_pixel", "cell_size", "wall_shade", "threats", "upgrades", *_DRAWN)
_WALLS = (".dxf", ".pdf", ".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".txt", ".map")
_TYPE = {"id": "dome", "cost": 900, "radius": 12, "rate": 0.06, "arc": 90}
_TYPE_HEADERS = {**SENSOR_HEADERS, "pixels": ("resolution", "px")}
_ABOUT_LEVELS = "A site of several floors: a picture or drawing of each."
_ABOUT_ENTRANCES = "The ways in: points, lines, or the whole edge of the map."
_ABOUT_BARRIERS = "Fences, gates and doors: lines that take time to cross, and may raise an alarm."
_WIDEST_ORDINARY_LENS = 150  # degrees


class Detectors(PlanEditing):
    starter = MappingProxyType({"detectors": 4, "attacker": "evasive", "line_of_sight": True})
    slots = (
        Slot("map", "Floor plan", takes="drawing", anchors=_ANCHORS),
        Slot(
            "floor", "Walkable area", takes="drawing", main=False, anchors=_ANCHORS, refuses=_WALLS
        ),
        Slot("sites", "Mounts", words=("mount", "pole"), main=False),
        Slot(
            "types",
            "Detector types",
            words=("camera", "catalog"),
            hints=_TYPE_HEADERS,
            sample=_TYPE,
            main=False,
            entry=DATASHEET,
        ),
        Slot("entrances", "Entrances", _ABOUT_ENTRANCES, main=False),
        Slot(
            "barriers",
            "Barriers",
            _ABOUT_BARRIERS,
            words=("fence",),
            main=False,
            named_in=("upgrades.barrier",),
        ),
        Slot(
            "levels",
            "Levels",
            _ABOUT_LEVELS,
            main=False,
            named_in=tuple(f"{key}.level" for key in _DRAWN),
        ),
    )
    questions = MappingProxyType(
        {
            "What threatens": ("attacker", "speed", "targets.task", "failures", "objective"),
            "How guards respond": ("response", "standoff", "neutralize"),
            "What can be bought": ("detectors", "types", "budget"),
            "What a detector sees": (
                *("pixel_density", "headings", "line_of_sight"),
                *("radius", "rate", "chance", "walk", "arc"),
            ),
        }
    )
    labels = MappingProxyType(
        {"doors": "Openings", "failures": "One detector fails", "chance": "Chance of an alarm"}
    )
    spending = ("detectors", "budget")

    def tools(self, draft: Draft) -> Sequence[Tool]:
        return tools_of(draft)

    def suggested(self, draft: Draft, tool: Tool, points: Sequence[Point]) -> Row:
        return suggestions(draft, tool, points)

    def check(self, tool: Tool, answers: Row) -> None:
        if {"casualties", "value"} <= answers.keys():
            raise InputError("Give either casualties or a value, and not both.")
        if tool.key == "upgrades" and not (answers.get("delay") or answers.get("detection")):
            raise InputError("Give the delay that it adds, or its chance of an alarm.")
        if answers.get("lens") == "rectilinear" and answers["arc"] > _WIDEST_ORDINARY_LENS:
            raise InputError(f"Only a fisheye sees more than {_WIDEST_ORDINARY_LENS}° across.")

    def previewed(self, draft: Draft) -> Sequence[str]:
        draft = on_level(draft)
        if dxf_of(draft):
            return ("map.layers", "map.unit", "cell_size")
        if (drawing := drawing_of(draft)) is None:
            return ()
        keys = ["wall_shade"] if drawing.kind == "image" else []
        return keys if is_unscaled(draft) else [*keys, "cell_size"]

    def choices(self, draft: Draft) -> Mapping[str, Mapping[str, str]]:
        if not (file := dxf_of(on_level(draft))):
            return {}
        return {"map.layers": {name: name for name in dxf_layers(file, file.stat().st_mtime)}}

    def unasked(self, draft: Draft) -> Sequence[str]:
        """Each level has its own scale and shade, and only types have pixels."""
        of_one_picture = ("metres_per_pixel", "wall_shade") if "levels" in draft.keys else ()
        types = draft.loaded.get("types")
        return (*of_one_picture, *(() if types and types.has("pixels") else ("pixel_density",)))

    def units(self, draft: Draft) -> Mapping[str, str]:
        return {"pixel_density": "px/m"}

    def scale(self, draft: Draft) -> Scale | None:
        if "levels" in draft.keys:
            drawings = {one: drawing_of(on_level(draft, one)) for one in level_rows(draft)}
            keys = {one: key for one, own in drawings.items() if own for key in scale_key(own)}
            return Scale("", (), _DRAWN, _LENGTHS, keys)
        drawing = drawing_of(draft)
        if drawing is not None and drawing.kind == "grid":
            return Scale("cell_size", (), _DRAWN, _LENGTHS)
        return Scale("metres_per_pixel", ("cell_size",), _DRAWN, _LENGTHS)

    def faults(self, draft: Draft) -> Iterator[Fault]:
        yield from super().faults(draft)
        yield from _unscaled_levels(draft)
        timed = [(draft.loaded.get(key), "delay") for key in ("barriers", "upgrades")]
        if (targets := draft.loaded.get("targets")) and not targets.files:
            timed.append((targets, "task"))  # in a file, that header may mean something else
        has_seconds = any(table and table.has(name) and table[name].any() for table, name in timed)
        if has_seconds and not {"response", "standoff"} & draft.keys.keys():
            yield Fault("Delays count only against the guards' response.", key="response")

    def remedied(self, draft: Draft, warnings: Sequence[Fault], *, loads: bool) -> Sequence[Fault]:
        return with_picture_doubts(draft, warnings, loads=loads)

    def paper(self, problem: Any) -> Paper | None:
        if problem.map is None or problem.levels is not None:
            return None
        return paper_of(problem.map, problem.metres_per_pixel)

    def complete(self, draft: Draft) -> Changes:
        changes = _walkable_areas(draft)
        floors = [on_level(draft, level) for level in level_rows(draft)] or [draft]
        drawings = [drawing for floor in floors if (drawing := drawing_of(floor)) is not None]
        if drawings and all(drawing.kind != "image" for drawing in drawings):
            changes |= {"metres_per_pixel": None, "wall_shade": None}
        for drawing in drawings:
            if drawing.kind in ("walls", "floor") and "cell_size" not in draft.keys:
                with contextlib.suppress(InputError):
                    changes["cell_size"] = first_cell_size(lay_floor(drawing, 2.0).blocked.size * 4)
        return changes

    def sketch(self, draft: Draft, drawn: Map | None) -> Sketch | None:
        return sketch_of(on_level(draft))

    def drawn(
        self, draft: Draft, tool: Tool, points: Sequence[Point], answer: float | None
    ) -> Changes | None:
        """A new scale, and with the first one a cell size."""
        own = on_level(draft)
        if not tool.asks or answer is None or (floor := floor_of(own)) is None:
            return None
        if not (length := math.dist(*points)):
            raise InputError("The two ends are one point. Mark a longer length.")
        scale = float(f"{positive(own, tool.key, 1.0) * answer / length:.4g}")
        stretch = scale / positive(own, tool.key, 1.0)
        changes = on_levels(draft, [draft.level], {tool.key: scale})
        if tool.key != "cell_size" and "cell_size" not in own.keys:
            square_metres = floor.blocked.size * (floor.cell_size * stretch) ** 2
            changes["cell_size"] = first_cell_size(square_metres)
        return changes

    def coordinates(
        self, draft: Draft, tool: Tool, points: Sequence[Point], axes: tuple[str, str]
    ) -> tuple[Sequence[Point], tuple[str, str]]:
        floor = floor_of(on_level(draft))
        if floor is not None and tool.key in PLACES and len(points) == 1:
            points = [on_a_face(floor, points[0])]
        if floor is None or floor.frame is None:
            return points, axes
        own = floor.frame.from_floor(np.array(points, float)).round(8 if floor.lonlat else 3)
        from_top_left = tool.key in _MOUNTS
        axes = ("lon", "lat") if floor.lonlat else ("map_x", "map_y") if from_top_left else axes
        return [(x, y) for x, y in own.tolist()], axes


def _walkable_areas(draft: Draft) -> Changes:
    """The changes by which each drawing of walls that is plainly a walkable area is read as one."""

    def is_misread(floor: Draft) -> bool:
        drawing = drawing_of(floor)
        return drawing is not None and drawing.kind == "walls" and is_walkable_area(drawing)

    if not (rows := level_rows(draft)):
        return {"floor": draft.keys["map"]} if is_misread(draft) else {}
    misread = [
        level for level in rows if "map" in rows[level] and is_misread(on_level(draft, level))
    ]
    levels = [
        {"floor" if key == "map" and level in misread else key: one for key, one in row.items()}
        for level, row in rows.items()
    ]
    return {"levels": levels} if misread else {}


def _unscaled_levels(draft: Draft) -> Iterator[Fault]:
    """Floors of one building are often drawn alike, so another level's scale is offered."""
    floors = {level: on_level(draft, level) for level in level_rows(draft)}
    if not (unscaled := [level for level, floor in floors.items() if is_unscaled(floor)]):
        return
    key = "metres_per_pixel"
    pictures = [level for level in unscaled if key in scale_key(floors[level].loaded["map"])]
    scales = {positive(floor, key, 0): level for level, floor in reversed(floors.items())}
    subject = "They have" if pictures[1:] else "It has"
    fixes = tuple(
        Fix(f"{subject} the scale of {level}", on_levels(draft, pictures, {key: scale}))
        for scale, level in scales.items()
        if scale and pictures
    )
    names = series([f"'{level}'" for level in unscaled])
    message = f"Level {names} has no scale yet. Under Draw, mark a length on it."
    if unscaled[1:]:
        message = f"Levels {names} have no scale yet. Under Draw, mark a length on each."
    yield Fault(message, fixes=fixes)


EDITING = Detectors()
