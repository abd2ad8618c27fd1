"""What both kinds of grid provide."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.inputs import Table
from stockade.models.sonar.core.limits import MOST_PAIRS, require_at_most
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.run import Run

FAR = 2**20


class Pairs(NamedTuple):
    """Cells near each other, sorted by `origin`. Each cell is its own ring 0."""

    origin: Ints
    cell: Ints
    ring: Ints  # in metres mode, `FAR` beyond the rings that are needed
    band: Ints  # of distance, which settles the chance of detection
    bearing: Floats  # degrees clockwise from north
    clear: Bools  # no land blocks sound between the two


class Moves(NamedTuple):
    """For each cell, from `starts`, the cells that it reaches through water, nearest first."""

    starts: Ints
    cell: Ints
    length: Floats  # in steps, or in metres

    @classmethod
    def of(cls, origin: Ints, cell: Ints, length: Floats, cells: int) -> Moves:
        order = np.lexsort((length, origin))
        return cls(np.searchsorted(origin[order], np.arange(cells + 1)), cell[order], length[order])


class Survey(NamedTuple):
    periods: list[str]
    criticality: Floats  # by period and cell
    counts: dict[str, Any]  # of the rows used and left out, for the result's details


class Water(ABC):
    centres: Floats
    lonlat: bool
    columns: dict[str, NDArray[Any]]  # what a plan row says of each cell

    def __len__(self) -> int:
        return len(self.centres)

    @abstractmethod
    def pairs(self, rings: int, run: Run) -> Pairs:
        """Every pair of cells at most `rings` apart."""

    def links(self, rings: int, edges: Floats, travel: float, run: Run) -> tuple[Pairs, Moves]:
        """The pairs within so many `rings` or in any band, and the moves up to `travel`."""
        pairs = self.pairs(max(rings, len(edges) - 1), run)
        return pairs, moves_within(pairs, len(self), int(travel), run)

    @abstractmethod
    def locate(self, table: Table) -> Ints:
        """The cell of each row, or -1 where that is not water."""

    @abstractmethod
    def name(self, cell: int) -> str: ...

    @abstractmethod
    def outlines(self, cells: Ints) -> Floats:
        """The corners of each of these cells."""

    @abstractmethod
    def shore(self) -> list[Floats]:
        """The rings around the water and around its islands."""

    @abstractmethod
    def sector(self, cell: int, heading: float, arc: float, reach: float) -> Floats:
        """The outline of what a sonar hears. Its `reach` is in rings or metres."""

    def instead_of(self, table: Table, index: int) -> str:
        """The remedy for a row whose place is not a water cell."""
        return "Move the sonar to one."

    def label(self, cell: int) -> str:
        """The cell's name, with whatever else a reader needs to find it."""
        return self.name(cell)

    def place(self, cell: int) -> dict[str, Any]:
        return {key: values.item(cell) for key, values in self.columns.items()}


def rings_of(shape: Any) -> list[Floats]:
    import shapely

    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shape))]


def find(known: Ints, wanted: Ints) -> Ints:
    """The place of each wanted key among the sorted known ones, or -1."""
    places = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    return np.where(known[places] == wanted, places, -1)


def spans(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Every index in each range, and the number of the range that it is in."""
    owner = np.repeat(np.arange(len(starts)), ends - starts)
    return np.arange(len(owner)) + (ends - np.cumsum(ends - starts))[owner], owner


def moves_within(pairs: Pairs, cells: int, hops: int, run: Run) -> Moves:
    """A breadth-first search from every cell at once."""
    from scipy.sparse import csr_array, eye_array

    beside = (pairs.ring == 1) & pairs.clear
    ends = (pairs.origin[beside], pairs.cell[beside])
    step: Any = csr_array((np.ones(beside.sum(), np.int8), ends), shape=(cells, cells))
    front: Any = eye_array(cells, dtype=np.int8, format="csr")
    behind, fronts = front, [front.nonzero()]
    while len(fronts) <= hops and front.nnz:
        run.check()
        ahead = ((front @ step > 0) > (front + behind > 0)).astype(np.int8)
        behind, front = front, ahead
        fronts.append(front.nonzero())
        total = sum(len(origins) for origins, _ in fronts)
        remedy = "Lower the types' hops, or use larger cells."
        require_at_most(total, MOST_PAIRS, "or more moves between cells", "types", remedy)
    origin, cell = (np.concatenate(part).astype(np.int64) for part in zip(*fronts, strict=True))
    steps = np.repeat(np.arange(len(fronts)), [len(origins) for origins, _ in fronts])
    return Moves.of(origin, cell, steps.astype(float), cells)
