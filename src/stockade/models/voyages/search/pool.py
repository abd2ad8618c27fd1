"""Many voyages, as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stockade.models.voyages.instance import Plan, Voyage
from stockade.models.voyages.search.kernels import COST, DEPART, FREE, LOAD, REDUCED, STOPS, VESSEL
from stockade.schema.arrays import Floats, Ints


@dataclass(frozen=True)
class Pool:
    """A row is the class, the days out and free again, the stops, their routes and the way home."""

    rows: Ints
    figures: Floats

    @staticmethod
    def blank(size: int, max_stops: int) -> Pool:
        return Pool(np.empty((size, STOPS + 2 * max_stops + 1), np.int64), np.empty((size, 3)))

    @staticmethod
    def joined(pools: Sequence[Pool]) -> Pool:
        rows, figures = [pool.rows for pool in pools], [pool.figures for pool in pools]
        return Pool(np.concatenate(rows), np.concatenate(figures))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Any) -> Pool:
        return Pool(self.rows[which], self.figures[which])

    @property
    def vessel(self) -> Ints:
        return self.rows[:, VESSEL]

    @property
    def depart(self) -> Ints:
        return self.rows[:, DEPART]

    @property
    def free(self) -> Ints:
        return self.rows[:, FREE]

    @property
    def stops(self) -> Ints:
        """Cargoes in order, padded with -1."""
        return self.rows[:, STOPS : (self.rows.shape[1] + STOPS) // 2]

    @property
    def served(self) -> Ints:
        return self.stops[self.stops >= 0]

    @property
    def cost(self) -> Floats:
        return self.figures[:, COST]

    @property
    def load(self) -> Floats:
        return self.figures[:, LOAD]

    @property
    def reduced(self) -> Floats:
        return self.figures[:, REDUCED]

    def labels(self) -> list[bytes]:
        """Equal for equal voyages."""
        return [row.tobytes() for row in self.rows]

    def plan(self) -> Plan:
        width, voyages = self.stops.shape[1], []
        for row in self.rows.tolist():
            cargoes = tuple(cargo for cargo in row[STOPS : STOPS + width] if cargo >= 0)
            routes = (*row[STOPS + width :][: len(cargoes)], row[-1])
            voyages.append(Voyage(row[VESSEL], row[DEPART], cargoes, routes))
        return tuple(voyages)
