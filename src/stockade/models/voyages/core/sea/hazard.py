"""How vulnerable each stretch of sea is, and the risk of a route through it: (3.11) to (3.16)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stockade.inputs import Shapes
from stockade.models.voyages.core.sea.network import Lanes
from stockade.models.voyages.problem import Problem
from stockade.models.voyages.problem.keys import Breach
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import Fault, InputError
from stockade.schema.words import count
from stockade.solving.run import Run

DAYS_PER_YEAR = 365


def expected_loss(vulnerability: Floats, years: Floats, breach: Breach) -> Floats:
    """The share of the load lost over zones sailed in order. `years` is the exposure in each.

    A zone adds V (C_M T_M + C_L T_L), times the probability of having got that far, which falls
    by a factor of 1 - T_M - T_L with each zone.
    """
    medium, large = (share * breach.frequency * years for share in (breach.medium, breach.large))
    going_on = np.clip(1 - medium - large, 0, 1)
    reached = np.ones_like(years)
    reached[..., 1:] = np.cumprod(going_on[..., :-1], axis=-1)
    lost = vulnerability * (breach.medium_loss * medium + breach.large_loss * large)
    return np.asarray(np.minimum((reached * lost).sum(axis=-1), 1))


@dataclass(frozen=True)
class Grid:
    """Square zones, numbered by rows from 180 W, 90 S."""

    degrees: float

    @property
    def width(self) -> int:
        return int(np.ceil(360 / self.degrees))

    @property
    def size(self) -> int:
        return self.width * int(np.ceil(180 / self.degrees))

    def zone(self, positions: Floats) -> Ints:
        column = (positions[:, 0] + 180) % 360 // self.degrees
        row = np.minimum(positions[:, 1] + 90, 180 - 1e-9) // self.degrees
        return np.asarray(row * self.width + np.minimum(column, self.width - 1), np.int64)

    def ring(self, zone: int) -> list[tuple[float, float]]:
        row, column = divmod(zone, self.width)
        west, south = column * self.degrees - 180, row * self.degrees - 90
        east, north = min(west + self.degrees, 180), min(south + self.degrees, 90)
        return [(west, south), (east, south), (east, north), (west, north)]


@dataclass(frozen=True)
class Hazard:
    problem: Problem
    lanes: Lanes
    grid: Grid
    counts: Ints  # incidents, by zone
    zone: Ints  # of each piece of the lanes
    vulnerability: Floats  # likewise

    def risk(self, nodes: Ints, edges: Ints) -> Floats:
        """A path's risk at each speed. A zone counts once, where it is first entered."""
        problem, speeds = self.problem, self.problem.all_speeds
        pieces, miles = self.lanes.pieces_along(nodes, edges)
        _, entered, zone = np.unique(self.zone[pieces], return_index=True, return_inverse=True)
        order = np.argsort(entered)
        within = np.bincount(zone, miles)[order]
        vulnerability = np.bincount(zone, miles * self.vulnerability[pieces])[order] / within.clip(
            1e-12
        )
        years = within / (24 * DAYS_PER_YEAR * speeds[:, None])
        exposure = years if problem.exposure == "time" else np.ones_like(years)
        return expected_loss(vulnerability, exposure, problem.breach)

    def edge_danger(self) -> Floats:
        """What each edge adds to a path's risk, to first order, in miles of the worst zone."""
        lanes, starts = self.lanes, self.lanes.first_piece[:-1]
        pieces = np.diff(lanes.first_piece)
        mean = np.add.reduceat(self.vulnerability, starts) / pieces
        if self.problem.exposure == "time":
            return np.asarray(mean * lanes.lengths)
        # A zone is charged half on the way in and half on the way out, however long the stay.
        level = self.counts / max(1, self.counts.max())
        before = np.roll(self.zone, 1)
        before[starts] = self.grid.zone(lanes.nodes[lanes.tails])
        last, head = self.zone[starts + pieces - 1], self.grid.zone(lanes.nodes[lanes.heads])
        borders = np.add.reduceat(
            (before != self.zone) * (level[before] + level[self.zone]), starts
        )
        borders += (last != head) * (level[last] + level[head])
        weighted = mean - np.add.reduceat(level[self.zone], starts) / pieces
        return np.asarray(30 * self.grid.degrees * borders + weighted.clip(0) * lanes.lengths)


def survey(problem: Problem, lanes: Lanes, run: Run) -> Hazard:
    grid = Grid(problem.zone_degrees)
    counts = np.bincount(grid.zone(_incidents(problem, run)), minlength=grid.size)
    zone = grid.zone(lanes.pieces)
    vulnerability = counts[zone] / max(1, counts.max())
    if problem.zones is not None:
        vulnerability += _weights(problem.zones, lanes.pieces, run)
    elif problem.incidents is None:
        run.warn("With no incidents and no zones, every route has a risk of 0.")
    return Hazard(problem, lanes, grid, counts, zone, vulnerability)


def _incidents(problem: Problem, run: Run) -> Floats:
    table, first, last = problem.incidents, problem.incidents_from, problem.incidents_to
    if table is None or table.positions is None:
        return np.empty((0, 2))
    if table.skipped:
        run.warn(f"Left out {count(table.skipped, 'incident')} with no position.")
    if not first and not last:
        return table.positions
    dates = table["date"].astype("datetime64[D]")
    kept = dated = ~np.isnat(dates)
    if not dated.all():
        run.warn(f"Left out {count(int((~dated).sum()), 'incident')} with no date.")
    if first:
        kept = kept & (dates >= np.datetime64(first))
    if last:
        kept = kept & (dates <= np.datetime64(last))
    if not kept.any():
        span = f"They run from {dates[dated].min()} to {dates[dated].max()}." if dated.any() else ""
        key = "incidents_from" if first else "incidents_to"
        remedy = f"{span} Widen the range.".strip()
        raise InputError(Fault("No incident falls in the range of dates.", remedy, key=key))
    return np.asarray(table.positions[kept])


def _weights(zones: Shapes, points: Floats, run: Run) -> Floats:
    import shapely

    total = np.zeros(len(points))
    by_latitude = np.argsort(points[:, 1])
    latitudes = points[by_latitude, 1]
    for shape, weight in zip(zones.geometries, zones.table["weight"], strict=True):
        run.check()
        west, south, _, north = shape.bounds
        near = by_latitude[slice(*np.searchsorted(latitudes, [south, north]))]
        # A polygon over the date line may run on past 180.
        lon = (points[near, 0] - west) % 360 + west
        total[near] += weight * shapely.intersects_xy(shape, lon, points[near, 1])
    if not total.any() and zones.table["weight"].any():
        run.warn("No shipping lane runs through the weighted zones, so they add no risk.")
    return total
