"""The directed graph that the intruder crosses, whether field or network, and his best route.

A field is the graph of Romich, Lan and Smith: columns of nodes, with an arc from each node to every
node of the next column. It is entered in the first column and left from the last.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from stockade.geo.networks import Network
from stockade.geo.networks.distances import first_of_parallel
from stockade.geo.projection import Plane
from stockade.models.monitors.problem import Problem
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import Fault, InputError
from stockade.schema.words import series

# Added to each arc's cost, so that of equally good routes the intruder takes the one with fewest
# arcs, or the shortest. It is far below any gap.
TIE_BREAK = 1e-12
_LEAST_TIE_SHARE = 0.01  # of TIE_BREAK: what an arc of no length is charged


@dataclass(frozen=True)
class Ground:
    """Nodes, and arcs that are sorted by tail and then head. Arcs may be parallel."""

    positions: Floats  # (nodes, 2), in the instance's plane
    tails: Ints  # by arc
    heads: Ints  # by arc
    evasions: Floats  # by arc: the chance of passing it unseen with no monitor
    midpoint_of: Ints  # by arc: its row in `midpoints`
    midpoints: Floats  # (distinct midpoints, 2), sorted by x and then y
    entries: Ints  # the nodes at which a route may start
    exits: Ints  # and end
    originals: Ints | None = None  # by arc: its place among the network's arcs. None on a field
    ties: Floats | float = TIE_BREAK  # by arc: what `best_route` adds to its cost

    @property
    def layered(self) -> bool:
        """Whether it is a field, whose arcs all lead from one column to the next."""
        return self.originals is None

    def preferring_short(self, metres: Floats, step_of: Ints) -> Ground:
        """The same, with ties broken by length. Arc k is `metres[step_of[k]]` long."""
        shares = _LEAST_TIE_SHARE + metres / (metres.mean() or 1)
        return replace(self, ties=TIE_BREAK * shares[step_of])

    def matrix(self, costs: Floats) -> Any:
        """Costs by arc, as a sparse matrix for SciPy. Of parallel arcs it has the cheapest."""
        heads, starts = self._adjacency
        firsts = self._first_of_parallel
        if len(firsts) < len(heads):
            costs = np.minimum.reduceat(costs, firsts)
            heads = heads[firsts]
            starts = np.searchsorted(firsts, starts).astype(np.int32)
        nodes = len(self.positions)
        return csr_array((costs, heads, starts), shape=(nodes, nodes))

    def best_route(self, costs: Floats) -> Ints:
        """The arcs of the cheapest route from an entry to an exit; none if there is no way."""
        costs = costs + self.ties
        heads, starts = self._adjacency
        distances, parents, _ = dijkstra(
            self.matrix(costs), indices=self.entries, min_only=True, return_predecessors=True
        )
        node = self.exits[np.argmin(distances[self.exits])]
        arcs = []
        while (tail := parents[node]) >= 0:
            # SciPy names only the parent. The route took the cheapest arc from there.
            first = bisect_left(heads, node, starts[tail], starts[tail + 1])
            end = bisect_right(heads, node, first, starts[tail + 1])
            arcs.append(first + costs[first:end].argmin())
            node = tail
        return np.array(arcs[::-1], np.int64)

    def nodes_of(self, route: Ints) -> Ints:
        """The nodes that a route of one or more arcs passes, from its entry to its exit."""
        return np.append(self.tails[route], self.heads[route[-1]])

    @cached_property
    def _adjacency(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """Each arc's head, and where each node's arcs start, in SciPy's own type of index."""
        starts = np.searchsorted(self.tails, np.arange(len(self.positions) + 1))
        return self.heads.astype(np.int32), starts.astype(np.int32)

    @cached_property
    def _first_of_parallel(self) -> Ints:
        return first_of_parallel(self.tails, self.heads)


def field_ground(problem: Problem) -> Ground:
    """The field of a problem that has no network. Node (column, row) is column * rows + row."""
    width, height = problem.width, problem.height
    columns, rows = problem.columns, problem.rows
    assert width and height and columns and rows  # noqa: PT018
    column, from_row, to_row = np.indices((columns - 1, rows, rows), sparse=True)
    evasions = np.ones((columns - 1, rows, rows))
    if (arcs := problem.arcs) is not None and len(arcs):
        evasions[arcs["column"], arcs["from_row"], arcs["to_row"]] = arcs["evasion"]
    # Between two columns, arcs share a midpoint if their two rows have the same sum.
    levels = 2 * rows - 1
    return Ground(
        positions=lattice(np.linspace(0, width, columns), np.linspace(0, height, rows)),
        tails=np.broadcast_to(column * rows + from_row, evasions.shape).ravel(),
        heads=np.broadcast_to((column + 1) * rows + to_row, evasions.shape).ravel(),
        evasions=evasions.ravel(),
        midpoint_of=(column * levels + from_row + to_row).ravel(),
        midpoints=lattice(midcolumns(problem), np.linspace(0, height, levels)),
        entries=np.arange(rows),
        exits=np.arange(rows) + (columns - 1) * rows,
    )


def midcolumns(problem: Problem) -> Floats:
    """The x halfway between each two neighbouring columns of a field."""
    assert problem.width and problem.columns  # noqa: PT018
    return (np.arange(problem.columns - 1) + 0.5) * problem.width / (problem.columns - 1)


def lattice(xs: Floats, ys: Floats) -> Floats:
    """Every (x, y), by x and then y."""
    return np.column_stack([np.repeat(xs, len(ys)), np.tile(ys, len(xs))])


def network_ground(problem: Problem, network: Network, plane: Plane) -> Ground:
    """A network with positions, in the plane. Refuses one with no route from entry to exit."""
    assert network.positions is not None
    positions = plane.flatten(network.positions)
    arcs = _useful_arcs(network, problem.has_rate)
    tails = network.tails[arcs]
    heads = network.heads[arcs]
    middles = (positions[tails] + positions[heads]) / 2
    # As complex numbers, points sort by x and then y, much faster than as rows.
    distinct, midpoint_of = np.unique(middles[:, 0] + 1j * middles[:, 1], return_inverse=True)
    entries = list(problem.entries or ())
    exits = list(problem.exits or ())
    named = {*entries, *exits}
    node_of = {name: node for node, name in enumerate(network.ids.tolist()) if name in named}
    ground = Ground(
        positions=positions,
        tails=tails,
        heads=heads,
        evasions=np.asarray(network.attributes["evasion"][arcs], np.float64),
        midpoint_of=midpoint_of,
        midpoints=np.column_stack([distinct.real, distinct.imag]),
        entries=np.unique([node_of[name] for name in entries]),
        exits=np.unique([node_of[name] for name in exits]),
        originals=arcs,
    )
    if not len(ground.best_route(np.ones(len(arcs)))):
        message = (
            f"There is no route from the entries ({series(entries)}) "
            f"to the exits ({series(exits)})."
        )
        remedy = "Look for missing links and one-way edges, or name other nodes."
        raise InputError(Fault(message, remedy, key="exits"))
    return ground


def _useful_arcs(network: Network, has_rate: bool) -> Ints:
    """The network's arcs that a best route may take, sorted by tail and then head.

    Parallel arcs share a midpoint, so without a rate every monitor sees them alike, and only the
    one of highest evasion is ever taken. With a rate, their shapes matter, so all are kept.
    """
    firsts = first_of_parallel(network.tails, network.heads)
    if len(firsts) == len(network.tails):
        return firsts
    order = np.lexsort((-network.attributes["evasion"], network.heads, network.tails))
    if has_rate:
        return order
    return order[first_of_parallel(network.tails[order], network.heads[order])]
