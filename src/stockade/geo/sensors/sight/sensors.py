"""Where sensors stand, and how far and which way they look."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stockade.schema.arrays import Bools, Floats, Ints

ALL_ROUND = 360.0


@dataclass(frozen=True, eq=False, init=False)
class Sensors:
    """Each array is by sensor. Where the constructor is given one number, it holds for all."""

    points: Floats  # a row of (x, y)
    radii: Floats
    rates: Floats  # the dose for each unit of length in view
    arcs: Floats  # the field of view, in degrees
    facings: Floats  # the centre of the view, in degrees clockwise from +y
    y_down: bool  # y runs down the page, as on a floor, so facings count from -y
    nears: Floats  # nothing closer than this is seen

    def __init__(
        self,
        points: ArrayLike,
        radii: ArrayLike,
        rates: ArrayLike = 1.0,
        arcs: ArrayLike = ALL_ROUND,
        facings: ArrayLike = 0.0,
        y_down: bool = False,
        nears: ArrayLike = 0.0,
    ) -> None:
        places = np.array(points, np.float64, order="C").reshape(-1, 2)
        by_sensor = {"radii": radii, "rates": rates, "arcs": arcs, "facings": facings}
        for name, value in {**by_sensor, "nears": nears}.items():
            vars(self)[name] = np.full(len(places), value, np.float64)
        vars(self).update(points=places, y_down=y_down)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, which: Ints | Bools | slice) -> Sensors:
        return Sensors(
            self.points[which],
            self.radii[which],
            self.rates[which],
            self.arcs[which],
            self.facings[which],
            self.y_down,
            self.nears[which],
        )

    @property
    def angles(self) -> Floats:
        """Each facing in radians, from +x towards +y. It is 0 for a sensor that sees all round."""
        degrees = self.facings - 90 if self.y_down else 90 - self.facings
        return np.where(self.arcs < ALL_ROUND, np.radians(degrees % 360), 0.0)

    @property
    def centres(self) -> Floats:
        """The centroid of each view, walls aside."""
        half_arcs = np.radians(self.arcs) / 2
        # A sector's centroid lies (2 / 3) r sin(h) / h ahead of its apex, for the half angle h.
        ahead = 2 / 3 * self.radii * np.sinc(half_arcs / np.pi)
        angles = self.angles
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        return np.asarray(self.points + ahead[:, None] * directions)
