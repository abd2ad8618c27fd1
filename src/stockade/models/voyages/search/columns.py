"""Many voyages as arrays: the columns of the master program."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stockade.models.voyages.core.instance import Instance, Plan, Voyage
from stockade.models.voyages.core.sailing import sail
from stockade.models.voyages.core.task import Task
from stockade.models.voyages.search.walk import COST, DEPART, FREE, LOAD, REDUCED, STOPS, VESSEL
from stockade.schema.arrays import Floats, Ints


@dataclass(frozen=True)
class Columns:
    """A row is the class, the days out and free again, the stops, their routes and the way home."""

    rows: Ints
    figures: Floats

    @staticmethod
    def blank(size: int, max_stops: int) -> Columns:
        return Columns(np.empty((size, STOPS + 2 * max_stops + 1), np.int64), np.empty((size, 3)))

    @staticmethod
    def joined(pools: Sequence[Columns]) -> Columns:
        rows, figures = [pool.rows for pool in pools], [pool.figures for pool in pools]
        return Columns(np.concatenate(rows), np.concatenate(figures))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Any) -> Columns:
        return Columns(self.rows[which], self.figures[which])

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

    def ships_needed(self, task: Task) -> Ints:
        if not task.reuse:
            return np.bincount(self.vessel, minlength=len(task.ships))
        changes = np.zeros((len(task.ships), task.days + 1), np.int64)
        np.add.at(changes, (self.vessel, self.depart), 1)
        np.add.at(changes, (self.vessel, np.minimum(self.free, task.days)), -1)
        return np.asarray(changes.cumsum(axis=1).max(axis=1))

    def value(self, task: Task) -> float:
        """Infinite if these voyages are no schedule."""
        times = np.bincount(self.served, minlength=len(task.reward))
        hired = int(np.maximum(self.ships_needed(task) - task.counts, 0).sum())
        if (times > 1).any() or (times < task.required).any() or (hired and not task.may_hire):
            return math.inf
        value = float(self.cost.sum() - task.reward @ times) + hired
        if task.plant is None:
            return value
        output = task.plant.supply(self.depart, self.load)
        bought = float(output.short.sum()) / task.shipload
        return math.inf if bought and not task.may_buy else value + output.cost + bought

    def plan(self) -> Plan:
        width, voyages = self.stops.shape[1], []
        for row in self.rows.tolist():
            cargoes = tuple(cargo for cargo in row[STOPS : STOPS + width] if cargo >= 0)
            routes = (*row[STOPS + width :][: len(cargoes)], row[-1])
            voyages.append(Voyage(row[VESSEL], row[DEPART], cargoes, routes))
        return tuple(voyages)


def columns_of(instance: Instance, plan: Plan, max_stops: int) -> Columns:
    """A lawful plan, with the costs of `task_of`."""
    pool = Columns.blank(len(plan), max_stops)
    for place, voyage in enumerate(plan):
        trip, padding = sail(instance, voyage), (-1,) * (max_stops - len(voyage.cargoes))
        stops = (*voyage.cargoes, *padding, *voyage.routes[:-1], *padding, voyage.routes[-1])
        pool.rows[place] = (voyage.vessel, voyage.depart, trip.free, *stops)
        pool.figures[place] = trip.value if instance.blend else trip.cost + trip.risk, trip.load, 0
    return pool
