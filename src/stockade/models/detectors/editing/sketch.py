"""The map of one floor to draw on, in metres from its top left."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np

from stockade.geo.floors.areas import rim_cells
from stockade.geo.floors.drawing import Drawing
from stockade.geo.floors.floor import Floor
from stockade.geo.floors.places import locate, shapes_on_floor
from stockade.geo.floors.raster import ENDS
from stockade.geo.floors.zones import Zones
from stockade.geo.sites.crossings import lengths_of, segments_of
from stockade.inputs import Table
from stockade.models.detectors.editing.floors import drawing_of, floor_of, is_unscaled, positive
from stockade.models.editing import Draft, Paper, Sketch, rows_of
from stockade.report.view import Areas, Layer, Lines, Map, Points, Role
from stockade.schema.arrays import Floats
from stockade.schema.errors import InputError
from stockade.schema.words import amount

PLACES: dict[str, Role] = {
    "sites": "before",
    "installed": "existing",
    "entrances": "entry",
    "stairs": "entry",
    "targets": "asset",
}
_MOST_RINGS = 20_000
_MOST_GUIDES = 5_000
_MOST_LABELLED = 60
_POST = 0.008  # of the map's longer side: half the stroke across the end of a door


def sketch_of(draft: Draft) -> Sketch | None:
    """`draft` is that of one floor."""
    if (floor := floor_of(draft)) is None or (drawing := drawing_of(draft)) is None:
        return None
    height, width = np.multiply(floor.blocked.shape, floor.cell_size)
    edge = [(0, 0), (width, 0), (width, height), (0, height), (0, 0)]
    walls = sorted(floor.rings(floor.blocked), key=len, reverse=True)[:_MOST_RINGS]
    layers: list[Layer] = [
        Lines(name="", role="context", paths=[edge]),
        Areas(name="Walls, as they are read", role="obstacle", rings=walls),
    ]
    unit = "pixels" if drawing.kind == "image" else "cells"
    guides: list[list[float]] = []
    if not is_unscaled(draft):
        unit = "m"
        lines = barrier_lines(draft, floor)
        guides = [segment for own in lines.values() for segment in own.tolist()]
        layers += [*_areas(draft, floor), *_barriers(draft, floor, lines)]
        layers += _places(draft, floor)
    map_ = Map(title="The floor", space="floor", unit=unit, layers=layers)
    paper = paper_of(drawing, positive(draft, "metres_per_pixel", 1.0))
    return Sketch(map_, paper, guides[:_MOST_GUIDES])


def barrier_lines(draft: Draft, floor: Floor) -> dict[str, Floats]:
    """By id, the straight pieces of each barrier that has any, as rows of x1, y1, x2, y2."""
    table = draft.loaded.get("barriers")
    drawing = drawing_of(draft)
    if not table or drawing is None:
        return {}
    lines = {}
    for row, shaped in zip(rows_of(table), _shapes(table, floor), strict=True):
        corners = np.array([row.get(name, np.nan) for name in ENDS]).reshape(2, 2)
        if layer := row.get("layer"):
            corners = _on_layers(drawing, layer) / drawing.unit
        if floor.frame is not None:
            corners = floor.frame.to_floor(corners)
        segments = shaped if len(shaped) else corners.reshape(-1, 4)
        if len(segments) and np.isfinite(segments).all():
            lines[row["id"]] = segments
    return lines


def _on_layers(drawing: Drawing, pattern: str) -> Floats:
    """The ends of the lines on a DXF's layers of this name, in metres."""
    from stockade.geo.floors.dxf_tracing import is_named

    lines = [own for name, own in drawing.other_layers.items() if is_named(name, [pattern])]
    return np.vstack([np.empty((0, 4)), *lines]).reshape(-1, 2)


def _shapes(table: Table, floor: Floor) -> list[Floats]:
    """By row, the straight pieces of its line or outline; none if it has neither."""
    with contextlib.suppress(InputError):
        return [segments_of(shape) for shape in shapes_on_floor(table, floor)]
    return [np.empty((0, 4))] * len(table)


def _barriers(draft: Draft, floor: Floor, lines: dict[str, Floats]) -> Iterator[Layer]:
    """Each is labelled with its delay, and a barrier with upgrades on offer is marked."""
    if not lines:
        return
    reach = _POST * max(floor.blocked.shape) * floor.cell_size
    posts = [_posts(segments[0], reach) for segments in lines.values() if len(segments) == 1]
    yield Lines(name="barriers", role="barrier", paths=_paths([*lines.values(), *posts]))
    delays = {row["id"]: row.get("delay", 0.0) for row in rows_of(draft.loaded["barriers"])}
    offers: dict[str, list[str]] = {}
    for row in rows_of(draft.loaded.get("upgrades")):
        offers.setdefault(row.get("barrier", ""), []).append(row["id"])
    looks: dict[str, Role] = {"barriers": "barrier", "upgrades": "upgrade"}
    for key, role in looks.items():
        names = [name for name in lines if (name in offers) == (key == "upgrades")]
        if 0 < len(names) <= _MOST_LABELLED:
            x, y = np.array([_middle(lines[name]) for name in names]).T
            labels = [f"{one}, {amount(delays[one], 's')}" if delays[one] else one for one in names]
            hover = ["\nOn offer: ".join([one, *offers.get(one, ())]) for one in names]
            yield Points(name=key, role=role, x=x, y=y, labels=labels, hover=hover)


def _posts(segment: Floats, reach: float) -> Floats:
    """A stroke across each end of a segment, without which a gate would not show on its fence."""
    start, end = segment.reshape(2, 2)
    across = (end - start)[::-1] * (1, -1) * reach / (np.hypot(*(end - start)) or 1)
    return np.array([[*(point - across), *(point + across)] for point in (start, end)])


def _paths(shapes: list[Floats]) -> list[Floats]:
    return list(np.concatenate(shapes).reshape(-1, 2, 2))


def _middle(segments: Floats) -> Floats:
    """That of the longest, where a label has most room."""
    return np.asarray(segments[lengths_of(segments).argmax()].reshape(2, 2).mean(axis=0))


def _areas(draft: Draft, floor: Floor) -> Iterator[Layer]:
    with contextlib.suppress(InputError):
        zones = Zones.of(draft.loaded.get("forbidden"), floor, "place")
        rings = zones.rings() + floor.rings(zones.cells)
        yield Areas(name="forbidden", role="forbidden", rings=rings)
    if (entrances := draft.loaded.get("entrances")) and entrances["edge"].any():
        rim = np.zeros_like(floor.blocked)
        rim[tuple(rim_cells(floor).T)] = True
        yield Areas(name="entrances", role="entry", rings=floor.rings(rim))


def _places(draft: Draft, floor: Floor) -> Iterator[Layer]:
    """The rows that are points, and the entrances that are lines."""
    for key, role in PLACES.items():
        if not (table := draft.loaded.get(key)):
            continue
        if key == "entrances":
            shapes = _shapes(table, floor)
            is_line = np.array([len(shape) > 0 for shape in shapes])
            if is_line.any():
                yield Lines(name=key, role=role, paths=_paths(shapes))
                x, y = np.array([_middle(shape) for shape in shapes if len(shape)]).T
                yield Points(name=key, role=role, x=x, y=y, labels=table["id"][is_line].tolist())
            if not (table := table.only(~is_line & ~table["edge"])):
                continue
        with contextlib.suppress(InputError):
            x, y = locate(table, floor, "place").points.T
            labels = table["id"].tolist() if table.has("id") else ()
            yield Points(name=key, role=role, x=x, y=y, labels=labels, variant=int(key == "stairs"))


def paper_of(drawing: Drawing, metres_per_pixel: float) -> Paper | None:
    if drawing.greys is None:
        return None
    pixel = metres_per_pixel / drawing.zoom
    down, across = drawing.greys.shape
    return drawing.greys, (across * pixel, down * pixel)
