"""When ships can sail, and which of them can take which voyage.

Ships of one class with the same docks form a squadron. They differ at most in the day when they
are first ready, so a squadron can sail any voyages that never outnumber its ready ships. Sharing
voyages among squadrons is NP-hard (Kolen and Kroon 1991), so a MIP backs up the greedy rule.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stockade.models.voyages.core.fleet import SLACK, Dock, NamedShip
from stockade.schema.arrays import Floats, Ints
from stockade.solving.mip import solve_mip
from stockade.solving.program import Builder
from stockade.solving.run import Run

NO_SQUADRON = -1


class Jobs(NamedTuple):
    """Voyages, as far as their ships are concerned."""

    vessel: Ints
    depart: Ints
    free: Ints
    back: Floats


@dataclass(frozen=True)
class Roster:
    """Arrays by squadron, which are in order of class, and by day. The last day stands for all."""

    vessel: Ints
    ready: Ints  # how many ships have become ready
    due: Floats  # when a ship that leaves on this day must be back; -inf in dock
    members: Sequence[Sequence[NamedShip]]  # none, where the class has only a count
    reuse: bool

    @staticmethod
    def of(counts: Ints, ships: Sequence[NamedShip], days: int, *, reuse: bool) -> Roster:
        squadrons: list[dict[tuple[Dock, ...], list[NamedShip]]] = [{} for _ in counts]
        for ship in ships:
            squadrons[ship.vessel].setdefault(ship.docks, []).append(ship)
        listed = [
            (vessel, docks, members)
            for vessel, by_docks in enumerate(squadrons)
            for docks, members in (by_docks or {(): []}).items()
        ]
        day = np.arange(days + 1)
        ready, due = np.empty((len(listed), days + 1), np.int64), np.empty((len(listed), days + 1))
        for row, (vessel, docks, members) in enumerate(listed):
            firsts = np.sort([ship.ready for ship in members])
            ready[row] = np.searchsorted(firsts, day, "right") if members else counts[vessel]
            due[row] = np.inf
            for dock in reversed(docks):
                due[row, day < dock.end - SLACK] = dock.start + SLACK
            due[row, due[row] <= day + SLACK] = -np.inf
        vessels = np.array([vessel for vessel, _, _ in listed], np.int64)
        return Roster(vessels, ready, due, [members for _, _, members in listed], reuse)

    @cached_property
    def firsts(self) -> Ints:
        """Each class's first squadron, and one more."""
        return np.searchsorted(self.vessel, np.arange(self.vessel[-1] + 2))

    @cached_property
    def docked(self) -> bool:
        """Without docks, `available` is the whole of the rule."""
        return bool((self.due < np.inf).any())

    @cached_property
    def available(self) -> Ints:
        """By class and day, the most ships that can be at sea; or without reuse, have left."""
        afloat = self.ready * ((self.due > -np.inf) | (not self.reuse))
        return np.asarray(np.add.reduceat(afloat, self.firsts[:-1]))

    @cached_property
    def latest_back(self) -> Floats:
        """By class and day of leaving, the latest return that any of its ships could make."""
        due = np.where(self.ready > 0, self.due, -np.inf)
        return np.asarray(np.maximum.reduceat(due, self.firsts[:-1]))

    def away(self, depart: int, free: int) -> slice:
        """The days for which a voyage takes a ship."""
        return slice(depart, free if self.reuse else None)

    def assign(self, jobs: Jobs, run: Run) -> Ints:
        """A squadron for as many voyages as can have one, or as time allows."""
        squadrons = self._best_fit(jobs)
        for vessel in np.unique(jobs.vessel[squadrons == NO_SQUADRON]).tolist():
            if self.firsts[vessel + 1] - self.firsts[vessel] == 1:
                continue
            own = np.flatnonzero(jobs.vessel == vessel)
            builder = Builder()
            sailed = builder.variables(len(own), cost=-1.0, integer=True)
            choices = self.add_rows(builder, Jobs._make(part[own] for part in jobs), sailed)
            if (values := solve_mip(builder.build(), run.step(gap=0.0)).values) is not None:
                squadrons[own] = choices.read(values, len(own))
        return squadrons

    def _best_fit(self, jobs: Jobs) -> Ints:
        """Each voyage in turn takes the idle ship that must dock soonest."""
        idle, chosen = self.ready.copy(), np.full(len(jobs.vessel), NO_SQUADRON)
        for job in np.lexsort((-jobs.back, jobs.depart)).tolist():
            vessel, day = jobs.vessel[job], min(jobs.depart[job], idle.shape[1] - 1)
            own = slice(self.firsts[vessel], self.firsts[vessel + 1])
            fits = np.flatnonzero((idle[own, day] > 0) & (self.due[own, day] >= jobs.back[job]))
            if len(fits):
                chosen[job] = own.start + fits[self.due[own, day][fits].argmin()]
                idle[chosen[job], self.away(day, jobs.free[job])] -= 1
        return chosen

    def add_rows(self, builder: Builder, jobs: Jobs, sailed: Ints) -> Choices:
        """Give each voyage whose `sailed` variable is 1 a squadron, by a flow of its ships."""
        parts = []
        for squadron, vessel in enumerate(self.vessel.tolist()):
            fit = (jobs.vessel == vessel) & (self.ready[squadron, jobs.depart] > 0)
            own = np.flatnonzero(fit & (self.due[squadron, jobs.depart] >= jobs.back))
            days, leaving = np.unique(jobs.depart[own], return_inverse=True)
            returning = np.searchsorted(days, jobs.free[own])
            again = (returning < len(days)) & self.reuse
            takes = builder.variables(len(own), integer=True)
            idle = builder.variables(len(days), upper=self.ready[squadron, days])
            rows, joining = np.arange(len(days)), np.diff(self.ready[squadron, days], prepend=0)
            signs = np.repeat([1, -1], [len(own) + len(days), again.sum() + len(rows[1:])])
            builder.rows(
                np.r_[leaving, rows, returning[again], rows[1:]],
                np.r_[takes, idle, takes[again], idle[:-1]],
                signs,
                count=len(days),
                lower=joining,
                upper=joining,
            )
            parts.append((takes, own, np.full(len(own), squadron)))
        choices = Choices(*map(np.concatenate, zip(*parts, strict=True)))
        signs = np.repeat([1, -1], [len(choices.job), len(sailed)])
        entries = np.r_[choices.job, np.arange(len(sailed))], np.r_[choices.variable, sailed]
        builder.rows(*entries, signs, count=len(sailed), lower=0, upper=0)
        return choices

    def names(self, jobs: Jobs, squadrons: Ints) -> list[str]:
        """The named ship that sails each voyage. Blank where there is none."""
        free = {ship.id: ship.ready for members in self.members for ship in members}
        names = [""] * len(squadrons)
        for job in np.argsort(jobs.depart, kind="stable").tolist():
            if squadrons[job] != NO_SQUADRON and (members := self.members[squadrons[job]]):
                names[job] = min((ship.id for ship in members), key=free.__getitem__)
                free[names[job]] = jobs.free[job] if self.reuse else np.inf
        return names


class Choices(NamedTuple):
    """The variables by which a squadron takes a voyage."""

    variable: Ints
    job: Ints
    squadron: Ints

    def read(self, values: Floats, jobs: int) -> Ints:
        squadrons, taken = np.full(jobs, NO_SQUADRON), values[self.variable] > 0.5
        squadrons[self.job[taken]] = self.squadron[taken]
        return squadrons
