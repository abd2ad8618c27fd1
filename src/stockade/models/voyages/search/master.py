"""The master program, which picks a set of voyages, and the bound that its duals prove.

It has a variable for each voyage of a pool, minimises a `FleetTask`'s value, and has these rows:

    cargo         voyages that serve it + unserved = 1
    class, day    ships leaving - ships returning + idle after - idle before = ships that join
    period        loads + stock - stock before - produced = initial stock - committed loads
    day           ships leaving + spare berths = berths that no fixed voyage takes

Volumes are in shiploads, and only the first period has an initial stock. The fleet's rows are the
differences of "ships at sea <= ships available", so that a voyage has two entries in them, however
long it is. They count a class's ships in dock, but not which those are: a relaxation, until
`with_squadrons` adds the rest.

A cheaper but slower way home, for a ship that is at sea today, is like a voyage with no cargo and a
negative cost. It takes the ship from its first day in the roster. All of one ship's overlap on that
day, so at most one is chosen.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from stockade.models.voyages.core.roster import Jobs, SquadronChoices
from stockade.models.voyages.core.task import FleetTask
from stockade.models.voyages.search.columns import Columns
from stockade.models.voyages.search.pricing import Duals
from stockade.models.voyages.search.walk import Prices
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.program import Builder, Program

_NO_ROW = -1


@dataclass(frozen=True)
class _Family:
    """Variables of one kind, each with +1 in the row `plus` and -1 in the row `minus`."""

    plus: Ints
    minus: Ints | int
    cost: Floats | float
    lower: float
    upper: Floats | Ints | float


class Master:
    """The program for one pool. It has rows just for the days on which that pool can bind.

    Its `size` own variables come first: cargoes unserved, ships hired, ships idle, the plant's,
    slower ways home, and spare berths. The pool's voyages follow.
    """

    def __init__(self, task: FleetTask, pool: Columns) -> None:
        self.task = task
        self._pool = pool
        homeward, savings = _slower_ways_home(task)
        # By class and day, the row in which a voyage leaves, or returns.
        self._leaving, self._returning, has_row = _day_rows(task, pool, homeward)
        sizes = has_row.sum(axis=1)
        ends = task.cargoes + np.cumsum(sizes)
        self._fleet_rows = [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]
        self._first_period = int(ends[-1])
        self._first_berth = self._first_period + (len(task.plant.capacity) if task.plant else 0)
        berths = task.orders.berths
        crowded = (pool.leaving(task) > berths) & (berths > 0)
        self._berth = np.where(crowded, self._first_berth + crowded.cumsum() - 1, _NO_ROW)  # by day

        available = task.roster.available[has_row]
        spare_berths = berths - task.berths_taken[crowded]
        self._sides = self._right_sides(available, spare_berths)
        families = [
            _Family(
                np.arange(task.cargoes), _NO_ROW, task.reward, 0, np.where(task.required, 0, 1)
            ),
            *self._fleet_families(available),
            *self._plant_families(),
            _Family(
                self._leaving[homeward.vessel, homeward.depart],
                self._returning[homeward.vessel, homeward.free],
                -savings,
                0,
                1,
            ),
            _Family(self._berth[crowded], _NO_ROW, 0.0, 0, spare_berths),
        ]
        self._plus = _by_variable(families, "plus")
        self._minus = _by_variable(families, "minus")
        self._cost = _by_variable(families, "cost")
        self._lower = _by_variable(families, "lower")
        self._upper = _by_variable(families, "upper")
        self.size = len(self._plus)
        self.rows = len(self._sides)
        # Idle ships and spare berths. Their upper limits are implied, and would upset the duals.
        idle = np.arange(task.cargoes, self._first_period) + len(task.ships)
        self._slacks = np.r_[idle, self.size - len(spare_berths) : self.size]

    def _right_sides(self, available: Ints, spare_berths: Ints) -> Floats:
        """By row. `available` is the number of ships in each of the fleet's rows."""
        task = self.task
        joining = np.diff(available, prepend=0)
        firsts = [rows.start - task.cargoes for rows in self._fleet_rows]
        joining[firsts] = available[firsts]
        supplied = np.zeros(self._first_berth - self._first_period)
        if task.plant is not None:
            supplied[0] = task.plant.initial
            supplied = (supplied - task.plant.committed) / task.shipload
        return np.asarray(np.r_[np.ones(task.cargoes), joining, supplied, spare_berths])

    def _fleet_families(self, available: Ints) -> list[_Family]:
        """Ships that are hired, and ships that stay idle from one of a class's rows to its next."""
        task = self.task
        most_hired = task.cargoes if task.may_hire else 0
        firsts = np.array([rows.start for rows in self._fleet_rows])
        today = np.arange(task.cargoes, self._first_period)
        tomorrow = today + 1
        tomorrow[[rows.stop - 1 - task.cargoes for rows in self._fleet_rows]] = _NO_ROW
        return [
            _Family(np.full(len(firsts), _NO_ROW), firsts, 1.0, 0, most_hired * task.hireable),
            _Family(today, tomorrow, 0.0, 0, available + most_hired),
        ]

    def _plant_families(self) -> list[_Family]:
        """In each period: what is produced, what is stored until the next, and what is bought."""
        task = self.task
        plant = task.plant
        if plant is None:
            return []
        unit = task.shipload
        rows = np.arange(self._first_period, self._first_berth)
        none = np.full(len(rows), _NO_ROW)
        after = np.r_[rows[1:], _NO_ROW]
        most_bought = task.cargoes + plant.least / unit if task.may_buy else 0.0
        return [
            _Family(none, rows, plant.cost * unit, 0, plant.capacity / unit),
            _Family(rows, after, plant.storage_cost * unit, plant.least / unit, plant.most / unit),
            _Family(none, rows, 1.0, 0, most_bought),
        ]

    def _voyage_entries(self) -> tuple[Ints, Floats]:
        """By voyage, the rows that it enters, padded with `_NO_ROW`, and its coefficients."""
        task = self.task
        pool = self._pool
        leaving = self._leaving[pool.vessel, pool.depart]
        returning = self._returning[pool.vessel, np.minimum(pool.free, task.days)]
        cancel = leaving == returning
        leaving[cancel] = _NO_ROW
        returning[cancel] = _NO_ROW
        period = self._first_period + task.orders.period[pool.depart]
        if task.plant is None:
            period[:] = _NO_ROW
        rows = np.column_stack([pool.stops, self._berth[pool.depart], leaving, returning, period])
        values = np.ones(rows.shape)
        values[:, -2] = -1
        values[:, -1] = pool.load / task.shipload
        return rows, values

    def _matrix(self) -> tuple[Ints, Ints, Floats]:
        """The matrix by rows: where each row starts, and its variables and their coefficients."""
        voyage_rows, voyage_values = self._voyage_entries()
        own = np.arange(self.size)
        voyages = np.repeat(self.size + np.arange(len(self._pool)), voyage_rows.shape[1])
        rows = np.concatenate([self._plus, self._minus, voyage_rows.ravel()])
        variables = np.concatenate([own, own, voyages])
        values = np.concatenate([np.ones(self.size), -np.ones(self.size), voyage_values.ravel()])
        order = np.flatnonzero(rows != _NO_ROW)
        order = order[np.argsort(rows[order], kind="stable")]
        starts = np.searchsorted(rows[order], np.arange(len(self._sides) + 1))
        return starts, variables[order], values[order]

    def program(self, penalty: float | None = None, *, settled: int = 0) -> Program:
        """The MIP; or with a `penalty`, the program whose LP gives the duals.

        There a required cargo may go unserved at that cost, so that any pool has a solution. The
        first `settled` voyages must be sailed.
        """
        task = self.task
        pool = self._pool
        cost = np.r_[self._cost, pool.cost]
        lower = np.r_[self._lower, np.arange(len(pool)) < settled]
        upper = np.r_[self._upper, np.full(len(pool), 1.0 if penalty is None else np.inf)]
        if penalty is not None:
            cost[: task.cargoes][task.required] = penalty
            upper[: task.cargoes] = np.inf
            upper[self._slacks] = np.inf
        integer = np.arange(len(cost)) >= self.size
        integer[: self._first_period + len(task.ships)] = True  # unserved, hired and idle
        # Every reward is counted here, and an unserved cargo pays its own back.
        offset = task.fixed_cost - float(task.reward.sum())
        sides = self._sides
        return Program(cost, lower, upper, integer, *self._matrix(), sides, sides, offset)

    def read(self, duals: Floats) -> tuple[Duals, float]:
        """The prices that these duals set, and the base of their Lagrangian bound.

        Any schedule's value is at least the base, plus the reduced costs of its voyages. That
        holds for any duals, however roughly they were solved: the rows are equations, each own
        variable is taken at its cheaper limit, and a row that is left out has a dual of 0.
        """
        task = self.task
        duals = duals.copy()
        # Pricing needs a day at sea never to earn anything, which only rounding could break.
        for rows in self._fleet_rows:
            duals[rows] = np.minimum(np.maximum.accumulate(duals[rows]), 0)
        by_row = np.append(duals, 0.0)  # so that `_NO_ROW` finds 0
        reduced = self._cost - (by_row[self._plus] - by_row[self._minus])
        own = np.minimum(reduced * self._lower, reduced * self._upper).sum()
        stock = np.zeros(task.days + 1)
        if task.plant is not None:
            stock = -duals[self._first_period + task.orders.period] / task.shipload
        rewards = duals[: task.cargoes]
        by_class = [
            Prices(rewards, -by_row[leaving] - by_row[self._berth], by_row[returning], stock)
            for leaving, returning in zip(self._leaving, self._returning, strict=True)
        ]
        return by_class, float(self._sides @ duals + own - task.reward.sum()) + task.fixed_cost


def _by_variable(families: list[_Family], field: str) -> Any:
    """One field of every family, end to end, with a single value repeated for each variable."""
    return np.concatenate([np.broadcast_to(getattr(f, field), f.plus.shape) for f in families])


def _slower_ways_home(task: FleetTask) -> tuple[Jobs, Floats]:
    """The days for which each takes its ship, and what it saves."""
    if task.home_savings is None:
        return Jobs.of([]), np.empty(0)
    vessel, eve = np.nonzero(np.diff(task.home_savings) > 0)
    ready = task.roster.available.argmax(axis=1)[vessel]
    return Jobs(vessel, ready, eve + 1, (eve + 1).astype(np.float64)), task.home_savings[
        vessel, eve + 1
    ]


def _day_rows(task: FleetTask, pool: Columns, homeward: Jobs) -> tuple[Ints, Ints, Bools]:
    """By class and day: the row for leaving then, that for returning, and whether it has its own.

    A day with no row uses the class's next, or `_NO_ROW` after the last. Without reuse, no ship
    returns. A class can be used up first only on these days, so they have the rows:

    1. the last day of leaving before any return, when the ships at sea peak;
    2. the eve of a day on which more ships become available;
    3. a day on which fewer are;
    4. the last day of all, without reuse or if there is no other.
    """
    shape = (len(task.ships), task.days + 1)
    has_row = np.zeros(shape, bool)
    if task.reuse:
        jobs = Jobs._make(map(np.concatenate, zip(pool.jobs, homeward, strict=True)))
        leaves = np.zeros(shape, np.int64)
        leaves[jobs.vessel, jobs.depart] = jobs.depart
        last_leaving = np.maximum.accumulate(leaves, axis=1)
        last_day_away = np.minimum(jobs.free, task.days) - 1
        has_row[jobs.vessel, last_leaving[jobs.vessel, last_day_away]] = True
    change = np.diff(task.roster.available)
    has_row[:, :-1] |= change > 0
    has_row[:, 1:] |= change < 0
    has_row[:, -1] = False  # no voyage leaves on day `task.days`
    has_row[~has_row.any(axis=1) | (not task.reuse), -2] = True
    sizes = has_row.sum(axis=1)
    firsts = task.cargoes + np.cumsum(sizes) - sizes
    rows_before = has_row.cumsum(axis=1) - has_row
    rows = np.where(rows_before < sizes[:, None], firsts[:, None] + rows_before, _NO_ROW)
    return rows, rows if task.reuse else np.full(shape, _NO_ROW), has_row


def with_squadrons(
    program: Program, task: FleetTask, pool: Columns
) -> tuple[Program, SquadronChoices]:
    """A master's program, in which each voyage that is sailed must also have a squadron."""
    builder = Builder()
    stand_ins = builder.variables(len(program.cost))
    choices = task.roster.add_rows(builder, pool.jobs, stand_ins[len(stand_ins) - len(pool) :])
    return _extended(program, builder), choices


def capped(program: Program, most: float, unit: float, cost: Floats) -> Program:
    """The program with a new `cost`, and with its own objective held to `most` by a row.

    `unit` is the order of the old costs, by which that row is divided.
    """
    builder = Builder()
    priced = np.flatnonzero(program.cost)
    limit = (most - program.offset) / unit
    builder.rows(0, priced, program.cost[priced] / unit, count=1, upper=limit)
    return _extended(program, builder)._replace(cost=cost, offset=0.0)


def excluding(program: Program, variables: Ints) -> Program:
    """The program with one more row, by which these binaries cannot all be 1."""
    builder = Builder()
    builder.rows(0, variables, count=1, upper=len(variables) - 1)
    return _extended(program, builder)


def _extended(program: Program, builder: Builder) -> Program:
    """The program with a builder's rows, and with its variables past the program's own number."""
    more = builder.build()
    own = len(program.cost)
    joined = {"starts": np.r_[program.starts, program.starts[-1] + more.starts[1:]]}
    for field in ("cost", "lower", "upper", "integer"):
        joined[field] = np.r_[getattr(program, field), getattr(more, field)[own:]]
    for field in ("columns", "values", "row_lower", "row_upper"):
        joined[field] = np.r_[getattr(program, field), getattr(more, field)]
    return program._replace(**joined)
