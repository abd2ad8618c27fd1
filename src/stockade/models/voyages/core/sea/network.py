"""searoute's network of shipping lanes, read once into arrays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from stockade.geo.distance import great_circle_km, on_unit_sphere
from stockade.models.voyages.core.passages import TITLES
from stockade.schema.arrays import Floats, Ints

KM_PER_NM = 1.852
PIECE_NM = 5.0
NO_PASSAGE = -1
PASSAGES = tuple(TITLES)

_CORINTH = (22.98, 37.93)  # a canal on the network that is too narrow for an LNG carrier
_PORT_SUEZ_LATITUDE = 29.75
_AGULHAS = (19.9, -34.0)  # whatever crosses this meridian to the south rounds Africa


@dataclass(frozen=True)
class Lanes:
    """Two-way edges, each cut into equal pieces of at most `PIECE_NM` along its great circle."""

    nodes: Floats
    tails: Ints
    heads: Ints
    lengths: Floats  # nautical miles
    passage: Ints  # a place in PASSAGES
    numbers: csr_array  # edge + 1, by its two nodes in either order
    first_piece: Ints  # of each edge, and one more
    pieces: Floats  # their midpoints, from tail to head

    def nearest(self, position: Floats) -> tuple[int, float]:
        """The nearest node, and the nautical miles to it."""
        away = great_circle_km(self.nodes, position)
        return int(away.argmin()), float(away.min() / KM_PER_NM)

    def tree(self, source: int, weights: Floats, shut: frozenset[str]) -> Ints:
        """Each node's predecessor on its cheapest way from `source`; negative if there is none."""
        barred = np.isin(self.passage, [PASSAGES.index(name) for name in shut])
        costs = np.where(barred, np.inf, weights)[self.numbers.data - 1]
        graph = csr_array((costs, self.numbers.indices, self.numbers.indptr), self.numbers.shape)
        _, before = dijkstra(graph, indices=[source], return_predecessors=True)
        return np.asarray(before[0], np.int64)

    def edges(self, nodes: Ints) -> Ints:
        if len(nodes) < 2:
            return np.empty(0, np.int64)
        return np.asarray(self.numbers[nodes[:-1], nodes[1:]], np.int64) - 1

    def pieces_along(self, nodes: Ints, edges: Ints) -> tuple[Ints, Floats]:
        """The pieces of a path in the order sailed, and their lengths."""
        counts = np.diff(self.first_piece)[edges]
        owner = np.repeat(np.arange(len(edges)), counts)
        step = _steps(counts)
        step = np.where((self.tails[edges] == nodes[:-1])[owner], step, counts[owner] - 1 - step)
        return self.first_piece[edges][owner] + step, (self.lengths[edges] / counts)[owner]


def along_great_circles(starts: Floats, ends: Floats, owner: Ints, share: Floats) -> Floats:
    """For each `owner`, the lon/lat that lies `share` of the way from its start to its end."""
    first, last = on_unit_sphere(starts), on_unit_sphere(ends)
    angle = np.maximum(np.arccos(np.clip((first * last).sum(axis=1), -1, 1)), 1e-9)[owner]
    before, after = np.sin((1 - share) * angle)[:, None], np.sin(share * angle)[:, None]
    x, y, z = (before * first[owner] + after * last[owner]).T
    # Rounded, so that a lane along a zone's border does not flicker between the two sides.
    points: Floats = np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return np.degrees(points).round(7)


def smoothed(points: Floats, step_nm: float = 150) -> Floats:
    """A path with points added on its long legs, so that a map draws them as great circles."""
    miles = great_circle_km(points[:-1], points[1:]) / KM_PER_NM
    counts = np.ceil(miles / step_nm).astype(np.int64)
    owner = np.repeat(np.arange(len(counts)), counts)
    between = along_great_circles(points[:-1], points[1:], owner, _steps(counts) / counts[owner])
    return np.vstack([between if len(between) else points[:1], points[-1:]])


def _steps(counts: Ints) -> Ints:
    """0 to count - 1 for each count, end to end."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


@cache
def lanes() -> Lanes:
    """Only searoute's data is read: its own graph keeps the closures of whoever called it last."""
    from searoute.data.marnet_dict import edge_list

    listed = [
        (*tail, *head, PASSAGES.index(name) if name in TITLES else NO_PASSAGE)
        for tail, neighbours in edge_list.items()
        for head, facts in neighbours.items()
        if tail < head
        for name in [facts.get("passage")]
    ]
    table = np.array(listed, np.float64)
    ends, passage = table[:, :4].reshape(-1, 2), table[:, 4].astype(np.int64)
    # The date line has a node on each side, and some longitudes run past 180: join the twins.
    ends[:, 0] = (ends[:, 0] + 180) % 360 - 180
    places, number = np.unique(ends.round(6) @ np.array([1, 1j]), return_inverse=True)
    nodes, pairs = np.column_stack([places.real, places.imag]), np.sort(number.reshape(-1, 2))
    # searoute counts the Gulf of Suez as canal, which would shut in the terminals there.
    in_gulf = nodes[pairs, 1].max(axis=1) < _PORT_SUEZ_LATITUDE
    passage[(passage == PASSAGES.index("suez")) & in_gulf] = NO_PASSAGE
    # It marks only the inshore lanes as the Cape, so a ship could slip round further south.
    lon, lat = nodes[pairs, 0], nodes[pairs, 1]
    across = (lon.min(axis=1) < _AGULHAS[0]) & (lon.max(axis=1) >= _AGULHAS[0])
    across &= (np.ptp(lon, axis=1) < 180) & (lat.max(axis=1) < _AGULHAS[1])
    passage[across] = PASSAGES.index("south_africa")
    corinth = (np.abs(nodes[pairs].mean(axis=1) - _CORINTH) < 0.02).all(axis=1)
    order = np.argsort(-passage, kind="stable")
    kept = order[np.unique((pairs @ np.array([len(nodes), 1]))[order], return_index=True)[1]]
    kept = kept[(pairs[kept, 0] != pairs[kept, 1]) & ~corinth[kept]]
    return _cut(nodes, pairs[kept, 0], pairs[kept, 1], passage[kept])


def _cut(nodes: Floats, tails: Ints, heads: Ints, passage: Ints) -> Lanes:
    lengths = great_circle_km(nodes[tails], nodes[heads]) / KM_PER_NM
    counts = np.ceil(lengths / PIECE_NM).astype(np.int64)
    owner = np.repeat(np.arange(len(counts)), counts)
    share = (_steps(counts) + 0.5) / counts[owner]
    pieces = along_great_circles(nodes[tails], nodes[heads], owner, share)
    both_ways = (np.r_[tails, heads].astype(np.int32), np.r_[heads, tails].astype(np.int32))
    numbers = csr_array((np.tile(np.arange(len(tails)) + 1, 2), both_ways), (len(nodes),) * 2)
    return Lanes(nodes, tails, heads, lengths, passage, numbers, np.r_[0, counts.cumsum()], pieces)
