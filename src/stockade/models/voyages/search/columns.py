"""Many voyages as arrays: the columns of the master program."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from stockade.models.voyages.core.instance import Instance, Plan, Voyage
from stockade.models.voyages.core.roster import Jobs
from stockade.models.voyages.core.sailing import sail
from stockade.models.voyages.core.task import Task
from stockade.models.voyages.search.walk import (
    BACK,
    COST,
    DEPART,
    FREE,
    LOAD,
    REDUCED,
    STOPS,
    VESSEL,
)
from stockade.schema.arrays import Floats, Ints


@dataclass(frozen=True)
class Columns:
    """A row is the class, the days out and free again, the stops, their ways and the way home."""

    rows: Ints
    figures: Floats
    squadrons: Ints | None = None  # that sail them, where a schedule knows

    @staticmethod
    def blank(size: int, max_stops: int) -> Columns:
        return Columns(np.empty((size, STOPS + 2 * max_stops + 1), np.int64), np.empty((size, 4)))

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

    @property
    def back(self) -> Floats:
        return self.figures[:, BACK]

    @property
    def jobs(self) -> Jobs:
        return Jobs(self.vessel, self.depart, self.free, self.back)

    def labels(self) -> list[bytes]:
        """Equal for equal voyages."""
        return [row.tobytes() for row in self.rows]

    def at_sea(self, task: Task) -> Ints:
        """By class and day, the ships that these voyages take."""
        changes = np.zeros((len(task.ships), task.days + 1), np.int64)
        np.add.at(changes, (self.vessel, self.depart), 1)
        np.add.at(changes, (self.vessel, np.minimum(self.free, task.days)), -task.reuse)
        return changes.cumsum(axis=1)

    def ships_short(self, task: Task) -> Ints:
        """By class, the most by which these voyages outnumber its ships, whichever those are."""
        return np.asarray((self.at_sea(task) - task.roster.available).max(axis=1).clip(0))

    def value(self, task: Task) -> float:
        """Infinite if these voyages are no schedule. Which ship sails which is not checked."""
        times = np.bincount(self.served, minlength=len(task.reward))
        hired = int(self.ships_short(task).sum())
        if 0 < task.orders.berths < np.bincount(self.depart, minlength=1).max():
            return math.inf
        if (times > 1).any() or (times < task.required).any() or (hired and not task.may_hire):
            return math.inf
        value = float(self.cost.sum() - task.reward @ times) + hired
        if task.plant is None:
            return value
        output = task.plant.supply(self.depart, self.load)
        bought = float(output.short.sum()) / task.shipload
        return math.inf if bought and not task.may_buy else value + output.cost + bought

    def plan(self, task: Task) -> Plan:
        width, voyages, names = self.stops.shape[1], [], [""] * len(self)
        if self.squadrons is not None:
            names = task.roster.names(self.jobs, self.squadrons)
        for row, name in zip(self.rows.tolist(), names, strict=True):
            cargoes = tuple(cargo for cargo in row[STOPS : STOPS + width] if cargo >= 0)
            ship, ways = task.ships[row[VESSEL]], [*row[STOPS + width :][: len(cargoes)], row[-1]]
            routes, speeds = tuple(ship.route[ways].tolist()), tuple(ship.speed[ways].tolist())
            voyages.append(Voyage(row[VESSEL], row[DEPART], cargoes, routes, "", name, speeds))
        return tuple(voyages)


def columns_of(instance: Instance, task: Task, plan: Plan) -> Columns:
    """A lawful plan, with the costs of the task."""
    orders, members = task.orders, task.roster.members
    pool = Columns.blank(len(plan), orders.max_stops)
    for place, voyage in enumerate(plan):
        trip, ship = sail(instance, voyage), task.ships[voyage.vessel]
        ports, ways = [0, *orders.port[list(voyage.cargoes)], 0], []
        for (a, b), leg in zip(pairwise(ports), trip.legs, strict=True):
            among = np.arange(*ship.first_way[a * orders.ports + b :][:2])
            among = among[ship.route[among] == leg.route]
            ways.append(among[np.abs(ship.speed[among] - (leg.speed or 0)).argmin()])
        padding = (-1,) * (orders.max_stops - len(voyage.cargoes))
        stops = (*voyage.cargoes, *padding, *ways[:-1], *padding, ways[-1])
        pool.rows[place] = (voyage.vessel, voyage.depart, trip.free, *stops)
        cost = trip.value if instance.blend else trip.cost + trip.risk
        pool.figures[place] = cost, trip.load, 0, trip.back
    if not all(voyage.ship for voyage in plan):
        return pool
    squadron = {ship.id: number for number, ships in enumerate(members) for ship in ships}
    sailing = [squadron.get(one.ship, task.roster.firsts[one.vessel]) for one in plan]
    return replace(pool, squadrons=np.array(sailing, np.int64))
