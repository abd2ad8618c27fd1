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


@dataclass(frozen=True, eq=False, kw_only=True)
class Drawing(Loaded):
    """A grid has `dark`, and an image `greys`. The others are in metres, or in lon/lat."""

    kind: Literal["grid", "image", "walls", "floor"]
    dark: Bools | None = None
    greys: NDArray[np.uint8] | None = None
    zoom: float = 1.0  # how many of `greys` span one pixel: a PDF is drawn finer than its points
    polygons: tuple[Any, ...] = ()  # obstacles, or for a `floor` the walkable area
    lines: Floats = field(default_factory=lambda: np.empty((0, 4)))  # walls: x1, y1, x2, y2
    lonlat: bool = False  # without `has_crs`, only a guess
    has_crs: bool = False
    unit: float = 1.0  # the metres in one of the drawing's own units
    facts: dict[str, str] = field(default_factory=dict, compare=False)

    def describe(self) -> dict[str, str]:
        return super().describe() | self.facts


def check_cells(height: float, width: float, file: str | None = None, advice: str = "") -> None:
    if not 0 < height * width <= MOST_CELLS:
        message = f"The map has {height:,.0f} by {width:,.0f} cells; the limit is {MOST_CELLS:,}."
        remedy = "Use larger cells, or crop the map."
        if not height * width:
            message, remedy = "The map is empty.", "Draw some cells."
        raise InputError(
            Fault(message, f"{remedy} {advice}".strip(), file=file, key=None if file else "map")
        )


def check_bytes(path: Path) -> None:
    if (size := path.stat().st_size) > MOST_BYTES:
        message = f"The drawing has {size:,} bytes, and the limit is {MOST_BYTES:,}."
        raise InputError(Fault(message, "Export just the walls of one floor."))
