"""The roads, facilities and demand as one directed graph, in which each arc needs one asset open.

A link on which points lie is cut there into pieces, which all need that link. A root leads to each
facility by an arc that needs the facility. So a point's distance is that from the root; or under
`trips`, from its trip's origin.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stockade.geo.networks.snapping import snap_to_links
from stockade.geo.networks.stops import AT_NODE_METRES, joinable_links
from stockade.inputs import Table
from stockade.models.roads.core.links import Roads
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import InputError
from stockade.solving.kernels import lean_kernel, lean_subkernel
from stockade.solving.run import Run
from stockade.solving.shortest_paths import Arcs, PathTree, dijkstra

if TYPE_CHECKING:
    from stockade.models.roads.problem import Problem


@dataclass(frozen=True)
class RoadGraph:
    nodes: int
    # By arc.
    tails: Ints
    heads: Ints
    lengths: Floats
    assets: Ints
    mates: Ints  # the arc back along the same piece of road, or -1
    spans: Floats  # (arcs, 2): the shares of its link at which it starts and ends. Else NaN
    # By point: a row of the demand, or a trip.
    point_nodes: Ints
    sources: list[tuple[int, Ints]]  # each root or origin, with the points that it serves

    @cached_property
    def _forwards(self) -> Arcs:
        return Arcs.of(self.nodes, self.tails, self.heads, np.arange(len(self.tails)))

    @cached_property
    def _backwards(self) -> Arcs:
        return Arcs.of(self.nodes, self.heads, self.tails, np.arange(len(self.tails)))

    def tree(
        self,
        passable: Bools,
        roots: int | Ints,
        offsets: float | Floats = 0.0,
        *,
        backwards: bool = False,
    ) -> PathTree:
        """Shortest paths over the passable arcs, from roots that start at `offsets`."""
        arcs = self._backwards if backwards else self._forwards
        tree = PathTree.over(arcs)
        tree.distances[:] = math.inf
        tree.distances[roots] = offsets
        tree.parents[:] = -1
        _grow(arcs, tree, np.where(passable, self.lengths, math.inf))
        return tree

    def distances(self, is_open: Bools) -> Floats:
        """By point: how far it is from its source while these assets are open, or infinity."""
        passable = is_open[self.assets]
        found = np.empty(len(self.point_nodes))
        for source, points in self.sources:
            found[points] = self.tree(passable, source).distances[self.point_nodes[points]]
        return found


@lean_kernel
def _grow(arcs: Arcs, tree: PathTree, lengths: Floats) -> None:
    dijkstra(arcs, tree, math.inf, lengths, _extend, _never)


@lean_subkernel
def _extend(lengths: Floats, distance: float, tail: int, head: int, arc: int) -> float:
    return distance + lengths[arc]  # type: ignore[no-any-return]


@lean_subkernel
def _never(lengths: Floats, node: int) -> bool:
    return False


class _Places(NamedTuple):
    """Where rows join the roads: at a node, or else at a share of a link."""

    nodes: Ints  # -1 for those on a link
    links: Ints  # by row on a link, as is the next
    shares: Floats


def build_graph(problem: Problem, run: Run) -> RoadGraph:
    """Its nodes are the network's, the stops on links, the rows that join there, and the root."""
    roads = problem.network
    if (trips := problem.trips) is not None:
        origins, ends = (
            trips.index_of(end, roads.ids, "node") for end in ("origin", "destination")
        )
        order = np.argsort(origins, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(origins[order])) + 1)
        nodes, _, arcs = _cut_links(roads, np.empty(0, np.int64), np.empty(0))
        sources = [(int(origins[group[0]]), group) for group in groups]
        return RoadGraph(nodes, *arcs, point_nodes=ends, sources=sources)

    assert problem.demand is not None
    assert problem.facilities is not None
    homes = _join(problem.demand, roads, problem.max_snap, run)
    sites = _join(problem.facilities, roads, problem.max_snap, run)
    links = np.append(homes.links, sites.links)
    nodes, on_link, arcs = _cut_links(roads, links, np.append(homes.shares, sites.shares))
    # A row on a link has a node of its own, which needs that link even where it lies at its end.
    own = nodes + np.arange(len(links))
    root = nodes + len(links)
    joined = len(homes.links)
    homes.nodes[homes.nodes < 0] = own[:joined]
    sites.nodes[sites.nodes < 0] = own[joined:]
    facilities = np.arange(len(sites.nodes))
    tails = np.concatenate([on_link[:joined], own[joined:], np.full(len(facilities), root)])
    added = (  # the arcs from links to homes, from facilities to links, and from the root
        tails,
        np.concatenate([own[:joined], on_link[joined:], sites.nodes]),
        np.zeros(len(tails)),
        np.append(links, len(roads.road_ids) + facilities),
        np.full(len(tails), -1),
        np.full((len(tails), 2), np.nan),
    )
    whole: list[Any] = [np.concatenate(pair) for pair in zip(arcs, added, strict=True)]
    tails, heads, lengths, assets, mates, spans = whole
    sources = [(root, np.arange(len(homes.nodes)))]
    return RoadGraph(root + 1, tails, heads, lengths, assets, mates, spans, homes.nodes, sources)


def _join(table: Table, roads: Roads, max_snap: float | None, run: Run) -> _Places:
    """A row is at the node that it names, or else on the nearest link that exists today."""
    nodes = table.index_of("node", roads.ids, f"node in {roads.source}")
    loose = np.flatnonzero(nodes < 0)
    if not len(loose):
        return _Places(nodes, loose, np.empty(0))
    points = roads.points_to_snap(table, loose)
    assert roads.courses is not None
    joinable = np.flatnonzero(~roads.planned)
    if (sound := joinable_links(roads)) is not None:
        joinable = np.intersect1d(joinable, roads.road_of[sound])
    if not len(joinable):
        raise InputError(
            table.fault(loose[0], None, "No link exists for it to join.", "Give it a node.")
        )
    found = snap_to_links(roads.courses, points, joinable)
    gaps = np.zeros(len(table))
    gaps[loose] = found.gaps
    for doubt in roads.snap_doubts(table, gaps, max_snap, to_roads=True):
        run.warn(doubt)
    spare = np.minimum(found.shares, 1 - found.shares) * roads.courses.lengths[found.links]
    one_way = roads.links.directions[roads.firsts[found.links]] != 0
    at_end = one_way & roads.lonlat & (spare < AT_NODE_METRES)
    return _Places(nodes, found.links, np.where(at_end, found.shares.round(), found.shares))


def _cut_links(
    roads: Roads, links: Ints, shares: Floats
) -> tuple[int, Ints, tuple[Ints, Ints, Floats, Ints, Ints, Floats]]:
    """The number of nodes, the node at each of these places, and `RoadGraph`'s arrays by arc."""
    every = np.arange(len(roads.firsts))
    # A stop is a link's start, its end, or a place on it. As link + share * i, they sort in order.
    marks = np.concatenate([every, every + 1j, links + 1j * shares])
    stops, stop_of = np.unique(marks, return_inverse=True)
    stop_links = stops.real.astype(np.int64)
    inner = (stops.imag > 0) & (stops.imag < 1)
    stop_nodes = len(roads) + np.cumsum(inner) - 1
    stop_nodes[stops.imag == 0] = roads.links.starts[roads.firsts]
    stop_nodes[stops.imag == 1] = roads.links.ends[roads.firsts]

    pieces = np.flatnonzero(stops.imag < 1)  # each from a stop to the next
    before = np.append(pieces, pieces + 1)  # by arc: all forwards, and then all backwards
    after = np.append(pieces + 1, pieces)
    spans = np.column_stack([stops.imag[before], stops.imag[after]])
    whole = _lengths_each_way(roads)[:, stop_links[pieces]].ravel()
    kept = np.isfinite(whole) & (stop_nodes[before] != stop_nodes[after])
    mates = np.roll(np.where(kept, np.cumsum(kept) - 1, -1), len(pieces))
    arcs = (
        stop_nodes[before][kept],
        stop_nodes[after][kept],
        whole[kept] * np.abs(spans[kept, 1] - spans[kept, 0]),
        stop_links[before][kept],
        mates[kept],
        spans[kept],
    )
    return len(roads) + int(inner.sum()), stop_nodes[stop_of[2 * len(every) :]], arcs


def _lengths_each_way(roads: Roads) -> Floats:
    """Two rows by road link: forwards and backwards. Infinite where that is the wrong way."""
    lengths = np.full((2, len(roads.firsts)), np.inf)
    links = roads.road_of[roads.link_of]
    backwards = roads.tails != roads.links.starts[roads.firsts[links]]
    np.minimum.at(lengths, (backwards.astype(np.int64), links), roads.lengths)
    # A loop has no arcs, since no route takes it. But a point may lie on it.
    loops = (roads.links.starts == roads.links.ends)[roads.firsts]
    lengths[:, loops] = roads.links.lengths[roads.firsts[loops]]
    return lengths
