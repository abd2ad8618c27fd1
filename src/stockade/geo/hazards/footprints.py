"""The facilities that each event strikes: those in its list, circles, polygons or swaths."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stockade.geo.hazards.events import Events
from stockade.geo.hazards.lists import listed_pairs
from stockade.geo.hazards.odds import event_shares
from stockade.geo.hazards.tracks import near_track
from stockade.geo.projection import Plane
from stockade.inputs.distance import distance
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.run import Run
from stockade.solving.tolerances import FEASIBILITY

_PAIRS_AT_ONCE = 500_000  # of a circle and a facility, between looks at the clock
_MOST_CORNERS = 40_000  # in the outlines of one event: a page stays quick to open
_RIM = 1e-12  # of a coordinate: a point on a slanting edge is seldom exactly on it


class Strikes(NamedTuple):
    """Event `e` strikes the facilities `members[starts[e]:starts[e + 1]]`, each listed once."""

    starts: Ints  # by event, and one more
    members: Ints
    probabilities: Floats  # by event. They sum to at most 1

    def of(self, event: int) -> Ints:
        """The facilities that an event strikes."""
        return self.members[self.starts[event] : self.starts[event + 1]]

    @property
    def owners(self) -> Ints:
        """The event of each member."""
        return np.repeat(np.arange(len(self.probabilities)), np.diff(self.starts))

    def among(self, numbers: Ints) -> Strikes:
        """The same with facility k renumbered as `numbers[k]`, or left out if that is -1."""
        kept = numbers[self.members] >= 0
        starts = np.append(0, np.cumsum(kept))[self.starts]
        return Strikes(starts, numbers[self.members[kept]], self.probabilities)


def find_strikes(
    events: Events, ids: list[str], positions: Floats | None, lonlat: bool, run: Run
) -> Strikes:
    """What each event strikes, of the facilities with these ids and positions.

    The events must have passed `event_faults`. The rim of a circle or polygon is struck. An event
    that cannot happen strikes nothing.
    """
    parts = events.parts
    pairs = [listed_pairs(parts, ids)]
    if positions is not None:
        pairs += _in_circles(parts, positions, lonlat, run)
        pairs += _near_tracks(parts, positions, lonlat, run)
        pairs += _in_polygons(parts, positions, lonlat)
    rows, members = np.hstack(pairs)
    owners, members = np.divmod(np.unique(events.owners[rows] * len(ids) + members), len(ids))
    probabilities = event_shares(events)
    possible = probabilities[owners] > 0
    if not possible.any():
        run.warn(f"No event of {events.source} can strike a facility. Check positions and radii.")
    starts = np.searchsorted(owners[possible], np.arange(len(events) + 1))
    return Strikes(starts, members[possible], probabilities)


def _in_circles(events: Events, positions: Floats, lonlat: bool, run: Run) -> Iterator[Ints]:
    """Pairs as `listed_pairs` gives them, for some circles at a time."""
    circles = np.flatnonzero(events.circles)
    batch = max(1, _PAIRS_AT_ONCE // len(positions))
    for first in range(0, len(circles), batch):
        run.check()
        assert events.positions is not None
        some = circles[first : first + batch]
        apart = distance(events.positions[some, None], positions, lonlat=lonlat)
        rows, struck = np.nonzero(apart <= events["radius"][some, None] * (1 + FEASIBILITY))
        yield np.stack([some[rows], struck])


def _near_tracks(events: Events, positions: Floats, lonlat: bool, run: Run) -> Iterator[Ints]:
    """Likewise for each track."""
    for row in np.flatnonzero(events.tracks):
        run.check()
        assert events.shapes is not None
        radius = events["radius"][row] * (1 + FEASIBILITY)
        track = events.shapes.geometries[row]
        struck = np.flatnonzero(near_track(track, radius, positions, lonlat))
        yield np.stack([np.full(len(struck), row), struck])


def _in_polygons(events: Events, positions: Floats, lonlat: bool) -> Iterator[Ints]:
    """Likewise for all the polygons, if there are any."""
    if len(drawn := np.flatnonzero(events.polygons)):
        import shapely

        index = shapely.STRtree(np.asarray(shapely.points(positions)))
        rim = _RIM * np.abs(positions).max()
        rows, struck = index.query(events.areas(lonlat).geometries, "dwithin", rim)
        yield np.stack([drawn[rows], struck])


def drawn_outlines(parts: Events, chosen: Bools, lonlat: bool) -> list[Floats]:
    """For a map: the edges of the polygons and swaths of the `chosen` rows, and their tracks.

    Edges with very many corners are simplified, and specks among them left out.
    """
    if parts.shapes is None:
        return []
    import shapely

    tracks = np.flatnonzero(chosen & parts.tracks)
    shapes = [parts.swath(row, lonlat) for row in tracks.tolist()]
    if (chosen & parts.polygons).any():
        shapes += list(parts.areas(lonlat).geometries[chosen[parts.polygons]])
    rings = shapely.get_rings(shapely.get_parts(np.array(shapes, object)))
    tolerance = shapely.length(rings).sum() / _MOST_CORNERS / 100
    while shapely.get_num_coordinates(rings).sum() > _MOST_CORNERS:
        tolerance *= 2
        rings = shapely.simplify(rings[shapely.length(rings) > 8 * tolerance], tolerance)
    lines = [*rings, *shapely.get_parts(parts.shapes.geometries[tracks])]
    return [shapely.get_coordinates(line) for line in lines]


def drawn_circle(parts: Events, row: int, lonlat: bool) -> Floats:
    """For a map: the edge of a row's circle."""
    assert parts.positions is not None
    centre = parts.positions[row]
    turn = np.linspace(0, 2 * np.pi, 73)
    ring = parts["radius"][row] * np.column_stack([np.sin(turn), np.cos(turn)])
    return Plane((centre[0], centre[1])).restore(1000 * ring) if lonlat else centre + ring
