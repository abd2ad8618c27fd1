"""A network of roads or paths: its nodes, links and arcs, and snapping points to it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.geo.doubts import Remote, judge_remote
from stockade.geo.networks.distances import first_of_parallel, shortest_distances
from stockade.geo.networks.links import LinkNumbers, Links
from stockade.geo.networks.snapping import Courses
from stockade.inputs import Column, Loaded, Table
from stockade.inputs.distance import metres, on_unit_sphere
from stockade.inputs.file_backed import digest
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import Fault, InputError

_NEAR_METRES = 1000  # so far from a road is no cause for doubt
_NEAR_SHARE = 0.05  # nor, in x and y, is this share of the network's extent
_LONG_ARC = 0.99  # nor is the span of a long arc, which is this quantile of them all
_MOST_REMOTE = 1000  # rows that are judged


@dataclass(frozen=True, eq=False, kw_only=True)
class Network(Loaded):
    """Nodes, the links between them, and an arc for each way that a link may be travelled.

    A two-way link is two arcs, and a loop is none. Arcs are sorted by tail, then head, then length.
    Of parallel arcs only the shortest is kept, unless the model asks for all.
    """

    ids: NDArray[Any]  # by node, as text
    positions: Floats | None  # (nodes, 2)
    lonlat: bool
    links: Links = field(compare=False)
    tails: Ints  # by arc: the node that it leaves
    heads: Ints  # by arc: the node that it reaches
    link_of: LinkNumbers = field(compare=False)  # by arc
    lengths: Floats  # by arc, in the user's unit, which may be one of time
    attributes: Mapping[str, NDArray[Any]]  # by arc, for each of `attribute_columns`
    attribute_columns: tuple[Column, ...] = field(compare=False)  # those that the model asked for
    unit: float = field(compare=False)  # what x and y were multiplied by, for metres
    reading: Mapping[str, str] = field(compare=False)  # what `describe` gives
    timed: bool = field(default=False, compare=False)  # `lengths` are minutes, from speeds
    length_unit: str = field(default="", compare=False)  # of `lengths`, where it is known
    is_extract: bool = field(default=False, compare=False)  # it was cut out of OpenStreetMap
    joined_along: bool = field(default=False, compare=False)  # points may join it along its links

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"Network({self.source}: {len(self):,} nodes, {len(self.tails):,} arcs)"

    def further_content(self) -> dict[str, Any]:
        """Where points join along the links: what decides where they do, and no arc tells.

        That is the bends, the links that have no arc, and whether scraps of an extract are shunned.
        """
        if not self.joined_along or self.positions is None:
            return {}
        links = self.links
        content: dict[str, Any] = {"is_extract": True} if self.is_extract else {}
        if len(self.tails) < len(links) + np.count_nonzero(links.directions == 0):
            content["links"] = [links.starts, links.ends, links.directions, links.lengths]
        if links.curves is not None and (bends := self._bends):
            content["bends"] = bends
        return content

    @cached_property
    def _bends(self) -> bytes:
        """A hash of the links' courses, which is empty if all are straight."""
        courses = Courses.of(self)
        is_straight = len(courses.points) == 2 * len(courses)
        return b"" if is_straight else digest([courses.points, courses.starts])

    def summary(self) -> dict[str, Any]:
        return {**super().summary(), "nodes": len(self), "arcs": len(self.tails)}

    def describe(self) -> dict[str, str]:
        return dict(self.reading)

    def link_id(self, link: int) -> str:
        """A link's own `id`, or else FROM-TO.

        Links may share one: the stretches of a line do, and so do parallel links that have none.
        """
        links = self.links
        if links.names is not None and links.names[link]:
            return str(links.names[link])
        return f"{self.ids[links.starts[link]]}-{self.ids[links.ends[link]]}"

    def lines(self, arcs: Iterable[int] | Ints) -> list[Floats]:
        """The points of some arcs from tail to head, as `Links.paths`; none without positions."""
        if self.positions is None:
            return []
        chosen = np.fromiter(arcs, np.int64)
        ends = self.positions[np.column_stack([self.tails[chosen], self.heads[chosen]])]
        return self.links.paths(self.link_of[chosen], ends)

    def longest_edges(self, most: int) -> Ints:
        """An arc for each pair of neighbours, for drawing: the longest, if there are too many."""
        ends = np.sort(np.column_stack([self.tails, self.heads]), axis=1)
        arcs = np.unique(ends[:, 0] * len(self) + ends[:, 1], return_index=True)[1]
        return arcs[np.argsort(-self.lengths[arcs], kind="stable")[:most]]

    def distances(
        self, from_nodes: Ints, to_nodes: Ints, check: Callable[[], object] | None = None
    ) -> Floats:
        """Shortest lengths, a row for each of `from_nodes`; infinite where there is no way.

        `check` is called between batches of searches, and may raise to stop them.
        """
        shortest = first_of_parallel(self.tails, self.heads)
        arcs = self.tails[shortest], self.heads[shortest], self.lengths[shortest]
        sources = np.asarray(from_nodes, np.int64)
        targets = np.asarray(to_nodes, np.int64)
        return shortest_distances(len(self), arcs, sources, targets, check)

    def named_nodes(self, table: Table) -> Ints:
        """The node that each row's `node` names, or -1."""
        if table.has("node"):
            return table.index_of("node", self.ids, f"node in {self.source}")
        return np.full(len(table), -1, np.int64)

    def locate(self, table: Table) -> tuple[Ints, Floats]:
        """Each row's node, and how far it was snapped: in metres for lon/lat, else in x/y's unit.

        A row is at the node that its `node` column names, else at the nearest to its position.
        """
        nodes = self.named_nodes(table)
        snaps = np.zeros(len(table))
        if len(loose := np.flatnonzero(nodes < 0)):
            nodes[loose], snaps[loose] = self._nearest(self.points_to_snap(table, loose))
        return nodes, snaps

    def snap_doubts(
        self, table: Table, snaps: Floats, max_snap: float | None = None, to_roads: bool = False
    ) -> list[Fault]:
        """A warning of rows that `locate` moved unusually far, or a refusal beyond `max_snap`.

        With `to_roads`, they were moved to the nearest place on a link instead.
        """
        if self.positions is None or not snaps.any():
            return []
        limit = self._usual_snap(to_roads) if max_snap is None else max_snap
        rows = np.flatnonzero(snaps > limit)
        rows = rows[np.argsort(-snaps[rows], kind="stable")[:_MOST_REMOTE]]
        remote = [Remote(table, row, float(snaps[row])) for row in rows.tolist()]
        what = f"the nearest {'road' if to_roads else 'node'} of {self.source}"
        return judge_remote(remote, what, max_snap)

    def remote_doubts(self, table: Table, reach: float, max_snap: float | None) -> list[Fault]:
        """As `snap_doubts`, for points that stay where they are and serve within `reach`.

        A table in other coordinates than the network's draws nothing here: its model refuses it.
        """
        points = table.positions
        nodes = self.positions
        if points is None or nodes is None or not len(points):
            return []
        unlike = (abs(points) > (360, 90)).any() if self.lonlat else table.lonlat
        among = (nodes.min(axis=0) <= points).all() and (points <= nodes.max(axis=0)).all()
        if unlike or (among and max_snap is None):
            return []
        gaps = self._nearest(points)[1]
        if max_snap is None:
            gaps = np.where(gaps > reach, gaps, 0.0)
        return self.snap_doubts(replace(table, lonlat=self.lonlat), gaps, max_snap)

    def points_to_snap(self, table: Table, rows: Ints) -> Floats:
        """The positions of rows that name no node. Refuses rows that cannot be snapped."""
        first = rows[0] if table.has("node") else None  # else the whole table is at fault
        if self.positions is None:
            message = f"A 'node' is needed, since {self.source} has no positions to snap to."
            remedy = 'Add the column; or give network = { file = "...", nodes = "nodes.csv" }.'
            raise InputError(table.fault(first, None, message, remedy))
        unplaced = "There is neither a 'node' nor a position.", "Give one of the two."
        if table.positions is None:
            raise InputError(table.fault(first, None, *unplaced))
        points = table.positions[rows]
        if (blank := np.isnan(points).any(axis=1)).any():
            raise InputError(table.fault(rows[blank][0], None, *unplaced))
        if table.lonlat != self.lonlat:
            message = f"One of this table and {self.source} is in lon/lat, the other in x/y."
            remedy = 'Add crs = "EPSG:..." to the mapping of the one in x/y.'
            raise InputError(table.fault(None, None, message, remedy))
        return points

    def _nearest(self, points: Floats) -> tuple[Ints, Floats]:
        """The node nearest to each point, and how far away it is."""
        from scipy.spatial import KDTree

        assert self.positions is not None
        lift = on_unit_sphere if self.lonlat else np.asarray  # chords rank as great circles do
        nodes = np.asarray(KDTree(lift(self.positions)).query(lift(points))[1], np.int64)
        return nodes, metres(self.positions[nodes], points, lonlat=self.lonlat)

    def _usual_snap(self, to_roads: bool) -> float:
        """How far a point may be from every node or road, and raise no doubt."""
        positions = self.positions
        assert positions is not None
        near = _NEAR_METRES if self.lonlat else _NEAR_SHARE * float(np.ptp(positions, axis=0).max())
        if to_roads and self.links.curves is not None:
            return near
        # Beside a long road, the nearest node is far away too.
        spans = metres(positions[self.tails], positions[self.heads], lonlat=self.lonlat)
        return max(near, float(np.quantile(spans, _LONG_ARC)) if len(spans) else 0)
