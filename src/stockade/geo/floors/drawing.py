"""A floor plan as it was given, before it is cut into cells."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from stockade.inputs import Keys, Loaded, key
from stockade.schema.arrays import Bools, Floats
from stockade.schema.errors import Fault, InputError

MOST_CELLS = 2048 * 2048
MOST_BYTES = 100_000_000  # of a DXF or a PDF


class MapOptions(Keys):
    """The keys of a drawing's mapping, besides `file`."""

    layers: list[str] | None = key("The layers of a DXF that are walls.", default=None)
    unit: Literal["mm", "cm", "dm", "m", "in", "ft", "yd"] | None = key(
        "A DXF's unit, if it states none or a wrong one.", default=None
    )
    page: int | None = key("The page of a PDF, from 1.", default=None, ge=1)
    markup: bool | None = key("Whether the shapes annotated on a PDF are walls.", default=None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Drawing(Loaded):
    """By `kind`, it has:

    - grid: `dark`.
    - image: `greys`.
    - walls: `lines` and `polygons`, which are obstacles.
    - floor: `polygons`, which are the walkable area.

    Lines and polygons are in lon/lat, or already converted to metres.
    """

    kind: Literal["grid", "image", "walls", "floor"]
    dark: Bools | None = None  # by row and col: whether the cell is blocked
    greys: NDArray[np.uint8] | None = None  # by row and col of pixels, from 0 for black to 255
    zoom: float = 1.0  # how many of `greys` span one pixel: a PDF is drawn finer than its points
    polygons: tuple[Any, ...] = ()  # in Shapely
    lines: Floats = field(default_factory=lambda: np.empty((0, 4)))  # rows of x1, y1, x2, y2
    lonlat: bool = False  # without `has_crs`, only a guess
    has_crs: bool = False
    unit: float = 1.0  # the metres in one of the drawing's own units
    facts: dict[str, str] = field(default_factory=dict, compare=False)  # more for `describe`
    wall_layers: tuple[str, ...] = field(default=(), compare=False)  # of a DXF
    other_layers: dict[str, Floats] = field(default_factory=dict, compare=False)  # as `lines`

    def describe(self) -> dict[str, str]:
        return super().describe() | self.facts

    def walls(self, wall_shade: float, metres_per_pixel: float) -> Bools:
        """Which of an image's `greys` are walls, at this scale."""
        assert self.greys is not None
        return self.greys < 255 * wall_shade


def check_cells(height: float, width: float, file: str | None = None, advice: str = "") -> None:
    """Refuse a map with no cells, or too many. `advice` is added to the remedy."""
    if 0 < height * width <= MOST_CELLS:
        return
    message = f"The map has {height:,.0f} by {width:,.0f} cells; the limit is {MOST_CELLS:,}."
    remedy = "Use larger cells, or crop the map."
    if not height * width:
        message = "The map is empty."
        remedy = "Draw some cells."
    key = None if file else "map"
    raise InputError(Fault(message, f"{remedy} {advice}".strip(), file=file, key=key))


def check_bytes(path: Path) -> None:
    """Refuse a DXF or a PDF that is too large to parse."""
    if (size := path.stat().st_size) > MOST_BYTES:
        message = f"The drawing has {size:,} bytes, and the limit is {MOST_BYTES:,}."
        raise InputError(Fault(message, "Export just the walls of one floor."))
