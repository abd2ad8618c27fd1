"""The steps of one or more floors as one graph, joined by flights of stairs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stockade.geo.sites.floor_steps import FloorSteps
from stockade.schema.arrays import Bools, Floats, Ints


class Flights(NamedTuple):
    """Ways between two cells that no sensor sees. Each is walked both ways."""

    levels: Ints  # by flight and end
    cells: Ints  # by flight and end: (row, col), which is a node of its floor
    metres: Floats  # by flight
    names: Ints  # by flight: the caller's number for it


@dataclass(frozen=True, eq=False, kw_only=True)
class LevelSteps:
    """Nodes and steps are numbered floor after floor, and the flights are the last steps."""

    floors: Sequence[FloorSteps]
    first_nodes: Ints  # by level, and then their number
    first_steps: Ints  # by level, and then that of the first flight
    cells: Ints  # by node: (row, col)
    positions: Floats  # by node: (x, y) in metres, on its own floor
    tails: Ints  # by step
    heads: Ints  # by step
    spans: Floats  # by step: its length in units of `cell_size`
    cell_size: float  # that of the first floor
    flight_names: Ints

    @classmethod
    def of(cls, floors: Sequence[FloorSteps], flights: Flights) -> LevelSteps:
        first_nodes = np.cumsum([0, *(len(floor.cells) for floor in floors)])
        unit = floors[0].cell_size
        places = zip(flights.levels.ravel().tolist(), flights.cells.reshape(-1, 2), strict=True)
        ends = [first_nodes[level] + floors[level].nodes[tuple(cell)] for level, cell in places]
        flight_tails, flight_heads = np.array(ends, np.int64).reshape(-1, 2).T
        numbered = list(zip(floors, first_nodes, strict=False))
        spans = [floor.spans * (floor.cell_size / unit) for floor in floors]
        return cls(
            floors=floors,
            first_nodes=first_nodes,
            first_steps=np.cumsum([0, *map(len, floors)]),
            cells=np.concatenate([floor.cells for floor in floors]),
            positions=np.concatenate([floor.positions for floor in floors]),
            tails=np.concatenate([*(one.tails + first for one, first in numbered), flight_tails]),
            heads=np.concatenate([*(one.heads + first for one, first in numbered), flight_heads]),
            spans=np.concatenate([*spans, flights.metres / unit]),
            cell_size=unit,
            flight_names=flights.names,
        )

    def __len__(self) -> int:
        return len(self.tails)

    def nodes_at(self, level: int, cells: Ints) -> Ints:
        """The node of each of these cells of one floor. Each must have one."""
        return np.asarray(self.first_nodes[level] + self.floors[level].nodes[tuple(cells.T)])

    def levels_of(self, nodes: Ints) -> Ints:
        return np.searchsorted(self.first_nodes, nodes, side="right") - 1

    def is_flight(self, steps: Ints) -> Bools:
        return np.asarray(steps >= self.first_steps[-1])
