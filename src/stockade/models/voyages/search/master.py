"""The program that picks a set of voyages, and the bound that its duals prove.

    cargo         voyages that serve it + left = 1
    class, day    ships leaving - ships returning + idle today - idle yesterday = ships that join
    period        loads + stock - stock before - produced = 0, or the initial stock
    day           ships leaving + spare berths = berths

Volumes are in shiploads. The day rows are the differences of "ships at sea <= count", so that a
voyage has two entries in them, however long it is. They count a class's ships in dock, but not
which those are: a relaxation, until `with_squadrons` adds the rest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stockade.models.voyages.core.roster import Choices
from stockade.models.voyages.core.task import Task
from stockade.models.voyages.search.columns import Columns
from stockade.models.voyages.search.pricing import Duals
from stockade.models.voyages.search.walk import Prices
from stockade.schema.arrays import Bools, Floats, Ints
from stockade.solving.program import Builder, Program


@dataclass(frozen=True)
class _Family:
    """Variables with +1 in one row and -1 in another. Row -1 is none."""

    plus: Ints
    minus: Ints | int
    cost: Floats | float
    lower: float
    upper: Floats | Ints | float


class Master:
    """Its own variables come first, beginning with one per cargo for leaving it unserved.

    It has rows just for the days on which the voyages of its `pool` can use up a class.
    """

    def __init__(self, task: Task, pool: Columns) -> None:
        self.task, self._pool, cargoes = task, pool, len(task.reward)
        self._leaving, self._returning, counted = _day_rows(task, pool)
        sizes, available = counted.sum(axis=1), task.roster.available[counted]
        firsts = cargoes + np.cumsum(sizes) - sizes
        self._fleet = [
            slice(first, first + size) for first, size in zip(firsts, sizes, strict=True)
        ]
        self._first_period = cargoes + int(sizes.sum())
        periods = 0 if task.plant is None else len(task.plant.capacity)
        berths, self._first_berth = task.orders.berths, self._first_period + periods
        crowded = np.bincount(pool.depart, minlength=task.days + 1) > (berths or len(pool))
        self._berth = np.where(crowded, self._first_berth + crowded.cumsum() - 1, -1)
        joining, spare = np.diff(available, prepend=0), np.full(crowded.sum(), berths)
        self._sides = np.r_[np.ones(cargoes), joining, np.zeros(periods), spare]
        self._sides[firsts] = available[firsts - cargoes]
        days = np.arange(cargoes, self._first_period)
        tomorrow = days + 1
        tomorrow[np.cumsum(sizes) - 1] = -1
        idle = available + cargoes * task.may_hire
        families = [
            _Family(np.arange(cargoes), -1, task.reward, 0, np.where(task.required, 0, 1)),
            _Family(0 * firsts - 1, firsts, 1.0, 0, cargoes * task.may_hire),
            _Family(days, tomorrow, 0.0, 0, idle),
            *self._plant_families(),
            _Family(self._berth[crowded], -1, 0.0, 0, berths),
        ]
        self._plus, self._minus, self._cost, self._lower, self._upper = (
            np.concatenate([0 * one.plus + getattr(one, part) for one in families])
            for part in ("plus", "minus", "cost", "lower", "upper")
        )
        self.size = len(self._plus)
        # Idle ships and spare berths. Their upper limits are implied, and would upset the duals.
        self._spare = np.r_[days + len(sizes), self.size - crowded.sum() : self.size]

    def _plant_families(self) -> list[_Family]:
        task, plant, unit = self.task, self.task.plant, self.task.shipload
        if plant is None:
            return []
        rows = np.arange(self._first_period, self._first_berth)
        self._sides[rows[0]] = plant.initial / unit
        most_bought = (len(task.reward) + plant.least / unit) * task.may_buy
        none, after = 0 * rows - 1, np.r_[rows[1:], -1]
        return [
            _Family(none, rows, plant.cost * unit, 0, plant.capacity / unit),
            _Family(rows, after, plant.storage_cost * unit, plant.least / unit, plant.most / unit),
            _Family(none, rows, 1.0, 0, most_bought),
        ]

    def _entries(self) -> tuple[Ints, Ints, Floats]:
        """The matrix by rows: where each starts, and its variables and their coefficients."""
        task, pool = self.task, self._pool
        leaving = self._leaving[pool.vessel, pool.depart]
        returning = self._returning[pool.vessel, np.minimum(pool.free, task.days)]
        period = self._first_period + task.orders.period[pool.depart]
        rows = np.column_stack([pool.stops, self._berth[pool.depart], leaving, returning, period])
        rows[leaving == returning, -3:-1] = -1
        rows[:, -1] = period if task.plant else -1
        values = np.ones(rows.shape)
        values[:, -2], values[:, -1] = -1, pool.load / task.shipload
        own, ones = np.arange(self.size), np.ones(self.size)
        voyages = np.repeat(self.size + np.arange(len(pool)), rows.shape[1])
        rows = np.concatenate([self._plus, self._minus, rows.ravel()])
        order = np.flatnonzero(rows >= 0)
        order = order[np.argsort(rows[order], kind="stable")]
        return (
            np.searchsorted(rows[order], np.arange(len(self._sides) + 1)),
            np.concatenate([own, own, voyages])[order],
            np.concatenate([ones, -ones, values.ravel()])[order],
        )

    def program(self, penalty: float | None = None, *, settled: int = 0) -> Program:
        """With a `penalty`, a required cargo may be left at that cost, so that an LP can start.

        The first `settled` voyages must be sailed.
        """
        task, pool, cargoes = self.task, self._pool, len(self.task.reward)
        cost = np.r_[self._cost, pool.cost]
        upper = np.r_[self._upper, np.full(len(pool), 1.0 if penalty is None else np.inf)]
        if penalty is not None:
            cost[:cargoes][task.required] = penalty
            upper[:cargoes] = upper[self._spare] = np.inf
        integer = np.arange(len(cost)) >= self.size
        integer[: self._first_period + len(task.ships)] = True  # cargoes left, ships hired and idle
        lower = np.r_[self._lower, np.arange(len(pool)) < settled]
        entries, offset = self._entries(), -float(task.reward.sum())
        return Program(cost, lower, upper, integer, *entries, self._sides, self._sides, offset)

    def read(self, duals: Floats) -> tuple[Duals, float]:
        """Prices for the voyages, and the least value of a schedule less their reduced costs.

        That is a Lagrangian bound, so it holds for any duals, however roughly they were solved.
        """
        task, duals = self.task, duals.copy()
        for rows in self._fleet:
            duals[rows] = np.minimum(np.maximum.accumulate(duals[rows]), 0)
        by_row, rewards = np.append(duals, 0.0), duals[: len(task.reward)]
        reduced = self._cost - (by_row[self._plus] - by_row[self._minus])
        own = np.minimum(reduced * self._lower, reduced * self._upper).sum()
        stock = np.zeros(task.days + 1)
        if task.plant is not None:
            stock = -duals[self._first_period + task.orders.period] / task.shipload
        by_class = [
            Prices(rewards, -by_row[leaving] - by_row[self._berth], by_row[returning], stock)
            for leaving, returning in zip(self._leaving, self._returning, strict=True)
        ]
        return by_class, float(self._sides @ duals + own - task.reward.sum())


def _extended(program: Program, builder: Builder) -> Program:
    """The program with a builder's rows and further variables, after stand-ins for its own."""
    more, own = builder.build(), len(program.cost)
    by_variable = ("cost", "lower", "upper", "integer")
    joined = {
        part: np.r_[getattr(program, part), getattr(more, part)[own * (part in by_variable) :]]
        for part in (*by_variable, "columns", "values", "row_lower", "row_upper")
    }
    starts = np.r_[program.starts, program.starts[-1] + more.starts[1:]]
    return program._replace(starts=starts, **joined)


def with_squadrons(program: Program, task: Task, pool: Columns) -> tuple[Program, Choices]:
    """A master's program, in which each voyage that is sailed has a squadron."""
    builder = Builder()
    sailed = builder.variables(len(program.cost))[len(program.cost) - len(pool) :]
    choices = task.roster.add_rows(builder, pool.jobs, sailed)
    return _extended(program, builder), choices


def excluding(program: Program, variables: Ints) -> Program:
    """The program with one more row, by which these binaries cannot all be 1."""
    builder = Builder()
    builder.rows(0, variables, count=1, upper=len(variables) - 1)
    return _extended(program, builder)


def _day_rows(task: Task, pool: Columns) -> tuple[Ints, Ints, Bools]:
    """By class and day: the next row for leaving and for returning, or -1; and if it has one."""
    shape = len(task.ships), task.days + 1
    counted = np.zeros(shape, bool)
    if task.reuse:
        # The ships at sea peak on the last day of departure before each return.
        leaves = np.zeros(shape, np.int64)
        leaves[pool.vessel, pool.depart] = pool.depart
        latest = np.maximum.accumulate(leaves, axis=1)
        counted[pool.vessel, latest[pool.vessel, np.minimum(pool.free, task.days) - 1]] = True
    change = np.diff(task.roster.available)
    counted[:, :-1] |= change > 0  # the eve of a ship's coming
    counted[:, 1:] |= change < 0  # and the day when one docks
    counted[:, -1] = False
    counted[~counted.any(axis=1) | (not task.reuse), -2] = True
    sizes = counted.sum(axis=1)
    before = counted.cumsum(axis=1) - counted
    firsts = len(task.reward) + np.cumsum(sizes) - sizes
    rows = np.where(before < sizes[:, None], firsts[:, None] + before, -1)
    return rows, rows if task.reuse else np.full(shape, -1), counted
