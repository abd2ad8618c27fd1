"""The dose that each sensor gives each line, as a sparse matrix whose parts are made on demand."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stockade.geo.sensors.sight.nearby import Nearby, SquareGrid
from stockade.geo.sensors.sight.scan import Eyes, Legs, ScanScratch, scan
from stockade.geo.sensors.sight.sensors import Sensors
from stockade.geo.sensors.sight.walls import Walls
from stockade.schema.arrays import Floats, Ints
from stockade.solving.run import Run
from stockade.solving.sparse import Sparse, gathered
from stockade.solving.threads import in_threads

_PAIRS_PER_CALL = 1_000_000  # of a sensor and a segment near it, between looks at the clock


class Lines(NamedTuple):
    """Polylines. Line k is the segments from starts[k] to starts[k + 1], and may have none."""

    segments: Floats  # a row of (x0, y0, x1, y1)
    starts: Ints
    lengths: Floats  # by segment

    @classmethod
    def of(cls, paths: Sequence[Floats]) -> Lines:
        """A line through the points of each path, without segments of no length."""
        points = np.concatenate([np.empty((0, 2)), *(np.reshape(path, (-1, 2)) for path in paths)])
        owners = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
        joined = (owners[1:] == owners[:-1]) & (points[1:] != points[:-1]).any(axis=1)
        starts = np.searchsorted(owners[1:][joined], np.arange(len(paths) + 1))
        return cls.between(points[:-1][joined], points[1:][joined])._replace(starts=starts)

    @classmethod
    def between(cls, starts: Floats, ends: Floats) -> Lines:
        """A straight line from each start to its end."""
        segments = np.ascontiguousarray(np.hstack([starts, ends]), np.float64)
        lengths = np.hypot(*(segments[:, 2:] - segments[:, :2]).T)
        return cls(segments, np.arange(len(segments) + 1), lengths)

    @property
    def owners(self) -> Ints:
        """By segment: its line."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def take(self, lines: Ints) -> Lines:
        starts, entries = gathered(self.starts, lines)
        return Lines(self.segments[entries], starts, self.lengths[entries])


class Coverage:
    """A dose is a sensor's rate times the length of the line in its view.

    With `approach`, a line extends backwards for each sensor whose radius holds its start. Given a
    run, the work uses its threads, and ends with `OutOfTimeError` well past its limit. Sensors at
    one point are measured fastest when they follow each other.
    """

    def __init__(
        self,
        lines: Lines,
        sensors: Sensors,
        walls: Walls | None = None,
        approach: bool = False,
        run: Run | None = None,
    ) -> None:
        self.lines = lines
        self.sensors = sensors
        self._approach = approach
        self._run = run
        self._grid = SquareGrid.over(sensors.points, float(sensors.radii.max(initial=0)))
        self._faces = Nearby.of(np.empty((0, 4)) if walls is None else walls.faces, self._grid)
        self.eyes = Eyes.of(sensors, self._grid, self._faces, walls)

    @cached_property
    def traits(self) -> Floats:
        """By sensor: its point and its view's centre. Near rows mean much the same view."""
        return np.hstack([self.sensors.points, self.sensors.centres])

    def by_sensor(self, sensors: Ints | None = None, lines: Ints | None = None) -> Sparse:
        """A slice for each of these sensors, indexed by place in `lines`. None means all."""
        return self.block(sensors, lines, self._run or Run())

    def by_line(self, lines: Ints | None = None) -> Sparse:
        """A slice for each of these lines, indexed by sensor. None means all."""
        return self.by_sensor(None, lines).transposed()

    def total(self) -> Floats:
        """By line, from all the sensors."""
        return self.by_sensor().sums()

    def block(self, sensors: Ints | None, lines: Ints | None, run: Run) -> Sparse:
        """`by_sensor`, with the threads and the time limit of another run."""
        chosen = np.arange(len(self.sensors)) if sensors is None else np.array(sensors, np.int64)
        legs = self._all_legs if lines is None else self._legs(self.lines.take(lines))
        width = len(self.lines.starts) - 1 if lines is None else len(lines)
        near_legs = np.diff(legs.nearby.starts)[self.eyes.squares[chosen]]  # by chosen sensor
        pairs_before = np.append(0, np.cumsum(near_legs))
        most_faces = self._faces.most

        def measure(batch: tuple[int, int]) -> Sparse:
            run.check()
            first, end = batch
            room = pairs_before[end] - pairs_before[first] + 1
            starts = np.zeros(end - first + 1, np.int64)
            found = Sparse(starts, np.empty(room, np.int32), np.empty(room), width)
            scratch = ScanScratch.with_room(most_faces, int(near_legs[first:end].max(initial=0)))
            scan(self.eyes, chosen[first:end], legs, self._faces, scratch, found)
            used = starts[-1]
            return Sparse(starts, found.indices[:used].copy(), found.values[:used].copy(), width)

        milestones = np.arange(_PAIRS_PER_CALL, pairs_before[-1], _PAIRS_PER_CALL)
        cuts = np.searchsorted(pairs_before, milestones).tolist()
        batches = pairwise([0, *cuts, len(chosen)])
        return Sparse.stacked(in_threads(measure, batches, run.threads), width)

    @cached_property
    def _all_legs(self) -> Legs:
        return self._legs(self.lines)

    def _legs(self, lines: Lines) -> Legs:
        owners = lines.owners
        opens_line = np.diff(owners, prepend=-1) > 0
        return Legs(
            nearby=Nearby.of(lines.segments, self._grid),
            lines=owners,
            lengths=lines.lengths,
            approaches=opens_line & self._approach,
        )


def times_seen(points: Floats, sensors: Sensors, walls: Walls | None = None) -> Ints:
    """How many sensors have each point in view, whatever their rates."""
    # Each point stands for a line of length 1, so that a sensor of rate 1 gives it 1 or nothing.
    spots = Lines.between(points, points)._replace(lengths=np.ones(len(points)))
    alike = Sensors(
        sensors.points,
        sensors.radii,
        1,
        sensors.arcs,
        sensors.facings,
        sensors.y_down,
        sensors.nears,
    )
    return np.rint(Coverage(spots, alike, walls).total()).astype(np.int64)
