"""A water polygon, cut into H3 cells."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import repeat
from typing import Any

import h3.api.basic_int as h3
import numpy as np
import shapely

from stockade.inputs import Shapes, Table
from stockade.inputs.distance import EARTH_RADIUS_KM, great_circle_km, on_unit_sphere
from stockade.models.sonar.core.limits import MOST_CELLS, MOST_PAIRS, require_at_most
from stockade.models.sonar.core.water.cells import FAR, Moves, Pairs, Water, find
from stockade.models.sonar.core.water.landmarks import bearings
from stockade.models.sonar.core.water.shore import CHUNK, KM_PER_DEGREE, Shore
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.schema.errors import Fault, InputError
from stockade.schema.words import amount, digits
from stockade.solving.run import Run

_MANY_PAIRS = 50_000  # from here on, the short cut for open water repays its set-up
_LEG_RINGS = 4  # a way round land is a chain of straight legs no longer than this
_DISTANCES_AT_ONCE = 2_000_000  # in one call of Dijkstra's algorithm
_CHORD_MARGIN = 1e-12  # on the unit sphere, so that rounding loses no pair at the very limit
_LOWER = "Lower the resolution: each step down gives a seventh of the cells."


class Harbour(Water):
    """The H3 cells whose centres lie in the water. Land between two centres blocks sound.

    Where a method takes or gives `first` and `second`, they are the two cells of each pair.
    """

    lonlat = True

    def __init__(self, area: Shapes, resolution: int, run: Run, *, metres: bool = False) -> None:
        """With `metres`, bands and moves are in metres, and otherwise in rings."""
        self.resolution = resolution
        self._in_metres = metres
        shape = shapely.union_all(area.geometries)
        shapely.prepare(shape)
        self._ids = _cut(shape, resolution, run)
        ids = self._ids.tolist()
        self.centres = _centres(ids)
        lon, lat = self.centres.round(6).T
        self.columns = {"cell": np.array([f"{one:x}" for one in ids]), "lon": lon, "lat": lat}
        middle = len(ids) // 2
        neighbours = _centres(h3.grid_ring(ids[middle], 1))
        self.ring_km = float(great_circle_km(self.centres[middle], neighbours).mean())
        self.edge = Shore(shape, self.ring_km)
        self.mounts: dict[tuple[float, ...], int] = {}  # the cell of each site, by its position

    def links(self, rings: int, edges: Floats, travel: float, run: Run) -> tuple[Pairs, Moves]:
        if not self._in_metres:
            return super().links(rings, edges, travel, run)
        return self.pairs(rings, run, edges), self._moves(travel, run)

    def pairs(self, rings: int, run: Run, edges: Floats | None = None) -> Pairs:
        """With the `edges` of bands in metres, also the pairs within the last finite one."""
        size = len(self) * (1 + 3 * rings * (rings + 1))
        require_at_most(size, MOST_PAIRS, "pairs of cells in earshot", "resolution", _LOWER)
        by_ring = {ring: self._ring(ring, run) for ring in range(1, rings + 1)}
        if edges is not None:
            by_ring[FAR] = self._within(edges[-2], "pairs of cells in earshot", _LOWER)
        first, second = (np.concatenate(ends) for ends in zip(*by_ring.values(), strict=True))
        ring = np.repeat(list(by_ring), [len(ends) for ends, _ in by_ring.values()])
        band = ring
        if edges is not None:
            # A pair that was found both by ring and by metres keeps its ring, which came first.
            _, once = np.unique(first * len(self) + second, return_index=True)
            first, second = first[once], second[once]
            ring = ring[once]
            band = np.searchsorted(edges, self._metres(first, second))
        clear = self._clear(first, second, run)
        origin, cell = self._both_ways(first, second)
        order = np.argsort(origin, kind="stable")
        origin, cell = origin[order], cell[order]
        own = np.zeros(len(self), np.int64)
        return Pairs(
            origin=origin,
            cell=cell,
            ring=np.concatenate([own, ring, ring])[order],
            band=np.concatenate([own, band, band])[order],
            bearing=bearings(self.centres[origin], self.centres[cell]),
            clear=np.concatenate([np.ones(len(self), bool), clear, clear])[order],
        )

    def _both_ways(self, first: Ints, second: Ints) -> tuple[Ints, Ints]:
        """Each cell with itself, then these pairs, then the same pairs turned round."""
        own = np.arange(len(self))
        return np.concatenate([own, first, second]), np.concatenate([own, second, first])

    def _ring(self, ring: int, run: Run) -> tuple[Ints, Ints]:
        """Each pair of cells this many rings apart, once."""
        ids: list[int] = []
        sizes = []
        for one in self._ids.tolist():
            run.check()
            around = h3.grid_ring(one, ring)
            ids += around
            sizes.append(len(around))
        first = np.repeat(np.arange(len(self)), sizes)
        second = find(self._ids, np.array(ids, np.int64))
        return first[first < second], second[first < second]

    def _metres(self, first: Ints, second: Ints) -> Floats:
        return 1000 * great_circle_km(self.centres[first], self.centres[second])

    def _within(self, metres: float, what: str, remedy: str) -> tuple[Ints, Ints]:
        """Each pair of cells at most so far apart, once. Too many are refused, as `what`."""
        from scipy.spatial import KDTree

        tree = KDTree(on_unit_sphere(self.centres))
        chord = 2 * math.sin(metres / 2000 / EARTH_RADIUS_KM) + _CHORD_MARGIN
        require_at_most(float(tree.count_neighbors(tree, chord)), MOST_PAIRS, what, "types", remedy)
        first, second = tree.query_pairs(chord, output_type="ndarray").astype(np.int64).T
        near = self._metres(first, second) <= metres
        return first[near], second[near]

    def _moves(self, metres: float, run: Run) -> Moves:
        """A unit goes straight if the water is open, and else by way of other cells' centres."""
        remedy = "Lower the types' move, or the resolution."
        first, second = self._within(metres, "moves between cells", remedy)
        length = self._metres(first, second)
        clear = self._clear(first, second, run)
        if not clear.all():
            short = clear & (length <= 1000 * _LEG_RINGS * self.ring_km)
            legs = (length[short], (first[short], second[short]))
            length[~clear] = self._detours(legs, first[~clear], second[~clear], metres, run)
        near = length <= metres
        origin, cell = self._both_ways(first[near], second[near])
        lengths = np.concatenate([np.zeros(len(self)), length[near], length[near]])
        return Moves.of(origin, cell, lengths, len(self))

    def _detours(self, legs: Any, first: Ints, second: Ints, limit: float, run: Run) -> Floats:
        """The metres between each pair along `legs`, or infinity beyond `limit`.

        `legs` is (lengths, (first, second)), as SciPy takes a sparse matrix.
        """
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import dijkstra

        one_way = csr_matrix(legs, shape=(len(self), len(self)))
        graph = one_way + one_way.T
        length = np.empty(len(first))
        order = np.argsort(first, kind="stable")
        origins, starts = np.unique(first[order], return_index=True)
        batch = max(1, _DISTANCES_AT_ONCE // len(self))
        for number, pairs in enumerate(np.split(order, starts[batch::batch])):
            run.check()
            sources = origins[number * batch : (number + 1) * batch]
            distances = dijkstra(graph, indices=sources, limit=limit)
            length[pairs] = distances[np.searchsorted(sources, first[pairs]), second[pairs]]
        return length

    def _clear(self, first: Ints, second: Ints, run: Run) -> Bools:
        """Whether each pair's centres see each other.

        They do if the discs of open water around them meet, which spares most pairs the exact test.
        """
        clear = np.zeros(len(first), bool)
        if len(first) > _MANY_PAIRS:
            clear = self._offing[first] + self._offing[second] > self._metres(first, second)
        rest = np.flatnonzero(~clear)
        clear[rest] = self.edge.in_sight(self.centres[first[rest]], self.centres[second[rest]], run)
        return clear

    @cached_property
    def _offing(self) -> Floats:
        return self.edge.offing(self.centres)

    def cells_at(self, positions: Floats, run: Run) -> Ints:
        """The cell over each position, or -1 where that cell's centre is on land."""
        ids = np.empty(len(positions), np.int64)
        for start in range(0, len(ids), CHUNK):
            run.check()
            lon, lat = positions[start : start + CHUNK].T.tolist()
            found = map(h3.latlng_to_cell, lat, lon, repeat(self.resolution))
            ids[start : start + CHUNK] = list(found)
        return find(self._ids, ids)

    def locate(self, table: Table) -> Ints:
        """A row's `cell` counts if it has one, and otherwise its lon and lat.

        A row at the very position of a site is in that site's cell, even if it is on the quay.
        """
        known = {name: cell for cell, name in enumerate(self.columns["cell"].tolist())}
        cells = np.array([known.get(name.lower(), -1) for name in table["cell"]], np.int64)
        unnamed = np.flatnonzero(table.blank("cell"))
        if not len(unnamed):
            return cells
        if table.positions is None or not table.lonlat or np.isnan(table.positions[unnamed]).any():
            message = "In an area, a place is an H3 cell, or lon and lat."
            raise InputError(table.fault(None, None, message, "Give one of the two in every row."))
        cells[unnamed] = self.cells_at(table.positions[unnamed], Run())
        for row in unnamed.tolist() if self.mounts else ():
            cells[row] = self.mounts.get(tuple(table.positions[row].tolist()), cells[row])
        return cells

    def name(self, cell: int) -> str:
        """Such as `cell 14, 400 m NE of Berth 2`. An H3 code means nothing to a reader."""
        name = self.site_name(cell) or f"cell {cell + 1}"
        if self.landmarks is None:
            return name
        return f"{name}, {self.landmarks.whereabouts(cell)}"

    def label(self, cell: int) -> str:
        lon, lat = self.centres[cell]
        return f"{self.name(cell)} (lon {lon:.{self._decimals}f}, lat {lat:.{self._decimals}f})"

    def instead_of(self, table: Table, index: int) -> str:
        rule = f"A water cell is one of resolution {self.resolution} whose centre is in the area."
        if table["cell"][index] or table.positions is None:
            return f"{rule} Name one, or give lon and lat."
        km = great_circle_km(table.positions[index], self.centres)
        away = amount(float(digits(1000 * km.min(), 3)), "m")
        return f"{rule} The nearest is {away} away: {self.label(int(km.argmin()))}."

    def outlines(self, cells: Ints) -> Floats:
        rings = [h3.cell_to_boundary(one) for one in self._ids[cells].tolist()]
        most = max(map(len, rings))  # a cell on an edge of H3's icosahedron has more corners
        padded = np.array([(*ring, *[ring[-1]] * (most - len(ring))) for ring in rings])
        return padded[:, :, ::-1].round(self._decimals)

    def shore(self) -> list[Floats]:
        return [ring.round(self._decimals) for ring in self.edge.rings()]

    def sector(self, cell: int, heading: float, arc: float, reach: float) -> Floats:
        metres = reach if self._in_metres else 1000 * self.ring_km * (reach + 0.5)
        return self.edge.sector(self.centres[cell], heading, arc, metres).round(self._decimals)

    @property
    def _decimals(self) -> int:
        """Of a degree, in what is drawn or printed."""
        return 5 if self.resolution <= 10 else 7


def _centres(ids: list[int]) -> Floats:
    """The lon and lat of H3 cells."""
    return np.array([h3.cell_to_latlng(one)[::-1] for one in ids])


def _cut(shape: Any, resolution: int, run: Run) -> Ints:
    """The sorted ids of the H3 cells whose centres lie in a shape. None or too many are refused."""
    parts = shapely.get_parts(shape)
    narrowing = np.cos(np.radians(shapely.get_y(shapely.centroid(parts))))
    cells_per_square_degree = narrowing * KM_PER_DEGREE**2 / h3.average_hexagon_area(resolution)
    what = f"or so cells at resolution {resolution}"
    expected = shapely.area(parts) @ cells_per_square_degree
    require_at_most(float(digits(expected, 3)), MOST_CELLS, what, "resolution", _LOWER)
    # H3 reserves memory for a polygon's whole bounding box.
    boxed = (shapely.area(shapely.envelope(parts)) * cells_per_square_degree).max()
    what = f"{what} in the area's box"
    require_at_most(float(digits(boxed, 3)), 200 * MOST_CELLS, what, "resolution", _LOWER)
    ids: set[int] = set()
    for part in parts:
        run.check()
        ids.update(h3.geo_to_cells(part, resolution))
    if not ids:
        message = "The cells are so large that none has its centre in the water."
        raise InputError(
            Fault(message, "Set a higher one.", key="resolution", value=str(resolution))
        )
    return np.array(sorted(ids), np.int64)
