"""From a map's own coordinates to the sheet that it is drawn on.

On the sheet, y runs downwards and the data's longer side measures `SHEET` units, so that whole
numbers are exact enough. Regions get Mercator's projection, which keeps a sonar's circle round.
Wider or polar maps get Miller's, which is the same formula with latitudes scaled by 0.8.
"""

from dataclasses import dataclass

import numpy as np

from stockade.schema.arrays import Floats, Ints

SHEET = 200_000
_SMALLEST_DEGREES = 0.002


@dataclass(frozen=True)
class Paths:
    """Many paths end to end. `items` says which item of its layer each path draws."""

    points: Floats
    lengths: Ints
    items: Ints

    @staticmethod
    def of(paths: list[Floats]) -> "Paths":
        """Points without a position are left out, and so are paths left with none."""
        points = np.concatenate([np.empty((0, 2)), *paths])
        owners = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
        placed = np.isfinite(points).all(axis=1)
        items, lengths = np.unique(owners[placed], return_counts=True)
        return Paths(points[placed], lengths, items)

    @property
    def starts(self) -> Ints:
        return np.cumsum(self.lengths) - self.lengths

    def x_ranges(self) -> tuple[Floats, Floats]:
        x = self.points[:, 0]
        return np.minimum.reduceat(x, self.starts), np.maximum.reduceat(x, self.starts)

    def shifted(self, east: Floats) -> "Paths":
        points = self.points.copy()
        points[:, 0] += np.repeat(east, self.lengths)
        return Paths(points, self.lengths, self.items)

    def unwrapped(self) -> "Paths":
        """The same paths without jumps at the date line: longitudes run on past 180."""
        x = self.points[:, 0]
        smooth = np.unwrap(x, period=360)
        whole = Paths(np.column_stack([smooth, self.points[:, 1]]), self.lengths, self.items)
        return whole.shifted((x - smooth)[self.starts])

    def east_of(self, west: float) -> "Paths":
        """Paths moved into the 360 degrees from `west`. One that sticks out is drawn twice."""
        moved = self.shifted(-360 * np.floor((self.x_ranges()[0] - west + 1e-9) / 360))
        over = moved.x_ranges()[1] > west + 360 + 1e-6
        again = moved.points[np.repeat(over, self.lengths)] - (360, 0)
        return Paths(
            np.vstack([moved.points, again]),
            np.r_[self.lengths, self.lengths[over]],
            np.r_[self.items, self.items[over]],
        )


def western_edge(layers: list[Paths]) -> float:
    """The meridian to cut the globe at: amid the widest stretch that the fewest paths cross."""
    changes = np.zeros(721)
    for paths in layers:
        west, east = paths.x_ranges()
        first = np.floor(west + 180).astype(int) % 360
        np.add.at(changes, first, 1)
        np.add.at(
            changes, first + np.minimum(np.floor(east) - np.floor(west), 359).astype(int) + 1, -1
        )
    crossings = np.cumsum(changes)[:720].reshape(2, 360).sum(axis=0)
    free = crossings == crossings.min()
    if free.all():
        return -180.0
    busy = np.flatnonzero(~free)
    widths = np.diff(busy, append=busy[0] + 360)
    if widths.max() < 30 and free[0] and free[-1]:
        return -180.0  # the whole world either way, so show it as people know it
    widest = int(widths.argmax())
    return float((busy[widest] + (widths[widest] + 1) / 2) % 360 - 180)


@dataclass(frozen=True)
class Projection:
    """sheet x = (x - left) * zoom, and sheet y = (top - height(y)) * zoom."""

    space: str
    left: float
    top: float
    zoom: float
    squeeze: float  # of latitudes: 1 for Mercator, 0.8 for Miller
    width: float  # of the data on the sheet
    height: float

    @staticmethod
    def around(points: Floats, space: str) -> "Projection":
        if not len(points):
            points = np.array(
                [[-180.0, -60], [180, 75]] if space == "lonlat" else [[0.0, 0], [1, 1]]
            )
        low, high = points.min(axis=0), points.max(axis=0)
        wide = high[0] - low[0] > 100 or np.abs(points[:, 1]).max() > 80
        squeeze = 0.8 if wide else 1.0
        bottom, top = np.sort(_height(np.array([low[1], high[1]]), space, squeeze))
        longest = max(high[0] - low[0], top - bottom) or 1.0
        if space == "lonlat":
            longest = max(longest, _SMALLEST_DEGREES)
        # A single point, or a straight row of them, still gets some room.
        width, height = max(high[0] - low[0], longest / 20), max(top - bottom, longest / 20)
        if not (high - low).any():
            width = height = longest
        zoom = SHEET / longest
        left, top = (low[0] + high[0] - width) / 2, (bottom + top + height) / 2
        return Projection(space, left, top, zoom, squeeze, width * zoom, height * zoom)

    def to_sheet(self, paths: Paths) -> Paths:
        x, y = paths.points.T
        points = np.column_stack([x - self.left, self.top - _height(y, self.space, self.squeeze)])
        return Paths(np.rint(points * self.zoom), paths.lengths, paths.items)

    def to_lonlat(self, x: float, y: float) -> tuple[float, float]:
        height = np.radians(self.top - y / self.zoom) * self.squeeze
        return self.left + x / self.zoom, float(
            np.degrees(np.arctan(np.sinh(height))) / self.squeeze
        )


def _height(y: Floats, space: str, squeeze: float) -> Floats:
    if space != "lonlat":
        return -y if space == "floor" else y
    latitude = np.radians(np.clip(np.clip(y, -90, 90) * squeeze, -89, 89))
    height: Floats = np.degrees(np.arcsinh(np.tan(latitude))) / squeeze
    return height
