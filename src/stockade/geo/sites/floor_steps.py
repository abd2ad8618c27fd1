"""Free walking on a floor: steps to the 8 neighbours, and to the 8 cells a knight's move away."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stockade.geo.floors.floor import Floor
from stockade.geo.sensors.sight import Lines
from stockade.geo.sites.steps import Steps
from stockade.schema.arrays import Bools, Floats, Ints

# Half of the 16 moves, since each is walked both ways. Each has its (down, across), then those of
# the other cells that it touches, if only at a corner. All of them must be free.
_MOVES = (
    ((0, 1),),
    ((1, 0),),
    ((1, 1), (0, 1), (1, 0)),
    ((1, -1), (0, -1), (1, 0)),
    ((1, 2), (0, 1), (1, 1)),
    ((1, -2), (0, -1), (1, -1)),
    ((2, 1), (1, 0), (1, 1)),
    ((2, -1), (1, 0), (1, -1)),
)
_LONGEST_MOVE = 2  # in rows or cols


@dataclass(frozen=True, eq=False, kw_only=True)
class FloorSteps(Steps):
    """Steps between the centres of a floor's free cells, which are numbered row by row."""

    cells: Ints  # (nodes, 2): row and col
    nodes: Ints  # by row and col: the cell's node, or -1 if it is not free
    spans: Floats  # by step: its length in cells. Unlike `metres`, equal moves have equal ones
    cell_size: float

    @classmethod
    def over(cls, floor: Floor, free: Bools) -> FloorSteps:
        """Every step that touches only the cells marked in `free`."""
        cells = np.argwhere(free)
        nodes = np.full(free.shape, -1)
        nodes[free] = np.arange(len(cells))
        tails, heads, moves = _open_moves(cells, nodes)
        positions = floor.centres(cells)
        lines = Lines.between(positions[tails], positions[heads])
        move_spans = np.array([np.hypot(*touched[0]) for touched in _MOVES])
        return cls(
            positions=positions,
            tails=tails,
            heads=heads,
            both_ways=np.ones(len(tails), np.bool_),
            lines=lines,
            metres=lines.lengths,
            cells=cells,
            nodes=nodes,
            spans=move_spans[moves],
            cell_size=floor.cell_size,
        )


def _open_moves(cells: Ints, nodes: Ints) -> tuple[Ints, Ints, Ints]:
    """The tail, the head and the place in `_MOVES` of every step, sorted by tail."""
    padded = np.pad(nodes, _LONGEST_MOVE, constant_values=-1)
    rows, cols = cells.T + _LONGEST_MOVE
    reached = np.empty((len(cells), len(_MOVES)), np.int64)
    for move, touched in enumerate(_MOVES):
        met = np.array([padded[rows + down, cols + across] for down, across in touched])
        reached[:, move] = np.where((met >= 0).all(axis=0), met[0], -1)
    tails, moves = np.nonzero(reached >= 0)
    return np.ascontiguousarray(tails), reached[tails, moves], moves
