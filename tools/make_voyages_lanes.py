"""Tests each of searoute's edges against the land, and writes the mends that voyages applies.

    python tools/make_voyages_lanes.py

An edge that crosses land is bent through the water nearby. If there is none, it is a canal, which
stays; or a river, which stays only as the one way up from the open sea; or it goes.

The edges are searoute's (Apache 2.0), from Eurostat's SeaRoute (EUPL-1.2) and Oak Ridge National
Laboratory's Global Shipping Lane Network. The land is Natural Earth's (public domain).
Run this again for each release of searoute that changes its edges.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from stockade.models.voyages.core.sea.gates import GATES
from stockade.models.voyages.core.sea.land import miles_ashore, on_land
from stockade.models.voyages.core.sea.network import (
    MENDS,
    checksum,
    miles_between,
    pieces_of,
    source_edges,
)

TOLERANCE_NM = 0.6  # about the outlines' own error
SHORE_NM = 2.0  # what may be left, where a node lies just ashore
CANALS = {"suez": 60, "panama": 25, "cape_cod": 12, "corinth": 6}  # nm from the gate
CELLS = 170
# searoute lacks it. From the Elbe to the nearest lane of the Baltic.
KIEL = [(9.227347, 53.877053), (9.35, 54.12), (9.68, 54.29), (10.14, 54.37), (10.25, 54.47)]


def ashore(path):
    return miles_ashore(path[:-1], path[1:]).sum()


def cheapest_cells(start, end, margin):
    """A path over a grid, on which land is dear, and so is hugging it."""
    corners = np.array([start, (start[0] + (end[0] - start[0] + 180) % 360 - 180, end[1])])
    spare = margin / 60 * np.array([1 / np.cos(np.radians(start[1])), 1])
    axes = np.linspace(corners.min(axis=0) - spare, corners.max(axis=0) + spare, CELLS).T
    cells = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    ends = [np.abs(cells - corner).sum(axis=1).argmin() for corner in corners]
    cells[:, 0] = (cells[:, 0] + 180) % 360 - 180
    land = on_land(cells).reshape(CELLS, CELLS)
    beside = sum(np.roll(land, (a, b), (0, 1)) for a in (-1, 0, 1) for b in (-1, 0, 1))
    price = (1 + 200 * land + 2 * (beside > 0)).ravel()
    grid = np.arange(CELLS**2).reshape(CELLS, CELLS)
    steps = [
        (grid[1:], grid[:-1]),
        (grid[:, 1:], grid[:, :-1]),
        (grid[1:, 1:], grid[:-1, :-1]),
        (grid[1:, :-1], grid[:-1, 1:]),
    ]
    a, b = (np.concatenate([step[side].ravel() for step in steps]) for side in (0, 1))
    graph = coo_array(
        (miles_between(cells[a], cells[b]) * (price[a] + price[b]), (a, b)), (CELLS**2,) * 2
    )
    before = dijkstra(graph, directed=False, indices=ends[1], return_predecessors=True)[1]
    path = [ends[0]]
    while path[-1] != ends[1]:
        path.append(before[path[-1]])
    return cells[path]


def pulled_taut(path):
    """From each point, on to the farthest that is reached over no more land than by the path."""
    behind, kept = np.r_[0, miles_ashore(path[:-1], path[1:]).cumsum()], [0]
    while kept[-1] < len(path) - 1:
        ahead = np.arange(kept[-1] + 1, len(path))
        ahead = np.unique(np.r_[ahead[:4], ahead[:: len(ahead) // 24 + 1], ahead[-1]])
        straight = miles_ashore(path[[kept[-1]] * len(ahead)], path[ahead])
        kept.append(
            ahead[straight <= behind[ahead] - behind[kept[-1]] + 1e-9].max(initial=ahead[0])
        )
    return path[kept]


def bent(start, end):
    """The edge as a path through water, or None."""
    points = np.vstack([start, pieces_of(start[None], end[None], 0.5)[1], end])
    dry = np.flatnonzero(on_land(points))
    if len(dry) > 0.9 * len(points) and len(points) > 12:
        return None
    for margin in (6, 25):
        parts = [start[None]]
        for run in np.split(dry, np.flatnonzero(np.diff(dry) > 4 * margin) + 1):
            ends = points[np.clip([run[0] - 2 * margin, run[-1] + 2 * margin], 0, len(points) - 1)]
            parts.append(cheapest_cells(*ends, margin))
        path = pulled_taut(np.vstack([*parts, end]))
        if ashore(path) <= (
            SHORE_NM if dry[0] == 0 or dry[-1] == len(points) - 1 else TOLERANCE_NM
        ):
            return path
    return None


def needless(nodes, pairs, inland):
    """The edges that would let a ship go inland at one place, and come out at another."""
    size, miles = (len(nodes),) * 2, miles_between(*nodes[pairs.T])
    part = connected_components(coo_array((miles[~inland], pairs[~inland].T), size))[1]
    sea = np.flatnonzero(part == np.bincount(part).argmax())
    graph = coo_array((miles * (1 + 4 * inland), pairs.T), size)
    _, before, mouth = dijkstra(graph, False, sea, return_predecessors=True, min_only=True)
    a, b = pairs.T
    way_up = (before[a] == b) | (before[b] == a)
    return ~way_up & (inland | (~np.isin(a, sea) & (mouth[a] != mouth[b])))


def main():
    nodes, pairs, arctic = source_edges()
    starts, ends = nodes[pairs.T]
    land, canal = miles_ashore(starts, ends), np.zeros(len(pairs), bool)
    for name, reach in CANALS.items():
        gate = np.reshape(GATES[name], (2, 2)).mean(axis=0)
        canal |= np.minimum(miles_between(starts, gate), miles_between(ends, gate)) < reach
    crossing = np.flatnonzero((land > TOLERANCE_NM) & ~canal)
    paths = {
        edge: path for edge in crossing if (path := bent(starts[edge], ends[edge])) is not None
    }
    inland = np.isin(np.arange(len(pairs)), np.setdiff1d(crossing, list(paths)))
    gone = needless(nodes, pairs, inland)
    for edge in np.flatnonzero(inland & (land > 10) & gone):
        print(f"dropped {starts[edge]} to {ends[edge]}: {land[edge]:.0f} nm ashore")
    print(f"{len(paths)} bent, {(inland & ~gone).sum()} rivers, {gone.sum()} dropped")
    kiel = np.vstack([KIEL, nodes[miles_between(nodes, np.array(KIEL[-1])).argmin()]])
    added = [kiel, *(path for edge, path in paths.items() if not gone[edge])]
    replaced = [-1, *(edge for edge in paths if not gone[edge])]
    gone[list(paths)] = True
    np.savez_compressed(
        MENDS,
        source=checksum(np.hstack([starts, ends])),
        dropped=np.hstack([starts, ends])[gone],
        added=np.vstack([np.hstack([path[:-1], path[1:]]) for path in added]).round(6),
        arctic=np.repeat(arctic[replaced] & (np.array(replaced) >= 0), [len(p) - 1 for p in added]),
    )


if __name__ == "__main__":
    main()
