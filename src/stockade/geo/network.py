"""Networks of roads or paths: snapping to them, and shortest distances along them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stockade.geo.distance import distance, on_unit_sphere
from stockade.inputs import Column, FromFile, Loaded, Table
from stockade.inputs.gis import locate, parse_geometries
from stockade.inputs.graphs import read_graph
from stockade.schema.arrays import Floats, Ints
from stockade.schema.errors import InputError

_CHUNK_VISITS = 2_000_000  # nodes and arcs visited between checks: 16 MB, a fraction of a second


@dataclass(frozen=True, eq=False, kw_only=True)
class Network(Loaded):
    """Nodes, and directed arcs from `tails` to `heads`, sorted by tail and then head.

    A two-way edge is two arcs. Of parallel arcs only the shortest is kept, unless the model asks
    for all; loops are dropped. `attributes` has an array by arc for each column it asked for.
    """

    ids: NDArray[Any]  # of the nodes, as text
    positions: Floats | None
    lonlat: bool
    tails: Ints
    heads: Ints
    lengths: Floats
    attributes: Mapping[str, NDArray[Any]]
    curves: NDArray[Any] = field(compare=False)  # each arc's WKT or "", parsed only to draw it
    crs: str | None = field(compare=False)  # of the curves
    attribute_columns: tuple[Column, ...] = field(compare=False)

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"Network({self.source}: {len(self):,} nodes, {len(self.tails):,} arcs)"

    def summary(self) -> dict[str, Any]:
        return {**super().summary(), "nodes": len(self), "arcs": len(self.tails)}

    def locate(self, table: Table) -> tuple[Ints, Floats]:
        """Each row's node, and how far it was snapped: in metres for lon/lat, else in x/y's unit.

        A row is at the node that its `node` column names, else at the nearest to its position.
        """
        nodes, snaps = np.full(len(table), -1, np.int64), np.zeros(len(table))
        if table.has("node"):
            nodes = table.index_of("node", self.ids, f"node in {self.source}")
        if not len(loose := np.flatnonzero(nodes < 0)):
            return nodes, snaps
        first = loose[0] if table.has("node") else None
        if self.positions is None:
            message = f"A 'node' is needed, since {self.source} has no positions to snap to."
            remedy = 'Add the column; or give network = { file = "...", nodes = "nodes.csv" }.'
            raise InputError(table.fault(first, None, message, remedy))
        if table.positions is not None and np.isnan(table.positions[loose]).any():
            first = loose[np.isnan(table.positions[loose]).any(axis=1)][0]
        elif table.positions is not None:
            if table.lonlat != self.lonlat:
                message = f"One of this table and {self.source} is in lon/lat, the other in x/y."
                remedy = 'Add crs = "EPSG:..." to the mapping of the one in x/y.'
                raise InputError(table.fault(None, None, message, remedy))
            nodes[loose], snaps[loose] = self._nearest(self.positions, table.positions[loose])
            return nodes, snaps
        message = "There is neither a 'node' nor a position."
        raise InputError(table.fault(first, None, message, "Give one of the two."))

    def _nearest(self, positions: Floats, points: Floats) -> tuple[Ints, Floats]:
        from scipy.spatial import KDTree

        lift = on_unit_sphere if self.lonlat else np.asarray
        nodes = np.asarray(KDTree(lift(positions)).query(lift(points))[1], np.int64)
        return nodes, _metres(positions[nodes], points, self.lonlat)

    def distances(
        self, from_nodes: Ints, to_nodes: Ints, check: Callable[[], object] | None = None
    ) -> Floats:
        """Shortest lengths, a row for each of `from_nodes`; infinite where there is no way.

        `check` is called between batches of searches, and may raise to stop them.
        """
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        starts, ends = np.asarray(from_nodes, np.int64), np.asarray(to_nodes, np.int64)
        shortest = _first_of_parallel(self.tails, self.heads)
        tails, heads = self.tails[shortest].astype(np.int32), self.heads[shortest].astype(np.int32)
        found = np.empty((len(starts), len(ends)))
        filling = found
        if len(np.unique(ends)) < len(np.unique(starts)):  # search backwards from the fewer
            starts, ends, tails, heads, filling = ends, starts, heads, tails, found.T
        graph = csr_array((self.lengths[shortest], (tails, heads)), shape=(len(self), len(self)))
        sources, source_of = np.unique(starts, return_inverse=True)
        step = max(1, _CHUNK_VISITS // (len(self) + len(tails)))
        for first in range(0, len(sources), step):
            if check:
                check()
            reach = dijkstra(graph, indices=sources[first : first + step])
            rows = np.flatnonzero((source_of >= first) & (source_of < first + step))
            filling[rows] = reach[np.ix_(source_of[rows] - first, ends)]
        return found

    def lines(self, arcs: Iterable[int] | Ints) -> list[Floats]:
        """The points of some arcs from tail to head, for drawing; none without positions."""
        import shapely

        if self.positions is None:
            return []
        chosen = np.fromiter(arcs, np.int64)
        curves = parse_geometries(self.curves[chosen])
        points, owners = shapely.get_coordinates(curves, return_index=True)
        if self.crs and len(points):
            points = locate(points, self.crs).points
        pieces = np.split(points, np.searchsorted(owners, np.arange(1, len(chosen))))
        lines = []
        for arc, piece in zip(chosen, pieces, strict=False):
            ends = self.positions[[self.tails[arc], self.heads[arc]]]
            if (
                len(piece) > 1
                and np.abs(piece[-1] - ends[0]).sum() < np.abs(piece[0] - ends[0]).sum()
            ):
                piece = piece[::-1]
            fits = len(piece) > 1 and np.allclose(piece[[0, -1]], ends, rtol=0, atol=1e-3)
            lines.append(piece if fits else ends)
        return lines


def read_network(
    source: Any,
    *,
    key: str,
    folder: Path | None = None,
    attributes: tuple[Column, ...] = (),
    parallel: bool = False,
) -> Network:
    """Read GraphML, a NetworkX graph, or an edge table with `nodes` in its mapping if it likes."""
    nodes, edges, crs = read_graph(source, attributes, key, folder)
    if nodes is not None and len(nodes):
        ids, positions, lonlat = nodes["id"], nodes.positions, nodes.lonlat
    else:
        named = dict.fromkeys(np.column_stack([edges["from"], edges["to"]]).ravel().tolist())
        ids, positions, lonlat = np.fromiter(named, object), None, False
    starts, ends = (edges.index_of(end, ids, "node") for end in ("from", "to"))
    lengths = edges["length"]
    if positions is not None and not edges.has("length"):
        lengths = _metres(positions[starts], positions[ends], lonlat)
    back = np.flatnonzero(~edges["oneway"])
    edge = np.concatenate([np.arange(len(edges)), back])
    tails, heads = np.concatenate([starts, ends[back]]), np.concatenate([ends, starts[back]])
    arcs = np.lexsort((lengths[edge], heads, tails))
    arcs = arcs[tails[arcs] != heads[arcs]]
    if not parallel:
        arcs = arcs[_first_of_parallel(tails[arcs], heads[arcs])]
    return Network(
        source=edges.source,
        files=tuple(dict.fromkeys(edges.files + (() if nodes is None else nodes.files))),
        ids=ids,
        positions=positions,
        lonlat=lonlat,
        tails=tails[arcs],
        heads=heads[arcs],
        lengths=lengths[edge[arcs]],
        attributes={column.name: edges[column.name][edge[arcs]] for column in attributes},
        curves=edges["geometry"][edge[arcs]],
        crs=None if crs is None else str(crs),
        attribute_columns=tuple(attributes),
    )


def _first_of_parallel(tails: Ints, heads: Ints) -> Ints:
    return np.flatnonzero(np.diff(tails, prepend=-1) | np.diff(heads, prepend=-1))


def _metres(start: Floats, end: Floats, lonlat: bool) -> Floats:
    return distance(start, end, lonlat=lonlat) * (1000 if lonlat else 1)


def network_key(*attributes: Column, parallel: bool = False) -> FromFile:
    """Declares a network whose edges have further columns, such as an optional `evasion`.

    `parallel` keeps every parallel arc, for a model in which the shortest need not be the best.
    """
    return FromFile(partial(read_network, attributes=attributes, parallel=parallel))


NETWORK = network_key()
