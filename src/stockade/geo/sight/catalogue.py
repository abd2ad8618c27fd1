"""The keys and columns that aim a sensor, and the choices that they give."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from stockade.geo.sight.sensors import ALL_ROUND
from stockade.schema.arrays import Floats, Ints
from stockade.schema.columns import Column
from stockade.schema.errors import Fault

ARC = Column(
    "arc",
    "number",
    "The field of view; 360 sees all round. Read only with `headings`.",
    unit="degrees",
    required=False,
    opt_in=True,
    default=ALL_ROUND,
    above=0,
    maximum=ALL_ROUND,
)
FACING = Column(
    "facing",
    "number",
    "The centre of the view, clockwise from north or the top. Read only with `headings`.",
    unit="degrees",
    required=False,
    opt_in=True,
)


def arc_faults(arc_given: bool, headings: int | None) -> Iterator[Fault]:
    if arc_given and headings is None:
        message = "An arc needs headings: the number of directions that a sensor may face."
        yield Fault(message, "Add headings, such as headings = 8, or remove arc.", key="arc")


def aimed(sites: int, arcs: ArrayLike, headings: int | None) -> tuple[Ints, Ints, Floats]:
    """The site, type and facing of every choice, in that order. `arcs` is by type."""
    ways = np.where(np.asarray(arcs, np.float64) < ALL_ROUND, headings or 1, 1)
    types = np.repeat(np.arange(len(ways)), ways)
    facings = np.array([ALL_ROUND * turn / count for count in ways for turn in range(count)])
    return np.repeat(np.arange(sites), len(types)), np.tile(types, sites), np.tile(facings, sites)
