"""Free walking as a graph: steps to the 8 neighbours, and the 8 cells a knight's move away."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stockade.schema.arrays import Bools, Floats, Ints

# Each step's (down, across), then the other cells that it touches, if only at a corner.
_STEPS = (
    ((0, 1),),
    ((1, 0),),
    ((1, 1), (0, 1), (1, 0)),
    ((1, -1), (0, -1), (1, 0)),
    ((1, 2), (0, 1), (1, 1)),
    ((1, -2), (0, -1), (1, -1)),
    ((2, 1), (1, 0), (1, 1)),
    ((2, -1), (1, 0), (1, -1)),
)


@dataclass(frozen=True, eq=False)
class Steps:
    """Nodes are the free cells, row by row. A step is listed once, and may go either way."""

    cells: Ints
    nodes: Ints  # by row and col; -1 where blocked
    tails: Ints
    heads: Ints
    lengths: Floats  # in cells

    @classmethod
    def over(cls, free: Bools) -> Steps:
        cells, nodes = np.argwhere(free), np.full(free.shape, -1)
        nodes[free] = np.arange(len(cells))
        padded, (rows, cols) = np.pad(nodes, 2, constant_values=-1), cells.T + 2
        heads = np.empty((len(cells), len(_STEPS)), np.int64)
        for kind, touches in enumerate(_STEPS):
            met = np.array([padded[rows + down, cols + across] for down, across in touches])
            heads[:, kind] = np.where((met >= 0).all(axis=0), met[0], -1)
        tails, kinds = np.nonzero(heads >= 0)
        lengths = np.array([np.hypot(*touches[0]) for touches in _STEPS])
        return cls(cells, nodes, tails.copy(), heads[tails, kinds], lengths[kinds])

    def within(self, goals: Ints, reach: float) -> Iterator[dict[int, int]]:
        """For each goal: the nodes at most `reach` cells' walk from it, each with its next one.

        The goal's own next node is negative.
        """
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        size = len(self.cells)
        graph = csr_array((self.lengths, (self.tails, self.heads)), shape=(size, size))
        graph, limit = graph + graph.T, reach * (1 + 1e-12) + 1e-9
        for goal in goals.tolist():
            away, onward = dijkstra(graph, indices=goal, return_predecessors=True, limit=limit)
            near = np.flatnonzero(np.isfinite(away))
            yield dict(zip(near.tolist(), onward[near].tolist(), strict=True))
