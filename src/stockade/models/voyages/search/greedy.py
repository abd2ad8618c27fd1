"""A first schedule, one cargo to a voyage, for when there is no time to do better."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stockade.models.voyages.core.task import FleetTask
from stockade.models.voyages.search.columns import Columns
from stockade.models.voyages.search.walk import STOPS
from stockade.solving.run import Run


def fitting_together(task: FleetTask, voyages: Columns) -> Columns:
    """Of voyages that share no cargo, each that has a ship, a berth and gas beside the earlier."""
    bookings = _Bookings(task, voyages)
    for row in np.argsort(voyages.depart, kind="stable").tolist():
        bookings.try_to_book(row)
    return bookings.schedule()


def first_fit(task: FleetTask, seeds: Columns, run: Run, kept: Columns) -> Columns | None:
    """Gives each cargo in turn the cheapest of its `seeds` that fits. None if one has none.

    It builds on the `kept` voyages, which must fit together.
    If that fails, it begins again with the briefest voyages, which leave more room.
    """
    singles = seeds[(seeds.stops[:, 1:] < 0).all(axis=1)]
    for merit in (singles.cost, singles.free - singles.depart):
        best_first = singles[np.lexsort((singles.cost, merit, singles.stops[:, 0]))]
        found = _fit(task, best_first, run, kept)
        if found is not None:
            return found
    return None


def _fit(task: FleetTask, singles: Columns, run: Run, kept: Columns) -> Columns | None:
    """`singles` are sorted by cargo, best first. Required cargoes go first, by their windows."""
    firsts = np.searchsorted(singles.stops[:, 0], np.arange(task.cargoes + 1)).tolist()
    bookings = _Bookings(task, Columns.joined([singles, kept]))
    for row in len(singles) + np.argsort(kept.depart, kind="stable"):
        bookings.try_to_book(int(row))
    in_turn = np.lexsort((task.orders.closes, ~task.required))
    for cargo in in_turn[~np.isin(in_turn, bookings.schedule().served)].tolist():
        worth = math.inf if task.required[cargo] else task.reward[cargo]
        rows = range(firsts[cargo], firsts[cargo + 1])
        worthwhile = (row for row in rows if singles.cost[row] < worth and not run.stopped)
        if any(bookings.try_to_book(row) for row in worthwhile):
            continue
        if task.may_hire and rows:
            bookings.hire_for(rows[0])
        elif task.required[cargo]:
            return None
    return bookings.schedule()


class _Bookings:
    """The voyages chosen so far, as rows of `singles`, and the ships and berths that they leave."""

    def __init__(self, task: FleetTask, singles: Columns) -> None:
        self._task = task
        self._singles = singles
        self._heads = singles.rows[:, :STOPS].tolist()  # class, day of leaving, day free
        self._idle = task.roster.idle.copy()  # by squadron and day
        self._leaving = task.berths_taken.tolist()  # by day
        self._rows: list[int] = []
        self._squadrons: list[int] = []

    def try_to_book(self, row: int) -> bool:
        """Books a voyage if it has a berth, a ship and its load, and says whether it had."""
        _, depart, _ = self._heads[row]
        if 0 < self._task.orders.berths <= self._leaving[depart]:
            return False
        squadron = self._idle_squadron(row)
        if squadron is None or not self._in_stock(row):
            return False
        self._book(row, squadron)
        return True

    def hire_for(self, row: int) -> None:
        """Books a voyage on a further ship of its class."""
        vessel, _, _ = self._heads[row]
        squadron = self._task.roster.firsts[vessel]
        self._idle[squadron] += 1
        self._book(row, squadron)

    def schedule(self) -> Columns:
        voyages = self._singles[np.array(self._rows, np.int64)]
        return replace(voyages, squadrons=np.array(self._squadrons, np.int64))

    def _idle_squadron(self, row: int) -> int | None:
        """The first squadron that has a ship free for the whole of this row's voyage, if any."""
        roster = self._task.roster
        vessel, depart, free = self._heads[row]
        for squadron in range(roster.firsts[vessel], roster.firsts[vessel + 1]):
            in_time = self._singles.back[row] <= roster.due[squadron, depart]
            if in_time and self._idle[squadron, roster.away(depart, free)].all():
                return squadron
        return None

    def _in_stock(self, row: int) -> bool:
        plant = self._task.plant
        if plant is None:
            return True
        rows = [*self._rows, row]
        return not plant.supply(self._singles.depart[rows], self._singles.load[rows]).short.any()

    def _book(self, row: int, squadron: int) -> None:
        _, depart, free = self._heads[row]
        self._idle[squadron, self._task.roster.away(depart, free)] -= 1
        self._leaving[depart] += 1
        self._rows.append(row)
        self._squadrons.append(squadron)
