"""The graph, its pairs and batches of routes, as flat arrays that kernels can read."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stockade.schema.arrays import Floats, Ints
from stockade.solving.least_dose.routes import RouteGraph, RoutePairs
from stockade.solving.shortest_paths import Arcs
from stockade.solving.sparse import Sparse, gathered


class RouteBatch(NamedTuple):
    """Route k has the edges from starts[k] up to starts[k + 1], in no order."""

    starts: Ints
    edges: Ints
    pairs: Ints  # by route: the pair whose ends it joins

    @classmethod
    def joined(cls, batches: Sequence[RouteBatch]) -> RouteBatch:
        """The routes of any number of batches, in order."""
        nothing = np.empty(0, np.int64)
        sizes = np.concatenate([[0], *(np.diff(batch.starts) for batch in batches)])
        return cls(
            starts=np.cumsum(sizes),
            edges=np.concatenate([nothing, *(batch.edges for batch in batches)]),
            pairs=np.concatenate([nothing, *(batch.pairs for batch in batches)]),
        )

    def first(self, count: int) -> RouteBatch:
        """A copy of the first routes, which shares no memory with this batch."""
        return RouteBatch(
            starts=self.starts[: count + 1].copy(),
            edges=self.edges[: self.starts[count]].copy(),
            pairs=self.pairs[:count].copy(),
        )

    def take(self, routes: Ints) -> RouteBatch:
        """These routes alone, in this order."""
        starts, entries = gathered(self.starts, routes)
        return RouteBatch(starts, self.edges[entries], self.pairs[routes])

    def sums(self, edge_doses: Floats) -> Floats:
        """By route: the sum of its edges' doses."""
        count = len(self.pairs)
        route_of_entry = np.repeat(np.arange(count), self.starts[1:] - self.starts[:-1])
        return np.bincount(route_of_entry, edge_doses[self.edges], count).astype(np.float64)


class PairNetwork(NamedTuple):
    """A graph and its pairs, which are in order of origin. A span is a row of (first, end)."""

    out: Arcs
    into: Arcs  # every arc reversed
    given_doses: Floats  # by edge: the dose under the empty plan
    terminals: Ints  # the nodes of each origin, and then those of each destination
    origin_nodes: Ints  # by origin: a span of `terminals`
    origin_pairs: Ints  # by origin: a span of pairs
    destination_nodes: Ints  # by pair: a span of `terminals`
    unavoidable: Floats  # by pair, as in `RoutePairs`
    stakes: Floats  # by pair, as in `RoutePairs`
    worst: bool  # the value is the largest loss, and not the sum
    fails: bool  # each pair first disables one sensor
    fallible: Sparse  # if so, a slice for each installed one: its part of `given_doses`
    fallible_by_edge: Sparse  # the same doses, with a slice for each edge if there are any

    @property
    def graph(self) -> RouteGraph:
        """The graph, in the direction in which the arranged pairs run."""
        return RouteGraph(self.out, self.into)


def arrange(
    graph: RouteGraph, pairs: RoutePairs, given_doses: Floats, fallible: Sparse | None = None
) -> tuple[RoutePairs, PairNetwork]:
    """Pairs that give every plan the same value from fewer trees, and their network.

    They may be merged, reversed and reordered, so they go with the network's graph only.
    `fallible` is as in `DoseGame`.
    """
    if pairs.worst:
        pairs = _merge_destinations(pairs)
        pairs = _merge_destinations(pairs.reversed).reversed
    if pairs.fewer_destinations:
        graph = RouteGraph(graph.into, graph.out)
        pairs = pairs.reversed
    pairs = pairs.take(np.argsort(pairs.origin, kind="stable"))

    node_sets = [*pairs.origins, *pairs.destinations]
    set_starts = np.cumsum([0, *map(len, node_sets)])
    origins, firsts, counts = np.unique(pairs.origin, return_index=True, return_counts=True)
    destinations = len(pairs.origins) + pairs.destination  # as positions in `node_sets`
    nothing = Sparse.stacked([], 0)
    installed = nothing if fallible is None or not fallible.slices else fallible
    return pairs, PairNetwork(
        out=graph.out,
        into=graph.into,
        given_doses=given_doses,
        terminals=np.concatenate(node_sets).astype(np.int64),
        origin_nodes=np.column_stack([set_starts[origins], set_starts[origins + 1]]),
        origin_pairs=np.column_stack([firsts, firsts + counts]),
        destination_nodes=np.column_stack([set_starts[destinations], set_starts[destinations + 1]]),
        unavoidable=pairs.unavoidable.astype(np.float64),
        stakes=pairs.stakes.astype(np.float64),
        worst=bool(pairs.worst),
        fails=fallible is not None,
        fallible=installed,
        fallible_by_edge=nothing if installed is nothing else installed.transposed(),
    )


def _merge_destinations(pairs: RoutePairs) -> RoutePairs:
    """Make one pair of those that differ only in their destinations. It may end at any of them.

    Its loss is the largest of theirs, so this keeps the value under `worst` only.
    """
    alike: dict[tuple[int, float, float], set[int]] = defaultdict(set)
    columns = (pairs.origin, pairs.unavoidable, pairs.stakes)
    keys = zip(*(column.tolist() for column in columns), strict=True)
    for key, destination in zip(keys, pairs.destination.tolist(), strict=True):
        alike[key].add(destination)

    unions: dict[frozenset[int], int] = {}  # a number for each distinct set of destinations
    numbers = [unions.setdefault(frozenset(members), len(unions)) for members in alike.values()]
    node_sets = [
        np.unique(np.concatenate([pairs.destinations[member] for member in members]))
        for members in unions
    ]
    origin, unavoidable, stakes = map(np.array, zip(*alike, strict=True))
    return RoutePairs(
        pairs.origins, node_sets, origin, np.array(numbers), unavoidable, stakes, worst=True
    )
