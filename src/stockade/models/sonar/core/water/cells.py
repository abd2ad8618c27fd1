"""What both kinds of grid provide: cells, the pairs that are near each other, and moves."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stockade.inputs import Table
from stockade.models.sonar.core.limits import MOST_PAIRS, require_at_most
from stockade.models.sonar.core.water.landmarks import Landmarks
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.words import named
from stockade.solving.run import Run

FAR = 2**20  # stands for a ring that nothing needs to know


class Pairs(NamedTuple):
    """Cells near each other: an entry for each pair in either order, sorted by `origin`.

    Each cell is also paired with itself, at ring 0.
    """

    origin: Ints
    cell: Ints
    ring: Ints  # steps across cell edges; by metres, `FAR` beyond the rings that are needed
    band: Ints  # of distance, which settles the chance of detection
    bearing: Floats  # of `cell` from `origin`, in degrees clockwise from north
    clear: Bools  # no land blocks sound between the two


class Moves(NamedTuple):
    """The cells that each cell reaches through water, nearest first, and so itself first.

    Every move can be made in both directions, at the same length.
    """

    starts: Ints  # by cell, and one past the last: where its moves start
    cell: Ints  # by move: where it ends
    length: Floats  # by move: in steps, or in metres

    @classmethod
    def of(cls, origin: Ints, cell: Ints, length: Floats, cells: int) -> Moves:
        """From a list of moves in any order, in a harbour of so many `cells`."""
        order = np.lexsort((length, origin))
        starts = np.searchsorted(origin[order], np.arange(cells + 1))
        return cls(starts, cell[order], length[order])


class Survey(NamedTuple):
    """How much each cell matters."""

    periods: list[str]  # their names, in order
    criticality: Floats  # by period and cell
    counts: dict[str, Any]  # of the rows used and left out, for the result's details


class Water(ABC):
    """The cells that are water, numbered from 0."""

    centres: Floats  # by cell: lon and lat, or cell widths to the east and south
    lonlat: bool
    columns: dict[str, NDArray[Any]]  # by column of a plan, and cell: what a row says of its place
    landmarks: Landmarks | None = None  # what cells are named by, in an area with assets

    def __len__(self) -> int:
        return len(self.centres)

    @abstractmethod
    def pairs(self, rings: int, run: Run) -> Pairs:
        """Every pair of cells at most `rings` apart."""

    def links(self, rings: int, edges: Floats, travel: float, run: Run) -> tuple[Pairs, Moves]:
        """The pairs within so many `rings` or in any band, and the moves up to `travel`.

        `edges` says where each band ends. It and `travel` are in rings, unless a subclass says so.
        """
        pairs = self.pairs(max(rings, len(edges) - 1), run)
        return pairs, moves_within(pairs, len(self), int(travel), run)

    @abstractmethod
    def locate(self, table: Table) -> Ints:
        """The cell of each row, or -1 where that is not water."""

    @abstractmethod
    def name(self, cell: int) -> str:
        """What a reader calls the cell, as it stands within a sentence."""

    @abstractmethod
    def outlines(self, cells: Ints) -> Floats:
        """The corners of each of these cells."""

    @abstractmethod
    def shore(self) -> list[Floats]:
        """The rings around the water and around its islands."""

    @abstractmethod
    def sector(self, cell: int, heading: float, arc: float, reach: float) -> Floats:
        """The outline of what a sonar hears, over `arc` degrees clockwise from `heading`.

        Its `reach` is in rings or metres.
        """

    def site_name(self, cell: int) -> str:
        """What the site in a cell is called, or no text if it has no named site."""
        name = self.columns["site"][cell] if "site" in self.columns else None
        return named("site", name) if name else ""

    def instead_of(self, table: Table, index: int) -> str:
        """The remedy for a row whose place is not a water cell."""
        return "Move the sonar to one."

    def label(self, cell: int) -> str:
        """The cell's name, with whatever else a reader needs to find it."""
        return self.name(cell)

    def place(self, cell: int) -> dict[str, Any]:
        """The columns of a plan row that say where the cell is."""
        return {key: values.item(cell) for key, values in self.columns.items()}


def rings_of(shape: Any) -> list[Floats]:
    """The corners of each outer ring and each hole of a Shapely polygon, or of several."""
    import shapely

    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shape))]


def find(known: Ints, wanted: Ints) -> Ints:
    """The place of each wanted key among the sorted known ones, or -1."""
    places = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    return np.where(known[places] == wanted, places, -1)


def spans(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Every index from each start up to its end, and the number of the range that it is in.

    For starts (2, 7) and ends (4, 8), they are (2, 3, 7) and (0, 0, 1).
    """
    sizes = ends - starts
    owner = np.repeat(np.arange(len(starts)), sizes)
    shift = ends - np.cumsum(sizes)
    return np.arange(len(owner)) + shift[owner], owner


def moves_within(pairs: Pairs, cells: int, hops: int, run: Run) -> Moves:
    """The moves of at most `hops` steps between neighbours that no land parts.

    It is a breadth-first search from every cell at once. Each front is a matrix by origin and cell.
    """
    from scipy.sparse import csr_array, eye_array

    beside = (pairs.ring == 1) & pairs.clear
    ends = (pairs.origin[beside], pairs.cell[beside])
    step: Any = csr_array((np.ones(beside.sum(), np.int8), ends), shape=(cells, cells))
    front: Any = eye_array(cells, dtype=np.int8, format="csr")
    behind = front
    fronts = [front.nonzero()]
    while len(fronts) <= hops and front.nnz:
        run.check()
        # Steps go both ways, so a neighbour that was met before is in one of the last two fronts.
        neighbours = front @ step > 0
        met = front + behind > 0
        behind = front
        front = (neighbours > met).astype(np.int8)
        fronts.append(front.nonzero())
        total = sum(len(origins) for origins, _ in fronts)
        remedy = "Lower the types' hops, or use larger cells."
        require_at_most(total, MOST_PAIRS, "or more moves between cells", "types", remedy)
    origin, cell = (np.concatenate(part).astype(np.int64) for part in zip(*fronts, strict=True))
    steps = np.repeat(np.arange(len(fronts)), [len(origins) for origins, _ in fronts])
    return Moves.of(origin, cell, steps.astype(float), cells)
