"""Says where a cell is by the asset nearest to it, as in "400 m NE of Berth 2"."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from stockade.inputs import Table
from stockade.inputs.distance import great_circle_km, on_unit_sphere
from stockade.schema.arrays import Floats, Ints
from stockade.schema.words import amount, digits

_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
_AT_METRES = 10  # a centre this near to an asset is at it


class Landmarks:
    """The assets, as the places that a reader knows."""

    def __init__(self, assets: Table, cells: Ints, centres: Floats) -> None:
        """`cells` has each asset's cell, or -1 if it is left out. `centres` is by cell."""
        assert assets.positions is not None
        used = cells >= 0
        self.cells = cells[used]
        self.positions = assets.positions[used]
        self.names = [
            name if name and not name.isdecimal() else f"Asset {name or number}"
            for number, name in enumerate(assets["name"].tolist(), 1)
            if used[number - 1]
        ]
        self._centres = centres

    def whereabouts(self, cell: int) -> str:
        """The distance and direction of the cell's centre from the nearest asset."""
        asset, metres, bearing = self._nearest[cell].tolist()
        name = self.names[int(asset)]
        if metres < _AT_METRES:
            return f"at {name}"
        rounded = float(digits(metres, 2))
        distance = amount(rounded, "m") if rounded < 1000 else amount(rounded / 1000, "km")
        return f"{distance} {compass_point(bearing)} of {name}"

    @cached_property
    def _nearest(self) -> Floats:
        """A row for each cell: the nearest asset, and the metres and the bearing from it."""
        from scipy.spatial import KDTree

        _, assets = KDTree(on_unit_sphere(self.positions)).query(on_unit_sphere(self._centres))
        origins = self.positions[assets]
        metres = 1000 * great_circle_km(origins, self._centres)
        return np.column_stack([assets, metres, bearings(origins, self._centres)])


def compass_point(bearing: float) -> str:
    return _COMPASS[round(bearing / 45) % 8]


def bearings(origins: Floats, goals: Floats) -> Floats:
    """Degrees clockwise from north, from 0 to 360, between nearby positions in lon and lat."""
    east, north = (goals - origins).T
    east = ((east + 180) % 360 - 180) * np.cos(np.radians(origins[:, 1]))
    # Rounded, so that a cell on a sector's edge falls on the same side on every machine.
    return np.asarray(np.degrees(np.arctan2(east, north)).round(7) % 360)
