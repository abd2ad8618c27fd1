"""The plane in which distances are measured: the user's own, or metres around a lon/lat site."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stockade.geo.distance import EARTH_RADIUS_KM, on_unit_sphere
from stockade.inputs import Table
from stockade.schema.arrays import Floats
from stockade.schema.errors import InputError

_EARTH_RADIUS_M = 1000 * EARTH_RADIUS_KM


@dataclass(frozen=True)
class Plane:
    """For lon/lat, the azimuthal equidistant projection about `centre`, with y to the north."""

    centre: tuple[float, float] | None = None

    @classmethod
    def around(cls, positions: Floats) -> Plane:
        x, y, z = on_unit_sphere(positions).mean(axis=0)
        lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        return cls((float(lon), float(lat)))

    @property
    def lonlat(self) -> bool:
        return self.centre is not None

    def flatten(self, positions: Floats) -> Floats:
        if self.centre is None:
            return np.array(positions, np.float64)
        east, north, up = (on_unit_sphere(positions) @ self._axes().T).T
        stretch = _EARTH_RADIUS_M / np.sinc(np.arctan2(np.hypot(east, north), up) / np.pi)
        return np.column_stack([east * stretch, north * stretch])

    def restore(self, points: Floats) -> Floats:
        """Points of the plane, in the user's coordinates."""
        if self.centre is None:
            return points
        angle = np.hypot(points[:, 0], points[:, 1]) / _EARTH_RADIUS_M
        sideways = points / _EARTH_RADIUS_M * np.sinc(angle / np.pi)[:, None]
        x, y, z = (np.column_stack([sideways, np.cos(angle)]) @ self._axes()).T
        lon, lat = np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
        return np.column_stack([lon, lat])

    def read(self, table: Table | None) -> Floats:
        """A table's points. Beside a lon/lat network, x and y are degrees, as OSMnx has them."""
        if table is None or table.positions is None or not len(table):
            return np.empty((0, 2))
        if table.lonlat and not self.lonlat:
            message = "This table is in lon/lat, and the field or network is in x/y."
            remedy = 'Give x and y, or add crs = "planar" to its mapping.'
            raise InputError(table.fault(None, None, message, remedy))
        if self.lonlat and (np.abs(table.positions) > (360, 90)).any():
            message = "This table is in x/y, and the network is in lon/lat."
            remedy = 'Give lon and lat, or add crs = "EPSG:..." to its mapping.'
            raise InputError(table.fault(None, None, message, remedy))
        return self.flatten(table.positions)

    def _axes(self) -> Floats:
        """East, north and up at the centre."""
        lon, lat = np.radians(self.centre or (0.0, 0.0))
        east = np.array([-np.sin(lon), np.cos(lon), 0.0])
        up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        return np.array([east, np.cross(up, east), up])
