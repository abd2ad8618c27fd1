"""The best reply to a plan: for each pair of origin and destination, the route of least dose."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stockade.schema.arrays import Floats, Ints
from stockade.solving.least_dose.dose_trees import NO_CAPS, grow_dose_tree
from stockade.solving.shortest_paths import Arcs, PathTree

# The dose added to the longest edge, so that length breaks ties, as a share of the doses at stake.
_TIE_BREAK = 1e-10


class RouteGraph(NamedTuple):
    """A graph, ready to be searched in either direction."""

    out: Arcs
    into: Arcs  # every arc reversed

    @classmethod
    def of(
        cls,
        nodes: int,
        tails: ArrayLike,
        heads: ArrayLike,
        both_ways: ArrayLike = True,
        edges: Ints | None = None,
    ) -> RouteGraph:
        """Link k runs from tails[k] to heads[k], and back if both_ways[k]. It may be parallel.

        It has the dose of edge k, or of edges[k] if that is given. Links may then share an edge.
        """
        tails = np.asarray(tails, np.int64)
        heads = np.asarray(heads, np.int64)
        two_way = np.flatnonzero(np.broadcast_to(both_ways, len(tails)))
        edges = np.arange(len(tails)) if edges is None else edges
        arc_edges = np.append(edges, edges[two_way])
        arc_tails = np.append(tails, heads[two_way])
        arc_heads = np.append(heads, tails[two_way])
        out = Arcs.of(nodes, arc_tails, arc_heads, arc_edges)
        if len(two_way) == len(tails):
            return cls(out, out)
        return cls(out, Arcs.of(nodes, arc_heads, arc_tails, arc_edges))

    @property
    def nodes(self) -> int:
        return len(self.out.starts) - 1


@dataclass(frozen=True, eq=False)
class RoutePairs:
    """The pairs of origin and destination, and the objective that their doses give.

    Pair i goes from any node of origins[origin[i]] to any node of destinations[destination[i]].
    It loses unavoidable[i] + stakes[i] * exp(-its least dose).
    """

    origins: Sequence[Ints]  # sets of nodes
    destinations: Sequence[Ints]  # sets of nodes
    origin: Ints  # by pair
    destination: Ints  # by pair
    unavoidable: Floats  # by pair
    stakes: Floats  # by pair
    worst: bool  # the value is the largest loss. Otherwise it is their sum, as under `expected`

    @classmethod
    def single(cls, entries: ArrayLike, exits: ArrayLike) -> RoutePairs:
        """One pair, from any entry to any exit, whose value is exp(-least dose)."""
        return cls(
            origins=[np.asarray(entries, np.int64)],
            destinations=[np.asarray(exits, np.int64)],
            origin=np.zeros(1, np.int64),
            destination=np.zeros(1, np.int64),
            unavoidable=np.zeros(1),
            stakes=np.ones(1),
            worst=True,
        )

    def __len__(self) -> int:
        return len(self.origin)

    def value(self, doses: Floats | float) -> float:
        """The objective, given each pair's least dose, or one dose for all."""
        losses = self.unavoidable + self.stakes * np.exp(-doses)
        return float(losses.max(initial=0) if self.worst else losses.sum())

    @property
    def floor(self) -> float:
        """The value that no dose can lower."""
        return self.value(math.inf)

    def needs(self, level: float) -> Floats:
        """By pair: the least dose that keeps its loss to `level`, which is above the floor."""
        with np.errstate(divide="ignore"):  # a pair with no stake needs nothing
            return np.asarray(np.log(self.stakes) - np.log(level - self.unavoidable)).clip(0)

    def take(self, which: Ints) -> RoutePairs:
        """These pairs alone, in this order."""
        return replace(
            self,
            origin=self.origin[which],
            destination=self.destination[which],
            unavoidable=self.unavoidable[which],
            stakes=self.stakes[which],
        )

    @property
    def reversed(self) -> RoutePairs:
        """The same pairs, from their destinations to their origins."""
        return replace(
            self,
            origins=self.destinations,
            destinations=self.origins,
            origin=self.destination,
            destination=self.origin,
        )

    @property
    def fewer_destinations(self) -> bool:
        """Whether there are fewer destinations than origins, so that trees should grow back."""
        return len(set(self.destination.tolist())) < len(set(self.origin.tolist()))


class Route(NamedTuple):
    """One pair's route. Where there is none, the dose is infinite and both arrays are empty."""

    dose: float
    nodes: Ints  # from the origin to the destination
    edges: Ints  # between those nodes


def least_doses(graph: RouteGraph, pairs: RoutePairs, edge_doses: Floats) -> Floats:
    """By pair: the least dose of any route. An edge of infinite dose is closed."""
    doses = np.empty(len(pairs))
    for pair, far_ends, tree in _trees(graph, pairs, edge_doses):
        doses[pair] = tree.distances[far_ends].min(initial=math.inf)
    return doses


def least_routes(
    graph: RouteGraph, pairs: RoutePairs, edge_doses: Floats, lengths: Floats | None = None
) -> list[Route]:
    """By pair: a route of least dose, and of those the shortest, by `lengths` or else in edges."""
    doses = least_doses(graph, pairs, edge_doses)
    if lengths is None:
        lengths = np.ones(len(edge_doses))
    scale = doses[doses < math.inf].max(initial=0)
    if not scale:  # every pair has an unseen route, which must still beat any route that is seen
        scale = edge_doses[edge_doses > 0].min(initial=1)
    tie_broken = edge_doses + _TIE_BREAK * scale * lengths / (lengths.max(initial=0) or 1)

    nothing = np.empty(0, np.int64)
    routes = [Route(math.inf, nothing, nothing)] * len(pairs)
    # A route is traced towards its tree's root, which is backwards unless that is a destination.
    direction = 1 if pairs.fewer_destinations else -1
    for pair, far_ends, tree in _trees(graph, pairs, tie_broken):
        if doses[pair] < math.inf:
            nodes = [far_ends[tree.distances[far_ends].argmin()]]
            while tree.parents[nodes[-1]] >= 0:
                nodes.append(tree.parents[nodes[-1]])
            edges = tree.edges[np.array(nodes[:-1], np.int64)]
            in_order = np.array(nodes[::direction])
            routes[pair] = Route(float(doses[pair]), in_order, edges[::direction])
    return routes


def _trees(
    graph: RouteGraph, pairs: RoutePairs, edge_doses: Floats
) -> Iterator[tuple[int, Ints, PathTree]]:
    """Each pair, the nodes at one of its ends, and the tree of least dose from its other end.

    A tree is overwritten by the next, so use it before asking for another pair.
    """
    arcs = graph.out
    if pairs.fewer_destinations:
        arcs = graph.into
        pairs = pairs.reversed
    tree = PathTree.over(arcs)
    edge_doses = np.array(edge_doses, np.float64)  # one type of array, so one compiled kernel
    for origin in set(pairs.origin.tolist()):
        tree.distances[:] = math.inf
        tree.distances[pairs.origins[origin]] = 0
        grow_dose_tree(arcs, edge_doses, NO_CAPS, np.empty(0), math.inf, tree)
        for pair in np.flatnonzero(pairs.origin == origin).tolist():
            yield pair, np.asarray(pairs.destinations[pairs.destination[pair]]), tree
