"""Many voyages as arrays: the columns of the master program, or a schedule."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from stockade.models.voyages.core.apart import ships_apart
from stockade.models.voyages.core.instance import Instance, Plan, Voyage
from stockade.models.voyages.core.roster import Jobs
from stockade.models.voyages.core.sailing import Trip, sail
from stockade.models.voyages.core.task import FleetTask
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
    """Voyages of a `FleetTask`, each lawful on its own. A row of `rows` holds

    VESSEL, DEPART, FREE   the class, the day of leaving, and the day when the ship is free again
    from STOPS on          `max_stops` cargoes, and then the way to each, both padded with -1
    last                   the way home
    """

    rows: Ints
    figures: Floats  # by voyage: COST, LOAD at the plant, REDUCED cost when found, time BACK
    squadrons: Ints | None = None  # by voyage, where a schedule knows; indexing drops them

    @staticmethod
    def blank(size: int, max_stops: int) -> Columns:
        """Room for `size` voyages, not yet filled in."""
        return Columns(np.empty((size, STOPS + 2 * max_stops + 1), np.int64), np.empty((size, 4)))

    @staticmethod
    def joined(pools: Sequence[Columns]) -> Columns:
        """A copy of the voyages, end to end, without their squadrons."""
        rows = np.concatenate([pool.rows for pool in pools])
        return Columns(rows, np.concatenate([pool.figures for pool in pools]))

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
        """By voyage, its cargoes in order, padded with -1."""
        return self.rows[:, STOPS : (self.rows.shape[1] + STOPS) // 2]

    @property
    def served(self) -> Ints:
        """The cargoes of all the voyages, end to end."""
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

    def signatures(self) -> list[bytes]:
        """By voyage, something hashable that is equal for equal voyages."""
        return [row.tobytes() for row in self.rows]

    def at_sea(self, task: FleetTask) -> Ints:
        """By class and day, the ships that these voyages take."""
        changes = np.zeros((len(task.ships), task.days + 1), np.int64)
        np.add.at(changes, (self.vessel, self.depart), 1)
        if task.reuse:
            np.add.at(changes, (self.vessel, np.minimum(self.free, task.days)), -1)
        return changes.cumsum(axis=1)

    def ships_short(self, task: FleetTask) -> Ints:
        """By class, the most by which these voyages outnumber its ships, whichever those are."""
        return np.asarray((self.at_sea(task) - task.roster.available).max(axis=1).clip(0))

    def leaving(self, task: FleetTask) -> Ints:
        """By day, how many ships leave the plant: these, and the fixed voyages."""
        return np.bincount(self.depart, minlength=task.days + 1) + task.berths_taken

    def unchanged(self, task: FleetTask) -> Ints:
        """By voyage, how many of its cargoes keep the ship and day that they are booked for."""
        booked_days = np.array([ship.booked_day for ship in task.ships])
        on_booked_day = booked_days[self.vessel[:, None], self.stops] == self.depart[:, None]
        return np.asarray((on_booked_day & (self.stops >= 0)).sum(axis=1))

    def value(self, task: FleetTask) -> float:
        """The task's objective, or infinity if these voyages are no schedule.

        Ships are counted by class. Whether each voyage can have a squadron is not checked.
        """
        times_served = np.bincount(self.served, minlength=task.cargoes)
        if (times_served > 1).any() or (times_served < task.required).any():
            return math.inf
        if 0 < task.orders.berths < self.leaving(task).max():
            return math.inf
        hired = self.ships_short(task)
        if hired[~task.hireable].any():
            return math.inf
        value = float(self.cost.sum() - task.reward @ times_served + hired.sum()) + task.fixed_cost
        if task.home_savings is not None:
            first_days = np.full(len(task.ships), task.days)
            np.minimum.at(first_days, self.vessel, self.depart)
            value -= float(task.home_savings[np.arange(len(task.ships)), first_days].sum())
        if task.plant is None:
            return value
        output = task.plant.supply(self.depart, self.load)
        bought = float(output.short.sum()) / task.shipload
        return math.inf if bought and not task.may_buy else value + output.cost + bought

    def plan(self, task: FleetTask) -> Plan:
        """These voyages in the scenario's terms, without the fixed and sailed ones.

        Scoring finds the ships, if the squadrons are unknown or a fixed voyage needs one too.
        """
        ships = [""] * len(self)
        if self.squadrons is not None and not task.roster.holds_jobs:
            ships = task.roster.names(self.jobs, self.squadrons)
        first_way = STOPS + self.stops.shape[1]
        voyages = []
        for row, ship in zip(self.rows.tolist(), ships, strict=True):
            vessel = task.ships[row[VESSEL]]
            cargoes = [cargo for cargo in row[STOPS:first_way] if cargo >= 0]
            ways = [*row[first_way : first_way + len(cargoes)], row[-1]]
            voyage = Voyage(
                vessel=int(task.classes[vessel.number]),
                depart=row[DEPART],
                cargoes=tuple(task.cargo_rows[cargoes].tolist()),
                routes=tuple(vessel.route[ways].tolist()),
                ship=ship,
                speeds=tuple(vessel.speed[ways].tolist()),
            )
            voyages.append(voyage)
        return tuple(voyages)


def columns_of(instance: Instance, task: FleetTask, plan: Plan) -> Columns:
    """The inverse of `Columns.plan`, for lawful voyages that are neither fixed nor sailed."""
    pool = Columns.blank(len(plan), task.orders.max_stops)
    class_apart = {name: n for n, name in enumerate(ships_apart(instance), len(instance.counts))}
    for place, voyage in enumerate(plan):
        trip = sail(instance, voyage)
        cargoes = np.searchsorted(task.cargo_rows, voyage.cargoes)
        *ways_out, way_home = _ways_of(task, trip, cargoes)
        padding = (-1,) * (task.orders.max_stops - len(cargoes))
        stops = (*cargoes, *padding, *ways_out, *padding, way_home)
        vessel = class_apart.get(voyage.ship, voyage.vessel)
        pool.rows[place] = (vessel, voyage.depart, trip.free, *stops)
        cost = trip.value if instance.blend else trip.cost + trip.risk
        pool.figures[place] = (cost, trip.load, 0, trip.back)
    ships = [voyage.ship for voyage in plan]
    if not all(ships):
        return pool
    return replace(pool, squadrons=task.roster.squadrons_of(pool.vessel, ships))


def _ways_of(task: FleetTask, trip: Trip, cargoes: Ints) -> list[int]:
    """By leg, the way of the trip's class that has its route and the nearest speed."""
    ship = task.ships[trip.voyage.vessel]
    ports = [0, *task.orders.port[cargoes], 0]
    ways = []
    for (start, end), leg in zip(pairwise(ports), trip.legs, strict=True):
        pair = start * task.orders.ports + end
        among = np.arange(ship.first_way[pair], ship.first_way[pair + 1])
        among = among[ship.route[among] == leg.route]
        ways.append(int(among[np.abs(ship.speed[among] - (leg.speed or 0)).argmin()]))
    return ways
