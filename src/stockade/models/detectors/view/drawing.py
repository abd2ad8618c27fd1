"""The user's own drawing under a map, and the way back from the map to its coordinates."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from stockade.geo.floors.drawing import Drawing
from stockade.geo.floors.floor import Floor
from stockade.report.view import Layer, Lines, Paper, Placement
from stockade.schema.arrays import Floats
from stockade.schema.frozen import FrozenList

_MOST_LINES = 30_000  # the longest are drawn
_MOST_PIXELS = 2_000  # along one side of a picture
_GREY_STEP = 17  # sixteen greys are plenty for a plan, and pack far smaller than all
# A plan is drawn again each time that a detector is dragged, and its picture is slow to pack.
_PACKED: WeakKeyDictionary[Floor, str] = WeakKeyDictionary()


def extent(floor: Floor, drawing: Drawing, metres_per_pixel: float | None) -> tuple[float, float]:
    """The width and height in metres: of the picture, if there is one, and else of the cells."""
    if drawing.greys is None or metres_per_pixel is None:
        height, width = np.multiply(floor.blocked.shape, floor.cell_size).tolist()
    else:
        height, width = np.multiply(drawing.greys.shape, metres_per_pixel / drawing.zoom).tolist()
    return width, height


def placement(floor: Floor, size: tuple[float, float], level: str) -> Placement:
    """A picture or a grid of this `size` has no coordinates, so its bottom left is put at 0, 0."""
    if (frame := floor.frame) is None:
        return Placement(origin=(0.0, size[1]), scale=(1.0, -1.0), metres=1.0, level=level)
    if not floor.lonlat:
        x, y = frame.from_floor(np.zeros((1, 2)))[0].tolist()
        scale = (1 / frame.unit, -1 / frame.unit)
        return Placement(origin=(x, y), scale=scale, metres=frame.unit, level=level)
    middle = np.array(size) / 2  # degrees are taken to be as long everywhere as they are here
    here, a_metre_on = frame.from_floor(middle + np.array([[0.0], [1.0]]))
    degrees = a_metre_on - here
    origin = here - middle * degrees
    return Placement(origin=tuple(origin.tolist()), scale=tuple(degrees.tolist()), level=level)


def paper(floor: Floor, drawing: Drawing, size: tuple[float, float]) -> Paper | None:
    """The picture that the floor was read from, if any."""
    if drawing.greys is None:
        return None
    if floor not in _PACKED:
        from PIL import Image

        image = Image.fromarray(drawing.greys)
        image.thumbnail((_MOST_PIXELS, _MOST_PIXELS))
        packed = io.BytesIO()
        image.point(lambda grey: round(grey / _GREY_STEP) * _GREY_STEP).save(packed, "PNG")
        _PACKED[floor] = base64.b64encode(packed.getvalue()).decode()
    return Paper(png=_PACKED[floor], width=size[0], height=size[1])


def traced(floor: Floor) -> Iterator[Layer]:
    """The lines and outlines of a CAD or GIS floor, as they were drawn."""
    if floor.lines is None:
        return
    longest_first = np.argsort(-np.hypot(*(floor.lines[:, 2:] - floor.lines[:, :2]).T))
    paths: list[Floats] = list(floor.lines[longest_first[:_MOST_LINES]].reshape(-1, 2, 2))
    if floor.solids is not None:
        import shapely

        rings = shapely.get_rings(shapely.get_parts(floor.solids))
        paths += [shapely.get_coordinates(ring) for ring in rings[:_MOST_LINES]]
    frozen = FrozenList(FrozenList(map(FrozenList, path.round(3).tolist())) for path in paths)
    yield Lines(name="Walls as drawn", role="drawing", paths=frozen)
