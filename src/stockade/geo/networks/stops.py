"""Shortest distances between points that join a network partway along its links.

A stop is such a place. It becomes a node, with arcs along its link to the stops or nodes on either
side, in the ways that the link may be travelled. Each takes its share of the link's length.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stockade.geo.networks.distances import first_of_parallel, shortest_distances
from stockade.geo.networks.network import Network
from stockade.geo.networks.snapping import Courses, LinkPlaces, snap_to_links
from stockade.inputs import Table
from stockade.inputs.distance import metres
from stockade.schema.arrays import Floats, Ints

# A place so near a node is at the node, lest rounding put it just inside a one-way street.
AT_NODE_METRES = 0.5
_AT_NODE_SHARE = 1e-6  # of its link, on a plane
_FEWEST_FOR_FRAGMENTS = 100  # nodes of the main part, below which nothing is a fragment
_FRAGMENT_SHARE = 0.05  # of the main part's nodes
_LARGEST_FRAGMENT = 1000  # nodes

Arcs = tuple[Ints, Ints, Floats]  # tails, heads and lengths


class Joined(NamedTuple):
    """A network with stops, and for each of some tables where its rows are on it."""

    size: int  # nodes and stops
    arcs: Arcs  # of which none are parallel
    nodes: list[Ints]  # by table and row: its node or stop
    snaps: list[Floats]  # how far it moved: in metres for lon/lat, else in the unit of x and y

    def distances(
        self, from_nodes: Ints, to_nodes: Ints, check: Callable[[], object] | None = None
    ) -> Floats:
        """As `Network.distances`."""
        return shortest_distances(self.size, self.arcs, from_nodes, to_nodes, check)


def join_roads(network: Network, tables: Sequence[Table]) -> Joined:
    """Put each row at the node that its `node` names, or else at the nearest place on a link."""
    named = [network.named_nodes(table) for table in tables]
    points = [
        network.points_to_snap(table, np.flatnonzero(nodes < 0))
        for table, nodes in zip(tables, named, strict=True)
        if (nodes < 0).any()
    ]
    nodes = np.concatenate(named)
    snaps = np.zeros(len(nodes))
    shortest = first_of_parallel(network.tails, network.heads)
    arcs = network.tails[shortest], network.heads[shortest], network.lengths[shortest]
    size = len(network)
    if points:
        courses = Courses.of(network)
        places = snap_to_links(courses, np.concatenate(points), joinable_links(network))
        loose = nodes < 0
        snaps[loose] = places.gaps
        nodes[loose], (tails, heads, lengths) = _add_stops(network, courses, places)
        arcs = np.append(arcs[0], tails), np.append(arcs[1], heads), np.append(arcs[2], lengths)
        size = max(size, int(nodes.max()) + 1)
    cuts = np.cumsum([len(table) for table in tables])[:-1]
    return Joined(size, arcs, np.split(nodes, cuts), np.split(snaps, cuts))


def joinable_links(network: Network) -> Ints | None:
    """The links that a point may join, or None for all.

    An extract's edge leaves fragments, which cannot be both reached and left: stubs of one-way
    streets, and scraps whose way in lies outside. A point that joined one would be cut off.
    """
    if not network.is_extract:
        return None
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = network.tails.astype(np.int32), network.heads.astype(np.int32)
    graph = coo_array((np.ones(len(network.tails)), ends), shape=(len(network), len(network)))
    _, part_of = connected_components(graph, connection="strong")
    sizes = np.bincount(part_of)
    if sizes.max() < _FEWEST_FOR_FRAGMENTS:
        return None
    is_large = sizes > min(_FRAGMENT_SHARE * sizes.max(), _LARGEST_FRAGMENT)
    parts = part_of[network.links.starts]
    return np.flatnonzero(is_large[parts] & (parts == part_of[network.links.ends]))


def _add_stops(network: Network, courses: Courses, places: LinkPlaces) -> tuple[Ints, Arcs]:
    """The node or stop of each place, and the arcs of the stops, which are numbered after nodes."""
    links = network.links
    spans = courses.lengths[places.links]
    near = np.full(len(spans), AT_NODE_METRES) if courses.lonlat else _AT_NODE_SHARE * spans
    ends = np.where(places.shares <= 0.5, links.starts[places.links], links.ends[places.links])
    nodes = ends.astype(np.int64)
    midway = np.flatnonzero(np.minimum(places.shares, 1 - places.shares) * spans > near)

    # Points that meet the road in one place share a stop, whichever way the road runs.
    _, firsts, stop_of = np.unique(
        places.points[midway] @ (1, 1j), return_index=True, return_inverse=True
    )
    nodes[midway] = len(network) + stop_of
    kept = midway[firsts]
    stops = LinkPlaces(
        places.links[kept], places.shares[kept], places.gaps[kept], places.points[kept]
    )
    stop, link, share = _on_twins(network, courses, stops, near[kept])
    return nodes, _chains(network, len(network) + stop, link, share)


def _on_twins(
    network: Network, courses: Courses, stops: LinkPlaces, near: Floats
) -> tuple[Ints, Ints, Floats]:
    """Each stop on each link that runs through it: as the stop, the link, and its share of that.

    Those are its own link and any twin, which joins the same nodes by the same course, as when a
    street has a link for each direction. A twin passes within `near` of the stop.
    """
    links = network.links
    low = np.minimum(links.starts, links.ends).astype(np.int64)
    pairs = low * len(network) + np.maximum(links.starts, links.ends)
    order = np.argsort(pairs, kind="stable")
    firsts = np.searchsorted(pairs[order], pairs[stops.links], "left")
    counts = np.searchsorted(pairs[order], pairs[stops.links], "right") - firsts
    stop = np.repeat(np.arange(len(counts)), counts)
    link = order[np.arange(len(stop)) + np.repeat(firsts - np.cumsum(counts) + counts, counts)]

    def misses(shares: Floats) -> Floats:
        reached = courses.along[courses.starts[link]] + shares * courses.lengths[link]
        there = np.column_stack(
            [np.interp(reached, courses.along, one) for one in courses.points.T]
        )
        return metres(there, stops.points[stop], lonlat=courses.lonlat)

    shares = stops.shares[stop]
    is_own = link == stops.links[stop]
    alike = np.where(is_own, 0.0, misses(shares))
    turned = misses(1 - shares)
    passes = np.minimum(alike, turned) <= near[stop]
    is_loop = links.starts[link] == links.ends[link]
    is_turned = np.where(
        is_loop, turned < alike, links.starts[link] != links.starts[stops.links[stop]]
    )
    return stop[passes], link[passes], np.where(is_turned, 1 - shares, shares)[passes]


def _chains(network: Network, stop: Ints, link: Ints, share: Floats) -> Arcs:
    """The arcs from each link's start, through its stops in order, to its end; and back."""
    links = network.links
    cut = np.unique(link)
    node = np.concatenate([links.starts[cut], stop, links.ends[cut]])
    link = np.concatenate([cut, link, cut])
    share = np.concatenate([np.zeros(len(cut)), share, np.ones(len(cut))])
    order = np.lexsort((share, link))
    on_one_link = np.diff(link[order]) == 0
    before = order[:-1][on_one_link]
    after = order[1:][on_one_link]
    stretches = (share[after] - share[before]) * links.lengths[link[before]]

    forwards = links.directions[link[before]] >= 0
    backwards = links.directions[link[before]] <= 0
    tails = np.concatenate([node[before][forwards], node[after][backwards]])
    heads = np.concatenate([node[after][forwards], node[before][backwards]])
    lengths = np.concatenate([stretches[forwards], stretches[backwards]])
    order = np.lexsort((lengths, heads, tails))
    order = order[first_of_parallel(tails[order], heads[order])]
    return tails[order], heads[order], lengths[order]
