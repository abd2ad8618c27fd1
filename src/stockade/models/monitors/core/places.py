"""A table's points, in the plane of the field or network."""

from __future__ import annotations

import numpy as np

from stockade.geo.projection import Plane
from stockade.inputs import Table
from stockade.schema.arrays import Floats
from stockade.schema.errors import InputError


def places_of(table: Table | None, plane: Plane) -> Floats:
    """Beside a lon/lat network, x and y are degrees, as OSMnx has them."""
    if table is None or table.positions is None or not len(table):
        return np.empty((0, 2))
    if table.lonlat and not plane.lonlat:
        message = "This table is in lon/lat, and the field or network is in x/y."
        remedy = 'Give x and y, or add crs = "planar" to its mapping.'
        raise InputError(table.fault(None, None, message, remedy))
    if plane.lonlat and (np.abs(table.positions) > (360, 90)).any():
        message = "This table is in x/y, and the network is in lon/lat."
        remedy = 'Give lon and lat, or add crs = "EPSG:..." to its mapping.'
        raise InputError(table.fault(None, None, message, remedy))
    return plane.flatten(table.positions)
